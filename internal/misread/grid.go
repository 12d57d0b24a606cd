package misread

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"

	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// A grid is where the EC headers of one UBI image lie in the raw bytes.
type grid struct {
	imageID
	places []int64
	stride int64 // the commonest distance between neighbours; zero if none is common
}

// imageID is what the EC headers of one image share.
type imageID struct{ vidOffset, dataOffset, sequence uint32 }

// surveyHeaders gives the grid of each image that is not stored within something else.
func (g *reading) surveyHeaders() []grid {
	const vidOffsetField, mostImages = 16, 64
	var grids []grid
	for at, b := range Occurrences(g.raw, ubi.ECMagic, ubi.HeaderSize) {
		if !ubi.StartsPEB(region.Bytes(b), 0) {
			continue
		}
		field := func(i int) uint32 { return binary.BigEndian.Uint32(b[vidOffsetField+4*i:]) }
		id := imageID{field(0), field(1), field(2)}
		if i := slices.IndexFunc(grids, func(d grid) bool { return d.imageID == id }); i >= 0 {
			grids[i].places = append(grids[i].places, at)
		} else if len(grids) < mostImages {
			grids = append(grids, grid{imageID: id, places: []int64{at}})
		}
	}
	grids = slices.DeleteFunc(grids, g.isStored)
	for i := range grids {
		grids[i].stride = g.blockStride(grids[i].places)
	}
	return grids
}

// isStored reports whether an image may be the content of a file or a volume, which keeps to no grid.
func (g *reading) isStored(d grid) bool {
	devices := layer.AllDecoded[*ubi.Device](g.Node)
	if slices.ContainsFunc(devices, func(u *ubi.Device) bool { return u.ImageSeq == d.sequence }) {
		return false
	}
	fillsDump := 2*(d.places[len(d.places)-1]-d.places[0]) > g.raw.Size()
	behindForeign := len(container.ForeignNames(g.Node)) > 0 && d.places[0] > 0
	mayHoldImage := func(n *layer.Node) bool { return !layer.Is[layer.Decoder[*ubifs.Volume]](n) }
	return !fillsDump || behindForeign || slices.ContainsFunc(g.outermost(), mayHoldImage)
}

// blockStride is the commonest distance between headers. Where many are lost, that may span several
// eraseblocks. A fraction of it then divides the other distances too, and either those are many, or
// the remains of a header lie that far after another.
func (g *reading) blockStride(places []int64) int64 {
	const mostSpanned, oddShare = 16, 5
	commonest := commonestGap(places)
	stride, unexplained := commonest, gapsOff(places, commonest)
	for spanned := int64(2); spanned <= mostSpanned && commonest/spanned >= ubi.MinPEBSize; spanned++ {
		if commonest%spanned != 0 {
			continue
		}
		left := gapsOff(places, commonest/spanned)
		if left >= unexplained {
			continue
		}
		if manyAreOdd := oddShare*(unexplained-left) >= len(places)-1; manyAreOdd || g.hasRemains(places, commonest/spanned) {
			stride, unexplained = commonest/spanned, left
		}
	}
	return stride
}

// hasRemains reports whether several headers are followed, at a distance, by a damaged one.
func (g *reading) hasRemains(places []int64, distance int64) bool {
	const compared, mostBits, least = 32, 32, 3
	header, next, count := make([]byte, compared), make([]byte, compared), 0
	for _, at := range places {
		if _, isValid := slices.BinarySearch(places, at+distance); isValid {
			continue
		}
		region.Read(g.raw, header, at)
		region.ReadFlash(g.raw, next, at+distance)
		differing := 0
		for i := range header {
			differing += bits.OnesCount8(header[i] ^ next[i])
		}
		if differing <= mostBits && !isBlank(next) {
			count++
		}
	}
	return count >= least
}

// gapsOff counts the distances between neighbours that are no multiple of a stride.
func gapsOff(places []int64, stride int64) (count int) {
	for i := 1; i < len(places) && stride > 0; i++ {
		if (places[i]-places[i-1])%stride != 0 {
			count++
		}
	}
	return count
}

