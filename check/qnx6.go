package check

import (
	"fmt"
	"path"
	"slices"

	"flashck/formats/qnx6"
	"flashck/internal/display"
)

// qnx6 needs only the volume. It reads every block in use, unless content is skipped, and reports each kind of fault once.
func (c *nodeCheck) qnx6(v *qnx6.Volume) {
	s := v.Current()
	if !c.options.SkipContent {
		s.ReadAll()
	}
	if v.Shift != 0 {
		c.qnx6Shift(v)
		return
	}
	byKind := map[qnx6.FaultKind][]qnx6.Fault{}
	for _, fault := range s.Faults {
		byKind[fault.Kind] = append(byKind[fault.Kind], fault)
	}
	if v.Truncated() {
		c.report(qnx6Truncated, "The dump has %s of the volume's %s bytes, so its second superblock is gone too.",
			display.Number(c.node.Region.Size()), display.Number(v.Size())).touching(qnx6Paths(s, byKind[qnx6.PastEnd])...).at(c.node.Region.Size() - 1)
	}
	c.qnx6Superblocks(v)
	c.qnx6Faults(v, byKind)
	c.qnx6Losses(s)

	if slices.ContainsFunc(c.findings, func(f *Finding) bool { return f.Grade != NoFix }) {
		if err := v.Obstacle(); err != nil {
			c.refuseRepair(fmt.Sprintf("The volume cannot be repaired: %v.", err))
		}
	}
	if s.Opaque {
		c.notVerified("The volume has %s, which flashck does not know. It may change how files are stored, so all of them are uncertain.", s.Unknown)
	} else if s.Unknown != "" {
		c.notVerified("The volume has %s, which flashck does not know and did not check.", s.Unknown)
	}
	if bytes := s.DataSize(); bytes > 0 {
		c.dataNotVerified(bytes, "QNX6 has no checksum for file data, so damage within its %s would go unseen.", display.Size(bytes))
	}
	if s.Sparse > 0 {
		c.notVerified("A hole cannot be told from an erased block pointer, and there are holes in %s.", display.Count(s.Sparse, "file"))
	}
}

func (c *nodeCheck) qnx6Shift(v *qnx6.Volume) {
	side, fate := "after", "gained"
	if v.Shift < 0 {
		side, fate = "before", "lost"
	}
	c.report(qnx6Shifted, "Superblock 2 lies %s %s its place, so the dump has %s as many somewhere in the volume.",
		display.Count(max(v.Shift, -v.Shift), "byte"), side, fate).touching(v.Current().Flawed()...).at(v.Slots[1].Offset + v.Shift)
}

// qnx6Losses makes the findings name the same files as the tree does. A flawed file that no fault
// accounts for goes under the first finding, which is the cause of the rest.
func (c *nodeCheck) qnx6Losses(s *qnx6.Snapshot) {
	if len(c.findings) == 0 || s.Opaque {
		return
	}
	flawed, named := s.Flawed(), map[string]bool{}
	for _, f := range c.findings {
		for _, name := range f.Files {
			_, isFlawed := slices.BinarySearch(flawed, name)
			f.Loses, named[name] = f.Loses || isFlawed, true
		}
	}
	if rest := slices.DeleteFunc(flawed, func(name string) bool { return named[name] }); len(rest) > 0 {
		cause := c.findings[max(slices.IndexFunc(c.findings, func(f *Finding) bool { return f.Grade != Lossless }), 0)]
		cause.touching(rest...).Loses = true
		slices.Sort(cause.Files)
	}
}

var qnx6SlotFaults = map[qnx6.SlotState]string{
	qnx6.Missing:    "has no magic number",
	qnx6.Corrupt:    "fails its checksum",
	qnx6.Incoherent: "has sizes that contradict its counts",
	qnx6.Foreign:    "belongs to another volume or an earlier format",
	qnx6.CutOff:     "lies past the end of the dump",
}

