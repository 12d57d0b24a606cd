package check

import (
	"slices"

	"flashck/formats/ubi"
	"flashck/internal/display"
)

// groupBlocks splits blocks by a key, in the order that the keys first appear.
func groupBlocks[K comparable](blocks []*ubi.Block, key func(*ubi.Block) K) [][]*ubi.Block {
	var groups [][]*ubi.Block
	index := map[K]int{}
	for _, b := range blocks {
		i, known := index[key(b)]
		if !known {
			i, index[key(b)], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], b)
	}
	return groups
}

// isKept reports whether Linux reads the headers of b, and a repair keeps them.
func isKept(b *ubi.Block) bool {
	kept := []ubi.State{ubi.Free, ubi.Mapped, ubi.Superseded, ubi.TornCopy, ubi.Released, ubi.InFastmap, ubi.Internal}
	return b.Identified == 0 && slices.Contains(kept, b.State)
}

func (u ubiCheck) kept(test func(*ubi.Block) bool) []*ubi.Block {
	return u.dev.Select(func(b *ubi.Block) bool { return isKept(b) && test(b) && u.dev.Owns(b) })
}

// owned lists the device's own blocks in a state.
func (u ubiCheck) owned(state ubi.State) []*ubi.Block {
	return u.dev.Select(func(b *ubi.Block) bool { return b.State == state && u.dev.Owns(b) })
}

func (u ubiCheck) headers() {
	u.reportBlocks(ubiHeaderFlip, u.kept(func(b *ubi.Block) bool { return b.ECState == ubi.Corrected }),
		"The erase counter header is damaged, but its checksum shows what it was.")
	u.reportBlocks(ubiHeaderFlip, u.kept(func(b *ubi.Block) bool { return b.VIDState == ubi.Corrected }),
		"The VID header is damaged, but its checksum shows what it was.")
	u.reportBlocks(ubiECLost, u.kept(func(b *ubi.Block) bool { return b.ECState == ubi.Corrupt }),
		"The erase counter header is unreadable.")
	if invalid := u.kept(func(b *ubi.Block) bool { return b.ECFault != "" }); len(invalid) > 0 {
		u.reportBlocks(ubiHeaderInvalid, invalid, "The erase counter header is invalid: in PEB %d, %s.", invalid[0].PEB, invalid[0].ECFault)
	}
	invalid := u.kept(func(b *ubi.Block) bool { return b.VIDFault != "" })
	for _, group := range groupBlocks(invalid, func(b *ubi.Block) string { return b.VIDFault }) {
		u.reportBlocks(ubiHeaderInvalid, group, "The VID header is invalid: %s.", group[0].VIDFault)
	}
	u.reportBlocks(ubiTornHeader, u.owned(ubi.TornHeader), "A header is incomplete, and no data follows it.")
	u.reportBlocks(ubiTornHeader, u.kept(func(b *ubi.Block) bool { return b.ECState == ubi.Invalidated }),
		"The erase counter header was wiped for an erase that never came.")

	u.foreign()
}

// foreign reports the blocks of another image. None of their data is this device's, so it has lost none.
func (u ubiCheck) foreign() {
	if u.dev.Unerased {
		u.report(ubiUnerased, "The image was never attached and has no free eraseblock, and those of another image follow it directly: it was flashed without erasing the rest of its partition.").
			at(u.dev.Offset(ubi.PEB(len(u.dev.Blocks) - 1)))
	}
	isForeign := func(b *ubi.Block) bool {
		return b.State == ubi.Foreign || u.dev.IsForeign(b) && (isKept(b) || !u.dev.Owns(b))
	}
	for _, group := range groupBlocks(u.dev.Select(isForeign), u.dev.Owns) {
		f := u.reportBlocks(ubiForeign, group, "The image_seq is %d, but this image's is %d.", group[0].EC.ImageSeq, u.dev.ImageSeq)
		old := len(slices.DeleteFunc(slices.Clone(group), func(b *ubi.Block) bool { return b.State != ubi.Foreign }))
		switch {
		case !u.dev.Owns(group[0]):
			f.refused("these eraseblocks may belong to another partition; give this one's bounds with --mtdparts, or with --offset and --length")
		case old > 0:
			f.graded(DropsData).Message += " The other image's data fills " + display.Count(old, "eraseblock") + "."
			f.Loses = false
		}
	}
}

