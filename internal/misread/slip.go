package misread

import (
	"flashck/formats/erofs"
	"flashck/formats/qnx6"
	"flashck/formats/ubifs"
	"flashck/internal/layer"
	"flashck/internal/nand"
	"flashck/internal/region"
)

// slippedPages finds raw pages that line up with the end of the dump, and not with its start.
func (g *reading) slippedPages() *Sign {
	if g.chip == nil || !g.chip.Known() || g.chip.Leftover() == 0 {
		return nil
	}
	first := g.chip.Pages()
	if failures := g.chip.Survey().Failures; len(failures) > 0 {
		first = failures[0].Page
	}
	if bad := g.chip.Bad(); len(bad) > 0 { // a slip puts data where the markers were
		first = min(first, bad[0]*int64(g.chip.PagesPerBlock))
	}
	rest := region.From(g.raw, g.chip.RawOffset(first)+g.chip.Leftover())
	if first == g.chip.Pages() {
		return nil
	}
	moved := nand.Detect(rest, nand.Options{Geometry: g.chip.String(), Layout: g.chip.Name}, g.Witnesses)
	if moved == nil || !moved.PassesECC() {
		return nil
	}
	by := g.chip.Leftover()
	if stride := int64(g.chip.Stride()); 2*by > stride {
		by -= stride
	}
	return NewSign(Slipped, Nowhere, "%s, or that and whole pages: its later pages pass their ECC only where they lie that much %s.", layer.Slip(by).Amount(), layer.Slip(by).Direction())
}

func (g *reading) slippedFilesystem() *Sign {
	if sign := g.slippedQNX6(); sign != nil {
		return sign
	}
	for _, n := range g.outermost() {
		switch content := n.Content.(type) {
		case layer.Decoder[*erofs.Volume]:
			if at, by := content.Decoded().Slip(); by != 0 {
				return NewSign(Slipped, Nowhere, "%s near offset %#x of the EROFS image: what follows is valid, but lies that much %s.",
					layer.Slip(by).Amount(), at, layer.Slip(by).Direction())
			}
		case layer.Decoder[*ubifs.Volume]:
			if sign := slippedLEBs(n.Region, int64(content.Decoded().LEBSize)); sign != nil {
				return sign
			}
		}
	}
	return nil
}

func lacksSuperblock(v *qnx6.Volume) bool {
	return v.Slots[0].Superblock == nil || v.Slots[1].Superblock == nil
}

func (g *reading) slippedQNX6() *Sign {
	slip := g.qnx6Slip()
	if slip.By == 0 {
		return nil
	}
	return NewSign(Slipped, Nowhere, "%s, at offset %#x.", slip, slip.At)
}

func slippedLEBs(r region.Region, size int64) *Sign {
	moved, found := movedLEBs(r, size)
	if !found {
		return nil
	}
	by := layer.Slip(moved.by)
	return NewSign(Slipped, Nowhere, "%s before offset %#x of the UBIFS image: its LEBs from there on start that much %s.", by.Amount(), moved.within.End, by.Direction())
}

// movedLEBs finds a bare UBIFS whose last LEBs all start at one distance from their place. A LEB
// shows where it starts by a sound node that follows erased bytes.
func movedLEBs(r region.Region, size int64) (moved shift, found bool) {
	const least, erasedBefore = 2, 64
	count, before := 0, make([]byte, erasedBefore)
	for _, t := range nodeTrials(r) {
		if !t.Passed || t.Start < erasedBefore || size <= 0 {
			continue
		}
		if isSuperblock := region.HasAt(r, t.Start+nodeTypeField, []byte{superblockNode}); isSuperblock {
			break // another image starts here
		}
		off := (t.Start+size/2)%size - size/2
		region.Read(r, before, t.Start-erasedBefore)
		switch {
		case off == 0:
			moved.within.Start, count = t.Start, 0
		case !region.IsErased(before):
		case off == moved.by && count > 0:
			count++
		case !ubifs.HasMagicAt(r, t.Start-off):
			moved.by, moved.within.End, count = off, t.Start, 1
		}
	}
	return moved, count >= least
}
