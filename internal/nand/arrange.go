package nand

import (
	"slices"

	"flashck/internal/codec/ecc"
)

// An arrangement returns nothing where its controller cannot fit the code into the geometry.

// markerBytes is what Linux and TI keep free of parity at the start of the spare area.
const markerBytes = 2

// inSpare has the data first, and the parity of each step at the given place in the spare area.
func inSpare(l *Layout, step int, parity func(i int) extents) []*Layout {
	l.data = bytesAt(0, l.Page)
	for i := range l.Page / step {
		w := codeword{message: bytesAt(i*step, step), parity: parity(i)}
		if w.parity[len(w.parity)-1].end() > 8*l.Stride() {
			return nil
		}
		if len(w.parity.find(bytesAt(l.marker, 1))) > 0 {
			l.marker = l.Page // where a small page has it on a 16-bit bus
		}
		l.codewords = append(l.codewords, w)
	}
	return []*Layout{l}
}

// inSlots starts at an offset in the spare area, and follows each parity with zeros, then unused bytes.
func inSlots(offset, zeros, unused int) arrangement {
	return func(l *Layout, step int) []*Layout {
		size := ecc.ParityBytes(l.code) + zeros
		return inSpare(l, step, func(i int) extents { return bytesAt(l.Page+offset+i*(size+unused), size) })
	}
}

// atEnd packs the parity at the end of the spare area.
func atEnd(l *Layout, step int) []*Layout {
	offset := l.Spare - l.Page/step*ecc.ParityBytes(l.code)
	if offset < markerBytes {
		return nil
	}
	return inSlots(offset, 0, 0)(l, step)
}

// linuxHamming has fixed places in spare areas of 16, 64 and 128 bytes.
func linuxHamming(l *Layout, step int) []*Layout {
	if l.Page == smallPage {
		places := []extents{bytesAt(l.Page, 3), join(bytesAt(l.Page+3, 1), bytesAt(l.Page+6, 2))}
		return inSpare(l, step, func(i int) extents { return places[i] })
	}
	offset, fixed := map[int]int{64: 40, 128: 80}[l.Spare]
	if !fixed {
		return atEnd(l, step)
	}
	return inSlots(offset, 0, 0)(l, step)
}

// qualcomm gives every codeword a marker, at the place where the last one meets the maker's.
// What the codewords hold beyond the page's data is free for a filesystem's use.
func qualcomm(payload, markerSize int) arrangement {
	return func(l *Layout, step int) []*Layout {
		count, size := l.Page/step, 528
		if l.Strength() == 8 {
			size = 532
		}
		split := l.Page - (count-1)*size
		if count < 4 || count*size > l.Stride() || split <= 0 {
			return nil
		}
		for at := 0; at < count*size; at += size {
			message := join(bytesAt(at, split), bytesAt(at+split+markerSize, payload-split))
			l.codewords = append(l.codewords, codeword{message: message, parity: bytesAt(at+payload+markerSize, ecc.ParityBytes(l.code))})
			l.data = join(l.data, message)
		}
		l.data = l.data.first(8 * l.Page)
		return []*Layout{l, l.seenAs("-nanddump", l.dataFirst())}
	}
}

// gpmiUnswapped packs metadata, data and parity bit by bit. The metadata starts with the marker.
func gpmiUnswapped(l *Layout, step int) []*Layout {
	const metadata = 10
	start, data := 0, 8*metadata
	for range l.Page / step {
		parity := extent{data + 8*step, l.code.ParityBits()}
		l.codewords = append(l.codewords, codeword{message: extents{{start, parity.at - start}}, parity: extents{parity}})
		l.data = append(l.data, extent{data, 8 * step})
		start, data = parity.end(), parity.end()
	}
	l.marker = 0
	if start > 8*l.Stride() || l.Page == smallPage {
		return nil
	}
	return []*Layout{l, l.seenAs("-nanddump", l.dataFirst())}
}

// gpmiSwapped keeps the maker's marker in its place. Linux undoes the swap when it shows the page.
func gpmiSwapped(l *Layout, step int) []*Layout {
	if gpmiUnswapped(l, step) == nil || l.data.find(bytesAt(l.Page, 1)).bits() < 8 {
		return nil
	}
	dataFirst := l.dataFirst()
	undone := l.swapMarker().find(dataFirst)
	swapped := l.seenAs("-nanddump-swapped", dataFirst)
	if dataFirst.find(bytesAt(l.marker, 1))[0].at%8 != 0 {
		swapped.marker = l.Page + 1 // the marker straddles two data bytes, so unused metadata stands in
	}
	return []*Layout{l, l.seenAs("-nanddump", undone), swapped}
}

