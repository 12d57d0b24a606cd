package bitflip

import "sync"

// MaxPairLength is the longest message, in bytes, in which Explain looks for two flips.
const MaxPairLength = 4352

const sumSize = 4

// A Bit is a place in a message that is followed by its sum, least significant byte first.
type Bit struct {
	Byte int
	Mask byte
}

// bitAt counts back from the last bit of the sum.
func bitAt(length, distance int) Bit {
	return Bit{Byte: length + sumSize - 1 - distance/8, Mask: 0x80 >> (distance % 8)}
}

// effects has what a flip does to an IEEE sum, by its distance from the end.
type effects struct {
	of       []uint32
	distance map[uint32]int32
	// filter has two bits in one word for each effect, which spares most lookups in the map.
	filter [1 << 14]uint64
}

func filterBits(effect uint32) uint64 { return 1<<(effect%64) | 1<<(effect>>26) }

var ieeeEffects = sync.OnceValue(func() *effects {
	const bits = 8 * (MaxPairLength + sumSize)
	e := &effects{of: make([]uint32, bits), distance: make(map[uint32]int32, bits)}
	effect := uint32(1) << 31
	for i := range e.of {
		e.of[i], e.distance[effect] = effect, int32(i)
		e.filter[effect>>6%uint32(len(e.filter))] |= filterBits(effect)
		effect = effect>>1 ^ IEEE.reflected&-(effect&1)
	}
	return e
})

// Explain lists the least changes, of two bits at most, that give length bytes their stored IEEE
// sum. A sum that holds already has one explanation, which is empty. Up to 371 bytes there is never
// more than one. Chance says how much one is worth.
func Explain(length int, computed, stored uint32) (ways [][]Bit) {
	syndrome := computed ^ stored
	if syndrome == 0 {
		return [][]Bit{nil}
	}
	if length < 0 || length > MaxPairLength {
		return nil
	}
	e, bits := ieeeEffects(), 8*(length+sumSize)
	if only, found := e.distance[syndrome]; found && int(only) < bits {
		return [][]Bit{{bitAt(length, int(only))}}
	}
	for first, effect := range e.of[:bits] {
		rest := syndrome ^ effect
		if want := filterBits(rest); e.filter[rest>>6%uint32(len(e.filter))]&want != want {
			continue
		}
		if second, found := e.distance[rest]; found && int(second) < first {
			ways = append(ways, []Bit{bitAt(length, first), bitAt(length, int(second))})
		}
	}
	return ways
}

// Chance is how often, at most, other damage passes for so many flips among so many bytes.
func Chance(flips, bytes int) float64 {
	ways := 1.0
	for i := range flips {
		ways *= float64(8*bytes-i) / float64(i+1)
	}
	return ways / (1 << 32)
}
