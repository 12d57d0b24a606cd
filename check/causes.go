package check

import (
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// joinWithCauses drops each finding of a filesystem that only repeats what its volume has lost, and gives its files to the volume's.
func joinWithCauses(found []*layer.Finding) []*layer.Finding {
	// A cause with a fix would leave the filesystem's finding to appear after the repair, as if it were new.
	causes := slices.DeleteFunc(slices.Clone(found), func(f *layer.Finding) bool {
		return f.Holder == nil || len(f.Damaged) == 0 || f.Grade != layer.NoFix
	})
	return slices.DeleteFunc(found, func(f *layer.Finding) bool {
		i := slices.IndexFunc(causes, func(cause *layer.Finding) bool { return accountsFor(cause, f) })
		if i < 0 {
			return false
		}
		cause := causes[i]
		cause.Files = slices.Compact(slices.Sorted(slices.Values(slices.Concat(cause.Files, f.Files))))
		cause.Loses = cause.Loses || f.Loses
		if cause.Refusal == "" {
			cause.Refusal = f.Refusal
		}
		return true
	})
}

// accountsFor relies on a volume's content starting at its first byte, so that both have the same offsets.
func accountsFor(cause, f *layer.Finding) bool {
	if f.Node.Parent != cause.Holder || len(f.Damaged) == 0 || f.Problem.Reading != layer.Faithful {
		return false
	}
	lost := region.Merge(slices.Clone(cause.Damaged))
	return !slices.ContainsFunc(f.Damaged, func(piece region.Span) bool { return !lost.Overlaps(piece) })
}
