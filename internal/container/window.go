package container

import (
	"cmp"
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// WindowName is the format of a Window.
const WindowName layer.Name = "window"

// Window is the part of a dump that --offset and --length pick.
type Window struct {
	layer.Packaging
	span region.Span
}

// WindowFormat picks a part of the dump, once that is unpacked. A zero length means all the rest.
func WindowFormat(offset, length int64) layer.Format {
	return layer.Format{Name: WindowName, Stage: layer.Wrapper, Open: func(s layer.Scanner, r region.Region) *layer.Node {
		if offset == 0 && length == 0 || s.Within(WindowName) {
			return nil
		}
		span, err := pick(r, offset, length)
		if s.Fail(err) {
			return nil
		}
		scope := layer.InDump
		if length > 0 {
			scope = layer.InWindow
		}
		n := &layer.Node{Content: &Window{span: span}, Region: region.Part(r, span)}
		return n.Add(s.Read(n.Region, scope)...)
	}}
}

func pick(r region.Region, offset, length int64) (region.Span, error) {
	rest := r.Size() - offset
	switch {
	case offset < 0 || rest <= 0:
		return region.Span{}, fmt.Errorf("--offset %d is past the end of the dump, which has %s", offset, display.Count(r.Size(), "byte"))
	case length < 0 || length > rest:
		return region.Span{}, fmt.Errorf("--length %d is more than the %s from the offset on; leave it out to read them all", length, display.Count(rest, "byte"))
	}
	return region.SpanOf(offset, cmp.Or(length, rest)), nil
}

// Format is "window".
func (*Window) Format() layer.Name { return WindowName }

// Describe repeats the flags.
func (w *Window) Describe() layer.Description {
	return layer.Description{
		Summary: "the part asked for, " + display.Size(w.span.Len()),
		Facts:   []layer.Fact{layer.FactOf("size", layer.Bytes(w.span.Len()))},
		Flags:   []string{fmt.Sprintf("--offset=%#x", w.span.Start), fmt.Sprintf("--length=%#x", w.span.Len())},
	}
}

// Unwrap gives the part.
func (*Window) Unwrap(n *layer.Node) (region.Region, string) {
	return n.Region, "the part picked by --offset and --length"
}
