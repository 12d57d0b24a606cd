package ubifs

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
)

func (u filesystem) Repair(*layer.Node) layer.Repair { return layer.Repair{Edit: u.Volume.Repair} }

// Check needs only the volume. It reports each problem once.
func (u filesystem) Check(c *layer.Findings) {
	v := u.Volume
	if c.SkipContent {
		v.verifyMetadata()
	} else {
		v.verifyContent()
	}
	refusal := v.needs.refusal()
	for _, g := range v.faults.inOrder() {
		f := c.ReportGroup(g.Group, g.message(), v.fs.paths)
		if g.Offset != layer.Nowhere {
			f.InLEB(g.Offset / int64(v.LEBSize))
		}
		if g.Count > 1 {
			f.Place.Inode = nil
		}
		if refusal != "" && f.Grade != layer.NoFix && !isRestorable(g.Problem) {
			f.Refused(refusal)
		}
	}
	if v.NeedsRecovery() {
		if f := c.Report(unclean, "%s", recoveryMessage(v.Recovery)); refusal != "" {
			f.Refused(refusal)
		}
	}
	checkLocks(c, v)
	checkChip(c, &v.Superblock)
}

func (g *faultGroup) message() string {
	message := display.Sentence(g.Detail)
	switch {
	case g.Count > 1 && len(g.lebs) > 1:
		message += fmt.Sprintf(" This is the first of %s such faults, in LEBs %s.", display.Number(g.Count), display.List(g.lebs))
	case g.Count > 1:
		message += fmt.Sprintf(" This is the first of %s such faults.", display.Number(g.Count))
	}
	return message
}

func recoveryMessage(r Recovery) string {
	var work []string
	for _, job := range []struct {
		n          int
		verb, noun string
	}{{r.JournalNodes, "replay", "journal node"}, {r.TornWrites, "undo", "torn write"}, {r.Orphans, "remove", "orphan"}} {
		if job.n > 0 {
			work = append(work, job.verb+" "+display.Count(job.n, job.noun))
		}
	}
	message := "The volume was not unmounted. No synced data is lost."
	if work != nil {
		message += " Linux would " + display.List(work) + "."
	}
	return message
}

func checkLocks(c *layer.Findings, v *Volume) {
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
