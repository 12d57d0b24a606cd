package ubifs

import (
	"fmt"

	"flashck/internal/layer"

	"flashck/internal/display"
)

func (u filesystem) Check(c *layer.Findings) { checker{c}.ubifs(u.Volume) }

func (u filesystem) Repair(*layer.Node) layer.Repair { return layer.Repair{Edit: u.Volume.Repair} }

// ubifs needs only the volume. It reports each kind of fault once.
func (c checker) ubifs(v *Volume) {
	verify := v.Verify
	if c.SkipContent {
		verify = v.VerifyMetadata
	}
	audit := verify()
	for _, fault := range audit.Faults {
		f := c.Report(ubifsProblems[fault.Kind], "%s", ubifsMessage(fault)).Touching(fault.Paths...)
		if fault.Offset >= 0 {
			f.At(fault.Offset).InLEB(fault.Offset / int64(v.LEBSize))
		}
		if fault.Inode != 0 && fault.Count == 1 {
			f.InInode(uint64(fault.Inode))
		}
		switch {
		case f.Grade == layer.NoFix:
		case audit.Refusal != "" && !fault.Kind.Restores():
			f.Refused(audit.Refusal)
		case fault.Loses:
			f.Graded(layer.DropsData)
		case fault.Guesses:
			f.Graded(max(f.Grade, layer.Rebuild))
		}
		f.Loses = f.Loses || fault.Loses
	}
	if v.NeedsRecovery() {
		if f := c.Report(ubifsUnclean, "%s", ubifsRecoveryMessage(v.Recovery)); audit.Refusal != "" {
			f.Refused(audit.Refusal)
		}
	}
	c.ubifsLocks(v)
	c.chipUBIFS(&v.Superblock)
}

func ubifsMessage(fault *Fault) string {
	message := display.Sentence(fault.Detail)
	switch {
	case fault.Count > 1 && len(fault.LEBs) > 1:
		message += fmt.Sprintf(" That is the first of %s, in LEBs %s.", display.Number(fault.Count), display.List(fault.LEBs))
	case fault.Count > 1:
		message += fmt.Sprintf(" That is the first of %s.", display.Number(fault.Count))
	}
	return message
}

func ubifsRecoveryMessage(r Recovery) string {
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

func (c checker) ubifsLocks(v *Volume) {
	locks := v.Locks()
	if locks.NoKey > 0 {
		c.NotVerified("The content of %s was checked only against its CRCs. Add --key FILE to decode it.", display.Count(locks.NoKey, "encrypted inode"))
	}
	if locks.WrongKey > 0 {
		c.NotVerified("The key is wrong for %s, whose content was checked only against its CRCs.", display.Count(locks.WrongKey, "encrypted inode"))
	}
	if locks.Unsupported > 0 {
		c.NotVerified("The encryption policy of %s is not one that flashck can decrypt.", display.Count(locks.Unsupported, "inode"))
	}
	if v.Flags.Has(Authentication) {
		c.NotVerified("The hashes of the index were checked. The HMACs and the signature above them need a key, and were not.")
	}
}

// checker turns what was read into findings.
type checker struct{ *layer.Findings }