// broadcom gives each step a share of the spare area. The parity ends the share, and covers the rest of it.
func broadcom(l *Layout, step int) []*Layout {
	steps := l.Page / step
	var layouts []*Layout
	for _, share := range slices.Compact([]int{l.Spare / steps, 27 * step / 512, 16 * step / 512}) {
		free := 8*share - l.code.ParityBits()
		if share*steps > l.Spare || free < 8 || l.Page == smallPage && free < 8*(smallPageMarker+1) {
			continue
		}
		shared := &Layout{Geometry: l.Geometry, Name: l.Name, code: l.code, marker: l.marker, data: bytesAt(0, l.Page)}
		if len(layouts) > 0 {
			shared.Name += map[int]string{27: "-27", 16: "-16"}[share*512/step]
		}
		for i := range steps {
			at := 8 * (l.Page + i*share)
			message := join(bytesAt(i*step, step), extents{{at, free}})
			shared.codewords = append(shared.codewords, codeword{message: message, parity: extents{{at + free, l.code.ParityBits()}}})
		}
		layouts = append(layouts, shared)
	}
	return layouts
}

// mediatekFree is the most bytes between a step's data and its parity. The first can hold a marker.
const mediatekFree = 8

// The sizes that MediaTek's controllers can give the spare area of 512 bytes of data.
var (
	mt7622Shares = []int{16, 26, 27, 28}
	mt2701Shares = []int{16, 26, 27, 28, 32, 36, 40, 44, 48, 49, 50, 51, 52, 62, 63, 64}
)

// largestShare is the spare area of one step, in bytes, and zero if none of the choices fits.
func largestShare(choices []int, g Geometry, step int) (share int) {
	for _, choice := range choices {
		if g.Page/smallPage*choice <= g.Spare {
			share = choice * step / smallPage
		}
	}
	return share
}

// mediatek follows each step's data with free bytes, of which the parity covers some, and then the parity.
func mediatek(shares []int, covered int) arrangement {
	return func(l *Layout, step int) []*Layout {
		share, parity := largestShare(shares, l.Geometry, step), ecc.ParityBytes(l.code)
		free := min(share-parity, mediatekFree)
		if free < covered {
			return nil
		}
		for i := range l.Page / step {
			at := i * (step + share)
			l.codewords = append(l.codewords, codeword{message: bytesAt(at, step+covered), parity: bytesAt(at+step+free, parity)})
		}
		return inShares(l, step, share, "", "-noswap")
	}
}

// inShares follows each step's data with its share of the spare area. It gives the layout in which
// the data under the maker's marker has moved to the last share, if it can, and the one in which it has not.
func inShares(l *Layout, step, share int, swapSuffix, noSwapSuffix string) []*Layout {
	steps := l.Page / step
	if steps == 1 || share == 0 {
		return nil
	}
	for i := range steps {
		l.data = append(l.data, bytesAt(i*(step+share), step)...)
	}
	whole := bytesAt(0, l.Stride())
	swapped, unswapped := l.seenAs(swapSuffix, whole), l.seenAs(noSwapSuffix, whole)
	swapped.marker, unswapped.marker = (steps-1)*(step+share)+step, step
	if l.data.find(bytesAt(l.Page, 1)).bits() < 8 {
		return []*Layout{unswapped}
	}
	swapped.swapMarker()
	return []*Layout{swapped, unswapped}
}

func dataThenSpare(l *Layout, _ int) []*Layout {
	l.data = bytesAt(0, l.Page)
	return []*Layout{l}
}

// marvell follows each step's data with free bytes, which only the longest steps have, and 30 of
// parity. The last step may be short. The driver keeps no marker, as data may lie where the maker's was.
func marvell(l *Layout, step int) []*Layout {
	const longestStep, parity = 2048, 30
	gap := parity
	if step == longestStep && l.Page == 2*longestStep {
		gap += 32
	}
	for at, left := 0, l.Page; left > 0; at, left = at+step+gap, left-step {
		l.data = append(l.data, bytesAt(at, min(step, left))...)
	}
	l.marker = noMarker
	if len(l.data) == 1 || l.Page == 2*smallPage || l.data[len(l.data)-1].end() > 8*(l.Stride()-parity) {
		return nil
	}
	return []*Layout{l}
}

// dataInShares splits the spare area evenly. Without parity to go by, a swap needs evidence, so it comes second.
func dataInShares(l *Layout, step int) []*Layout {
	layouts := inShares(l, step, l.Spare/(l.Page/step), "-swapped", "")
	slices.Reverse(layouts)
	return layouts
}
