package partition

import (
	"bytes"
	"slices"

	"flashck/internal/container"
	"flashck/internal/container/foreign"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/lazy"
	"flashck/internal/region"
)

// A kernel whose header is overwritten has no checksum left to fail. Only the name of its partition says
// that it should be there. Vendors have formats of their own, so the name alone is never enough.

var (
	// bootm starts only an image with a header. The other commands start a bare kernel.
	bootm, otherBootCommand = lazy.Regexp(`\bbootm\b`), lazy.Regexp(`\b(bootz|booti|bootelf|bootefi|go)\b`)
)

// startOf is the offset of a partition's node in that of its table.
func startOf(n *layer.Node) int64 {
	first := region.Locate(n.Region, region.Spans{{End: 1}}, n.Parent.Region)
	if len(first) == 0 {
		return 0
	}
	return first[0].Start
}

// OverwrittenPart makes the table a layer.PartMap.
func (t *Content) OverwrittenPart(table *layer.Node) *layer.Node {
	if t.scheme != MTDPartsName || !bootsImages(table) || holdsKernelImage(table) {
		return nil
	}
	for _, n := range table.Children {
		if kernelName().MatchString(n.Name) && hasLostHeader(n) {
			return n
		}
	}
	return nil
}

func (t *Content) reportOverwrittenKernel(c *layer.Findings) {
	if n := t.OverwrittenPart(c.Node); n != nil {
		c.Report(kernelOverwritten, `The partition "%s" does not start with the header of a uImage or FIT, which the boot command needs. The device will not boot.`,
			display.Name(n.Name)).At(startOf(n))
	}
}

func variablesIn(table *layer.Node) (variables []byte) {
	for _, settings := range layer.Each[layer.Settings](table) {
		text, _ := settings.Variables()
		variables = append(variables, text...)
	}
	return variables
}

func bootsImages(table *layer.Node) bool {
	variables := variablesIn(table)
	return bootm().Match(variables) && !otherBootCommand().Match(variables)
}

func holdsKernelImage(table *layer.Node) bool {
	for n := range layer.Each[layer.Restorable](table) {
		if mayBoot().MatchString(n.Label()) && !layer.Is[layer.Filesystem](n) {
			return true
		}
	}
	return false
}

// hasLostHeader is for a partition that starts with unknown data.
func hasLostHeader(n *layer.Node) bool {
	const headerSize = 64
	if len(n.Children) == 0 || layer.Holds[layer.Device](n) || len(region.Bad(n.Region, region.Span{End: headerSize})) > 0 {
		return false
	}
	first, isForeign := n.Children[0].Content.(*container.Foreign)
	_, startsKnown := foreign.Label(n.Region)
	if !isForeign || startsKnown || first.Name != "" && !first.Sealed {
		return false
	}
	header := read(n.Region, 0, headerSize)
	return region.IsErased(header) || region.IsZero(header) || looksRandom(header[:noiseSample])
}

const noiseSample = 32

// looksRandom tells noise from a header, whose small numbers and padding repeat their bytes.
func looksRandom(b []byte) bool {
	distinct := len(slices.Compact(slices.Sorted(slices.Values(b))))
	return 5*distinct > 4*len(b) && bytes.Count(b, []byte{0}) < 3
}
