package nand

import (
	"bytes"
	"crypto/subtle"
	"slices"

	"flashck/internal/codec/ecc"
)

// These encoders move a page's bytes as the controllers' drivers do, and share nothing with the
// table of layouts. The codes themselves are compared with Linux's in internal/codec/ecc.

// A controller gives the raw form of a page that is not erased.
type controller func(g Geometry, data []byte) []byte

func blank(n int) []byte { return bytes.Repeat([]byte{0xFF}, n) }

func padded(g Geometry, parts ...[]byte) []byte {
	raw := slices.Concat(parts...)
	return append(raw, blank(g.Stride()-len(raw))...)
}

func parity(code ecc.Code, message []byte) []byte {
	p := make([]byte, ecc.ParityBytes(code))
	code.Encode(p, message)
	return p
}

func maskedParity(code ecc.Code, message []byte) []byte {
	p := parity(code, message)
	subtle.XORBytes(p, p, parity(code, blank(len(message))))
	subtle.XORBytes(p, p, blank(len(p)))
	return p
}

func eachStep(data []byte, step int, encode func([]byte) []byte) (all []byte) {
	for sector := range slices.Chunk(data, step) {
		all = append(all, encode(sector)...)
	}
	return all
}

func parityLast(code ecc.Code, step int, compute func(ecc.Code, []byte) []byte) controller {
	return func(g Geometry, data []byte) []byte {
		all := eachStep(data, step, func(sector []byte) []byte { return compute(code, sector) })
		return slices.Concat(data, blank(g.Spare-len(all)), all)
	}
}

// omapELM leaves the slot of a sector that was never written erased.
func omapELM(strength int) controller {
	slot := map[int]int{4: 8, 8: 14, 16: 26}[strength]
	return func(g Geometry, data []byte) []byte {
		return padded(g, data, blank(2), eachStep(data, 512, func(sector []byte) []byte {
			if bytes.Equal(sector, blank(512)) {
				return blank(slot)
			}
			return append(parity(msb13(strength), sector), 0)[:slot]
		}))
	}
}

func omapSoftware(strength int) controller {
	return func(g Geometry, data []byte) []byte {
		return padded(g, data, blank(2), eachStep(data, 512, func(sector []byte) []byte {
			return append(maskedParity(msb13(strength), sector), 0xFF)
		}))
	}
}

// omapHamming sums the bits one by one, into the even and odd halves of the GPMC's result register.
func omapHamming(g Geometry, data []byte) []byte {
	return padded(g, data, blank(1), eachStep(data, 512, func(sector []byte) []byte {
		if bytes.Equal(sector, blank(512)) {
			return blank(3)
		}
		var even, odd int
		for address := range 8 * len(sector) {
			if sector[address/8]>>(address%8)&1 != 0 {
				even, odd = even^(^address&0xFFF), odd^address
			}
		}
		return []byte{byte(even), byte(odd), byte(even>>8 | odd>>8<<4)}
	}))
}

type view bool

const physical, nanddump view = false, true

func qualcommNANDC(code ecc.Code, size int, v view) controller {
	return func(g Geometry, data []byte) []byte {
		count := g.Page / 512
		payload, split := append(slices.Clone(data), blank(4*count)...), g.Page-(count-1)*size
		var chip, spare []byte
		for word := range slices.Chunk(payload, 516) {
			tail := append(parity(code, word), blank(size-517-ecc.ParityBytes(code))...)
			chip = slices.Concat(chip, word[:split], blank(1), word[split:], tail)
			if spare = append(spare, 0xFF); len(chip) == count*size {
				spare = append(spare, blank(4*count)...)
			}
			spare = append(spare, tail...)
		}
		if v == nanddump {
			return padded(g, data, spare)
		}
		return padded(g, chip)
	}
}

// bitString has one byte for each bit.
type bitString []byte

func bitsOf(b []byte, order ecc.Order) (s bitString) {
	for i := range 8 * len(b) {
		s = append(s, min(b[i/8]&order.Mask(i), 1))
	}
	return s
}

