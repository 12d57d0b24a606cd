package corrupt

import (
	"bytes"
	"slices"
)

func init() {
	// drop at= len= takes bytes out.
	verbs["drop"] = func(c *Case, l *line) {
		at, length := l.at(), l.number("len")
		if c.span(l, at, length); l.err == nil {
			c.Image = slices.Delete(c.Image, int(at), int(at+length))
		}
	}
	// replace old= new= replaces a text wherever it occurs.
	verbs["replace"] = func(c *Case, l *line) {
		c.Image = bytes.ReplaceAll(c.Image, []byte(l.text("old")), []byte(l.text("new")))
	}
	// mask at= len= [and=] [xor=] changes the same bits in every byte of a range.
	verbs["mask"] = func(c *Case, l *line) {
		data, and, xor := c.span(l, l.at(), l.number("len")), byte(l.numberOr("and", 0xFF)), byte(l.numberOr("xor", 0))
		for i := range data {
			data[i] = data[i]&and ^ xor
		}
	}
	// every step= len= [at=] [byte=0xff] fills a range, and does so again each step to the end.
	verbs["every"] = func(c *Case, l *line) {
		step, filler := max(l.number("step"), 1), bytes.Repeat([]byte{byte(l.numberOr("byte", 0xFF))}, int(max(l.number("len"), 0)))
		for at := max(l.at(), 0); at < int64(len(c.Image)); at += step {
			copy(c.Image[at:], filler)
		}
	}
	// repeat-even len= puts a copy of each even piece in the place of the next.
	verbs["repeat-even"] = func(c *Case, l *line) {
		size := int(max(l.number("len"), 1))
		for pair := range slices.Chunk(c.Image, 2*size) {
			copy(pair[min(size, len(pair)):], pair)
		}
	}
	// flags [peb-size=] [data-offset=] [nand=] [nand-layout=] [nand-block-pages=] overrides detection.
	verbs["flags"] = func(c *Case, l *line) {
		o := &c.Options.Scan
		o.UBI.PEBSize, o.UBI.DataOffset = l.numberOr("peb-size", 0), l.numberOr("data-offset", 0)
		o.NAND.PagesPerBlock = int(l.numberOr("nand-block-pages", 0))
		if l.has("nand") {
			o.NAND.Geometry = l.text("nand")
		}
		if l.has("nand-layout") {
			o.NAND.Layout = l.text("nand-layout")
		}
	}
}
