package scan

import (
	"cmp"
	"fmt"
	"slices"

	"flashck/internal/container/foreign"
	"flashck/internal/container/partition"
	"flashck/internal/display"
	"flashck/internal/region"
)

// PartitionTable is an MBR, a GPT, or what --mtdparts gave.
type PartitionTable struct {
	container
	*partition.Table
	scheme Format
	flags  []string
}

// Format is "mbr", "gpt" or "mtdparts".
func (t *PartitionTable) Format() Format { return t.scheme }

// Describe counts the partitions.
func (t *PartitionTable) Describe() Description {
	name := map[Format]string{"mbr": "MBR", "gpt": "GPT", "mtdparts": "MTD layout"}[t.scheme]
	facts := []Fact{{"partitions", Number(len(t.Partitions))}}
	if t.SectorSize > 0 {
		facts = append(facts, Fact{"sector_size", Bytes(t.SectorSize)})
	}
	return Description{Summary: name + ", " + display.Count(len(t.Partitions), "partition"), Facts: facts, Flags: t.flags}
}

// Partition is one entry of a table. Its node's region is shorter than Size if the dump ends too soon.
type Partition struct {
	container
	Number int
	Size   int64
	Type   string
	// Standby marks a partition of the Android slot that is not the one being read. It is checked
	// and repaired, but has files only for a selection that names it.
	Standby bool
}

// Format is "partition".
func (*Partition) Format() Format { return "partition" }

// Describe gives the size and the type.
func (p *Partition) Describe() Description {
	facts := []Fact{{"number", Number(p.Number)}, {"size", Bytes(p.Size)}}
	if p.Type != "" {
		facts = append(facts, Fact{"type", Text(p.Type)})
	}
	if p.Standby {
		return Description{Summary: "partition of the other slot, " + display.Size(p.Size), Facts: facts}
	}
	return Description{Summary: "partition, " + display.Size(p.Size), Facts: facts}
}

func (s *scanner) table(r region.Region) *Node {
	if table, _ := partition.MTDParts(s.MTDParts, r.Size()); table != nil {
		return s.split(r, &PartitionTable{Table: table, scheme: "mtdparts", flags: []string{"--mtdparts=" + s.MTDParts}}, "mtd")
	}
	if table := partition.GPT(r); table != nil {
		return s.split(r, &PartitionTable{Table: table, scheme: "gpt"}, "p")
	}
	// Two bytes make a sector an MBR, so a filesystem's own superblock counts for more.
	table := partition.MBR(r, hasKnownMagic)
	if table == nil || slices.ContainsFunc(slices.Concat(readers(), foreignReaders()), func(format reader) bool { return format.open(s, r) != nil }) {
		return nil
	}
	return s.split(r, &PartitionTable{Table: table, scheme: "mbr"}, "p")
}

// hasKnownMagic reports whether r starts with a known magic number. It opens nothing.
func hasKnownMagic(r region.Region) bool {
	for _, format := range slices.Concat(readers(), androidReaders(), foreignReaders()) {
		for _, sign := range format.signatures {
			found := make([]byte, len(sign.magic))
			if region.Read(r, found, sign.offset); string(found) == sign.magic {
				return true
			}
		}
	}
	_, known := foreign.Label(r)
	return known
}

// split reads each partition, and searches the space outside them: a table may be damaged or incomplete.
func (s *scanner) split(r region.Region, table *PartitionTable, prefix string) *Node {
	if !s.mayNest() {
		return nil
	}
	before := s.nesting
	defer func() { s.nesting = before }()
	s.partitioned = true
	var parts []placed
	for _, p := range table.Partitions {
		parts = append(parts, placed{&Node{
			Content: &Partition{Number: p.Number, Size: p.Len(), Type: p.Type},
			Name:    cmp.Or(p.Name, fmt.Sprint(prefix, p.Number)),
			Region:  region.Slice(r, p.Start, p.Len()),
		}, p.Span})
	}
	s.fill(parts, r.Size())
	for _, free := range gapsBetween(parts, region.Whole(r)) {
		for _, gap := range table.Own.Gaps(free) {
			q := s.newSearch(partOf(r, gap))
			q.run()
			for _, p := range q.found {
				parts = append(parts, placed{p.Node, p.span.Shift(gap.Start)})
			}
		}
	}
	return (&Node{Content: table, Region: r}).add(nodesOf(parts)...)
}

// fill reads partitions that may overlap, as "firmware" does "kernel" and "rootfs". The smaller
// one counts, so that nothing is listed, or repaired, twice.
func (s *scanner) fill(parts []placed, size int64) {
	const mostOverlap = 4
	var taken region.Spans
	budget := mostOverlap * size
	for _, p := range slices.SortedStableFunc(slices.Values(parts), func(a, b placed) int { return cmp.Compare(a.span.Len(), b.span.Len()) }) {
		if taken.Overlaps(p.span) || p.Region.Size() > budget {
			continue
		}
		budget -= p.Region.Size()
		if p.add(s.nested(p.Region, s.holdings)...); readable(p.Node) {
			taken = taken.Add(p.span)
		}
	}
}

// Window is the part of a dump that --offset and --length pick.
type Window struct {
	container
	span region.Span
}

// Format is "window".
func (*Window) Format() Format { return "window" }

// Describe repeats the flags.
func (w *Window) Describe() Description {
	return Description{
		Summary: "the part asked for, " + display.Size(w.span.Len()),
		Facts:   []Fact{{"size", Bytes(w.span.Len())}},
		Flags:   []string{fmt.Sprintf("--offset=%#x", w.span.Start), fmt.Sprintf("--length=%#x", w.span.Len())},
	}
}

func (s *scanner) window(r region.Region) *Node {
	rest := r.Size() - s.Offset
	switch {
	case s.windowed || s.Offset == 0 && s.Length == 0:
		return nil
	case s.Offset < 0 || rest <= 0:
		s.err = fmt.Errorf("--offset %d is past the end of the dump, which has %s", s.Offset, display.Count(r.Size(), "byte"))
		return nil
	case s.Length < 0 || s.Length > rest:
		s.err = fmt.Errorf("--length %d is more than the %s from the offset on; leave it out to read them all", s.Length, display.Count(rest, "byte"))
		return nil
	}
	before := s.nesting
	defer func() { s.nesting = before }()
	s.windowed = true
	span := region.SpanOf(s.Offset, cmp.Or(s.Length, rest))
	n := &Node{Content: &Window{span: span}, Region: partOf(r, span)}
	return n.add(s.layers(n.Region)...)
}
