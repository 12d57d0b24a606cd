package qnx6

import (
	"fmt"
	"path"
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// checker turns what was read into findings.
type checker struct {
	*layer.Findings
	volume   *Volume
	snapshot *Snapshot
}

// Check reads every block in use, unless content is skipped, and reports each problem once.
func (q filesystem) Check(findings *layer.Findings) {
	c := checker{findings, q.volume, q.volume.Current()}
	if !c.SkipContent {
		c.snapshot.ReadAll()
	}
	if slip := c.volume.slip; slip.By != 0 {
		c.Report(layer.Slipped, "%s.", slip).Touching(c.snapshot.flawed()...).At(slip.At).Loses = true
	} else {
		c.reportDamage()
		c.nameFlawedFiles()
		c.refuseImpossibleRepair()
		c.reportUnverified()
	}
	c.CheckFits()
}

// reportDamage gives the findings in the order of their causes: the dump's end, the superblocks, the snapshot.
func (c checker) reportDamage() {
	groups, remarks := foldConsequences(c.groups())
	if c.volume.Truncated() {
		message := fmt.Sprintf("The dump has %s of the volume's %s bytes, so its second superblock is gone too.",
			display.Number(c.Node.Region.Size()), display.Number(c.volume.Size()))
		c.ReportGroup(groups[0], message+remarks[volumeTruncated], c.snapshot.pathsOf)
		groups = groups[1:]
	}
	c.reportSuperblocks()
	for _, g := range groups {
		f := c.ReportGroup(g, c.message(g)+remarks[g.Problem], c.snapshot.pathsOf)
		if g.Offset >= c.volume.Data {
			f.InBlock((g.Offset - c.volume.Data) / c.volume.BlockSize)
		}
	}
}

// groups copies those of the snapshot. A truncated volume's start with one for that, even if no file is cut.
func (c checker) groups() []*layer.Group {
	var groups []*layer.Group
	truncation := &layer.Group{Fault: layer.Fault{Problem: volumeTruncated, Offset: c.Node.Region.Size() - 1}}
	if c.volume.Truncated() {
		groups = append(groups, truncation)
	}
	for _, g := range c.snapshot.faults.InOrder(problems) {
		if g.Problem == volumeTruncated {
			truncation.Absorb(g.Fault)
			continue
		}
		own := *g
		own.Subjects = slices.Clip(g.Subjects)
		groups = append(groups, &own)
	}
	return groups
}

// foldConsequences merges what follows from damage into the first group that can be its cause. It
// returns the groups that are left, and a sentence to add to the message of the cause.
func foldConsequences(groups []*layer.Group) (left []*layer.Group, remarks map[*layer.Problem]string) {
	var cause *layer.Group
	var phrases []string
	for _, g := range groups {
		if cause != nil && isConsequence(g.Problem) {
			phrases = append(phrases, consequences[g.Problem])
			if g.Problem != inodeOrphan {
				g.Subjects = nil // a wrong count costs its file nothing
			}
			cause.Absorb(g.Fault)
			continue
		}
		left = append(left, g)
		upsetsNothing := g.Problem == badDots || g.Problem == wrongLinkCount
		if cause == nil && !upsetsNothing {
			cause = g
		}
	}
	if phrases == nil {
		return left, nil
	}
	return left, map[*layer.Problem]string{cause.Problem: " This also caused " + display.List(phrases) + "."}
}

// message tells of the first fault of a group, and counts the rest.
func (c checker) message(g *layer.Group) string {
	message := display.Sentence(g.Detail)
	// The report lists the whole path, which may start with a partition.
	if file := c.snapshot.pathOf(g.Subjects[0]); file == "/" {
		message = fmt.Sprintf("The root directory: %s.", g.Detail)
	} else if file != "" {
		message = fmt.Sprintf(`"%s": %s.`, display.Name(path.Base(file)), g.Detail)
	}
	if g.Count > 1 {
		message += fmt.Sprintf(" There are %s of this kind.", display.Count(g.Count, "fault"))
	}
	return message
}

var slotPhrases = map[SlotState]string{
	Missing:    "has no magic number",
	Corrupt:    "fails its checksum",
	Incoherent: "has sizes that contradict its counts",
	Foreign:    "belongs to another volume or an earlier format",
	CutOff:     "lies past the end of the dump",
}

func (c checker) reportSuperblocks() {
	v, s := c.volume, c.snapshot
	if v.Inferred() {
		c.Report(bothSuperblocksLost, "Superblock 1 %s, and superblock 2 %s. The layout was inferred from the inode table, with %s.",
			slotPhrases[v.Slots[0].State], slotPhrases[v.Slots[1].State], display.Count(s.Inodes(), "inode")).At(v.First)
		return
	}
	for i, slot := range v.Slots {
		lost := fmt.Sprintf("Superblock %d %s", i+1, slotPhrases[slot.State])
		switch {
		case slot.State == Intact, slot.State == CutOff && s.Source != RolledBack:
		case slot.State == BitFlipped:
			c.Report(superblockBitFlip, "One bit of superblock %d is wrong.", i+1).At(slot.Offset)
		case slot.State == Spared:
			c.Report(superblockSpared, "Superblock %d is unreadable, but the copy at the end of its area is valid.", i+1).At(slot.Offset)
		case s.Source == FromTwins:
			c.Report(currentSuperblockLost, "%s, and was the newer. Its snapshot was found on the disk, with %s.", lost, display.Count(s.Inodes(), "inode")).At(slot.Offset)
		case s.Source == RolledBack:
			loss := "whatever was changed after it"
			if s.Abandoned > 0 {
				loss += ", which took " + display.Size(s.Abandoned*v.BlockSize)
			}
			c.Report(snapshotLost, "%s, and the inode table of its newer snapshot is gone. Going back to the older one, with %s, loses %s.",
				lost, display.Count(s.Inodes(), "inode"), loss).At(slot.Offset)
		case s.Undecided:
			c.Report(orderUnknown, "%s, and nothing proves that it was the older one. The snapshot of superblock %d is used, with %s; newer files may be missing.",
				lost, 2-i, display.Count(s.Inodes(), "inode")).At(slot.Offset)
		default:
			c.Report(olderSuperblockLost, "%s. Nothing on the disk is newer than the snapshot of superblock %d.", lost, 2-i).At(slot.Offset)
		}
	}
}

// nameFlawedFiles makes the findings name the same files as the tree does. A flawed file that no
// fault accounts for goes under the first finding whose fix is not lossless, which is the cause of the rest.
func (c checker) nameFlawedFiles() {
	if len(c.Found) == 0 || c.snapshot.opaque {
		return
	}
	flawed, named := c.snapshot.flawed(), map[string]bool{}
	for _, f := range c.Found {
		for _, name := range f.Files {
			_, isFlawed := slices.BinarySearch(flawed, name)
			f.Loses = f.Loses || isFlawed
			named[name] = true
		}
	}
	rest := slices.DeleteFunc(flawed, func(name string) bool { return named[name] })
	if len(rest) == 0 {
		return
	}
	firstCostly := slices.IndexFunc(c.Found, func(f *layer.Finding) bool { return f.Grade != layer.Lossless })
	cause := c.Found[max(firstCostly, 0)]
	cause.Touching(rest...).Loses = true
	slices.Sort(cause.Files)
}

func (c checker) refuseImpossibleRepair() {
	if !slices.ContainsFunc(c.Found, func(f *layer.Finding) bool { return f.Grade != layer.NoFix }) {
		return
	}
	if err := c.volume.Obstacle(); err != nil {
		c.RefuseRepair(fmt.Sprintf("The volume cannot be repaired: %v.", err))
	}
}

func (c checker) reportUnverified() {
	s := c.snapshot
	if s.opaque {
		c.NotVerified("The volume has %s, which flashck does not know. It may change how files are stored, so all of them are uncertain.", s.Unknown)
	} else if s.Unknown != "" {
		c.NotVerified("The volume has %s, which flashck does not know and did not check.", s.Unknown)
	}
	if bytes := s.DataSize(); bytes > 0 && !c.Node.IsHashed() {
		c.DataNotVerified(bytes, "QNX6 has no checksum for file data, so damage within its %s would go unseen.", display.Size(bytes))
	}
	if s.Sparse > 0 {
		c.NotVerified("A hole cannot be told from an erased block pointer, and there are holes in %s.", display.Count(s.Sparse, "file"))
	}
}