func commonestGap(places []int64) (gap int64) {
	const least = 3
	counts := map[int64]int{}
	for i := 1; i < len(places); i++ {
		next := places[i] - places[i-1]
		if counts[next]++; counts[next] > counts[gap] {
			gap = next
		}
	}
	if counts[gap] < max(least, len(places)/8) {
		return 0
	}
	return gap
}

// isBlockSize allows a power of two, or three times one as in TLC flash.
func isBlockSize(n int64) bool { return n > 0 && n/(n&-n) <= 3 && n >= ubi.MinPEBSize }

// fits reports whether the reading makes an eraseblock of so many raw bytes.
func (g *reading) fits(stride int64) bool {
	if g.chip == nil {
		return isBlockSize(stride)
	}
	page := int64(g.chip.Stride())
	return stride%page == 0 && isBlockSize(stride/page*int64(g.chip.Page))
}

// strangeStride finds headers that lie a steady distance apart, which is not that of an eraseblock.
func (g *reading) strangeStride(grids []grid) *Sign {
	for _, d := range grids {
		// With every second header lost, the commonest distance may be any multiple of the true one.
		if d.stride == 0 || g.fits(d.stride) || g.isMultipleOfBlock(d) {
			continue
		}
		return NewSign(Layout, d.places[0], "UBI's headers lie every %s, which is not the size of an eraseblock%s.%s",
			display.Count(d.stride, "byte"), g.asRead(), d.suggestion())
	}
	return nil
}

func (g *reading) isMultipleOfBlock(d grid) bool {
	return slices.ContainsFunc(layer.AllDecoded[*ubi.Device](g.Node), func(u *ubi.Device) bool {
		size := int64(u.PEBSize)
		if g.chip != nil {
			size = g.chip.RawOffset(size / int64(g.chip.Page))
		}
		return size > 0 && d.stride%size == 0 && len(u.In(ubi.Mapped)) > 2
	})
}

func (g *reading) asRead() string {
	if g.chip == nil {
		return ""
	}
	return fmt.Sprintf(" of %s pages", g.chip.Geometry)
}

// suggestion takes the excess over a power of two for spare bytes, and the page size from the headers.
func (d grid) suggestion() string {
	page := int64(ubi.Geometry{VIDOffset: int(d.vidOffset), DataOffset: int(d.dataOffset)}.MinIO())
	block := int64(ubi.MinPEBSize)
	for 2*block <= d.stride {
		block *= 2
	}
	if page < 512 || page > block || (d.stride-block)%(block/page) != 0 {
		return ""
	}
	spare := (d.stride - block) / (block / page)
	if spare < 8 || spare > page/4 {
		return ""
	}
	return fmt.Sprintf(" That would be %d pages with %d spare bytes each: try --nand=%d+%d.", block/page, spare, page, spare)
}

// slippedHeaders finds the place from which on an image's headers keep to another grid.
func (g *reading) slippedHeaders(grids []grid, census *Census) *Sign {
	for _, d := range grids {
		places := g.steadyPlaces(d)
		var slips []int // each the index of the first header after one
		for i := 1; i < len(places); i++ {
			if d.offBy(places[i-1], places[i]) != 0 && !g.areTwoDevices(d, places[:i], places[i:]) {
				slips = append(slips, i)
			}
		}
		if len(slips) == 0 {
			if sign := d.scattered(census); sign != nil {
				return sign
			}
			continue
		}
		before, after := places[slips[0]-1], places[slips[0]]
		by := d.offBy(before, after)
		if len(slips) > 2 && mayBeLostCRs(by) && !census.HasCRLF() {
			return lostCarriageReturns()
		}
		again := ""
		if len(slips) > 1 {
			again = fmt.Sprintf(" They move again in %s.", display.Count(len(slips)-1, "more place"))
		}
		return NewSign(Slipped, before, "%s between offsets %#x and %#x: UBI's headers should be %s apart, but from there on they lie that much %s.%s",
			layer.Slip(by).Amount(), before, after, display.Count(d.stride, "byte"), layer.Slip(by).Direction(), again)
	}
	return nil
}