func (u ubiCheck) mapping() {
	ways := map[ubi.Evidence]string{
		ubi.ByContent:     "Its content identifies it.",
		ubi.ByRemains:     "What is left of the header, or the fastmap, identifies it.",
		ubi.ByElimination: "It is placed by a guess: it fits that gap, and no other block does.",
	}
	type cause struct {
		volume   ubi.VolumeID
		evidence ubi.Evidence
	}
	adopted := u.dev.Select(func(b *ubi.Block) bool { return b.Identified != 0 })
	for _, group := range groupBlocks(adopted, func(b *ubi.Block) cause { return cause{b.VID.Volume, b.Identified} }) {
		vol, evidence := u.dev.Volume(group[0].VID.Volume), group[0].Identified
		var lebs []ubi.LEB
		for _, b := range group {
			lebs = append(lebs, b.VID.LEB())
		}
		f := u.reportBlocks(ubiVIDLost, group, "The header is unusable, so Linux would lose LEB %s of %s. %s", display.List(lebs), ubiVolumeName(vol), ways[evidence])
		if u.affects(f.inLEB(int64(lebs[0])), vol, lebs...); evidence == ubi.ByElimination {
			f.graded(Rebuild)
		}
	}
	u.reportBlocks(ubiStray, u.owned(ubi.HeaderLost), "The VID header is unreadable, and nothing shows where the data belongs.")
	if misfits := u.dev.In(ubi.Misfit); len(misfits) > 0 {
		first := misfits[0]
		u.reportBlocks(ubiStray, misfits, "The VID header claims a LEB that cannot exist: in PEB %d, LEB %d of volume %d.", first.PEB, first.VID.LEB(), first.VID.Volume)
	}
	u.duplicates()
}

func (u ubiCheck) duplicates() {
	type cause struct {
		volume    ubi.VolumeID
		redundant bool
	}
	for _, group := range groupBlocks(u.dev.In(ubi.Duplicate), func(b *ubi.Block) cause {
		if u.dev.IsRedundant(b) {
			return cause{redundant: true}
		}
		return cause{volume: b.VID.Volume}
	}) {
		f := u.reportBlocks(ubiDuplicate, group, "Another eraseblock has the same LEB and sqnum.")
		if u.dev.IsRedundant(group[0]) {
			f.graded(Lossless)
			continue
		}
		var lebs []ubi.LEB
		for _, b := range group {
			lebs = append(lebs, b.VID.LEB())
		}
		u.affects(f, u.dev.Volume(group[0].VID.Volume), lebs...)
	}
}

func (u ubiCheck) freeSpace() {
	u.reportBlocks(ubiFreeNotErased, u.kept(func(b *ubi.Block) bool { return b.State == ubi.Free && b.ErasedFlips > 0 }), "The block is free, but has flipped bits.")
	u.reportBlocks(ubiFreeNotErased, u.kept(func(b *ubi.Block) bool { return b.Soiled }), "The block is free, but part of it is written.")
	u.reportBlocks(ubiPaddingFlip, u.kept(func(b *ubi.Block) bool { return b.PaddingFlips > 0 }), "Bits are flipped in the padding of the headers.")
}

func (u ubiCheck) leftovers() {
	u.reportBlocks(ubiStale, u.dev.In(ubi.Superseded, ubi.Released), "An old copy of a LEB awaits erasure.")
	u.reportBlocks(ubiStale, u.dev.In(ubi.TornCopy), "The copying of a LEB was cut short; the original is used.")
	u.reportBlocks(ubiStale, u.dev.In(ubi.TornErase), "An erase was cut short.")
	u.reportBlocks(ubiUnreadable, u.dev.In(ubi.Unreadable), "There are no UBI headers; this may be a bad block.")
}
