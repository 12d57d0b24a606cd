package encoded

import (
	"fmt"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Format opens base64 and plain hex.
func Format() layer.Format {
	return layer.Format{Name: "encoded", Stage: layer.Wrapper, Tentative: true, Open: open}
}

type content struct {
	layer.Packaging
	layout
	damage
	size int64
}

func open(s layer.Scanner, r region.Region) *layer.Node {
	l, found := detect(r)
	if !found {
		return nil
	}
	out := container.Temporary(s)
	if out == nil {
		return nil
	}
	damage, err := l.decode(out, r)
	if s.Fail(err) {
		return nil
	}
	data := region.NewSource(out, out.Size())
	image := region.NewPatchwork(data)
	image.Append(region.Whole(data))
	for _, span := range damage.unsure.Within(region.Whole(data)) {
		image.Distrust(span)
	}
	n := &layer.Node{Content: &content{layout: l, damage: damage, size: out.Size()}, Region: r}
	view := n.Detach(container.Decoded{Patchwork: image}, l.title+" cannot be edited in place", "a binary dump")
	return n.Add(s.Read(view, layer.InDump)...)
}

func (e *content) Format() layer.Name { return e.name }

func (e *content) Describe() layer.Description {
	return layer.Description{
		Summary: fmt.Sprintf("%s, decodes to %s", e.title, display.Size(e.size)),
		Facts:   []layer.Fact{layer.FactOf("decoded_size", layer.Bytes(e.size))},
	}
}

func (e *content) Unwrap(n *layer.Node) (region.Region, string) {
	return n.Detached.View, "the data in the " + e.title + " text"
}

func (e *content) EndsEarly() bool { return e.cut }

func (e *content) Incomplete(n *layer.Node) bool { return e.cut || container.MayHideFiles(n, e.unsure) }

func (e *content) Check(c *layer.Findings) {
	switch {
	case len(e.unsure) > 0:
		_, files := container.FilesInDoubt(c.Node)
		c.Report(container.Corrupt, "The %s text is garbled, first at line %d, so %s of the dump may be wrong from offset %#x on.",
			e.title, e.firstLine, display.Size(e.unsure.Len()), e.unsure[0].Start).Touching(files...)
	case e.cut && !container.InCutStream(c.Node):
		c.Report(container.Truncated, "The %s text is cut short. It gave %s.", e.title, display.Size(e.size))
	}
	c.NotVerified("The %s text has no checksum, so a lost line or a wrong digit may not show.", e.title)
}
