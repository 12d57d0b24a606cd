package scan

import (
	"fmt"
	"math"

	"flashck/internal/container"
	"flashck/internal/container/foreign"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/misread"
	"flashck/internal/region"
)

// unrecognised says what a dump holds instead, and what to do next.
func unrecognised(root *layer.Node) error {
	for n, content := range layer.Each[layer.Excuser](root) {
		if excuse := content.Excuse(n); excuse != "" {
			return fmt.Errorf("%w: %s", ErrUnrecognised, excuse)
		}
	}
	subject, r := "the dump", root.Region
	for n, content := range layer.Each[layer.Unwrapper](root) {
		if data, phrase := content.Unwrap(n); phrase != "" {
			subject, r = phrase, data
		}
	}
	names := display.List(container.ForeignNames(root))
	if container.HoldsSealed(root) {
		return fmt.Errorf("%w: %s holds %s, which flashck does not read; unpack it, and give flashck the result", ErrUnrecognised, subject, names)
	}
	if format, found := foreign.FindETFS(r); found {
		return fmt.Errorf("%w: %s holds %s (try %s), which flashck does not read", ErrUnrecognised, subject, format.Name, format.Tool)
	}
	if evidence := root.Content.(misread.Dump).Explain(root); evidence != "" {
		return fmt.Errorf("%w, as the dump seems to be misread. %s", ErrUnrecognised, evidence)
	}
	if names != "" {
		return fmt.Errorf("%w: %s holds %s, which flashck does not read", ErrUnrecognised, subject, names)
	}
	hasData := layer.Holds[*container.Foreign](root) || layer.Holds[*container.Partition](root) || layer.Holds[layer.RawFlash](root)
	return fmt.Errorf("%w: %s %s", ErrUnrecognised, subject, diagnose(r, !hasData))
}

// diagnose guesses from the bytes themselves what went wrong.
func diagnose(r region.Region, blank bool) string {
	const (
		smallestImage = 4096
		randomBits    = 7.9 // of entropy in a byte
	)
	data := region.Whole(r)
	if !blank {
		data = region.TrimBlank(r, data)
	}
	counts, total := sampleBytes(r, data)
	var entropy, text float64
	for b, count := range counts {
		if share := float64(count) / float64(total); count > 0 {
			entropy -= share * math.Log2(share)
			if display.IsPlainText(byte(b)) {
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
