package verity

import (
	"fmt"
	"slices"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

func (v *volume) NeedsDonor(n *layer.Node) bool {
	s := v.view.verifyAll()
	return s != nil && !s.modified && len(s.doubts) > 0 && n.Region.Size() >= v.view.treeSpan().End
}

// dataOf is the bytes of a node of the donor that may be the data of an image, or nil.
func dataOf(donor *layer.Node) region.Region {
	switch content := donor.Content.(type) {
	case *volume:
		return content.view
	case *image, layer.Filesystem, *container.Foreign, layer.Restorable:
		if !donor.IsHashed() {
			return donor.Region
		}
	}
	return nil
}

// RestoreFrom proves each block by its digest, so the donor need have no tree. It takes all that is lost, or nothing.
func (v *volume) RestoreFrom(n, donor *layer.Node) (*layer.Restoration, error) {
	data := dataOf(donor)
	if data == nil {
		return nil, layer.ErrUnrelated
	}
	s := newSurveyor(v.view)
	s.donor = data
	s.correctAll()
	if left := len(s.bad) + len(s.unproven); left > 0 {
		return nil, fmt.Errorf("with the donor's data, the hash tree still rejects %s, so it is another version, or is damaged too", display.Count(left, "block"))
	}
	var taken region.Spans
	for b, how := range s.fixed {
		if how == byDonor {
			taken = append(taken, s.spanOf(b))
		}
	}
	graft := layer.Graft{To: n.Region, From: s.corrected, Spans: region.Merge(taken)}
	return &layer.Restoration{Grafts: []layer.Graft{graft}, Proof: "each of its blocks that is needed matches this image's hash tree"}, nil
}

// borrow offers the donor's data for each bad block, or for a block of the tree, the hashes of that.
func (s *surveyor) borrow() {
	if s.donor == nil {
		return
	}
	for _, b := range slices.Concat(s.bad, s.unproven) {
		if !s.matches(b) {
			s.offer(b, s.donorsBlock(b), byDonor)
		}
	}
}

func (s *surveyor) donorsBlock(b block) []byte {
	if b.level == 0 {
		return read(s.donor, s.spanOf(b))
	}
	return s.build(b, func(child block) []byte { return s.hasher.digest(s.donorsBlock(child)) })
}

func (m *image) NeedsDonor(*layer.Node) bool { return m.own != nil && !m.matches() }

func (m *image) RestoreFrom(n, donor *layer.Node) (*layer.Restoration, error) {
	data := dataOf(donor)
	if data != nil && data.Size() >= m.own.imageSize && m.own.matches(data) {
		graft := layer.GraftOf(n.Region, data, m.own.imageSize)
		return &layer.Restoration{Grafts: []layer.Graft{graft}, Proof: "its bytes match the hash in this image's vbmeta"}, nil
	}
	if other, ok := donor.Content.(*image); ok && other.own != nil && other.own.partition == m.own.partition {
		return nil, fmt.Errorf("the donor's does not match the %s hash in this image's vbmeta, so it is another version", m.own.algorithm)
	}
	return nil, layer.ErrUnrelated
}
