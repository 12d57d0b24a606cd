package jffs2

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/internal/region"
)

func noise(length int) []byte {
	b := make([]byte, length)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

// block is an eraseblock of NOR.
func block(nodes ...[]byte) []byte {
	return logOf(append([][]byte{little.encodeHeader(cleanMarkerType, headerSize)}, nodes...)...)
}

// overwritten is a file as Linux leaves it, with inode number and versions of its own.
func overwritten(ino inum, path string) []byte {
	version := 10 * uint32(ino)
	return slices.Concat(name(ino, version, path), write(ino, version, 0, 4, "old."), write(ino, version+1, 0, 4, "new."))
}

func TestARepairLeavesANeighbourAlone(t *testing.T) {
	// Its second entry is destroyed, and the inode of its third is gone.
	damaged := block(overwritten(2, "file"), noise(44), name(3, 22, "gone"))
	intact := block(overwritten(2, "file"))
	code := slices.Concat(noise(1000), little.encodeHeader(cleanMarkerType, headerSize), noise(1000))
	for what, c := range map[string]struct{ before, neighbour, after []byte }{
		"a MAC address before an empty JFFS2":        {slices.Concat(intact, block()), logOf([]byte("\x02\x1a\x11\x22\x33\x44")), block()},
		"settings before an empty JFFS2":             {slices.Concat(damaged, block()), noise(smallestBlock), block()},
		"a kernel before a JFFS2 that has no clash":  {slices.Concat(damaged, block()), noise(3 * smallestBlock), block(overwritten(50, "else"))},
		"a boot loader that holds a clean marker":    {intact, code, nil},
		"a checksum at the end of an unpadded image": {slices.Concat(block(), block(), intact[:len(region.TrimErased(intact))]), []byte("CRC."), nil},
	} {
		fs := mustOpen(t, slices.Concat(c.before, c.neighbour, c.after))
		edits, err := fs.plan()
		if err != nil {
			t.Errorf("%s: %v", what, err)
		}
		neighbour := region.Spans{region.SpanOf(int64(len(c.before)), int64(len(c.neighbour)))}
		for _, e := range edits {
			if neighbour.Overlaps(region.SpanOf(e.at, int64(len(e.bytes)))) {
				t.Errorf("%s: a repair would write at %#x", what, e.at)
			}
		}
	}
}

func TestAnEntryAndItsInodeClaimTheBlocksBetweenThem(t *testing.T) {
	lost := noise(smallestBlock)
	fs := mustOpen(t, slices.Concat(block(overwritten(2, "file"), name(3, 30, "far")), block(), lost, block(), lost, block(write(3, 1, 0, 64, strings.Repeat("text", 16)))))
	if image, err := repaired(fs); err != nil || bytes.Contains(image, lost[headerSize:]) {
		t.Errorf("findings %v, error %v, and a block is left", codes(fs), err)
	}
}
