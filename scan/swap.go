package scan

import (
	"cmp"
	"maps"
	"slices"

	"flashck/internal/container"
	"flashck/internal/layer"
	"flashck/internal/magic"
	"flashck/internal/region"
)

// A swapping is a swap, and the length of the header that puts its words out of line.
type swapping struct {
	swap region.Swap
	skew int64
}

func swappedLeads(plain []lead) []lead {
	var leads []lead
	for _, l := range plain {
		for _, swap := range []region.Swap{region.SwapBytes16, region.SwapHalves, region.SwapBytes32} {
			word := []byte(l.Magic[:magic.MinLength])
			if swap.Apply(word); !l.format.NeverSwapped {
				leads = append(leads, lead{layer.Signature{Offset: l.Offset, Magic: string(word)}, l.format, swap})
			}
		}
	}
	return leads
}

// swapQuorum is more sightings of a swapped magic than chance or a boot loader's code gives.
func (q *search) swapQuorum() int64 { return 8 + q.r.Size()>>27 }

// voteForSwap counts a sighting. One that opens is proof; a raw NAND dump can only show many.
func (q *search) voteForSwap(l lead, start int64) {
	key := swapping{l.swap, start % l.swap.Word()}
	if len(q.found) > 0 || q.swapVotes[key] >= q.swapQuorum() {
		return
	}
	q.swapVotes[key]++
	var opened *layer.Node
	if view := region.Swapped(region.From(q.r, key.skew), l.swap); l.format.Around != nil {
		opened, _ = q.around(l.format, view, start-key.skew)
	} else {
		opened = q.open(l.format, l.format.Open, region.From(view, start-key.skew))
	}
	if opened != nil {
		q.swapVotes[key] += q.swapQuorum()
	}
}

// unswap reads the region again under each swap that the search saw signs of.
func (q *search) unswap() *layer.Node {
	likeliest := func(a, b swapping) int {
		return cmp.Or(cmp.Compare(q.swapVotes[b], q.swapVotes[a]), cmp.Compare(a.swap, b.swap), cmp.Compare(a.skew, b.skew))
	}
	defer func(before position) { q.position = before }(q.position)
	q.opening = container.SwappedName
	const mostTries = 2 // each reads the whole dump again
	for try, key := range slices.SortedFunc(maps.Keys(q.swapVotes), likeliest) {
		if try == mostTries || q.swapVotes[key] < q.swapQuorum() {
			break
		}
		r := region.From(q.r, key.skew)
		if inside := q.Read(region.Swapped(r, key.swap), layer.InDump); layer.Readable(inside...) || len(container.ForeignNames(inside...)) > 0 {
			return (&layer.Node{Content: &container.Swapped{Swap: key.swap}, Region: r}).Add(inside...)
		}
	}
	return nil
}
