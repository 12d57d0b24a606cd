package partition

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"flashck/internal/container"
	"flashck/internal/container/foreign"
	"flashck/internal/layer"
	"flashck/internal/region"
)

const mostMaps = 256

// DiscoveredFormat divides a chip by a map that is found in it. It must come after the formats that hold
// such maps. text is that of MTDPartsFormat, which leaves a list without offsets to be fitted here.
func DiscoveredFormat(text string) layer.Format {
	return layer.Format{Name: MTDPartsName, Stage: layer.Payload, Regroup: func(s layer.Scanner, r region.Region, found []layer.Placed) []layer.Placed {
		if s.Scope() >= layer.InPartition || s.Within(MTDPartsName) {
			return found
		}
		c := chip{Scanner: s, r: r, found: found}
		c.kernelsMaps = sync.OnceValue(func() []Map { return c.fitting(c.packedMaps()) })
		fitting := c.discover(text)
		if len(fitting) == 0 || !s.Enter() {
			return found
		}
		return []layer.Placed{layer.PlaceAt(c.divide(fitting), 0)}
	}}
}

// chip is a region, and what a search has found in it.
type chip struct {
	layer.Scanner
	r     region.Region
	found []layer.Placed
	// kernelsMaps unpacks the kernels, and gives those of their maps that fit.
	kernelsMaps func() []Map
}

// discover lists the maps that fit, the best one first. It asks the sources in the order of their cost.
func (c chip) discover(given string) []Map {
	if given != "" {
		fitting := c.fitting(Maps(procMTDLayouts(given, c.r.Size()), "the saved /proc/mtd", NamesOnly))
		if len(fitting) == 0 {
			c.Fail(errors.New("--mtdparts: /proc/mtd gives no offsets, and its sizes neither add up to this dump nor fit what is in it; give the boot log, which has the offsets"))
		}
		return fitting
	}
	for _, source := range []func() []Map{c.plainMaps, c.packedMaps, c.builtInMaps} {
		if fitting := c.fitting(source()); len(fitting) > 0 {
			return fitting
		}
	}
	return nil
}

func (c chip) plainMaps() (maps []Map) {
	for _, p := range c.found {
		for n, source := range layer.Each[Source](p.Node) {
			maps = append(maps, source.Maps(n, c.r.Size())...)
		}
	}
	return maps
}

// mayBeWholeChip spares the search of a firmware file, and of a dump of one partition.
func (c chip) mayBeWholeChip() bool {
	return slices.ContainsFunc(c.found, func(p layer.Placed) bool { return p.Span.Start > 0 && p.Span.Start%smallestEraseblock == 0 })
}

const smallestEraseblock = 4096

func (c chip) packedMaps() (maps []Map) {
	const mostUnpacked = 4
	unpacked := 0
	for _, p := range c.found {
		for n, source := range layer.Each[PackedSource](p.Node) {
			if unpacked++; unpacked <= mostUnpacked && c.mayBeWholeChip() {
				maps = append(maps, source.PackedMaps(n, c.r.Size())...)
			}
		}
	}
	return maps
}

// builtInMaps looks in a boot loader that has no header.
func (c chip) builtInMaps() (maps []Map) {
	const loaderReach = 8 << 20
	if !c.mayBeWholeChip() {
		return nil
	}
	for _, gap := range layer.GapsBetween(c.found, region.Span{End: min(loaderReach, c.r.Size())}) {
		maps = append(maps, Maps(InProgram(region.Part(c.r, gap), c.r.Size()), "the defaults in the boot loader or kernel", NamesOnly)...)
	}
	return maps
}

