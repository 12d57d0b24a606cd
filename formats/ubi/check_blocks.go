package ubi

import (
	"fmt"
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// isKept reports whether Linux reads the headers of b, and a repair keeps them.
func isKept(b *Block) bool {
	kept := []State{Free, Mapped, Superseded, TornCopy, Released, InFastmap, Internal}
	return b.Identified == 0 && slices.Contains(kept, b.State)
}

func (u checker) kept(test func(*Block) bool) []*Block {
	return u.dev.Select(func(b *Block) bool { return isKept(b) && test(b) && u.dev.owns(b) })
}

// owned lists the device's own blocks in a state.
func (u checker) owned(state State) []*Block {
	return u.dev.Select(func(b *Block) bool { return b.State == state && u.dev.owns(b) })
}

func (u checker) headers() {
	u.reportBlocks(ubiHeaderFlip, u.kept(func(b *Block) bool { return b.ECState == Corrected }),
		"The erase counter header is damaged, but its checksum shows what it was.")
	u.reportBlocks(ubiHeaderFlip, u.kept(func(b *Block) bool { return b.VIDState == Corrected }),
		"The VID header is damaged, but its checksum shows what it was.")
	u.reportBlocks(ubiECLost, u.kept(func(b *Block) bool { return b.ECState == Corrupt }),
		"The erase counter header is unreadable.")
	if invalid := u.kept(func(b *Block) bool { return b.ECFault != "" }); len(invalid) > 0 {
		u.reportBlocks(ubiHeaderInvalid, invalid, "The erase counter header is invalid: in PEB %d, %s.", invalid[0].PEB, invalid[0].ECFault)
	}
	invalid := u.kept(func(b *Block) bool { return b.VIDFault != "" })
	for _, group := range groupBlocks(invalid, func(b *Block) string { return b.VIDFault }) {
		u.reportBlocks(ubiHeaderInvalid, group, "The VID header is invalid: %s.", group[0].VIDFault)
	}
	u.reportBlocks(ubiTornHeader, u.owned(TornHeader), "A header is incomplete, and no data follows it.")
	u.reportBlocks(ubiTornHeader, u.kept(func(b *Block) bool { return b.ECState == Invalidated }),
		"The erase counter header was wiped for an erase that never came.")

	u.foreign()
}

// foreign reports the blocks of another image. None of their data is this device's, so it has lost none.
func (u checker) foreign() {
	if u.dev.Unerased {
		u.Report(ubiUnerased, "The image was never attached and has no free eraseblock, and those of another image follow it directly: it was flashed without erasing the rest of its partition.").
			At(u.dev.Offset(PEB(len(u.dev.Blocks) - 1)))
	}
	isForeign := func(b *Block) bool {
		return b.State == Foreign || u.dev.IsForeign(b) && (isKept(b) || !u.dev.owns(b))
	}
	for _, group := range groupBlocks(u.dev.Select(isForeign), u.dev.owns) {
		c := cause{problem: ubiForeign, blocks: group}
		message := fmt.Sprintf("The image_seq is %d, but this image's is %d.", group[0].EC.ImageSeq, u.dev.ImageSeq)
		isOwn := u.dev.owns(group[0])
		withData := count(group, func(b *Block) bool { return b.State == Foreign })
		if isOwn && withData > 0 {
			c.cost = layer.DropsData
			message += " The other image's data fills " + display.Count(withData, "eraseblock") + "."
		}
		f := u.report(c, "%s", message)
		f.Loses = false
		if !isOwn {
			f.Refused("these eraseblocks may belong to another partition; give this one's bounds with --mtdparts, or with --offset and --length")
		}
	}
}

func (u checker) mapping() {
	ways := map[Evidence]string{
		ByContent:     "Its content identifies it.",
		ByRemains:     "What is left of the header, or the fastmap, identifies it.",
		ByElimination: "It is placed by a guess: it fits that gap, and no other block does.",
	}
	type key struct {
		volume   VolumeID
		evidence Evidence
	}
	adopted := u.dev.Select(func(b *Block) bool { return b.Identified != 0 })
	for _, group := range groupBlocks(adopted, func(b *Block) key { return key{b.VID.Volume, b.Identified} }) {
		c := cause{problem: ubiVIDLost, blocks: group, volume: u.dev.Volume(group[0].VID.Volume), lebs: lebsOf(group)}
		evidence := group[0].Identified
		if evidence == ByElimination {
			c.cost = layer.Rebuild
		}
		u.report(c, "The header is unusable, so Linux would lose LEB %s of %s. %s", display.List(c.lebs), quoted(c.volume), ways[evidence]).
			InLEB(int64(c.lebs[0]))
	}
	u.strays()
	u.duplicates()
}

func (u checker) strays() {
	traces := u.dev.lastTraces()
	u.reportBlocks(ubiStray, without(u.owned(HeaderLost), traces), "The VID header is unreadable, and nothing shows where the data belongs.")
	if misfits := without(u.dev.In(Misfit), traces); len(misfits) > 0 {
		first := misfits[0]
		u.reportBlocks(ubiStray, misfits, "The VID header claims a LEB that cannot exist: in PEB %d, LEB %d of volume %d.", first.PEB, first.VID.LEB(), first.VID.Volume)
	}
	if len(traces) > 0 {
		u.report(cause{problem: ubiStray, blocks: traces}, "The VID header is unusable, and the data may be all that is left of a static volume.").
			Refused("that volume would then seem empty, and not damaged")
	}
}

func (u checker) duplicates() {
	type key struct {
		volume    VolumeID
		redundant bool
	}
	keyOf := func(b *Block) key {
		if u.dev.isRedundant(b) {
			return key{redundant: true}
		}
		return key{volume: b.VID.Volume}
	}
	for _, group := range groupBlocks(u.dev.In(Duplicate), keyOf) {
		c := cause{problem: ubiDuplicate, blocks: group}
		if u.dev.isRedundant(group[0]) {
			c.cost = layer.Lossless
		} else {
			c.volume, c.lebs = u.dev.Volume(group[0].VID.Volume), lebsOf(group)
		}
		u.report(c, "Another eraseblock has the same LEB and sqnum.")
	}
}

func (u checker) freeSpace() {
	u.reportBlocks(ubiFreeNotErased, u.kept(func(b *Block) bool { return b.State == Free && b.ErasedFlips > 0 }), "The block is free, but has flipped bits.")
	u.reportBlocks(ubiFreeNotErased, u.kept(func(b *Block) bool { return b.Soiled }), "The block is free, but part of it is written.")
	u.reportBlocks(ubiPaddingFlip, u.kept(func(b *Block) bool { return b.PaddingFlips > 0 }), "Bits are flipped in the padding of the headers.")
}

func (u checker) leftovers() {
	u.reportBlocks(ubiStale, u.dev.In(Superseded, Released), "An old copy of a LEB awaits erasure.")
	u.reportBlocks(ubiStale, u.dev.In(TornCopy), "The copying of a LEB was cut short; the original is used.")
	u.reportBlocks(ubiStale, u.dev.In(TornErase), "An erase was cut short.")
	u.reportBlocks(ubiUnreadable, u.dev.In(Unreadable), "There are no UBI headers; this may be a bad block.")
}
