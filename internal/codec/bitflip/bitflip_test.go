package bitflip

import (
	"bytes"
	"hash/crc32"
	"testing"
)

func msbFirst(data []byte) (sum uint32) {
	for _, b := range data {
		sum ^= uint32(b) << 24
		for range 8 {
			sum = sum<<1 ^ 0x04C11DB7&-(sum>>31)
		}
	}
	return sum
}

func TestLocate(t *testing.T) {
	sound := []byte("UBI# and sixty bytes or so of a header, with a sum behind it")
	for p, sum := range map[Polynomial]func([]byte) uint32{
		IEEE:         crc32.ChecksumIEEE,
		Castagnoli:   func(b []byte) uint32 { return ^crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)) },
		IEEEMSBFirst: msbFirst,
	} {
		stored := sum(sound)
		if _, found := p.Locate(len(sound), stored, stored); found {
			t.Errorf("%v finds a flip in sound data", p)
		}
		for bit := range 8 * len(sound) {
			if flip, found := p.Locate(len(sound), stored, stored^1<<(bit%32)); !found || !flip.InChecksum {
				t.Fatalf("%v misses a flip in the sum", p)
			}
			data := bytes.Clone(sound)
			data[bit/8] ^= 1 << (bit % 8)
			twice := bytes.Clone(data)
			twice[(bit/8+5)%len(data)] ^= 4
			if _, found := p.Locate(len(data), sum(twice), stored); found {
				t.Fatalf("%v takes two flips for one", p)
			}
			flip, found := p.Locate(len(data), sum(data), stored)
			if flip.Apply(data); !found || !bytes.Equal(data, sound) {
				t.Fatalf("%v puts bit %d at %+v", p, bit, flip)
			}
		}
	}
}
