package nand

import (
	"fmt"
	"slices"
	"sync"

	"flashck/internal/codec/ecc"
)

// geometries are tried in this order, so the commoner of two that explain a dump equally wins.
var geometries = []Geometry{
	{2048, 64}, {2048, 128}, {4096, 224}, {4096, 256}, {4096, 128}, {512, 16},
	{2048, 96}, {2048, 112}, {4096, 216}, {4096, 218}, {4096, 232}, {4096, 240},
	{8192, 256}, {8192, 376}, {8192, 432}, {8192, 436}, {8192, 448}, {8192, 512}, {8192, 640}, {8192, 744}, {8192, 1024},
	{16384, 1216}, {16384, 1280}, {16384, 1664}, {16384, 2208},
}

// A row is one controller in one mode. It gives a layout for each strength that fits a geometry.
type row struct {
	name      string // any %d is the strength
	step      int    // data bytes for each codeword
	code      func(strength int) ecc.Code
	strengths []int
	masked    bool
	subpages  bool
	// arrange fills in the layout, and returns it with any other views of it that a dump may take.
	arrange arrangement
}

type arrangement func(l *Layout, step int) []*Layout

// Unknown names the layout that has the data first, and parity that flashck cannot compute.
const Unknown = "unknown"

var (
	one           = []int{1}
	anyStrength   = upTo(1, 1)
	evenStrengths = upTo(2, 2)
	pmeccChoices  = []int{2, 4, 8, 12, 24, 32}
	mt7622Choices = []int{4, 6, 8, 10, 12}
	mt2701Choices = []int{4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 28, 32, 36, 40, 44, 48, 52, 56, 60}

	msb13, lsb13 = bch(0x201B, ecc.MSBFirst), bch(0x201B, ecc.LSBFirst)
	lsb14        = bch(0x4443, ecc.LSBFirst)
	broadcom14   = bch(0x5803, ecc.MSBFirst)
	reedSolomon  = func(int) ecc.Code { return ecc.ReedSolomon }
	noCode       = func(int) ecc.Code { return nil }
)

