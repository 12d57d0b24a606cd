package corrupt

import (
	"bytes"
	"crypto/sha256"
	"slices"

	"flashck/internal/nand"
	"flashck/internal/region"
)

func init() {
	// "nand LAYOUT [page=2048] [spare=64]" turns the image into a raw dump, as that controller would write it.
	verbs["nand"] = func(c *Case, l *line) {
		g, layout := nand.Geometry{Page: max(int(l.numberOr("page", 2048)), 1), Spare: int(l.numberOr("spare", 64))}, l.word()
		if layout == nand.Unknown {
			c.Image = withSecretParity(c.Image, g)
			return
		}
		var raw bytes.Buffer
		l.check(nand.Encode(&raw, bytes.NewReader(c.Image), g, layout))
		c.Image = raw.Bytes()
	}
	// "split-pairs page= pages=" deals the pages of each eraseblock to its two halves in turn. pages is the number in a half.
	verbs["split-pairs"] = func(c *Case, l *line) {
		page, pages := max(int(l.number("page")), 1), max(int(l.number("pages")), 1)
		for block := range slices.Chunk(c.Image, 2*pages*page) {
			var halves [2][]byte
			for i, part := range slices.Collect(slices.Chunk(block, page)) {
				halves[i%2] = append(halves[i%2], part...)
			}
			copy(block, slices.Concat(halves[:]...))
		}
	}
	// "nand-blanks LAYOUT" is "nand LAYOUT" by a tool that programs the empty pages too.
	verbs["nand-blanks"] = func(c *Case, l *line) {
		var raw bytes.Buffer
		l.check(nand.EncodeEveryPage(&raw, bytes.NewReader(c.Image), nand.Geometry{Page: 2048, Spare: 64}, l.word()))
		c.Image = raw.Bytes()
	}
}

// withSecretParity ends the spare area of each written page with bytes that no code explains.
func withSecretParity(image []byte, g nand.Geometry) (raw []byte) {
	for page := range slices.Chunk(image, g.Page) {
		spare := bytes.Repeat([]byte{region.Erased}, g.Spare)
		if sum := sha256.Sum256(page); !region.IsErased(page) {
			copy(spare[g.Spare/2:], sum[:])
		}
		raw = append(append(raw, page...), spare...)
	}
	return raw
}
