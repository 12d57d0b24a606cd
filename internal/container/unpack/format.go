package unpack

import (
	"fmt"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/host/spool"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Format opens gzip, xz, zstd, bzip2, LZMA and LZ4 files.
func Format() layer.Format {
	return layer.Format{Name: "stream", Stage: layer.Wrapper, Tentative: true, Open: open, Encloses: encloses}
}

// Compressed is such a file.
type Compressed struct {
	layer.Packaging
	Outcome
	Codec Codec
	Size  int64 // unpacked
}

func codecOf(r region.Region) Codec {
	head := make([]byte, HeadSize)
	return Detect(head[:region.Read(r, head, 0)])
}

func open(s layer.Scanner, r region.Region) *layer.Node {
	codec := codecOf(r)
	if codec == "" {
		return nil
	}
	if s.Scope() >= layer.InPartition && !HoldsImage(s.Formats(), r) {
		return nil // most likely a kernel, which takes long to unpack and search
	}
	out := container.Temporary(s)
	if out == nil {
		return nil
	}
	outcome, err := To(out, r, codec)
	if s.Fail(err) {
		return nil
	}
	if startsChip(s, r, codec, outcome) {
		return nil
	}
	if len(r.Doubtful(region.Whole(r))) > 0 && outcome.Ending == Truncated {
		outcome.Unsure = region.Span{End: out.Size()} // it was fed zeros, and never reached its checksum
	}
	data := region.NewSource(out, out.Size())
	image := region.NewPatchwork(data)
	image.Append(region.Whole(data))
	image.Distrust(outcome.Unsure)
	n := &layer.Node{Content: &Compressed{Outcome: outcome, Codec: codec, Size: out.Size()}, Region: r}
	view := n.Detach(container.Decoded{Patchwork: image}, string(codec)+" cannot be edited in place", "the uncompressed dump")
	mayBeKernel := outcome.Ending == Trailed || outcome.Ending == Corrupt && out.Size() == 0
	n.Add(s.Read(view, layer.InDump)...)
	if mayBeKernel && !layer.Readable(n) {
		s.Resume()
		return nil // it is only the first thing in the dump
	}
	return n
}

// startsChip reports whether the stream is only the kernel at the start of a dump, which must then be searched.
func startsChip(s layer.Scanner, r region.Region, codec Codec, outcome Outcome) bool {
	const longestTrailer = 4096 // of a file: padding, or a signature
	hasMore := outcome.Ending == Corrupt && codec == LZMA || outcome.Trailer > longestTrailer
	return hasMore && (codec == LZMA || codec == LZ4) && !HoldsImage(s.Formats(), r)
}

// encloses looks for a valid stream that goes on past the offset. A header that shows there is only a piece of data that did not shrink.
func encloses(s layer.Scanner, r region.Region, at int64) *layer.Node {
	codec := codecOf(r)
	endsIn := func(r region.Region) bool {
		out, err := spool.Create(&spool.Budget{Limit: s.Unpacked().Limit})
		if err != nil {
			return false
		}
		defer out.Close()
		outcome, err := To(out, r, codec)
		return err == nil && (outcome.Ending == Complete || outcome.Ending == Trailed)
	}
	if codec == "" || codec == LZMA || endsIn(region.Slice(r, 0, at)) || !endsIn(r) {
		return nil
	}
	return &layer.Node{Content: &container.Foreign{Name: string(codec) + " stream", Tool: string(codec) + " -d", Sealed: true, Size: r.Size()}, Region: r}
}

// Format is the codec's name.
func (z *Compressed) Format() layer.Name { return layer.Name(z.Codec) }

// Describe gives the unpacked size.
func (z *Compressed) Describe() layer.Description {
	return layer.Description{
		Summary: fmt.Sprintf("%s, unpacks to %s", z.Codec, display.Size(z.Size)),
		Facts:   []layer.Fact{layer.FactOf("unpacked_size", layer.Bytes(z.Size))},
	}
}

// Unwrap gives the unpacked bytes.
func (z *Compressed) Unwrap(n *layer.Node) (region.Region, string) {
	return n.Detached.View, "the unpacked " + string(z.Codec) + " stream"
}

// EndsEarly is true of a stream that is cut short or corrupt.
func (z *Compressed) EndsEarly() bool { return z.Ending == Truncated || z.Ending == Corrupt }

// Incomplete is EndsEarly.
func (z *Compressed) Incomplete(*layer.Node) bool { return z.EndsEarly() }

// Excuse says how it ends early.
func (z *Compressed) Excuse(*layer.Node) string {
	switch z.Ending {
	case Truncated:
		return fmt.Sprintf("the %s stream is cut short after %s; copy the file again", z.Codec, display.Size(z.Size))
	case Corrupt:
		return fmt.Sprintf("the %s stream is corrupt, and gave %s; copy the file again, in binary mode", z.Codec, display.Size(z.Size))
	}
	return ""
}

// Check reports how the stream ended.
func (z *Compressed) Check(c *layer.Findings) {
	if z.Unsummed {
		c.NotVerified("The %s stream has no checksum, so damage to the file may not show.", z.Codec)
	}
	switch size := display.Size(z.Size); {
	case z.Ending == Trailed:
		c.NotVerified("What follows the end of the %s stream was not read.", z.Codec)
	case z.Ending == Truncated && container.InCutStream(c.Node):
	case z.Ending == Truncated:
		c.Report(container.Truncated, "The %s stream is cut short. It gave %s, and the rest of the dump is missing.", z.Codec, size)
		c.NotVerified("The %s stream's last checksum is lost with its end.", z.Codec)
	case z.Ending == Corrupt && z.Unsure.Empty():
		c.Report(container.Corrupt, "The %s stream is corrupt after %s, and the rest of the dump is missing.", z.Codec, size)
	case z.Ending == Corrupt:
		_, files := container.FilesInDoubt(c.Node)
		c.Report(container.Corrupt, "The %s stream is corrupt. It gave %s, which may be wrong anywhere from offset %#x on.",
			z.Codec, size, z.Unsure.Start).Touching(files...)
	}
}
