package scan

import (
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// salvageGaps looks for a format without its header in each gap that the search has left. Such a
// filesystem may also hold what the search found, as files.
func (q *search) salvageGaps() {
	widen := true
	for from := int64(0); ; {
		gaps := layer.GapsBetween(q.found, region.Span{Start: from, End: q.r.Size()})
		if len(gaps) == 0 {
			return
		}
		gap := gaps[0]
		from = gap.End
		if q.written(gap).Empty() && (gap.Start > 0 || len(gaps) == 1) {
			continue
		}
		if widen && gap.End < q.r.Size() {
			widen = false // it reads all the later gaps, so once is enough
			if end := q.salvageAround(gaps); end > 0 {
				from = end
				continue
			}
		}
		for _, format := range q.formats {
			if n := q.open(format, format.Salvage, q.part(gap)); n != nil && !q.isLeftover(format, n, gap.Start) {
				q.found = append(q.found, layer.PlaceAt(n, gap.Start))
				break
			}
		}
	}
}

func (q *search) part(span region.Span) region.Region { return region.Part(q.r, span) }

// isLeftover reports whether salvage has only come upon the remains of a sound neighbour: the tail
// of an older and larger image, or an eraseblock that its host does not use.
func (q *search) isLeftover(format layer.Format, n *layer.Node, at int64) bool {
	return slices.ContainsFunc(q.found, func(p layer.Placed) bool {
		neighbour := p.Content.Format()
		return neighbour == format.Host || neighbour == n.Content.Format() && p.Span.End == at
	})
}

// salvageAround looks for a filesystem that starts with the first gap and has files at or past
// things that were found, and puts it in their place. It returns where that ends, or zero.
// Only the gaps count as evidence: a sound neighbour's own inodes must not make it a file.
func (q *search) salvageAround(gaps region.Spans) int64 {
	start := gaps[0].Start
	evidence := region.NewPatchwork(q.r)
	for _, gap := range gaps {
		evidence.AppendRun(gap.Start-start-evidence.Size(), [4]byte{})
		evidence.Append(gap)
	}
	inGaps := evidence.Size()
	evidence.AppendRun(q.r.Size()-start-inGaps, [4]byte{})
	for _, format := range q.formats {
		if format.Around != nil || q.open(format, format.Salvage, region.Slice(evidence, 0, inGaps)) == nil {
			continue
		}
		outer := q.open(format, format.Salvage, evidence)
		if outer == nil || q.isLeftover(format, outer, start) {
			continue
		}
		span := region.Span{Start: start, End: q.reachOf(outer, start)}
		if span.End == gaps[0].End {
			continue
		}
		if n := q.open(format, format.Salvage, q.part(span)); n != nil {
			q.found = slices.DeleteFunc(q.found, func(p layer.Placed) bool { return !p.Span.Intersect(span).Empty() })
			q.found = append(q.found, layer.PlaceAt(n, start))
			return span.End
		}
	}
	return 0
}

// reachOf is the start of the first thing found that lies past all the files of outer.
func (q *search) reachOf(outer *layer.Node, start int64) int64 {
	files, isFilesystem := outer.Content.(layer.Filesystem)
	end := q.r.Size()
	for _, p := range q.found {
		rest := region.Spans{{Start: p.Span.Start - start, End: q.r.Size() - start}}
		if p.Span.Start > start && p.Span.Start < end && (!isFilesystem || len(files.FilesAt(rest)) == 0) {
			end = p.Span.Start
		}
	}
	return end
}

// written is region.TrimBlank, which may read the whole dump, done once for each gap.
func (q *search) written(gap region.Span) region.Span {
	if _, known := q.trimmed[gap]; !known {
		q.trimmed[gap] = region.TrimBlank(q.r, gap)
	}
	return q.trimmed[gap]
}
