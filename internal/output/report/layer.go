package report

import (
	"cmp"
	"encoding/json"
	"strings"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/scan"
)

// Layer is a scan.Node. An image lists its layers outer first, and ID is the index in that list.
type Layer struct {
	ID      int         `json:"id"`
	Parent  *int        `json:"parent,omitempty"`
	Format  scan.Format `json:"format"`
	Name    Name        `json:"name,omitempty"`
	Offset  *int64      `json:"offset,omitempty"`
	Size    int64       `json:"size"`
	Summary string      `json:"summary"`
	Facts   Facts       `json:"facts"`
	Flags   []string    `json:"flags,omitempty"`

	volume      Name // of the nearest layer that has a name
	formatTitle string
	children    []*Layer
	placed      bool // it does not start where its parent does, and is one run of the dump's bytes
	blocks      *blockMap
}

// Facts are a layer's properties, in the order that people read them.
type Facts []scan.Fact

// leastGap keeps a layer's own framing, such as the bytes before the data of a NAND page, from
// showing as the offset of all that it holds.
const leastGap = 512

// layerIndex finds the Layer of a node.
type layerIndex map[*scan.Node]*Layer

// Describe records what the image holds.
func (image *Image) Describe(root *scan.Node) { image.describe(root) }

func (image *Image) describe(root *scan.Node) layerIndex {
	var layers []*Layer
	index := layerIndex{}
	for n := range root.All() {
		about := n.Content.Describe()
		title := cmp.Or(n.Layer().Title, display.Text(layer.KindIn(about.Summary)))
		layer := &Layer{
			ID: len(layers), Format: n.Content.Format(), Name: Name(n.Name), Size: n.Region.Size(),
			Summary: display.Text(about.Summary), Facts: releasedFacts(n.Content.Format(), about.Facts), Flags: about.Flags, volume: Name(n.Label()),
			formatTitle: title,
		}
		if origin, ok := n.Region.Origin(0); ok && !scattered(n) {
			layer.Offset = &origin
		}
		if parent := index[n.Parent]; parent != nil {
			layer.Parent = &parent.ID
			layer.placed = layer.Offset != nil && parent.Offset != nil &&
				(*layer.Offset-*parent.Offset >= leastGap || len(n.Parent.Children) > 1)
			parent.children = append(parent.children, layer)
		}
		layers, index[n] = append(layers, layer), layer
	}
	image.Layers, image.Overlays = layers, index.overlays(root)
	return index
}

// scattered reports whether n lies in a UBI volume, whose first byte says nothing of where the rest is.
func scattered(n *scan.Node) bool {
	for outer := n.Parent; outer != nil; outer = outer.Parent {
		if layer.Is[layer.Device](outer.Layer()) {
			return true
		}
	}
	return false
}

// title names a layer apart from the tree that it is in: "data: ubifs".
func (l *Layer) title() string {
	if l.volume == "" {
		return string(l.Format)
	}
	return l.volume.String() + ": " + string(l.Format)
}

func factJSON(value scan.Value) ([]byte, error) {
	switch v := value.(type) {
	case scan.Text:
		return json.Marshal(Name(v))
	case scan.Words:
		return json.Marshal(names(v))
	}
	return json.Marshal(value)
}

func factLabel(fact scan.Fact) string { return strings.ReplaceAll(fact.Key, "_", " ") }

func factText(fact scan.Fact) string {
	switch v := fact.Value.(type) {
	case scan.Text:
		return display.Name(string(v))
	case scan.Number:
		return display.Number(v)
	case scan.Bytes:
		if v < 1024 {
			return display.Size(int64(v))
		}
		return display.Size(int64(v)) + " (" + display.Number(v) + ")"
	case scan.Bool:
		if v {
			return "yes"
		}
		return "no"
	case scan.Words:
		if len(v) == 0 {
			return "none"
		}
		return display.Name(strings.Join(v, ", "))
	}
	return ""
}
