package ubi

import (
	"slices"

	"flashck/internal/region"
)

// survey finds where a device starts and ends. UBI stores neither, so both follow from the headers.
type survey struct {
	*blockReader
	start    int64 // of blocks[0]
	blocks   []*Block
	imageSeq uint32
	bounded  bool // the region is known to be one partition
	// startsLEB is Tenant.StartsLEB, or nil.
	startsLEB func(region.Region) bool
}

// fewestPEBs is the size of the smallest device that works. Fewer blocks are only leftovers.
const fewestPEBs = OwnPEBs + 1

func (s *survey) offset(i int) int64 { return s.start + int64(i)*int64(s.PEBSize) }

// extendForward reads PEBs up to the next device, or to the last one that belongs to this.
func (s *survey) extendForward() {
	const firstBatch, longestGap = 256, 1024
	for batch, gap, more := firstBatch, 0, true; more; batch *= 2 {
		for more && len(s.blocks) < batch {
			b := s.read(s.offset(len(s.blocks)))
			s.blocks = append(s.blocks, b)
			gap++
			if b.State != Unreadable && b.State != TornErase {
				gap = 0
			}
			more = s.offset(len(s.blocks)) < s.r.Size() && len(s.blocks) < MaxPEBs && gap < longestGap
		}
		s.imageSeq = ownImageSeq(s.blocks)
		end := min(s.otherImage(!more), s.otherSlot(), s.otherTables(!more), s.otherZeros())
		if end < len(s.blocks) && !s.ownsRemains() {
			s.blocks, more = s.blocks[:end], false
			s.imageSeq = ownImageSeq(s.blocks)
		}
	}
	s.stopAfterLeftovers()
	s.trimTail()
}

// ownImageSeq is that of the first PEBs in use: free ones may be left over from another image.
// Zero matches any value, so it counts only if there is no other.
func ownImageSeq(blocks []*Block) uint32 {
	const voters = 5
	var used, all []uint32
	for _, b := range blocks {
		if !b.ECState.usable() {
			continue
		}
		all = append(all, b.EC.ImageSeq)
		if b.VIDState.usable() && len(used) < voters {
			used = append(used, b.EC.ImageSeq)
		}
	}
	if len(used) == 0 {
		return commonest(all)
	}
	if seq := commonest(used); seq != 0 {
		return seq
	}
	return seqAmongZeros(blocks)
}

// seqAmongZeros gives the other image_seq of a device whose first PEBs in use have zero. One that
// occurs only past other data, at either end, is a neighbour's.
func seqAmongZeros(blocks []*Block) uint32 {
	isZero := func(b *Block) bool { return b.ECState.usable() && b.EC.ImageSeq == 0 }
	from, to := slices.IndexFunc(blocks, isZero), lastIndex(blocks, isZero)
	for from > 0 && !blocks[from-1].isStranger() {
		from--
	}
	for to+1 < len(blocks) && !blocks[to+1].isStranger() {
		to++
	}
	var stated []uint32
	for _, b := range blocks[from : to+1] {
		if b.ECState.usable() && b.EC.ImageSeq != 0 {
			stated = append(stated, b.EC.ImageSeq)
		}
	}
	return commonest(stated)
}

func lastIndex(blocks []*Block, test func(*Block) bool) int {
	i := len(blocks) - 1
	for i >= 0 && !test(blocks[i]) {
		i--
	}
	return i
}

func count(blocks []*Block, test func(*Block) bool) (n int) {
	for _, b := range blocks {
		if test(b) {
			n++
		}
	}
	return n
}

func (s *survey) isOwn(b *Block) bool {
	return b.ECState.Readable() && s.hasOffsets(b.EC) && (b.EC.ImageSeq == s.imageSeq || b.EC.ImageSeq == 0)
}

// isOther reports whether b has the EC header of another image or geometry.
func (s *survey) isOther(b *Block) bool { return b.ECState.usable() && !s.isOwn(b) }

// isLeftover reports whether b has the EC header of another image for the same chip.
func (s *survey) isLeftover(b *Block) bool {
	return b.ECState.usable() && b.EC.ImageSeq != 0 && b.EC.ImageSeq != s.imageSeq
}

func (s *survey) isOwnInUse(b *Block) bool { return s.isOwn(b) && b.VIDState.usable() }

