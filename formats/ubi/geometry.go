package ubi

import (
	"cmp"
	"slices"

	"flashck/internal/region"
)

// Geometry is the shape that all PEBs of a device share.
type Geometry struct {
	PEBSize, VIDOffset, DataOffset int
	Version                        uint8
}

// LEBSize is the room for data in a PEB.
func (g Geometry) LEBSize() int { return g.PEBSize - g.DataOffset }

// MinIO is the page size that the header offsets imply, or 1 for NOR flash.
func (g Geometry) MinIO() int {
	switch {
	case g.VIDOffset == HeaderSize && g.DataOffset == 2*HeaderSize:
		return 1
	case g.DataOffset == 2*g.VIDOffset && g.VIDOffset >= 512 && g.VIDOffset != 1024:
		return g.VIDOffset // a page for each header; 256 and 1024 bytes are sub-pages
	}
	return g.DataOffset & -g.DataOffset
}

// mayBeNOR is true where the headers lie closer together than any NAND page allows.
func (g Geometry) mayBeNOR() bool { return g.VIDOffset < 512 }

func (g Geometry) hasOffsets(h ECHeader) bool {
	return h.VIDOffset == uint32(g.VIDOffset) && h.DataOffset == uint32(g.DataOffset)
}

func (g Geometry) valid() bool {
	sizeInRange := g.PEBSize >= MinPEBSize && g.PEBSize <= MaxPEBSize
	headersFit := g.VIDOffset >= HeaderSize && g.VIDOffset <= g.DataOffset-HeaderSize
	recordFits := g.DataOffset <= g.PEBSize-recordSize
	return sizeInRange && headersFit && recordFits
}

// StartsPEB reports whether r holds a valid EC header at off, or one that can be corrected.
func StartsPEB(r region.Region, off int64) bool {
	b := make([]byte, HeaderSize)
	return region.Read(r, b, off) == HeaderSize && correctHeader(b, ECMagic).Readable()
}

// A sighting is an EC header at some distance from the first.
type sighting struct {
	ECHeader
	distance int64
}

// detect completes the given geometry from the EC headers at and after start.
func detect(r region.Region, start int64, given Geometry) (Geometry, bool) {
	const voters = 5 // a majority of them is the smallest image there is
	seen := sightHeaders(r, start, ECMagic)
	var shapes []Geometry
	for _, s := range seen[:min(len(seen), voters)] {
		shapes = append(shapes, Geometry{
			VIDOffset: int(min(s.VIDOffset, MaxPEBSize)), DataOffset: int(min(s.DataOffset, MaxPEBSize)), Version: s.Version,
		})
	}
	g := commonest(shapes)
	if len(seen) == 0 {
		g, seen = sightVIDHeaders(r, start, given)
	}
	g.VIDOffset, g.DataOffset = cmp.Or(given.VIDOffset, g.VIDOffset), cmp.Or(given.DataOffset, g.DataOffset)
	g.PEBSize = given.PEBSize
	if g.PEBSize == 0 {
		seen = slices.DeleteFunc(seen, func(s sighting) bool { return !g.hasOffsets(s.ECHeader) })
		g.PEBSize = spacing(seen)
		if g.PEBSize == 0 {
			g.PEBSize = pebSizeOfFlash(r, start, g)
		} else {
			start += seen[0].distance
		}
		g.PEBSize = finestGrid(r, start, g)
	}
	return g, g.valid()
}

// finestGrid divides a PEB size for as long as VID headers lie between its blocks, as they do
// where only every second, third or fourth EC header survives. One of those is at start.
func finestGrid(r region.Region, start int64, g Geometry) int {
	size := g.PEBSize
	for _, parts := range []int{2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64} {
		finer := g.PEBSize / parts
		isPossible := g.valid() && isChipSize(int64(finer)) && finer > g.DataOffset && size%finer == 0
		if isPossible && hasPEBsBetween(r, start, int64(finer), int64(size), g.VIDOffset) {
			size = finer
		}
	}
	return size
}

