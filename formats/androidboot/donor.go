package androidboot

import (
	"errors"

	"flashck/internal/layer"
)

func (m *image) NeedsDonor(n *layer.Node) bool {
	return n.Region.Size() >= m.dataEnd() && m.verdict() == differs
}

// RestoreFrom keeps the header, whose command line the owner may have changed.
func (m *image) RestoreFrom(n, donor *layer.Node) (*layer.Restoration, error) {
	if !layer.Is[*image](donor) {
		return nil, layer.ErrUnrelated
	}
	if m.judge(donor.Region) != matches {
		return nil, errors.New("the donor's parts do not match the SHA-1 in this image's header, so it is another version")
	}
	restoration := &layer.Restoration{Proof: "its parts match the SHA-1 in this image's header"}
	for _, p := range m.parts {
		restoration.Grafts = append(restoration.Grafts, layer.GraftOf(p.in(n.Region), p.in(donor.Region), p.span.Len()))
	}
	return restoration, nil
}
