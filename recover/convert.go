package recover

import (
	"context"
	"fmt"
	"io"

	"flashck/check"
	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/scan"
)

// ConvertOptions picks the bytes of a Conversion.
type ConvertOptions struct {
	// Volume names a volume, a partition or a region. Without it, the whole dump is taken.
	Volume string
	// SkipBad leaves out the bad and reserved NAND blocks, which otherwise keep their place as 0xFF.
	SkipBad bool
	// Unallocated keeps only the space that the filesystems and UBI devices no longer use.
	Unallocated bool
	// For makes just what that tool should be given. The dump is then checked, and may be refused with ErrUnfit.
	// It is "ubiformat" or "nandwrite".
	For layer.Tool
}

// Conversion is a dump's data as other tools take it: unpacked, corrected, and without spare
// bytes. Nothing in it is repaired.
type Conversion struct {
	// Skipped is the number of bytes that SkipBad left out.
	Skipped int64
	// Flashing is set if the conversion is for a tool.
	Flashing *layer.Flashing

	errors []*check.Finding // that no repair would fix
	layers []*scan.Node     // that the data comes through, outermost first
	blob   scan.Blob
	data   region.Region
}

// Convert picks the data at or below root. It reads none of it yet, unless it is for a tool.
func Convert(root *scan.Node, options ConvertOptions) (*Conversion, error) {
	c, top := &Conversion{}, root
	if options.Volume != "" {
		chosen, err := selectVolume(root, options.Volume)
		if err != nil {
			return nil, err
		}
		if len(chosen) > 1 {
			return nil, fmt.Errorf(`%d volumes are named "%s"; pick the device that holds one with --offset and --length`, len(chosen), display.Name(options.Volume))
		}
		top = chosen[0]
	}
	c.layers, c.data = top.Unwrap()
	if isPackedFile := len(c.layers) == 0 && top.Detached != nil; isPackedFile {
		c.data = top.Detached.View
	}
	for n := top.Parent; n != nil; n = n.Parent {
		c.layers = append([]*scan.Node{n}, c.layers...)
	}
	if blob, ok := top.Content.(scan.Blob); ok {
		c.blob = blob
		c.data, _ = blob.Data()
	}
	if options.Unallocated {
		return c, c.keepUnallocated(top)
	}
	if options.For != "" {
		if err := c.suit(options.For, root, top); err != nil {
			return nil, err
		}
	} else if options.SkipBad {
		c.skipBad()
	}
	return c, nil
}

// Size is the number of bytes to be written.
func (c *Conversion) Size() int64 { return c.data.Size() }

// Save writes the data to a new file.
func (c *Conversion) Save(ctx context.Context, path string) error {
	return saveRegion(ctx, c.data, path)
}

// Copy writes the data to w.
func (c *Conversion) Copy(ctx context.Context, w io.Writer) error { return copyRegion(ctx, w, c.data) }

// Uncorrected reports whether the data came from raw NAND whose ECC is unknown.
func (c *Conversion) Uncorrected() bool {
	for _, n := range c.layers {
		if raw, ok := n.Layer().Content.(layer.RawFlash); ok && !raw.Corrects() {
			return true
		}
	}
	return false
}

// Troubles says in phrases what is missing or may be wrong. It is complete once the data is written.
func (c *Conversion) Troubles() []string {
	var troubles []string
	for _, f := range c.errors {
		troubles = append(troubles, fmt.Sprintf("the output has damage that a repair cannot fix, %s: %s", f.Problem.Code, f.Message))
	}
	if doubts := c.doubts(); len(doubts) > 0 {
		var ranges []string
		for _, span := range doubts {
			ranges = append(ranges, fmt.Sprintf("%#x-%#x", span.Start, span.End-1))
		}
		troubles = append(troubles, fmt.Sprintf("%s of the output is lost or may be wrong (%s)", display.Size(doubts.Len()), display.List(ranges)))
	}
	for _, n := range c.layers {
		if endsEarly(n) {
			troubles = append(troubles, fmt.Sprintf("the %s layer is cut short or corrupt, so the output may lack its end", n.Content.Format()))
		}
	}
	return troubles
}

func (c *Conversion) doubts() region.Spans {
	doubts := c.data.Doubtful(region.Whole(c.data))
	if c.blob != nil {
		_, flaws := c.blob.Data()
		for _, flaw := range flaws {
			doubts = doubts.Add(flaw.Span)
		}
	}
	return doubts
}

func endsEarly(n *scan.Node) bool {
	stream, ok := n.Layer().Content.(container.Stream)
	return ok && stream.EndsEarly()
}
