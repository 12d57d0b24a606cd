package check

import (
	"fmt"

	"flashck/formats/ubifs"
	"flashck/internal/display"
)

// ubifs needs only the volume. It reports each kind of fault once.
func (c *nodeCheck) ubifs(v *ubifs.Volume) {
	verify := v.Verify
	if c.options.SkipContent {
		verify = v.VerifyMetadata
	}
	audit := verify()
	for _, fault := range audit.Faults {
		f := c.report(ubifsProblems[fault.Kind], "%s", ubifsMessage(fault)).touching(fault.Paths...)
		if fault.Offset >= 0 {
			f.at(fault.Offset).inLEB(fault.Offset / int64(v.LEBSize))
		}
		if fault.Inode != 0 && fault.Count == 1 {
			f.inInode(uint64(fault.Inode))
		}
		switch {
		case f.Grade == NoFix:
		case audit.Refusal != "" && !fault.Kind.Restores():
			f.refused(audit.Refusal)
		case fault.Loses:
			f.graded(DropsData)
		case fault.Guesses:
			f.graded(max(f.Grade, Rebuild))
		}
		f.Loses = f.Loses || fault.Loses
	}
	if v.NeedsRecovery() {
		if f := c.report(ubifsUnclean, "%s", ubifsRecoveryMessage(v.Recovery)); audit.Refusal != "" {
			f.refused(audit.Refusal)
		}
	}
	c.ubifsLocks(v)
	c.chipUBIFS(&v.Superblock)
}

func ubifsMessage(fault *ubifs.Fault) string {
	message := display.Sentence(fault.Detail)
	switch {
	case fault.Count > 1 && len(fault.LEBs) > 1:
		message += fmt.Sprintf(" That is the first of %s, in LEBs %s.", display.Number(fault.Count), display.List(fault.LEBs))
	case fault.Count > 1:
		message += fmt.Sprintf(" That is the first of %s.", display.Number(fault.Count))
	}
	return message
}

func ubifsRecoveryMessage(r ubifs.Recovery) string {
	var work []string
	for _, job := range []struct {
		n          int
		verb, noun string
	}{{r.JournalNodes, "replay", "journal node"}, {r.TornWrites, "undo", "torn write"}, {r.Orphans, "remove", "orphan"}} {
		if job.n > 0 {
			work = append(work, job.verb+" "+display.Count(job.n, job.noun))
		}
	}
	message := "The volume was not unmounted. Nothing that was synced is lost by that."
	if work != nil {
		message += " Linux would " + display.List(work) + "."
	}
	return message
}

func (c *nodeCheck) ubifsLocks(v *ubifs.Volume) {
	locks := v.Locks()
	if locks.NoKey > 0 {
		c.notVerified("The content of %s was checked only against its CRCs. Add --key FILE to decode it.", display.Count(locks.NoKey, "encrypted inode"))
	}
	if locks.WrongKey > 0 {
		c.notVerified("The key is wrong for %s, whose content was checked only against its CRCs.", display.Count(locks.WrongKey, "encrypted inode"))
	}
	if locks.Unsupported > 0 {
		c.notVerified("The encryption policy of %s is not one that flashck can decrypt.", display.Count(locks.Unsupported, "inode"))
	}
	if v.Flags.Has(ubifs.Authentication) {
		c.notVerified("The hashes of the index were checked. The HMACs and the signature above them need a key, and were not.")
	}
}