func (s bitString) bytes(order ecc.Order) []byte {
	b := blank((len(s) + 7) / 8)
	for i, bit := range s {
		b[i/8] &^= (1 - bit) * order.Mask(i)
	}
	return b
}

func imxGPMI(code ecc.Code, step int, swap bool, v view) controller {
	const order = ecc.LSBFirst
	return func(g Geometry, data []byte) []byte {
		metadata, payload := bitsOf(blank(10), order), bitsOf(data, order)
		if marker := 8*g.Page - 80 - (g.Page/step-1)*code.ParityBits(); swap {
			copy(metadata, payload[marker:marker+8])
			copy(payload[marker:], bitsOf(blank(1), order))
		}
		var chip, parities bitString
		for chunk := range slices.Chunk(payload, 8*step) {
			if chip == nil {
				chunk = slices.Concat(metadata, chunk)
			}
			sum := bitsOf(parity(code, chunk.bytes(order)), order)[:code.ParityBits()]
			chip, parities = slices.Concat(chip, chunk, sum), append(parities, sum...)
		}
		if v == nanddump {
			return padded(g, data, blank(10), parities.bytes(order))
		}
		return padded(g, chip.bytes(order))
	}
}

func broadcomNAND(code ecc.Code, step, share int) controller {
	const order = ecc.MSBFirst
	return func(g Geometry, data []byte) []byte {
		return padded(g, data, eachStep(data, step, func(sector []byte) []byte {
			free := bitsOf(blank(share), order)[code.ParityBits():]
			message := slices.Concat(make(bitString, -len(free)&7), bitsOf(sector, order), free)
			return append(free, bitsOf(parity(code, message.bytes(order)), order)[:code.ParityBits()]...).bytes(order)
		}))
	}
}

func mediatekNFI(code ecc.Code, step, share, covered int, swap bool) controller {
	return func(g Geometry, data []byte) []byte {
		raw := padded(g, eachStep(data, step, func(sector []byte) []byte { return slices.Concat(sector, blank(share)) }))
		if last := g.Page/(step+share)*(step+share) + step; swap {
			raw[last], raw[g.Page] = raw[g.Page], raw[last]
		}
		for i := range g.Page / step {
			sector := raw[i*(step+share):]
			copy(sector[step+8:], parity(code, sector[:step+covered]))
		}
		return raw
	}
}

func stm32FMC2(strength, slot int) controller {
	return func(g Geometry, data []byte) []byte {
		return padded(g, data, blank(2), eachStep(data, 512, func(sector []byte) []byte {
			return append(parity(lsb13(strength), sector), 0xFF)[:slot]
		}))
	}
}

// marvellNFC writes chunks of data, free bytes and parity. The last has its own number of free bytes, and may have no data.
func marvellNFC(code ecc.Code, chunk, free, lastFree int) controller {
	return func(g Geometry, data []byte) []byte {
		var chunks [][]byte
		for part := range slices.Chunk(data, chunk) {
			chunks = append(chunks, slices.Concat(part, blank(free)))
		}
		if lastFree > 0 {
			chunks = append(chunks, blank(lastFree))
		}
		for i, message := range chunks {
			chunks[i] = append(message, parity(code, message)...)
		}
		return padded(g, chunks...)
	}
}

// A model is one kind of device, and the layout that must be found in its dumps.
type model struct {
	layout string
	Geometry
	encode controller
}

var (
	small, common, roomy = Geometry{512, 16}, Geometry{2048, 64}, Geometry{2048, 128}
	large, larger        = Geometry{4096, 224}, Geometry{4096, 256}

	linuxBCH8 = model{"linux-bch8", common, parityLast(msb13(8), 512, maskedParity)}
	omapBCH8  = model{"omap-bch8", common, omapELM(8)}
	omapBoot  = model{"omap-hamming", common, omapHamming}
	gpmiBCH8  = model{"gpmi-bch8", common, imxGPMI(lsb13(8), 512, true, physical)}
)

