package androidboot

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"io"

	"flashck/internal/region"
)

// verdict is what the id says of the parts.
type verdict uint8

const (
	noHash verdict = iota
	matches
	differs
)

// judge tests the id against the parts in r. No standard says what the id is, so only one that
// has the shape of mkbootimg's SHA-1 can fail.
func (h *header) judge(r region.Region) verdict {
	if h.legacy == nil {
		return noHash
	}
	id := h.legacy.ID[:]
	isSHA1 := region.IsZero(id[sha1.Size:])
	sum := sha256.New()
	if isSHA1 {
		id, sum = id[:sha1.Size], sha1.New()
	}
	switch {
	case !looksRandom(id):
		return noHash
	case h.hashesTo(id, sum, r):
		return matches
	case isSHA1:
		return differs
	}
	return noHash
}

// looksRandom tells a digest from zeros, a time stamp or text.
func looksRandom(id []byte) bool {
	const mostZeros = 4
	return bytes.Count(id, []byte{0}) <= mostZeros && bytes.ContainsFunc(id, func(c rune) bool { return c > '~' })
}

func (h *header) hashesTo(id []byte, sum hash.Hash, r region.Region) bool {
	for _, p := range h.parts {
		_, _ = io.Copy(sum, io.NewSectionReader(r, p.span.Start, p.span.Len())) // a region fails only at its end
		sum.Write(binary.LittleEndian.AppendUint32(nil, uint32(p.span.Len())))
	}
	for _, tail := range h.vendorTails() {
		variant, err := sum.(hash.Cloner).Clone()
		if err != nil {
			return false
		}
		variant.Write(tail)
		if bytes.Equal(variant.Sum(nil), id) {
			return true
		}
	}
	return false
}

// vendorTails is what the known builds of mkbootimg hash after the parts: nothing, the size of
// device trees that are not there, or as Rockchip's does, more of the header.
func (h *header) vendorTails() [][]byte {
	f := h.legacy
	rockchip, _ := binary.Append(nil, binary.LittleEndian, []uint32{f.TagsAddr, f.PageSize, f.HeaderVersion, f.OSVersion})
	return [][]byte{nil, make([]byte, 4), append(append(rockchip, f.Name[:]...), f.Cmdline[:]...)}
}
