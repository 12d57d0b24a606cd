package container

import "flashck/internal/region"

// Joined is the files of a set, laid end to end.
type Joined struct {
	region.Region
	Files []region.Span
}

// Beneath is the same bytes.
func (j *Joined) Beneath(s region.Span) (region.Region, region.Spans) {
	return j.Region, region.Spans{s}
}

// FilesOf gives the place of each file in r, for a format whose files each have a header.
func FilesOf(r region.Region) []region.Span {
	if set, ok := r.(*Joined); ok {
		return set.Files
	}
	return []region.Span{region.Whole(r)}
}