var models = []model{
	linuxBCH8,
	{"linux-bch4", small, parityLast(msb13(4), 512, maskedParity)},
	{"linux-bch16", large, parityLast(msb13(16), 512, maskedParity)},
	{"linux-bch24-1k", Geometry{8192, 448}, parityLast(ecc.BCH(0x402B, 24, ecc.MSBFirst), 1024, maskedParity)},
	{"linux-hamming", roomy, func(g Geometry, data []byte) []byte {
		return padded(g, data, blank(80), eachStep(data, 256, func(b []byte) []byte { return maskedParity(ecc.Hamming(ecc.Linux, 256), b) }))
	}},

	omapBoot, omapBCH8,
	{"omap-bch8", small, omapELM(8)},
	{"omap-bch4", common, omapELM(4)},
	{"omap-bch8", Geometry{4096, 128}, omapELM(8)},
	{"omap-bch16", roomy, omapELM(16)},
	{"omap-bch16", large, omapELM(16)},
	{"omap-sw-bch4", common, omapSoftware(4)},
	{"omap-sw-bch8", common, omapSoftware(8)},

	{"qcom-bch4", common, qualcommNANDC(msb13(4), 528, physical)},
	{"qcom-bch4", Geometry{4096, 128}, qualcommNANDC(msb13(4), 528, physical)},
	{"qcom-bch8", roomy, qualcommNANDC(msb13(8), 532, physical)},
	{"qcom-bch8", larger, qualcommNANDC(msb13(8), 532, physical)},
	{"qcom-rs", common, qualcommNANDC(ecc.ReedSolomon, 528, physical)},
	{"qcom-bch4-nanddump", common, qualcommNANDC(msb13(4), 528, nanddump)},
	{"qcom-bch8-nanddump", large, qualcommNANDC(msb13(8), 532, nanddump)},

	gpmiBCH8,
	{"gpmi-bch4", common, imxGPMI(lsb13(4), 512, true, physical)},
	{"gpmi-bch18", roomy, imxGPMI(lsb13(18), 512, true, physical)},
	{"gpmi-bch16", large, imxGPMI(lsb13(16), 512, true, physical)},
	{"gpmi-bch18", larger, imxGPMI(lsb13(18), 512, true, physical)},
	{"gpmi-bch40-1k", Geometry{8192, 744}, imxGPMI(lsb14(40), 1024, true, physical)},
	{"gpmi-bch8-noswap", common, imxGPMI(lsb13(8), 512, false, physical)},
	{"gpmi-bch8-nanddump", common, imxGPMI(lsb13(8), 512, true, nanddump)},
	{"gpmi-bch18-nanddump", roomy, imxGPMI(lsb13(18), 512, true, nanddump)},
	{"gpmi-bch8-noswap-nanddump", common, imxGPMI(lsb13(8), 512, false, nanddump)},

	{"brcm-v4-bch4", common, broadcomNAND(msb13(4), 512, 16)},
	{"brcm-bch4", common, broadcomNAND(broadcom14(4), 512, 16)},
	{"brcm-bch8-27", larger, broadcomNAND(broadcom14(8), 512, 27)},

	{"mtk-bch4", common, mediatekNFI(lsb13(4), 512, 16, 1, true)},
	{"mtk-bch12-noswap", roomy, mediatekNFI(lsb13(12), 512, 28, 1, false)},
	{"mtk-bch4-fdm8-noswap", common, mediatekNFI(lsb13(4), 512, 16, 8, false)},
	{"mtk-bch32-1k-fdm8", larger, mediatekNFI(lsb14(32), 1024, 64, 8, true)},

	{"stm32-bch8", large, stm32FMC2(8, 13)},
	{"stm32-bch4-x16", common, stm32FMC2(4, 8)},

	{"atmel-bch4", common, parityLast(lsb13(4), 512, parity)},
	{"atmel-bch8-masked", large, parityLast(lsb13(8), 512, maskedParity)},
}

func (m model) String() string { return m.layout + "/" + m.Geometry.String() }

// dump gives the raw form of whole pages of data.
func (m model) dump(data []byte) []byte {
	return eachStep(data, m.Page, func(page []byte) []byte {
		if bytes.Equal(page, blank(m.Page)) {
			return blank(m.Stride())
		}
		return m.encode(m.Geometry, page)
	})
}
