package foreign

import (
	"flashck/internal/container"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Leftover lists the data in a gap of r, unless it is padding or a small header. written is the
// gap without its blank ends. alone says that nothing else was found, so any data counts.
func Leftover(r region.Region, gap, written region.Span, alone bool) []layer.Placed {
	format, known := Label(region.Part(r, gap))
	if known {
		written.Start = gap.Start
	} else {
		format, known = Label(region.Part(r, written))
	}
	if !known {
		format = Format{}
	}
	if known || written.Len() >= container.SmallestForeign || alone && !written.Empty() {
		return []layer.Placed{layer.PlaceAt(format.Node(region.Part(r, written)), written.Start)}
	}
	return nil
}
