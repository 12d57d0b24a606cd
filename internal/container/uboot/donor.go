package uboot

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"flashck/internal/container"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// failing leaves out a payload with a filesystem that the device writes to: that is the owner's.
func (im *image) failing() []*payload {
	return slices.DeleteFunc(slices.Clone(im.payloads), func(p *payload) bool {
		_, changes := im.writableIn(p)
		return p.failure == "" || changes
	})
}

func (im *image) NeedsDonor(*layer.Node) bool {
	return im.fault != "" || !im.isCut() && len(im.failing()) > 0
}

// RestoreFrom goes by the image's own checksums. If those are damaged, all the rest must be the donor's.
func (im *image) RestoreFrom(_, donor *layer.Node) (*layer.Restoration, error) {
	other, isImage := donor.Content.(*image)
	var candidates []region.Region
	switch {
	case isImage:
		for _, p := range other.payloads {
			candidates = append(candidates, region.Slice(other.corrected(), p.span.Start, p.span.Len()))
		}
	case layer.Is[*container.Foreign](donor), donor.Parent == nil:
		candidates = append(candidates, donor.Region) // a kernel that is not yet in an image
	}
	restoration, unmatched := im.restorePayloads(candidates)
	switch {
	case im.fault == "" && unmatched == nil && slices.ContainsFunc(restoration.Grafts, erasesData):
		return nil, errors.New("it has data where the donor's is blank, which may be this device's own")
	case im.fault == "" && unmatched == nil:
		return restoration, nil
	case !isImage || other.format != im.format:
		return nil, layer.ErrUnrelated
	case !other.intact():
		return nil, errors.New("the donor's is damaged too")
	}
	restoration, err := im.restoreHeader(other)
	if err != nil && im.fault == "" {
		return nil, fmt.Errorf("nothing in the donor's %s passes the checksums of its %s, so that is another version", other.title, unmatched.role())
	}
	return restoration, err
}

// restorePayloads also gives the first payload that no candidate matches.
func (im *image) restorePayloads(candidates []region.Region) (restoration *layer.Restoration, unmatched *payload) {
	restoration = &layer.Restoration{Proof: "its bytes pass this image's own checksums"}
	for _, p := range im.failing() {
		own := region.Slice(im.view, p.span.Start, p.span.Len())
		i := slices.IndexFunc(candidates, func(data region.Region) bool { return p.isProvenBy(own, data) })
		if i < 0 {
			return nil, p
		}
		restoration.Grafts = append(restoration.Grafts, layer.GraftOf(own, candidates[i], p.span.Len()))
	}
	return restoration, nil
}

// erasesData reports whether a graft would blank what was written into the padding of an image. Some
// vendors' checksum covers the place where the device keeps its settings.
func erasesData(g layer.Graft) bool {
	const shortestRecord = 16
	padding := make([]byte, flashSector)
	return slices.ContainsFunc(g.Spans, func(run region.Span) bool {
		isRecord := run.Len() >= shortestRecord && !region.TrimBlank(g.To, run).Empty()
		return isRecord && region.Read(g.From, padding, run.Start) == len(padding) && region.IsErased(padding)
	})
}

// isProvenBy does not let a CRC-16 speak alone.
func (p *payload) isProvenBy(own, data region.Region) bool {
	if data.Size() < p.span.Len() || p.verify(io.NewSectionReader(data, 0, p.span.Len())) != "" {
		return false
	}
	isStrong := slices.ContainsFunc(p.sums, func(sum checksum) bool { return len(sum.value) >= 4 })
	return isStrong || 2*layer.GraftOf(own, data, p.span.Len()).Spans.Len() < p.span.Len()
}

// restoreHeader allows one run of damage in the header or the tree, and none apart from that in the data.
func (im *image) restoreHeader(other *image) (*layer.Restoration, error) {
	var data, storedSums []region.Span
	for _, p := range other.payloads {
		data = append(data, p.span)
	}
	for _, p := range im.failing() {
		for _, sum := range p.sums {
			storedSums = append(storedSums, region.SpanOf(sum.at, int64(len(sum.value))))
		}
	}
	structure := region.Merge(data).Gaps(region.Span{End: other.size})
	if im.fault == "" {
		// Valid checksums that are not the donor's mean other data, unless that is the same to the last byte.
		for run := range layer.Differences(im.view, other.corrected(), other.size) {
			if structure.Within(run).Len() < run.Len() {
				return nil, layer.ErrUnrelated
			}
		}
		structure = region.Merge(storedSums)
	}
	ours := layer.Damage{Size: other.size}
	for run := range layer.Differences(im.view, other.corrected(), other.size) {
		if structure.Overlaps(run) {
			ours.Damaged = structure.Within(run)
			break
		}
	}
	return layer.RestoreIfRestIsSame(im.view, other.corrected(), ours, layer.Damage{Size: other.size})
}
