package qnx6

import (
	"fmt"
	"path"
	"slices"

	"flashck/internal/layer"

	"flashck/internal/display"
)

func (q filesystem) Check(c *layer.Findings) {
	checker{c}.qnx6(q.Volume)
	c.CheckFits()
}

// qnx6 needs only the volume. It reads every block in use, unless content is skipped, and reports each kind of fault once.
func (c checker) qnx6(v *Volume) {
	s := v.Current()
	if !c.SkipContent {
		s.ReadAll()
	}
	if v.slip.By != 0 {
		c.Report(layer.Slipped, "%s.", v.slip).Touching(s.Flawed()...).At(v.slip.At).Loses = true
		return
	}
	byKind := map[FaultKind][]Fault{}
	for _, fault := range s.Faults {
		byKind[fault.Kind] = append(byKind[fault.Kind], fault)
	}
	if v.Truncated() {
		c.Report(qnx6Truncated, "The dump has %s of the volume's %s bytes, so its second superblock is gone too.",
			display.Number(c.Node.Region.Size()), display.Number(v.Size())).Touching(qnx6Paths(s, byKind[PastEnd])...).At(c.Node.Region.Size() - 1)
	}
	c.qnx6Superblocks(v)
	c.qnx6Faults(v, byKind)
	c.qnx6Losses(s)

	if slices.ContainsFunc(c.Found, func(f *layer.Finding) bool { return f.Grade != layer.NoFix }) {
		if err := v.Obstacle(); err != nil {
			c.RefuseRepair(fmt.Sprintf("The volume cannot be repaired: %v.", err))
		}
	}
	if s.Opaque {
		c.NotVerified("The volume has %s, which flashck does not know. It may change how files are stored, so all of them are uncertain.", s.Unknown)
	} else if s.Unknown != "" {
		c.NotVerified("The volume has %s, which flashck does not know and did not check.", s.Unknown)
	}
	if bytes := s.DataSize(); bytes > 0 {
		c.DataNotVerified(bytes, "QNX6 has no checksum for file data, so damage within its %s would go unseen.", display.Size(bytes))
	}
	if s.Sparse > 0 {
		c.NotVerified("A hole cannot be told from an erased block pointer, and there are holes in %s.", display.Count(s.Sparse, "file"))
	}
}

// qnx6Losses makes the findings name the same files as the tree does. A flawed file that no fault
// accounts for goes under the first finding, which is the cause of the rest.
func (c checker) qnx6Losses(s *Snapshot) {
	if len(c.Found) == 0 || s.Opaque {
		return
	}
	flawed, named := s.Flawed(), map[string]bool{}
	for _, f := range c.Found {
		for _, name := range f.Files {
			_, isFlawed := slices.BinarySearch(flawed, name)
			f.Loses, named[name] = f.Loses || isFlawed, true
		}
	}
	if rest := slices.DeleteFunc(flawed, func(name string) bool { return named[name] }); len(rest) > 0 {
		cause := c.Found[max(slices.IndexFunc(c.Found, func(f *layer.Finding) bool { return f.Grade != layer.Lossless }), 0)]
		cause.Touching(rest...).Loses = true
		slices.Sort(cause.Files)
	}
}

var qnx6SlotFaults = map[SlotState]string{
	Missing:    "has no magic number",
	Corrupt:    "fails its checksum",
	Incoherent: "has sizes that contradict its counts",
	Foreign:    "belongs to another volume or an earlier format",
	CutOff:     "lies past the end of the dump",
}

