package partition

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"flashck/internal/container"
	"flashck/internal/container/foreign"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// MTDPartsName is the format of a table that the user gave.
const MTDPartsName layer.Name = "mtdparts"

// MTDPartsFormat splits the dump as text says, in any form that Given takes.
func MTDPartsFormat(text string) layer.Format {
	return layer.Format{Name: MTDPartsName, Stage: layer.Table, Open: func(s layer.Scanner, r region.Region) *layer.Node {
		if text == "" || s.Scope() >= layer.InPartition {
			return nil
		}
		table, err := Given(text, r.Size())
		if err != nil {
			if !errors.Is(err, errNeedsFitting) {
				s.Fail(fmt.Errorf("--mtdparts: %w", err))
			}
			return nil
		}
		flag := text
		if _, err := MTDParts(text, r.Size()); err != nil || strings.ContainsAny(text, "\r\n") {
			flag = table.syntax()
		}
		return split(s, r, &Content{Table: table, scheme: MTDPartsName, flags: []string{"--mtdparts=" + flag}}, "mtd")
	}}
}

// GPTFormat opens a GUID partition table.
func GPTFormat() layer.Format {
	marks := []layer.Signature{{Offset: 512, Magic: "EFI PART"}}
	return layer.Format{Name: "gpt", Stage: layer.Table, Marks: marks, Tentative: true, Problems: problems, Open: func(s layer.Scanner, r region.Region) *layer.Node {
		return split(s, r, &Content{Table: GPT(r), scheme: "gpt"}, diskPrefix(s))
	}}
}

// MBRFormat opens a DOS partition table.
func MBRFormat() layer.Format {
	marks := []layer.Signature{{Offset: 510, Magic: "\x55\xaa"}}
	return layer.Format{Name: "mbr", Stage: layer.Table, Marks: marks, Tentative: true, Open: func(s layer.Scanner, r region.Region) *layer.Node {
		table := MBR(r, func(start region.Region) bool { return foreign.HasKnownMagic(s, start) })
		// Two bytes make a sector an MBR, so a filesystem's own superblock counts for more.
		opens := func(f layer.Format) bool { return f.Stage == layer.Payload && f.Open != nil && f.Open(s, r) != nil }
		if table == nil || slices.ContainsFunc(s.Formats(), opens) {
			return nil
		}
		return split(s, r, &Content{Table: table, scheme: "mbr"}, diskPrefix(s))
	}}
}

// unnamed is the prefix of a table whose partitions get no names.
const unnamed = ""

// diskPrefix leaves a disk inside something else unnamed, so that its files go by the name of what holds it.
func diskPrefix(s layer.Scanner) string {
	if s.Scope() >= layer.InArchive {
		return unnamed
	}
	return "p"
}

// Content is an MBR, a GPT, or the partitions of raw flash.
type Content struct {
	layer.Packaging
	*Table
	scheme layer.Name
	flags  []string
	// from is where a map was found, and absent its partitions that the dump does not hold whole.
	from   string
	absent []string
}

// node makes the node of a table, whose partitions have been read.
func (t *Content) node(r region.Region, parts []layer.Placed) *layer.Node {
	n := (&layer.Node{Content: t, Region: r}).Add(layer.InOrder(parts)...)
	if t.scheme == MTDPartsName {
		addLostCopy(n)
	}
	return n
}

// split reads each partition, and searches the space outside them: a table may be damaged or incomplete.
func split(s layer.Scanner, r region.Region, table *Content, prefix string) *layer.Node {
	if table.Table == nil || !s.Enter() {
		return nil
	}
	var parts []layer.Placed
	for _, p := range table.Partitions {
		n := &layer.Node{Content: &container.Partition{Number: p.Number, Size: p.Len(), Type: p.Type}, Region: region.Slice(r, p.Start, p.Len())}
		if prefix != unnamed {
			n.Name = cmp.Or(p.Name, fmt.Sprint(prefix, p.Number))
		}
		parts = append(parts, layer.Placed{Node: n, Span: p.Span})
	}
	fill(s, parts, r.Size())
	for _, free := range layer.GapsBetween(parts, region.Whole(r)) {
		for _, gap := range table.Own.Gaps(free) {
			for _, p := range s.Search(region.Part(r, gap)) {
				parts = append(parts, layer.Placed{Node: p.Node, Span: p.Span.Shift(gap.Start)})
			}
		}
	}
	return table.node(r, parts)
}

// fill reads partitions that may overlap, as "firmware" does "kernel" and "rootfs". The smaller
// one counts, so that nothing is listed, or repaired, twice.
func fill(s layer.Scanner, parts []layer.Placed, size int64) {
	const mostOverlap = 4
	var taken region.Spans
	budget := size
	if s.Scope() < layer.InArchive { // in nested tables, the work would multiply
		budget *= mostOverlap
	}
	for _, p := range slices.SortedStableFunc(slices.Values(parts), func(a, b layer.Placed) int { return cmp.Compare(a.Span.Len(), b.Span.Len()) }) {
		if p.Region.Size() > budget {
			continue
		}
		budget -= p.Region.Size()
		if taken.Overlaps(p.Span) {
			taken = searchRest(s, p, taken)
			continue
		}
		p.Add(s.Read(p.Region, layer.InPartition)...)
		if layer.Readable(p.Node) {
			taken = taken.Add(p.Span)
		}
	}
}

// searchRest finds what only the larger partition holds, as a root filesystem behind a "kernel" that lies in "firmware".
func searchRest(s layer.Scanner, p layer.Placed, taken region.Spans) region.Spans {
	for _, gap := range taken.Gaps(p.Span) {
		for _, inner := range s.Search(region.Part(p.Region, gap.Shift(-p.Span.Start))) {
			if layer.Readable(inner.Node) {
				p.Add(inner.Node)
				taken = taken.Add(inner.Span.Shift(gap.Start))
			}
		}
	}
	return taken
}

// Format is "mbr", "gpt" or "mtdparts".
func (t *Content) Format() layer.Name { return t.scheme }

// Describe counts the partitions.
func (t *Content) Describe() layer.Description {
	name := map[layer.Name]string{"mbr": "MBR", "gpt": "GPT", MTDPartsName: "MTD layout"}[t.scheme]
	facts := []layer.Fact{layer.FactOf("partitions", layer.Number(len(t.Partitions)))}
	if t.SectorSize > 0 {
		facts = append(facts, layer.FactOf("sector_size", layer.Bytes(t.SectorSize)))
	}
	summary := name + ", " + display.Count(len(t.Partitions), "partition")
	if t.from != "" {
		summary, facts = summary+", from "+t.from, append(facts, layer.FactOf("source", layer.Text(t.from)))
	}
	return layer.Description{Summary: summary, Facts: facts, Flags: t.flags}
}