func lostCarriageReturns() *Sign {
	return NewSign(Converted, Nowhere,
		"The dump was copied as text: UBI's headers drift forward by a few bytes at a time, and no carriage return (0x0D) is left before any line feed (0x0A).")
}

// scattered finds headers that have slipped so often that no grid is left.
func (d grid) scattered(census *Census) *Sign {
	const least = 5
	odd := 0
	for i := 1; i < len(d.places); i++ {
		if (d.places[i]-d.places[i-1])%16 != 0 {
			odd++
		}
	}
	switch {
	case odd < least || 2*odd < len(d.places) && d.stride != 0:
		return nil
	case !census.HasCRLF():
		return lostCarriageReturns()
	}
	return NewSign(Slipped, d.places[0], "Bytes were dropped or added all through the dump: %d of its %d UBI headers lie at an odd distance from the one before.",
		odd, len(d.places))
}

// offBy is how far b lies from the nearest place on the grid of a.
func (d grid) offBy(a, b int64) int64 { return (b-a+d.stride/2)%d.stride - d.stride/2 }

// steadyPlaces leaves out each header that shares its grid with no neighbour, nor with an end of
// the dump: that is a stray copy of one.
func (g *reading) steadyPlaces(d grid) []int64 {
	if d.stride == 0 {
		return nil
	}
	all := slices.Concat([]int64{0}, d.places, []int64{g.raw.Size()})
	var steady []int64
	for i := 1; i < len(all)-1; i++ {
		if d.offBy(all[i-1], all[i]) == 0 || d.offBy(all[i], all[i+1]) == 0 {
			steady = append(steady, all[i])
		}
	}
	return steady
}

// areTwoDevices reports whether the blocks on both sides of a place are each a device: they were
// flashed from one image, so each has its own volume table and the first LEB of a volume.
func (g *reading) areTwoDevices(d grid, before, after []int64) bool {
	a, b := g.firstLEBs(d, before), g.firstLEBs(d, after)
	hasTables := slices.Contains(a, ubi.LayoutVolume) && slices.Contains(b, ubi.LayoutVolume)
	isUser := func(id ubi.VolumeID) bool { return id < ubi.LayoutVolume }
	return hasTables && slices.ContainsFunc(a, isUser) && slices.ContainsFunc(b, isUser)
}

// firstLEBs lists the volumes that have their LEB 0 in one of the blocks.
func (g *reading) firstLEBs(d grid, blocks []int64) []ubi.VolumeID {
	const volumeField, lebField = 8, 12
	offset := int64(d.vidOffset)
	if g.chip != nil {
		offset += offset / int64(g.chip.Page) * int64(g.chip.Spare)
	}
	var volumes []ubi.VolumeID
	b := make([]byte, ubi.HeaderSize)
	for _, at := range blocks {
		region.Read(g.raw, b, at+offset)
		if string(b[:len(ubi.VIDMagic)]) == ubi.VIDMagic && binary.BigEndian.Uint32(b[lebField:]) == 0 {
			volumes = append(volumes, ubi.VolumeID(binary.BigEndian.Uint32(b[volumeField:])))
		}
	}
	return volumes
}

// unplaced finds a device in which most written blocks belong to no volume. A run of blocks with no
// header at all counts as two at most, as it may be another partition or one stretch of damage.
func (g *reading) unplaced() *Sign {
	const least, mostOfRun = 8, 2
	for _, u := range layer.AllDecoded[*ubi.Device](g.Node) {
		lost, run := 0, 0
		for _, b := range u.Blocks {
			if run++; b.State != ubi.Unreadable || b.VIDState == ubi.Blank {
				run = 0
			}
			if b.State == ubi.HeaderLost || run > 0 && run <= mostOfRun {
				lost++
			}
		}
		if placed := len(u.Select(func(b *ubi.Block) bool { return b.State == ubi.Mapped || b.VIDState.Readable() })); lost >= least && lost > placed {
			return NewSign(Unplaced, Nowhere, "Most of UBI's written eraseblocks cannot be placed: at least %s hold data but no valid VID header, and only %s have one.",
				display.Number(lost), display.Number(placed))
		}
	}
	return nil
}
