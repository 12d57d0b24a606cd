package check

import (
	"cmp"
	"slices"

	"flashck/internal/layer"
	"flashck/scan"
)

// BlamesDump reports whether the finding is of the dump, or of how it was read, and not of the flash.
func (f *Finding) BlamesDump() bool { return f.Problem.Reading != Faithful }

// BlamesWholeDump is BlamesDump, but for an image that is cut short and yet followed by something
// else. That says nothing of its neighbours.
func (f *Finding) BlamesWholeDump() bool {
	if f.Problem.Reading != CutShort {
		return f.BlamesDump()
	}
	for n := f.Node; n.Parent != nil; n = n.Parent {
		if siblings := n.Parent.Children; siblings[len(siblings)-1] != n {
			return false
		}
	}
	return true
}

// Full is the report with the findings that were set aside, as if the dump showed what the flash holds.
func (r *Report) Full() *Report {
	if r.full == nil {
		return r
	}
	return r.full
}

// WithoutConsequences sets aside each finding that a fault of the dump may have caused. The
// finding of that fault gets their files.
func (r *Report) WithoutConsequences() *Report {
	causes := slices.DeleteFunc(slices.Clone(r.Findings), func(f *Finding) bool { return !f.BlamesDump() })
	if len(causes) == 0 || r.full != nil {
		return r
	}
	// A misread dump may also seem cut short. Otherwise the outermost cause comes first.
	slices.SortStableFunc(causes, func(a, b *Finding) int { return int(b.Problem.Reading) - int(a.Problem.Reading) })
	standing := map[*Finding]*Finding{}
	var roots []*Finding
	for _, cause := range causes {
		if !slices.ContainsFunc(roots, func(root *Finding) bool { return r.explains(root, cause) }) {
			merged := *cause
			merged.Files, merged.Holder = nil, nil
			merged.takeFilesOf(cause)
			roots, standing[cause] = append(roots, cause), &merged
		}
	}
	short := &Report{Root: r.Root, Unverified: r.Unverified, full: r}
	for _, f := range r.Findings {
		i := slices.IndexFunc(roots, func(root *Finding) bool { return r.explains(root, f) })
		switch {
		case standing[f] != nil:
			short.Findings = append(short.Findings, standing[f])
		case i < 0:
			short.Findings = append(short.Findings, f)
		case f.Loses || f.BlamesDump():
			standing[roots[i]].takeFilesOf(f)
		}
	}
	for _, cause := range standing {
		slices.Sort(cause.Files)
		cause.Files = slices.Compact(cause.Files)
	}
	return short
}

// explains reports whether the fault of the dump that cause found may have brought f about.
func (r *Report) explains(cause, f *Finding) bool {
	confiner, isUndone := cause.Node.Layer().Content.(layer.Confiner)
	if isUndone && f.Node != cause.Node && f.Node.Within(cause.Node) {
		return confiner.MayHaveCaused(f.Place.Offset)
	}
	if cause.Problem.Reading == Misread {
		return f.Node.Within(cause.Node) || cause.Node.Within(f.Node) && f.Problem.Reading == CutShort
	}
	// Of what a short dump holds, only that which was cut itself is spoilt.
	return f.Problem.Reading != Misread && slices.ContainsFunc(r.Findings, func(cut *Finding) bool {
		return cut.Problem.Reading == CutShort && cut.Node.Within(cause.Node) && spoils(cut, f)
	})
}

// spoils reports whether f lies in what was cut. A table or an archive that is cut short can hold whole filesystems.
func spoils(cut, f *Finding) bool {
	_, isFilesystem := cut.Node.Content.(scan.Filesystem)
	if isFilesystem || slices.ContainsFunc(cut.Node.Children, isVolume) {
		return f.Node.Within(cut.Node)
	}
	return f == cut
}

func isVolume(n *scan.Node) bool {
	_, ok := n.Content.(scan.Blob)
	return ok
}

// takeFilesOf names the files of another finding, each under its volume or partition if that lies below f's own.
func (f *Finding) takeFilesOf(other *Finding) {
	holder := cmp.Or(other.Holder, other.Node)
	prefix := ""
	if label := holder.Label(); label != f.Node.Label() && label != "" {
		prefix = "/" + label
	}
	for _, path := range other.Files {
		f.Files = append(f.Files, prefix+path)
	}
}