// docs/testing.md says how each row was confirmed. Of two that explain a dump equally, the first wins.
var table = []row{
	{"linux-hamming", 256, hamming(ecc.Linux, 256), one, true, true, linuxHamming},
	{"linux-hamming-512", 512, hamming(ecc.Linux, 512), one, true, true, linuxHamming},
	{"linux-hamming-sm", 256, hamming(ecc.SmartMedia, 256), one, true, true, linuxHamming},
	{"linux-hamming-sm-512", 512, hamming(ecc.SmartMedia, 512), one, true, true, linuxHamming},
	{"linux-hamming-end", 256, hamming(ecc.Linux, 256), one, true, true, atEnd},
	{"linux-hamming-end-512", 512, hamming(ecc.Linux, 512), one, true, true, atEnd},
	{"linux-bch%d", 512, msb13, anyStrength, true, true, atEnd},
	{"linux-bch%d-1k", 1024, bch(0x402B, ecc.MSBFirst), anyStrength, true, true, atEnd},

	{"omap-hamming", 512, hamming(ecc.OMAP, 512), one, false, true, inSlots(1, 0, 0)},
	{"omap-hamming-x16", 512, hamming(ecc.OMAP, 512), one, false, true, inSlots(2, 0, 0)},
	{"omap-bch%d", 512, msb13, []int{4, 8}, false, true, inSlots(2, 1, 0)},
	{"omap-bch%d", 512, msb13, []int{16}, false, true, inSlots(2, 0, 0)},
	{"omap-sw-bch%d", 512, msb13, []int{4, 8}, true, true, inSlots(2, 0, 1)},

	{"qcom-bch%d", 512, msb13, []int{4, 8}, false, false, qualcomm(516, 1)},
	{"qcom-bch%d-x16", 512, msb13, []int{4, 8}, false, false, qualcomm(516, 2)},
	{"qcom-rs", 512, reedSolomon, one, false, false, qualcomm(516, 1)},
	{"qcom-rs-x16", 512, reedSolomon, one, false, false, qualcomm(516, 2)},
	{"qcom-rs-boot", 512, reedSolomon, one, false, false, qualcomm(512, 1)},
	{"qcom-rs-boot-x16", 512, reedSolomon, one, false, false, qualcomm(512, 2)},

	{"gpmi-bch%d", 512, lsb13, evenStrengths, false, false, gpmiSwapped},
	{"gpmi-bch%d-1k", 1024, lsb14, evenStrengths, false, false, gpmiSwapped},
	{"gpmi-bch%d-noswap", 512, lsb13, evenStrengths, false, false, gpmiUnswapped},
	{"gpmi-bch%d-1k-noswap", 1024, lsb14, evenStrengths, false, false, gpmiUnswapped},

	{"brcm-bch%d", 512, broadcom14, evenStrengths, false, false, broadcom},
	{"brcm-bch%d-1k", 1024, broadcom14, evenStrengths, false, false, broadcom},
	{"brcm-v4-bch%d", 512, msb13, evenStrengths, false, false, broadcom},

	{"mtk-bch%d", 512, lsb13, mt7622Choices, false, false, mediatek(mt7622Shares, 1)},
	{"mtk-bch%d-fdm8", 512, lsb13, mt7622Choices, false, false, mediatek(mt7622Shares, mediatekFree)},
	{"mtk-bch%d-m14", 512, lsb14, mt2701Choices, false, false, mediatek(mt2701Shares, 1)},
	{"mtk-bch%d-1k", 1024, lsb14, mt2701Choices, false, false, mediatek(mt2701Shares, 1)},
	{"mtk-bch%d-1k-fdm8", 1024, lsb14, mt2701Choices, false, false, mediatek(mt2701Shares, mediatekFree)},

	{"atmel-bch%d", 512, lsb13, pmeccChoices, false, false, atEnd},
	{"atmel-bch%d-1k", 1024, lsb14, pmeccChoices, false, false, atEnd},
	{"atmel-bch%d-masked", 512, lsb13, pmeccChoices, true, true, atEnd},
	{"atmel-bch%d-1k-masked", 1024, lsb14, pmeccChoices, true, true, atEnd},

	{"stm32-bch%d", 512, lsb13, []int{4, 8}, false, false, inSlots(2, 0, 0)},
	{"stm32-bch%d-x16", 512, lsb13, []int{4, 8}, false, false, inSlots(2, 0, 1)},

	{Unknown, 512, noCode, one, false, false, dataThenSpare},
	{Unknown + "-inline", 512, noCode, one, false, false, dataInShares},
	{Unknown + "-inline-1k", 1024, noCode, one, false, false, dataInShares},
	// Marvell does not publish its polynomial, so that is searched for.
	{"marvell-2k", 2048, noCode, one, false, false, marvell},
	{"marvell-1k", 1024, noCode, one, false, false, marvell},
	{"marvell-704", 704, noCode, one, false, false, marvell},
	{"marvell-512", 512, noCode, one, false, false, marvell},
}

func upTo(first, step int) []int {
	var strengths []int
	for t := first; t <= ecc.MaxBCHStrength; t += step {
		strengths = append(strengths, t)
	}
	return strengths
}

func bch(polynomial ecc.Polynomial, order ecc.Order) func(int) ecc.Code {
	return func(strength int) ecc.Code { return ecc.BCH(polynomial, strength, order) }
}

func hamming(packing ecc.Packing, length int) func(int) ecc.Code {
	return func(int) ecc.Code { return ecc.Hamming(packing, length) }
}

var layoutsOf sync.Map // Geometry to []*Layout

// Layouts lists every layout that fits a geometry. The list is shared, and must not be changed.
func Layouts(g Geometry) []*Layout {
	layouts, ok := layoutsOf.Load(g)
	if !ok {
		layouts, _ = layoutsOf.LoadOrStore(g, layoutsFrom(table, g))
	}
	return layouts.([]*Layout)
}

// unknownLayouts lists the places that the data may have where the parity is unknown.
func unknownLayouts(g Geometry) []*Layout {
	first := slices.IndexFunc(table, func(r row) bool { return r.name == Unknown })
	return layoutsFrom(table[first:], g)
}

func layoutsFrom(rows []row, g Geometry) []*Layout {
	var layouts []*Layout
	for _, r := range rows {
		for _, strength := range r.strengths {
			l := &Layout{Geometry: g, Name: r.name, code: r.code(strength), marker: g.marker(), masked: r.masked, subpages: r.subpages}
			if g.Page < r.step || l.Known() && g.Page/r.step*l.code.ParityBits() >= 8*g.Spare {
				break
			}
			if len(r.strengths) > 1 || strength > 1 {
				l.Name = fmt.Sprintf(r.name, strength)
			}
			layouts = append(layouts, r.arrange(l, r.step)...)
		}
	}
	return layouts
}
