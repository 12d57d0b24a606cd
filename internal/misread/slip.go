package misread

import (
	"slices"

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
	moved := nand.Detect(rest, nand.Options{Layout: g.chip.Name}, g.Witnesses)
	if moved == nil || !moved.Known() || moved.Geometry != g.chip.Geometry {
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

// slippedQNX6 searches the whole dump, as a slip may keep a volume from being found at all.
func (g *reading) slippedQNX6() *Sign {
	const most = 64
	if len(g.outermost()) > 0 && !slices.ContainsFunc(layer.AllDecoded[*qnx6.Volume](g.Node), lacksSuperblock) {
		return nil
	}
	var places []int64
	for _, magic := range []string{qnx6.MagicLittleEndian, qnx6.MagicBigEndian} {
		for at := range Occurrences(g.data, magic, 0) {
			places = append(places, at)
			if len(places) >= most {
				break
			}
		}
	}
	slip := qnx6.FindSlip(g.data, places)
	if slip.By == 0 {
		return nil
	}
	return NewSign(Slipped, Nowhere, "%s, at offset %#x.", slip, slip.At)
}

// slippedLEBs finds a bare UBIFS whose last LEBs all start at one distance from their place. A LEB
// shows where it starts by a sound node that follows erased bytes.
func slippedLEBs(r region.Region, size int64) *Sign {
	const least, erasedBefore = 2, 64
	var by, from int64
	count, before := 0, make([]byte, erasedBefore)
	for _, t := range nodeTrials(r) {
		if !t.Passed || t.Start < erasedBefore || size <= 0 {
			continue
		}
		off := (t.Start+size/2)%size - size/2
		region.Read(r, before, t.Start-erasedBefore)
		switch {
		case off == 0:
			count = 0
		case !region.IsErased(before):
		case off == by && count > 0:
			count++
		case !ubifs.HasMagicAt(r, t.Start-off):
			by, from, count = off, t.Start, 1
		}
	}
	if count < least {
		return nil
	}
	return NewSign(Slipped, Nowhere, "%s before offset %#x of the UBIFS image: its LEBs from there on start that much %s.", layer.Slip(by).Amount(), from, layer.Slip(by).Direction())
}
