package erofs

import (
	"fmt"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

const nowhere = layer.Nowhere

// flaw is a range of bytes that cannot be trusted, and why.
type flaw struct {
	region.Span
	problem *layer.Problem
	lost    bool  // otherwise the bytes are given as found
	at      int64 // of the cause in the image, or nowhere
	why     string
}

// over moves a flaw to the bytes that depend on it.
func (fl flaw) over(span region.Span) flaw {
	fl.Span = span
	return fl
}

// worse picks a loss before a doubt, and otherwise the first. Either may be nil.
func worse(a, b *flaw) *flaw {
	if a == nil || b.isLost() && !a.lost {
		return b
	}
	return a
}

// worst picks the first lost range that touches span, or else the first doubted one.
func worst(flaws []flaw, span region.Span) *flaw {
	var found *flaw
	for i := range flaws {
		if fl := &flaws[i]; !fl.Intersect(span).Empty() {
			found = worse(found, fl)
		}
	}
	return found
}

// addFlaw appends a flaw, and joins it to the last if it continues that one.
func addFlaw(flaws []flaw, fl flaw) []flaw {
	if fl.Empty() {
		return flaws
	}
	if last := len(flaws) - 1; last >= 0 && flaws[last].End == fl.Start && fl.isLike(&flaws[last]) {
		flaws[last].End = fl.End
		return flaws
	}
	return append(flaws, fl)
}

// treeFlaws leaves out the causes, for a tree's user.
func treeFlaws(flaws []flaw) []tree.Flaw {
	var plain []tree.Flaw
	for _, fl := range flaws {
		kind := tree.Uncertain
		if fl.lost {
			kind = tree.Lost
		}
		plain = append(plain, tree.Flaw{Span: fl.Span, Kind: kind})
	}
	return tree.MergeFlaws(plain)
}

// damage makes a loss, which has yet to be put over any bytes.
func damage(p *layer.Problem, at int64, format string, args ...any) *flaw {
	return &flaw{problem: p, at: at, lost: true, why: fmt.Sprintf(format, args...)}
}

// uncertainty is damage that leaves the bytes to be read.
func uncertainty(p *layer.Problem, at int64, format string, args ...any) *flaw {
	return &flaw{problem: p, at: at, why: fmt.Sprintf(format, args...)}
}

// isLost reports whether fl, which may be nil, leaves nothing to read.
func (fl *flaw) isLost() bool { return fl != nil && fl.lost }

func (fl *flaw) isLike(other *flaw) bool { return fl.problem == other.problem && fl.lost == other.lost }