func (c checker) qnx6Superblocks(v *Volume) {
	s := v.Current()
	if v.Inferred() {
		c.Report(qnx6BothLost, "Superblock 1 %s, and superblock 2 %s. The layout was inferred from the inode table, with %s.",
			qnx6SlotFaults[v.Slots[0].State], qnx6SlotFaults[v.Slots[1].State], display.Count(s.Inodes(), "inode")).At(v.First)
		return
	}
	for i, slot := range v.Slots {
		lost := fmt.Sprintf("Superblock %d %s", i+1, qnx6SlotFaults[slot.State])
		switch {
		case slot.State == Intact, slot.State == CutOff && s.Source != RolledBack:
		case slot.State == BitFlipped:
			c.Report(qnx6BitFlip, "One bit of superblock %d is wrong.", i+1).At(slot.Offset)
		case slot.State == Spared:
			c.Report(qnx6Spared, "Superblock %d is unreadable, but the copy at the end of its area is sound.", i+1).At(slot.Offset)
		case s.Source == FromTwins:
			c.Report(qnx6CurrentLost, "%s, and was the newer. Its snapshot was found on the disk, with %s.", lost, display.Count(s.Inodes(), "inode")).At(slot.Offset)
		case s.Source == RolledBack:
			loss := "whatever was changed after it"
			if s.Abandoned > 0 {
				loss += ", which took " + display.Size(s.Abandoned*v.BlockSize)
			}
			c.Report(qnx6SnapshotLost, "%s, and the inode table of its newer snapshot is gone. Going back to the older one, with %s, loses %s.",
				lost, display.Count(s.Inodes(), "inode"), loss).At(slot.Offset)
		case s.Undecided:
			c.Report(qnx6OrderUnknown, "%s, and nothing proves that it was the older one. The snapshot of superblock %d is used, with %s; newer files may be missing.",
				lost, 2-i, display.Count(s.Inodes(), "inode")).At(slot.Offset)
		default:
			c.Report(qnx6OlderLost, "%s. Nothing on the disk is newer than the snapshot of superblock %d.", lost, 2-i).At(slot.Offset)
		}
	}
}

// qnx6Consequences words the faults that other damage brings with it.
var qnx6Consequences = map[FaultKind]string{
	Dots: `a wrong ".."`, Orphan: "files with no name", LinkCount: "wrong link counts",
	Bitmap: "a wrong bitmap", FreeCount: "wrong free counts",
}

// qnx6Faults gives one finding for each kind of damage, and lists what follows from it under the first.
func (c checker) qnx6Faults(v *Volume, byKind map[FaultKind][]Fault) {
	var cause *layer.Finding
	var consequences []string
	if v.Truncated() {
		cause = c.Found[0]
	}
	for kind := SystemTree; kind <= FreeCount; kind++ {
		faults := byKind[kind]
		switch {
		case len(faults) == 0:
		case cause != nil && kind > LongName:
			consequences = append(consequences, qnx6Consequences[kind])
			if kind == Orphan {
				cause.Touching(qnx6Paths(v.Current(), faults)...)
			}
			if cause.Grade != layer.NoFix {
				cause.Graded(max(cause.Grade, qnx6Problems[kind].Grade))
			}
		default:
			f := c.qnx6Finding(v, faults)
			if cause == nil && kind != Dots && kind != LinkCount {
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

func (c checker) qnx6Finding(v *Volume, faults []Fault) *layer.Finding {
	s, first := v.Current(), faults[0]
	message := display.Sentence(first.Detail)
	if name := qnx6Path(s, first); name != "" {
		message = fmt.Sprintf(`"%s": %s.`, display.Name(name), first.Detail)
	}
	if len(faults) > 1 {
		message += fmt.Sprintf(" There are %s of this kind.", display.Count(len(faults), "fault"))
	}
	f := c.Report(qnx6Problems[first.Kind], "%s", message).Touching(qnx6Paths(s, faults)...).At(first.Offset)
	if first.Offset >= v.Data {
		f.InBlock((first.Offset - v.Data) / v.BlockSize)
	}
	if first.Inode != 0 {
		f.InInode(uint64(first.Inode))
	}
	if slices.ContainsFunc(faults, func(fault Fault) bool { return fault.Drops }) {
		f.Graded(layer.DropsData)
	}
	return f
}

func qnx6Path(s *Snapshot, fault Fault) string {
	if fault.Name == "" {
		return s.Path(fault.Inode)
	}
	return path.Join(s.Path(fault.Inode), fault.Name)
}

func qnx6Paths(s *Snapshot, faults []Fault) []string {
	var paths []string
	for _, fault := range faults {
		if name := qnx6Path(s, fault); name != "" {
			paths = append(paths, name)
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// checker turns what was read into findings.
type checker struct{ *layer.Findings }