func (c *nodeCheck) qnx6Superblocks(v *qnx6.Volume) {
	s := v.Current()
	if v.Inferred() {
		c.report(qnx6BothLost, "Superblock 1 %s, and superblock 2 %s. The layout was inferred from the inode table, with %s.",
			qnx6SlotFaults[v.Slots[0].State], qnx6SlotFaults[v.Slots[1].State], display.Count(s.Inodes(), "inode")).at(v.First)
		return
	}
	for i, slot := range v.Slots {
		lost := fmt.Sprintf("Superblock %d %s", i+1, qnx6SlotFaults[slot.State])
		switch {
		case slot.State == qnx6.Intact, slot.State == qnx6.CutOff && s.Source != qnx6.RolledBack:
		case slot.State == qnx6.BitFlipped:
			c.report(qnx6BitFlip, "One bit of superblock %d is wrong.", i+1).at(slot.Offset)
		case slot.State == qnx6.Spared:
			c.report(qnx6Spared, "Superblock %d is unreadable, but the copy at the end of its area is sound.", i+1).at(slot.Offset)
		case s.Source == qnx6.FromTwins:
			c.report(qnx6CurrentLost, "%s, and was the newer. Its snapshot was found on the disk, with %s.", lost, display.Count(s.Inodes(), "inode")).at(slot.Offset)
		case s.Source == qnx6.RolledBack:
			loss := "whatever was changed after it"
			if s.Abandoned > 0 {
				loss += ", which took " + display.Size(s.Abandoned*v.BlockSize)
			}
			c.report(qnx6SnapshotLost, "%s, and the inode table of its newer snapshot is gone. Going back to the older one, with %s, loses %s.",
				lost, display.Count(s.Inodes(), "inode"), loss).at(slot.Offset)
		case s.Undecided:
			c.report(qnx6OrderUnknown, "%s, and nothing proves that it was the older one. The snapshot of superblock %d is used, with %s; newer files may be missing.",
				lost, 2-i, display.Count(s.Inodes(), "inode")).at(slot.Offset)
		default:
			c.report(qnx6OlderLost, "%s. Nothing on the disk is newer than the snapshot of superblock %d.", lost, 2-i).at(slot.Offset)
		}
	}
}

// qnx6Consequences words the faults that other damage brings with it.
var qnx6Consequences = map[qnx6.FaultKind]string{
	qnx6.Dots: `a wrong ".."`, qnx6.Orphan: "files with no name", qnx6.LinkCount: "wrong link counts",
	qnx6.Bitmap: "a wrong bitmap", qnx6.FreeCount: "wrong free counts",
}

// qnx6Faults gives one finding for each kind of damage, and lists what follows from it under the first.
func (c *nodeCheck) qnx6Faults(v *qnx6.Volume, byKind map[qnx6.FaultKind][]qnx6.Fault) {
	var cause *Finding
	var consequences []string
	if v.Truncated() {
		cause = c.findings[0]
	}
	for kind := qnx6.SystemTree; kind <= qnx6.FreeCount; kind++ {
		faults := byKind[kind]
		switch {
		case len(faults) == 0:
		case cause != nil && kind > qnx6.LongName:
			consequences = append(consequences, qnx6Consequences[kind])
			if kind == qnx6.Orphan {
				cause.touching(qnx6Paths(v.Current(), faults)...)
			}
			if cause.Grade != NoFix {
				cause.graded(max(cause.Grade, qnx6Problems[kind].Grade))
			}
		default:
			f := c.qnx6Finding(v, faults)
			if cause == nil && kind != qnx6.Dots && kind != qnx6.LinkCount {
				cause = f
			}
		}
	}
	if consequences != nil {
		cause.Message += " With it: " + display.List(consequences) + "."
		slices.Sort(cause.Files)
		cause.Files = slices.Compact(cause.Files)
	}
}

func (c *nodeCheck) qnx6Finding(v *qnx6.Volume, faults []qnx6.Fault) *Finding {
	s, first := v.Current(), faults[0]
	message := display.Sentence(first.Detail)
	if name := qnx6Path(s, first); name != "" {
		message = fmt.Sprintf(`"%s": %s.`, display.Name(name), first.Detail)
	}
	if len(faults) > 1 {
		message += fmt.Sprintf(" There are %s of this kind.", display.Count(len(faults), "fault"))
	}
	f := c.report(qnx6Problems[first.Kind], "%s", message).touching(qnx6Paths(s, faults)...).at(first.Offset)
	if first.Offset >= v.Data {
		f.inBlock((first.Offset - v.Data) / v.BlockSize)
	}
	if first.Inode != 0 {
		f.inInode(uint64(first.Inode))
	}
	if slices.ContainsFunc(faults, func(fault qnx6.Fault) bool { return fault.Drops }) {
		f.graded(DropsData)
	}
	return f
}

func qnx6Path(s *qnx6.Snapshot, fault qnx6.Fault) string {
	if fault.Name == "" {
		return s.Path(fault.Inode)
	}
	return path.Join(s.Path(fault.Inode), fault.Name)
}

func qnx6Paths(s *qnx6.Snapshot, faults []qnx6.Fault) []string {
	var paths []string
	for _, fault := range faults {
		if name := qnx6Path(s, fault); name != "" {
			paths = append(paths, name)
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}
