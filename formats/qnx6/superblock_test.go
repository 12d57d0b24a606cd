package qnx6

import (
	"bytes"
	"testing"

	"flashck/internal/testkit/qnx6test"
)

func sampleSuperblocks() (all [][]byte) {
	for _, o := range []qnx6test.Options{{}, {BigEndian: true}, {MMI: true}} {
		o.Blocks, o.Inodes = 200, 64
		v := qnx6test.Sample(o)
		all = append(all, v.Image[v.SuperblockAt(1):][:superblockSize])
	}
	return all
}

func TestAnyOneBitOfASuperblockIsPutRight(t *testing.T) {
	for _, sound := range sampleSuperblocks() {
		for bit := range 8 * superblockSize {
			raw := [superblockSize]byte(sound)
			raw[bit/8] ^= 1 << (bit % 8)
			if s, state := decodeSuperblock(raw); state != BitFlipped || !bytes.Equal(s.encode(), sound) {
				t.Fatalf("bit %d: %s", bit, state)
			}
		}
	}
}

// FuzzSuperblock seals its input. What is accepted must be written back as it was.
func FuzzSuperblock(f *testing.F) {
	for _, sound := range sampleSuperblocks() {
		f.Add(sound[8:], string(sound[:4]) == MagicBigEndian)
	}
	f.Fuzz(func(t *testing.T, fields []byte, bigEndian bool) {
		var raw [superblockSize]byte
		order := byteOrders[count(bigEndian)]
		copy(raw[8:], fields)
		order.PutUint32(raw[:], magic)
		order.PutUint32(raw[4:], qnx6test.Checksum(raw[8:]))
		if s, state := decodeSuperblock(raw); state != Incoherent && (state != Intact || !bytes.Equal(s.encode(), raw[:])) {
			t.Errorf("%s, or not encoded as it was read", state)
		}
	})
}
