package scan

import (
	"fmt"
	"math"
	"strings"

	"flashck/internal/container/unpack"
	"flashck/internal/display"
	"flashck/internal/region"
)

// container marks content that is not itself anything that flashck checks or saves.
type container struct{}

func (container) isContainer() {}

// readable reports whether anything at or below the nodes is more than packaging.
func readable(nodes ...*Node) bool {
	for _, n := range nodes {
		_, packaging := n.Content.(interface{ isContainer() })
		if raw, ok := n.Content.(NAND); ok {
			packaging = !raw.Chip.Known() // otherwise there is its ECC to check
		}
		if !packaging || readable(n.Children...) {
			return true
		}
	}
	return false
}

// unrecognised says what a dump holds instead, and what to do next.
func unrecognised(root *Node) error {
	subject, r, blank, sealed := "the dump", root.Region, true, false
	for n := range root.All() {
		if doubt := whyIncomplete(n); doubt != "" {
			return fmt.Errorf("%w: %s", ErrUnrecognised, doubt)
		}
		switch content := n.Content.(type) {
		case *Compressed:
			subject, r = "the unpacked "+string(content.Codec)+" stream", n.Detached.View
		case *Sparse:
			subject, r = "the expanded sparse image", n.Detached.View
		case *Log:
			subject, r = "the data in the log", n.Detached.View
		case *Window:
			subject, r = "the part picked by --offset and --length", n.Region
		case NAND:
			subject, r, blank = "the data of the "+content.Chip.String()+" NAND pages", content.Chip, false
		case *Foreign:
			blank, sealed = false, sealed || content.Sealed
		case *PartitionTable, *Super:
			blank = false
		}
	}
	if !sealed {
		if sign := misreadingOf(root); sign != nil {
			return fmt.Errorf("%w, as the dump seems to be misread. %s %s", ErrUnrecognised, sign.Evidence, strings.TrimSuffix(sign.Kind.Remedy(), "."))
		}
	}
	if names := foreignNames(root.Children); sealed {
		return fmt.Errorf("%w: %s holds %s, which flashck does not read; unpack it, and give flashck the result", ErrUnrecognised, subject, display.List(names))
	} else if len(names) > 0 {
		return fmt.Errorf("%w: %s holds %s, which flashck does not read", ErrUnrecognised, subject, display.List(names))
	}
	return fmt.Errorf("%w: %s %s", ErrUnrecognised, subject, diagnose(r, blank))
}

func whyIncomplete(n *Node) string {
	switch content := n.Content.(type) {
	case Dump:
		if unread := n.Region.Doubtful(region.Whole(n.Region)).Len(); unread > n.Region.Size()/2 {
			return display.Size(unread) + " of the dump could not be read; copy the medium with GNU ddrescue and more retries"
		}
	case *Compressed:
		if content.Ending == unpack.Truncated {
			return fmt.Sprintf("the %s stream is cut short after %s; copy the file again", content.Codec, display.Size(content.Size))
		}
		if content.Ending == unpack.Corrupt {
			return fmt.Sprintf("the %s stream is corrupt, and gave %s; copy the file again, in binary mode", content.Codec, display.Size(content.Size))
		}
	case *Sparse:
		if content.Truncated || content.Corrupt {
			return "the sparse image is cut short or corrupt; copy the file again"
		}
		if content.Image.Unknown().Overlaps(region.SpanOf(0, 1)) {
			return "the sparse image leaves out its start, like a later file of a split set; join the set with simg2img"
		}
	}
	return ""
}

// diagnose guesses from the bytes themselves what went wrong.
func diagnose(r region.Region, blank bool) string {
	const (
		smallestImage = 4096
		randomBits    = 7.9 // of entropy in a byte
	)
	data := region.Whole(r)
	if !blank {
		data = trimBlank(r, data)
	}
	counts, total := sampleBytes(r, data)
	var entropy, text float64
	for b, count := range counts {
		if share := float64(count) / float64(total); count > 0 {
			entropy -= share * math.Log2(share)
			if b >= ' ' && b <= '~' || b == '\n' || b == '\r' || b == '\t' {
				text += share
			}
		}
	}
	switch {
	case r.Size() == 0:
		return "is empty; take the dump again"
	case blank && counts[0] == 0:
		return "is all 0xFF, so the chip is erased or was not really read; check the programmer's contacts, voltage and chip type, and dump it again"
	case blank:
		return "is all zeros, or zeros and 0xFF, so no data was read; check the programmer's contacts and power, or that the copy finished, and dump it again"
	case text > 0.95:
		return "is text, with no rows of U-Boot's \"nand dump\" or \"md\" in it; give the binary dump, or a log that shows those rows"
	case r.Size() < smallestImage:
		return "has only " + display.Count(r.Size(), "byte") + ", too few for any of them; check that the dump or the copy finished"
	case entropy > randomBits:
		return "looks like random bytes, so it is encrypted, scrambled or compressed in an unknown way; dump it through the device's own " +
			"controller (nanddump, or U-Boot), or give --offset if a compressed image follows a header"
	}
	return "is of no format that flashck knows; check that it is the right chip or partition, and give --offset if a filesystem in it has lost its start"
}

// sampleBytes counts the byte values in pieces from all over span.
func sampleBytes(r region.Region, span region.Span) (counts [256]int, total int) {
	const samples = 64
	buffer := make([]byte, 4096)
	for at := span.Start; at < span.End; at += max(span.Len()/samples, int64(len(buffer))) {
		for _, b := range buffer[:min(int64(region.Read(r, buffer, at)), span.End-at)] {
			counts[b]++
			total++
		}
	}
	return counts, total
}
