package toyfs

import (
	"flashck/internal/layer"
	"flashck/internal/region"
)

// BareFormat is the least that a row can be. It has no signature, and its content has no check.
func BareFormat() layer.Format {
	return layer.Format{Name: "bare", Stage: layer.Payload, Open: func(_ layer.Scanner, r region.Region) *layer.Node {
		if !region.HasAt(r, 0, []byte("bare!")) {
			return nil
		}
		return &layer.Node{Content: bare{}, Region: region.Slice(r, 0, 100)}
	}}
}

type bare struct{}

func (bare) Format() layer.Name          { return "bare" }
func (bare) Describe() layer.Description { return layer.Description{Summary: "bare"} }