// fitting keeps the maps that fit, and ranks them: by how much starts where they say, then by
// whether they end with the dump, and then by trust.
func (c chip) fitting(maps []Map) []Map {
	if len(maps) == 0 {
		return nil
	}
	var held []layer.Placed
	for _, p := range c.found {
		held = append(held, layer.Placed{Node: p.Node, Span: c.heldBy(p)})
	}
	scores := map[*Table]int{}
	maps = maps[:min(len(maps), mostMaps)]
	for _, m := range maps {
		scores[m.Table] = 2 * c.score(m.Table, held)
		if scores[m.Table] > 0 && m.end() == c.r.Size() {
			scores[m.Table]++
		}
	}
	maps = slices.DeleteFunc(maps, func(m Map) bool { return scores[m.Table] <= 0 })
	slices.SortStableFunc(maps, func(a, b Map) int {
		return cmp.Or(cmp.Compare(scores[b.Table], scores[a.Table]), cmp.Compare(b.Trust, a.Trust))
	})
	return maps
}

// heldBy is the bytes that a node surely takes: its end may be a guess, or blank flash.
func (c chip) heldBy(p layer.Placed) region.Span {
	held := p.Span
	if layer.Is[*container.Foreign](p.Node) {
		return region.SpanOf(held.Start, 1)
	}
	if owner, ok := p.Content.(layer.Owner); ok && len(owner.Owned()) > 0 {
		owned := owner.Owned()
		held = region.Span{Start: owned[0].Start, End: owned[len(owned)-1].End}.Shift(p.Span.Start)
	}
	held.End = max(region.TrimBlank(c.r, held).End, held.Start+1)
	return held
}

func (t *Table) end() (end int64) {
	for _, p := range t.Partitions {
		end = max(end, p.End)
	}
	return end
}

// holderOf is the index of the smallest partition that holds all of span, or -1.
func (t *Table) holderOf(span region.Span) int {
	best := -1
	for i, p := range t.Partitions {
		if p.Intersect(span) == span && (best < 0 || p.Len() < t.Partitions[best].Len()) {
			best = i
		}
	}
	return best
}

// score counts what starts a partition, less what lies outside them all. It is zero if anything
// crosses a bound. Every map has a partition at zero, so that one counts for nothing.
func (c chip) score(t *Table, held []layer.Placed) (score int) {
	for _, p := range held {
		i := t.holderOf(p.Span)
		if i < 0 {
			if slices.ContainsFunc(t.Partitions, func(part Partition) bool { return !part.Intersect(p.Span).Empty() }) {
				return 0
			}
			score--
			continue
		}
		start := t.Partitions[i].Start
		before := region.Span{Start: start, End: p.Span.Start}
		startsIt := before.Len() == region.Bad(c.r, before).Len()
		followsOther := slices.ContainsFunc(held, func(other layer.Placed) bool { return !other.Span.Intersect(before).Empty() })
		switch {
		case startsIt && start > 0:
			score++
		case !startsIt && layer.Is[layer.Device](p.Node) && !followsOther && start == 0:
			return 0 // a boot loader would be taken for part of the device
		}
	}
	return score
}

// divide puts what was found into the partitions of the first map.
func (c chip) divide(fitting []Map) *layer.Node {
	m := fitting[0]
	inside := map[int][]layer.Placed{}
	for _, p := range c.found {
		i := m.holderOf(c.heldBy(p))
		inside[i] = append(inside[i], p)
	}
	content := &Content{Table: &Table{}, scheme: MTDPartsName, from: m.From}
	parts := inside[-1]
	for i, p := range m.Partitions {
		if p.End > c.r.Size() {
			content.absent = append(content.absent, p.Name)
		}
		p.Span = p.Intersect(region.Whole(c.r))
		if p.Empty() {
			continue
		}
		n := &layer.Node{
			Content: &container.Partition{Number: p.Number, Size: p.Len()}, Region: region.Slice(c.r, p.Start, p.Len()),
			Name: cmp.Or(p.Name, fmt.Sprint("mtd", p.Number)), SecondaryName: true,
		}
		n.Add(c.contentOf(m.Partitions[i], inside[i], fitting)...)
		content.Partitions, parts = append(content.Partitions, p), append(parts, layer.Placed{Node: n, Span: p.Span})
	}
	for _, gap := range layer.GapsBetween(parts, region.Whole(c.r)) {
		parts = append(parts, c.leftover(gap, false)...)
	}
	return content.node(c.r, parts)
}

