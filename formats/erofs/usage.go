package erofs

import (
	"flashck/internal/region"
	"flashck/internal/tree"
)

// FilesAt lists, sorted, the paths whose inode, entries or data lie in the given bytes of the image.
func (v *Volume) FilesAt(spans region.Spans) []string {
	if v.unreadable() != nil {
		return nil
	}
	s := v.survey()
	hit := map[*area]region.Spans{v.main: spans}
	for _, f := range v.hiddenFiles() {
		hit[f.area] = v.partsIn(f.in, hit)
	}
	var ids []tree.ID
	for _, f := range s.inodes {
		in := s.inode(f.nid)
		if in != nil && (hit[in.area].Overlaps(region.Span{Start: in.at, End: f.end}) || len(v.partsIn(in, hit)) > 0) {
			ids = append(ids, tree.ID(f.nid))
		}
	}
	return s.names.Paths(ids...)
}

// partsIn gives the extents of a file that depend on the given bytes of each area.
func (v *Volume) partsIn(in *inode, hit map[*area]region.Spans) region.Spans {
	if hit[in.area].Overlaps(region.Span{Start: in.at, End: v.recordEnd(in)}) {
		return region.Spans{}.Add(region.Span{End: in.length})
	}
	var parts region.Spans
	for e := range v.allExtents(in) {
		inBlocks := e.inImageBlocks() && hit[v.main].Overlaps(e.physical())
		inPacked := e.kind == fragment && hit[v.fragments.area].Overlaps(region.SpanOf(e.at, e.Len()))
		if inBlocks || inPacked {
			parts = parts.Add(e.Span)
		}
	}
	return parts
}

// Usage is what the bytes of an image hold.
type Usage struct {
	Metadata, Data, Damaged region.Spans
}

// Usage maps the image. It verifies all of it, if that has not been done.
func (v *Volume) Usage() Usage {
	if v.unreadable() != nil {
		return Usage{}
	}
	s, a, data := v.survey(), v.audit(), claims{}
	for _, f := range v.hiddenFiles() {
		data.addData(v, f.in)
	}
	for _, f := range s.inodes {
		if in := s.inode(f.nid); in != nil {
			data.addData(v, in)
		}
	}
	return Usage{v.metadata, data.of(v.main), a.damaged}
}