func isLayout(b *Block) bool { return b.VIDState.usable() && b.VID.Volume == LayoutVolume }

// startsImage reports whether b is the first PEB of what ubinize writes.
func startsImage(b *Block) bool { return isLayout(b) && b.VID.lnum == 0 && b.VID.Sqnum == 0 }

// otherImage finds the start of a device with another image_seq or geometry. Foreign PEBs that
// have no volume table among them, or that much of this device follows, lie within it.
func (s *survey) otherImage(complete bool) int {
	const lookAhead = 32
	inUse := count(s.blocks, s.isOwnInUse)
	first, headers, isDevice, ahead := len(s.blocks), 0, false, inUse
	for i, b := range s.blocks {
		if s.isOwn(b) {
			if isDevice && headers >= fewestPEBs && ahead <= inUse/4 && complete {
				return first
			}
			first, headers, isDevice = len(s.blocks), 0, false
			if b.VIDState.usable() {
				ahead--
			}
		} else if b.ECState.usable() {
			first, headers = min(first, i), headers+1
			isDevice = isDevice || isLayout(b) || !s.hasOffsets(b.EC) && !b.VIDState.usable()
		}
		if isDevice && headers >= lookAhead && first > 0 {
			return first
		}
	}
	if isDevice && complete {
		return first
	}
	return len(s.blocks)
}

// remainsAt gives the index at which an older image goes on right after this one, which was never
// attached and has no free PEB, or -1. Such an image was flashed without erasing its partition.
func (s *survey) remainsAt() int {
	next := slices.IndexFunc(s.blocks, s.isLeftover)
	if next < 0 || !s.hasOffsets(s.blocks[next].EC) || startsImage(s.blocks[next]) {
		return -1
	}
	image := s.blocks[:next]
	wasAttached := func(b *Block) bool { return b.State == Free || b.VIDState.usable() && b.VID.Sqnum != 0 }
	last := lastIndex(image, func(b *Block) bool { return b.State != Bad })
	if last < 0 || !s.isOwnInUse(image[last]) || !slices.ContainsFunc(image, isLayout) || slices.ContainsFunc(image, wasAttached) {
		return -1
	}
	return next
}

// ownsRemains reports whether what follows such an image is known to lie in its partition.
func (s *survey) ownsRemains() bool { return s.bounded && s.remainsAt() >= 0 }

// endsAtRemains reports whether the PEB after the device, bad ones aside, is such a remnant.
func (s *survey) endsAtRemains() bool {
	ahead := *s
	ahead.blocks = append(slices.Clip(s.blocks), s.read(s.offset(len(s.blocks))))
	return ahead.remainsAt() == len(s.blocks)
}

// stopAfterLeftovers makes the survey that of another image's PEBs, if it began among those.
// They count as this device's only where the bounds are known, or they are too few to be anything else.
func (s *survey) stopAfterLeftovers() {
	lead := s.blocks[:max(slices.IndexFunc(s.blocks, s.isOwn), 0)]
	others := count(lead, s.isLeftover)
	inPartition := s.bounded && !slices.ContainsFunc(lead, isLayout)
	tooFewForDevice := s.start == 0 && s.fewLeftovers(lead)
	if others == 0 || inPartition || tooFewForDevice {
		return
	}
	s.blocks, s.imageSeq = lead, ownImageSeq(lead)
}

// fewLeftovers reports whether the blocks are all another image's, and cannot be a device.
func (s *survey) fewLeftovers(blocks []*Block) bool {
	return len(blocks) < fewestPEBs && count(blocks, s.isLeftover) == len(blocks) && count(blocks, isLayout) < 2
}

// otherSlot finds the start of a second device flashed from the same image. Its PEBs repeat
// earlier ones, sqnum and all, at a steady distance.
func (s *survey) otherSlot() int {
	type identity struct {
		claim
		sqnum uint64
	}
	const enough = 16
	seen := map[identity]int{}
	var distances []int
	firstRepeat := len(s.blocks)
	for i, b := range s.blocks {
		if !b.VIDState.usable() || s.isOther(b) {
			continue
		}
		id := identity{b.claim(), b.VID.Sqnum}
		if earlier, repeated := seen[id]; !repeated {
			seen[id] = i
		} else if len(distances) < enough {
			firstRepeat, distances = min(firstRepeat, i), append(distances, i-earlier)
		}
	}
	if len(distances) < 2 {
		return len(s.blocks)
	}
	start := min(commonest(distances), firstRepeat)
	for i, b := range s.blocks[:firstRepeat+1] { // bad blocks blur the distance; a fresh image's first PEB does not
		if i > 2 && startsImage(b) {
			start = i
		}
	}
	if !slices.ContainsFunc(s.blocks[:start], isLayout) || !slices.ContainsFunc(s.blocks[start:], isLayout) {
		return len(s.blocks)
	}
	return start
}

