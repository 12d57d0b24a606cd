package misread

import (
	"flashck/internal/layer"
	"flashck/internal/region"
)

// A narrower places a slip in a filesystem without checksums, by checking it with the slip at various
// places. If it is clean with the slip at one place and not at another, then the slip lies neither at
// that other nor further off.
type narrower struct {
	scanner layer.Scanner
	raw     region.Region
	by      int64
	checks  int64 // that are left
}

// The work that one slip may cost.
const mostChecks, mostBytes = 160, 256 << 20

// narrowed leaves a cut as it is unless some place in its window gives a clean filesystem.
func narrowed(c cut, s layer.Scanner, raw region.Region) cut {
	const leastChecks = 4
	n := &narrower{scanner: s, raw: raw, by: c.by, checks: min(mostChecks, mostBytes/raw.Size())}
	if len(c.doubt) == 0 || n.checks < leastChecks {
		return c
	}
	clean, found := n.findClean(c)
	if !found {
		return c
	}
	first := n.ruledOut(clean, c.window.Start, n.checks/2)
	last := n.ruledOut(clean, c.window.End-1, 0)
	dropped := max(-c.by, 0)
	if clean != c.at {
		c.at, c.inBlank = clean, false
	}
	c.window = c.window.Intersect(region.Span{Start: first - dropped, End: last + 1})
	c.doubt = c.doubt.Within(region.Span{Start: c.window.Start, End: c.window.End - 1 + dropped})
	return c
}

// findClean starts with the cut's own place, and then closes in on the place with the least damage.
func (n *narrower) findClean(c cut) (best int64, found bool) {
	const places = 8
	best, least := c.at, n.damage(c.at)
	for span, kept := c.window, n.checks/2; least > 0 && n.checks-places >= kept; {
		step := (span.Len() + places - 1) / places
		for at := span.Start; at < span.End && least > 0 && n.checks > 0; at += step {
			if damage := n.damage(at); damage < least {
				best, least = at, damage
			}
		}
		if step == 1 {
			break
		}
		span = region.Span{Start: best - step + 1, End: best + step}.Intersect(c.window)
	}
	return best, least == 0
}

// ruledOut goes from a clean place towards a limit. It gives the nearest place that it found not to be clean, or else
// the limit. It leaves some checks unspent.
func (n *narrower) ruledOut(clean, limit, kept int64) int64 {
	if clean == limit || n.damage(limit) == 0 {
		return limit
	}
	for n.checks > kept && layer.Slip(clean-limit).Distance() > 1 {
		if middle := (clean + limit) / 2; n.damage(middle) == 0 {
			clean = middle
		} else {
			limit = middle
		}
	}
	return limit
}

// damage counts the errors, and the files that they name, with the slip at a place.
func (n *narrower) damage(at int64) int64 {
	const metadataWeight, unreadable = 1 << 20, 1 << 60
	n.checks--
	// No bytes are made up for those that were dropped, as they might do damage of their own.
	view := region.NewPatchwork(n.raw)
	at = max(at, -n.by)
	view.Append(region.Span{End: at})
	view.Append(region.Span{Start: at + n.by, End: n.raw.Size()})
	top := (&layer.Node{Region: view}).Add(n.scanner.Read(view, layer.InDump)...)
	if !layer.Holds[layer.Filesystem](top) {
		return unreadable
	}
	// Damaged metadata is quick to find, and outweighs any damage to the content.
	if sum, _ := errorsBelow(top, layer.Findings{SkipContent: true}); sum > 0 {
		return sum * metadataWeight
	}
	sum, unpacked := errorsBelow(top, layer.Findings{})
	n.checks -= unpacked / (mostBytes / mostChecks)
	return min(sum, metadataWeight-1)
}

// errorsBelow checks as told. It also gives the size of the data that has no checksum, as a measure of the work.
func errorsBelow(top *layer.Node, how layer.Findings) (sum, unpacked int64) {
	for node, checker := range layer.Each[layer.Checker](top) {
		found := how
		found.Node = node
		checker.Check(&found)
		for _, f := range found.Found {
			if f.Problem.Severity == layer.Error {
				sum += 1 + int64(len(f.Files))
			}
		}
		for _, u := range found.Unverified {
			unpacked += min(u.Bytes, mostBytes)
		}
	}
	return sum, unpacked
}
