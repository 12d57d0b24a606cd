package report

import (
	"fmt"

	"flashck/internal/layer"
	"flashck/scan"
)

// Overlay is a layer.Overlay, by the IDs of its layers.
type Overlay struct {
	Layer   int    `json:"layer"`
	Root    int    `json:"root"`
	Folder  string `json:"folder"`
	Message string `json:"message"`
}

func (index layerIndex) overlays(root *scan.Node) (overlays []Overlay) {
	for _, o := range layer.Overlays(root.Layer()) {
		if o.ByPlace {
			continue
		}
		upper, lower := index[root.Twin(o.Node)], index[root.Twin(o.Roots[0])]
		where := upper.phrase()
		if o.Folder != "" {
			where = fmt.Sprintf("the folder %s of %s", o.Folder, where)
		}
		message := fmt.Sprintf("The owner's settings are in %s. Add --merged to extract, ls or cat to see them on top of %s, as the device does.", where, lower.phrase())
		overlays = append(overlays, Overlay{upper.ID, lower.ID, "/" + o.Folder, message})
	}
	return overlays
}

// phrase names a layer in a sentence: `the UBIFS in "data"`.
func (l *Layer) phrase() string {
	name := "the " + l.formatTitle
	switch {
	case l.volume != "":
		return fmt.Sprintf(`%s in "%s"`, name, l.volume)
	case l.Offset != nil:
		return name + " at " + hexOffset(*l.Offset)
	}
	return name
}

func (p *Printer) overlays(image *Image) {
	for _, o := range image.Overlays {
		p.line()
		p.paragraph("", plain, o.Message)
	}
}
