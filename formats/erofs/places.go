package erofs

import (
	"flashck/internal/region"
	"flashck/internal/tree"
)

// Locate leaves out what lies on an extra device. A part that is packed with others has the place of their clusters.
func (s *survey) Locate(id tree.ID) []tree.Place {
	in := s.inode(NID(id))
	if in == nil {
		return nil
	}
	return append(s.v.placesIn(in.area, tree.HoldsInode, region.SpanOf(in.at, in.headerSize)), s.v.dataPlaces(in, tree.All)...)
}

func (v *Volume) dataPlaces(in *inode, span region.Span) (places []tree.Place) {
	for e := range v.extents(in, span) {
		switch {
		case e.kind == hole || e.kind == broken:
		case e.kind == fragment:
			places = append(places, v.placesIn(v.fragments.area, tree.HoldsData, region.SpanOf(e.at, e.Len()))...)
		case e.inline:
			places = append(places, v.placesIn(in.area, tree.HoldsData, e.physical())...)
		case e.inImageBlocks():
			places = append(places, v.placesIn(v.main, tree.HoldsData, e.physical())...)
		}
	}
	return places
}

func (v *Volume) placesIn(a *area, holds tree.Holding, span region.Span) (places []tree.Place) {
	if a == v.main {
		return []tree.Place{{Holds: holds, Region: v.image, Span: span}}
	}
	for _, f := range v.hiddenFiles() {
		if f.area != a {
			continue
		}
		for e := range v.extents(f.in, span) {
			if e.inImageBlocks() {
				places = append(places, tree.Place{Holds: holds, Region: v.image, Span: e.physical()})
			}
		}
	}
	return places
}
