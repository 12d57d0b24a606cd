package nand

import (
	"errors"
	"fmt"
	"io"

	"flashck/internal/region"
)

// Encode writes data as the raw dump of a chip that a controller has written it to. It is for
// tests and benchmarks. A last page that is short is filled with 0xFF.
func Encode(raw io.Writer, data io.Reader, g Geometry, layout string) error {
	return encodePages(raw, data, g, layout, func(c *codec, page, out []byte) {
		if !region.IsErased(page) {
			for _, w := range c.codewords {
				c.encode(w, out)
			}
		}
	})
}

// EncodeEveryPage is Encode by a careless tool, which gives parity to the empty pages too.
func EncodeEveryPage(raw io.Writer, data io.Reader, g Geometry, layout string) error {
	return encodePages(raw, data, g, layout, func(c *codec, _, out []byte) {
		for _, w := range c.codewords {
			w.parity.scatter(out, c.expectedParity(w, c.message(w, out)), c.order())
		}
	})
}

func encodePages(raw io.Writer, data io.Reader, g Geometry, layout string, addParity func(c *codec, page, out []byte)) error {
	if err := (Options{Geometry: g.String(), Layout: layout}).Validate(); err != nil {
		return err
	}
	l, err := layoutNamed(g, layout)
	if err != nil || !l.Known() {
		return fmt.Errorf("the parity of %q cannot be computed", layout)
	}
	c, in, out := newCodec(l), make([]byte, g.Page), make([]byte, g.Stride())
	for {
		n, err := io.ReadFull(data, in)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			return err
		}
		region.Erase(in[n:])
		region.Erase(out)
		if !region.IsErased(in) {
			l.startPage(out)
			l.insert(out, in)
		}
		addParity(c, in, out)
		if _, err := raw.Write(out); err != nil {
			return err
		}
	}
}