// hasPEBsBetween looks for VID headers at the odd multiples of a size that are not on the coarse grid. One with a
// valid EC header may be another device's, so it counts only in an image that is too small to have enough of the others.
func hasPEBsBetween(r region.Region, start, size, coarse int64, vidOffset int) bool {
	const blocksTried, enough = 128, 3
	b := make([]byte, HeaderSize)
	var places, headers, withoutEC int
	for i := int64(1); i < blocksTried && withoutEC < enough; i += 2 {
		if i*size%coarse == 0 {
			continue
		}
		at := start + i*size
		if region.Read(r, b, at+int64(vidOffset)) < HeaderSize {
			break
		}
		places++
		if string(b[:len(VIDMagic)]) != VIDMagic || !isSealed(b) {
			continue
		}
		headers++
		if !StartsPEB(r, at) {
			withoutEC++
		}
	}
	return withoutEC == enough || withoutEC > 0 && 2*headers > places
}

// usualVIDOffsets are those of NOR flash, and of NAND pages and sub-pages.
var usualVIDOffsets = []int{64, 256, 512, 1024, 2048, 4096, 8192, 16384}

func vidOffsetAt(r region.Region, start int64) int {
	b := make([]byte, HeaderSize)
	for _, offset := range usualVIDOffsets {
		region.Read(r, b, start+int64(offset))
		if correctHeader(b, VIDMagic).usable() {
			return offset
		}
	}
	return 0
}

// hasVIDHeader reports whether r starts with a PEB in use, whatever became of its EC header.
func hasVIDHeader(r region.Region) bool { return vidOffsetAt(r, 0) != 0 }

// sightVIDHeaders stands in for EC headers that are all lost. The data starts with the first page
// after the VID header that is more than padding.
func sightVIDHeaders(r region.Region, start int64, given Geometry) (Geometry, []sighting) {
	g := Geometry{Version: 1, VIDOffset: cmp.Or(given.VIDOffset, vidOffsetAt(r, start))}
	if g.VIDOffset < HeaderSize {
		return g, nil
	}
	seen := sightHeaders(r, start+int64(g.VIDOffset), VIDMagic)
	var offsets []int
	b := make([]byte, HeaderSize)
	for _, s := range seen {
		for _, offset := range []int{2 * g.VIDOffset, 4 * g.VIDOffset, 8 * g.VIDOffset} {
			region.ReadFlash(r, b, start+s.distance+int64(offset))
			if !region.IsErased(b) && !region.IsZero(b) {
				offsets = append(offsets, offset)
				break
			}
		}
	}
	g.DataOffset = cmp.Or(given.DataOffset, commonest(offsets))
	for i := range seen {
		seen[i].VIDOffset, seen[i].DataOffset = uint32(g.VIDOffset), uint32(g.DataOffset)
	}
	return g, seen
}

// sightHeaders finds the first few headers of one kind from start on.
func sightHeaders(r region.Region, start int64, magic string) []sighting {
	const enough, step = 16, 512
	var seen []sighting
	buffer := make([]byte, 256<<10)
	for distance, last := int64(0), int64(0); len(seen) < enough && distance-last <= 2*MaxPEBSize; distance += int64(len(buffer)) {
		n := region.Read(r, buffer, start+distance)
		for at := 0; at+HeaderSize <= n; at += step {
			b := buffer[at : at+HeaderSize]
			if magicFlips(b, magic) <= wornMagic && correctHeader(b, magic).usable() {
				last = distance + int64(at)
				seen = append(seen, sighting{decodeEC(b), last})
			}
		}
		if n < len(buffer) {
			break
		}
	}
	return seen
}

// spacing gives the PEB size that explains the most pairs of neighbours, or zero. An image stored
// inside a volume adds headers, but off the grid. Spare bytes give a size that no chip has.
func spacing(seen []sighting) int {
	var votes []int64
	var common int64
	for i, s := range seen {
		for _, later := range seen[i+1:] {
			gap := later.distance - s.distance
			couldBePEB := isChipSize(gap) && gap > int64(s.DataOffset)
			if couldBePEB && (s.distance-seen[0].distance)%gap == 0 {
				votes = append(votes, gap)
				break
			}
		}
		for rest := s.distance - seen[0].distance; rest != 0; {
			common, rest = rest, common%rest
		}
	}
	slices.Sort(votes) // the smaller size wins a tie, as a lost header makes a gap wider
	if size := cmp.Or(commonest(votes), common); isChipSize(size) {
		return int(size)
	}
	return 0
}

// isChipSize allows a power of two, or three times one as in TLC flash.
func isChipSize(n int64) bool {
	if n < MinPEBSize || n > MaxPEBSize {
		return false
	}
	return n/(n&-n) <= 3
}