// contentOf reads a partition again only if its bounds tell something new.
func (c chip) contentOf(p Partition, inside []layer.Placed, fitting []Map) []*layer.Node {
	span := p.Intersect(region.Whole(c.r))
	var others []region.Span // the smaller partitions, and what does not lie in this one alone
	for _, other := range fitting[0].Partitions {
		if other.Len() < p.Len() || other.Len() == p.Len() && other.Number < p.Number {
			others = append(others, other.Span)
		}
	}
	for _, other := range c.found {
		if !slices.Contains(inside, other) && !other.Span.Intersect(span).Empty() {
			others = append(others, c.heldBy(other))
		}
	}
	shared := region.Merge(others)
	if !shared.Overlaps(span) {
		trust := trustIn(p, fitting)
		if p.End > c.r.Size() {
			trust = NamesOnly
		}
		if nodes, isRead := c.readAgain(span, inside, trust); isRead {
			return nodes
		}
	}
	all := slices.Clone(inside)
	for _, gap := range layer.GapsBetween(inside, span) {
		for _, rest := range shared.Gaps(gap) {
			all = append(all, c.leftover(rest, rest == span)...)
		}
	}
	return layer.InOrder(all)
}

func (c chip) leftover(gap region.Span, alone bool) []layer.Placed {
	return foreign.Leftover(c.r, gap, region.TrimBlank(c.r, gap), alone)
}

// trustIn is none if another map that fits, such as that of a sister board, ends the partition sooner.
func trustIn(p Partition, fitting []Map) Trust {
	trust := NamesOnly
	if anyDivides(fitting, p.Span) {
		return trust
	}
	for _, m := range fitting {
		if slices.ContainsFunc(m.Partitions, func(other Partition) bool { return other.Span == p.Span }) {
			trust = max(trust, m.Trust)
		}
	}
	return trust
}

// anyDivides reports whether a partition of any of the maps starts or ends inside span.
func anyDivides(maps []Map, span region.Span) bool {
	isInside := func(bound int64) bool { return bound > span.Start && bound < span.End }
	return slices.ContainsFunc(maps, func(m Map) bool {
		return slices.ContainsFunc(m.Partitions, func(p Partition) bool { return isInside(p.Start) || isInside(p.End) })
	})
}

func (c chip) knowsBounds(span region.Span, trust Trust) bool {
	return trust == Verified || trust == Saved && !anyDivides(c.kernelsMaps(), span)
}

func (c chip) readAgain(span region.Span, inside []layer.Placed, trust Trust) (nodes []*layer.Node, isRead bool) {
	r := region.Slice(c.r, span.Start, span.Len())
	overruns := slices.ContainsFunc(inside, func(p layer.Placed) bool { return p.Span.Intersect(span) != p.Span })
	gainsByBounds := slices.ContainsFunc(inside, func(p layer.Placed) bool {
		owner, guesses := p.Content.(layer.Owner)
		return guesses && owner.Owned().Len() < span.Len()
	})
	keepsAll := func() bool { return countChecked(nodes) >= countChecked(layer.InOrder(inside)) }
	if gainsByBounds && c.knowsBounds(span, trust) {
		nodes = c.Read(r, layer.InPartition)
		if keepsAll() {
			return nodes, true
		}
	}
	if len(inside) > 0 && !overruns {
		return nil, false
	}
	nodes = c.Read(r, layer.InArchive) // which has no bounds
	for _, n := range nodes {
		n.Secondary = n.Secondary || len(inside) == 0 // the first release did not find it
	}
	return nodes, keepsAll()
}

// countChecked counts the filesystems and the boot parts.
func countChecked(nodes []*layer.Node) (count int) {
	for _, top := range nodes {
		for n := range top.All() {
			if layer.Is[layer.Filesystem](n) || layer.Is[layer.BootPart](n) {
				count++
			}
		}
	}
	return count
}
