package bitflip

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"
)

// explainFlips flips so many different bits of a message and its sum, and asks what they were.
func explainFlips(random *rand.Rand, length, flips int) (right int, ways int) {
	intact := make([]byte, length)
	for i := range intact {
		intact[i] = byte(random.Uint32())
	}
	intact = binary.LittleEndian.AppendUint32(intact, crc32.ChecksumIEEE(intact))
	worn := slices.Clone(intact)
	for done := 0; done < flips; {
		if at, mask := random.IntN(len(worn)), byte(1)<<random.IntN(8); (worn[at]^intact[at])&mask == 0 {
			worn[at] ^= mask
			done++
		}
	}
	for _, way := range Explain(length, crc32.ChecksumIEEE(worn[:length]), binary.LittleEndian.Uint32(worn[length:])) {
		b := slices.Clone(worn)
		for _, bit := range way {
			b[bit.Byte] ^= bit.Mask
		}
		if bytes.Equal(b, intact) {
			right++
		}
		ways++
	}
	return right, ways
}

func TestTwoFlipsAreAlwaysAmongTheExplanations(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, length := range []int{1, 60, 371, 4136, MaxPairLength} {
		for round := range 300 {
			if right, ways := explainFlips(random, length, round%3); right != 1 || length <= 371 && ways != 1 {
				t.Fatalf("%d flips in %d bytes have %d explanations, of which %d are right", round%3, length, ways, right)
			}
		}
	}
}

func TestChanceIsHowOftenOtherDamagePasses(t *testing.T) {
	const rounds, length = 2000, 4136
	random, passed := rand.New(rand.NewPCG(3, 4)), 0
	for range rounds {
		_, ways := explainFlips(random, length, 5)
		passed += ways
	}
	if want := rounds * Chance(2, length+sumSize); float64(passed) < 0.7*want || float64(passed) > 1.3*want {
		t.Errorf("%d pairs explain five flips, and %.0f were expected", passed, want)
	}
}