// isMember reports whether the headers of b, valid or not, can only be those of this device.
func (s *survey) isMember(b *Block) bool { return b.marked && !s.isLeftover(b) }

// holdsLEB reports whether block i, which has lost its headers, has a filesystem's LEB after them.
// That is a sign only next to the device, as a bare filesystem further on could have a node there.
func (s *survey) holdsLEB(b *Block, i int) bool {
	lostHeaders := !b.ECState.Readable() && !b.VIDState.Readable()
	return lostHeaders && s.startsLEB != nil && s.startsLEB(region.From(s.r, s.offset(i)+int64(s.DataOffset)))
}

// trimTail leaves out whatever follows the last member and the erased PEBs after it.
func (s *survey) trimTail() {
	end := len(s.blocks)
	if end > 1 && s.offset(end) > s.r.Size() && !s.blocks[end-1].VIDState.Readable() && !s.hasOffsets(s.blocks[end-1].EC) {
		end-- // a trailer, which seems torn or padded only because the dump ends in it
	}
	whole := s.blocks[:end]
	end = lastIndex(whole, s.isMember) + 1
	if s.bounded {
		end = lastIndex(whole, func(b *Block) bool { return b.marked }) + 1
	} else if s.start == 0 && s.offset(len(whole)) == s.r.Size() && s.fewLeftovers(whole[end:]) {
		end = len(whole)
	}
	for ; end < len(s.blocks) && s.offset(end+1) <= s.r.Size(); end++ {
		b := s.blocks[end]
		endsRegion := s.offset(end+1) == s.r.Size() && (b.State == TornErase || b.zeroed)
		if b.State != Empty && b.State != Bad && !endsRegion && !s.holdsLEB(b, end) {
			break
		}
	}
	s.blocks = s.blocks[:end]
}

// extendBackward takes in the PEBs before the first valid EC header. Erased ones count only if
// they reach the start of the region or lie before a member, as they may as well pad a boot loader.
func (s *survey) extendBackward() {
	const most = 1024
	var before []*Block
	certain, stated := 0, s.statedLead()
	for len(before) < most && s.offset(-len(before)-1) >= 0 {
		b := s.read(s.offset(-len(before) - 1))
		if s.isOther(b) {
			break
		}
		adjoins := certain == len(before)
		if s.isMember(b) || len(before) < stated || adjoins && s.holdsLEB(b, -len(before)-1) {
			certain = len(before) + 1
		} else if b.State == Unreadable && !b.zeroed {
			break
		}
		before = append(before, b)
	}
	if s.offset(-len(before)) != 0 {
		before = before[:certain]
	}
	slices.Reverse(before)
	s.start, s.blocks = s.offset(-len(before)), append(before, s.blocks...)
}

// statedLead is the number of PEBs before the first, according to a fastmap's own PEB number.
func (s *survey) statedLead() int {
	anchor := newestAnchor(s.blocks)
	if anchor < 0 {
		return 0
	}
	super := make([]byte, fastmapSuperSize)
	region.ReadFlash(s.r, super, s.offset(anchor)+int64(s.DataOffset))
	stated := be.Uint32(super[fmSBBlockLoc:])
	if be.Uint32(super) != fastmapSuperMagic || stated >= anchorRange || s.offset(anchor-int(stated)) < 0 {
		return 0
	}
	return int(stated) - anchor
}

// region is the bytes of the device. It can grow if nothing follows it.
func (s *survey) region() region.Region {
	if s.offset(len(s.blocks)) >= s.r.Size() {
		return region.From(s.r, s.start)
	}
	return region.Slice(s.r, s.start, s.offset(len(s.blocks))-s.start)
}
