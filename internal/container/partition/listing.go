package partition

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"flashck/internal/display"
	"flashck/internal/host/textfile"
	"flashck/internal/lazy"
	"flashck/internal/region"
)

// A line may have anything before it, such as a time stamp, and any kind of quotes.
var (
	procLine      = lazy.Regexp(`(?i)\bmtd(\d+):\s+([0-9a-f]{1,15})\s+([0-9a-f]{1,15})\s+(.*)`)
	logLine       = lazy.Regexp(`(?i)\b0x([0-9a-f]{1,15})\s*[-–]\s*0x([0-9a-f]{1,15})\s*:\s*(["“].*)`)
	creatingLine  = lazy.Regexp(`(?i)Creating\s+(\d+)\s+MTD\s+partitions?\s+on\s+(.*)`)
	splittingLine = lazy.Regexp(`(?i)partitions?\s+found\s+on\s+MTD\s+device\s+(.*)`)
	quotedName    = lazy.Regexp(`^["“]+([^"”]*)["”]`)
)

// errNeedsFitting is for a /proc/mtd whose sizes do not tell where the partitions are.
var errNeedsFitting = errors.New("the list has no offsets")

// Given lays out a chip by what the user gave: a boot log, /proc/mtd, or the syntax of MTDParts.
// With a size of zero it only tests the text.
func Given(text string, size int64) (*Table, error) {
	lines := linesOf(text)
	chips, err := inBootLog(lines)
	switch {
	case err != nil:
		return nil, err
	case len(chips) > 0:
		return chipOfSize(chips, size)
	case slices.ContainsFunc(lines, procLine().MatchString):
		return fromProcMTD(text, size)
	}
	t, err := MTDParts(strings.Join(lines, "\n"), size)
	if err != nil && (len(lines) > 1 || strings.Contains(text, " mtdparts=")) {
		if chips := InCommandLine(strings.Join(lines, "\n"), size); len(chips) > 0 {
			return chipOfSize(chips, size)
		}
		return nil, errors.New(`the text has no line of /proc/mtd, no mtdparts=, and no line of a boot log such as 0x000000-0x040000 : "u-boot"`)
	}
	return t, err
}

func linesOf(text string) (lines []string) {
	for _, line := range textfile.Lines(strings.NewReader(text)) {
		if trimmed := strings.TrimSpace(string(line)); trimmed != "" {
			lines = append(lines, trimmed)
		}
	}
	return lines
}

func unquoted(text string) string {
	if m := quotedName().FindStringSubmatch(text); m != nil {
		return m[1]
	}
	return strings.TrimSpace(text)
}

func hexNumber(digits string) int64 {
	n, _ := strconv.ParseInt(digits, 16, 64) // the patterns allow no more than fits
	return n
}

// chipOfSize picks among several chips, or several boots of one.
func chipOfSize(chips []*Table, size int64) (*Table, error) {
	var distinct []*Table
	for _, t := range chips {
		if !slices.ContainsFunc(distinct, func(other *Table) bool { return slices.Equal(other.Partitions, t.Partitions) }) {
			distinct = append(distinct, t)
		}
	}
	if len(distinct) == 1 || size == 0 {
		return distinct[0], nil
	}
	// The last few blocks of a chip may be in no partition.
	matching := slices.DeleteFunc(slices.Clone(distinct), func(t *Table) bool { return t.end() > size || t.end() <= size/2 })
	if len(matching) != 1 {
		return nil, fmt.Errorf("it has %d lists of partitions, and the dump's size of %s does not tell which is meant; keep only the lines of the chip that was dumped",
			len(distinct), display.Size(size))
	}
	return matching[0], nil
}

// loggedChip is the partitions of one chip, as Linux prints them.
type loggedChip struct {
	*Table
	// parent is the partition that is being divided, and bases are what the offsets of its parts may count from.
	parent region.Span
	bases  []int64
	// baseOf is what the offsets of each partition counted from.
	baseOf []int64
}

// divides starts the parts of a partition. Kernels count their offsets from it, from its parent or from the chip.
func (c *loggedChip) divides(name string, relative bool) bool {
	i := slices.IndexFunc(c.Partitions, func(p Partition) bool { return p.Name == name })
	if i < 0 {
		return false
	}
	c.parent = c.Partitions[i].Span
	c.bases = []int64{c.baseOf[i], 0, c.parent.Start}
	if relative {
		slices.Reverse(c.bases)
	}
	return true
}

func (c *loggedChip) take(name string, span region.Span) {
	base := int64(0)
	last := len(c.Partitions) - 1
	goesOnAfter := c.bases != nil && span.Start >= c.parent.End && c.Partitions[last].End == c.parent.End
	i := slices.IndexFunc(c.bases, func(base int64) bool { return c.parent.Intersect(span.Shift(base)) == span.Shift(base) })
	if i >= 0 && !goesOnAfter {
		base = c.bases[i]
	}
	c.add(name, span.Shift(base))
	c.baseOf = append(c.baseOf, base)
}

func inBootLog(lines []string) ([]*Table, error) {
	chips := []*Table{{}}
	current := &loggedChip{Table: chips[0]}
	announced, listed := 0, 0
	for _, line := range lines {
		if m := creatingLine().FindStringSubmatch(line); m != nil {
			count, _ := strconv.Atoi(m[1])
			announced += min(count, MaxPartitions)
			if !current.divides(unquoted(m[2]), true) {
				current = &loggedChip{Table: &Table{}}
				chips = append(chips, current.Table)
			}
		} else if m := splittingLine().FindStringSubmatch(line); m != nil {
			current.divides(unquoted(m[1]), false)
		} else if m := logLine().FindStringSubmatch(line); m != nil {
			span := region.Span{Start: hexNumber(m[1]), End: hexNumber(m[2])}
			if listed++; span.End < span.Start || span.End > maxMTDSize || listed > MaxPartitions {
				return nil, fmt.Errorf(`"%s" is out of range`, display.Text(m[0]))
			}
			current.take(unquoted(m[3]), span)
		}
	}
	if listed > 0 && listed < announced {
		return nil, fmt.Errorf("the boot log announces %d partitions and lists %d, so a line is lost or garbled", announced, listed)
	}
	return slices.DeleteFunc(chips, func(t *Table) bool { return len(t.Partitions) == 0 }), nil
}

// procEntry is a line of /proc/mtd, which has a size and no offset.
type procEntry struct {
	number int
	size   int64
	name   string
}

// procEntries leaves out the UBI volumes that gluebi lists, whose eraseblocks are no power of two.
func procEntries(text string) (entries []procEntry) {
	seen := map[int]bool{}
	for _, line := range linesOf(text) {
		m := procLine().FindStringSubmatch(line)
		if m == nil {
			continue
		}
		number, _ := strconv.Atoi(m[1])
		if size, erase := hexNumber(m[2]), hexNumber(m[3]); erase&(erase-1) == 0 && size <= maxMTDSize && !seen[number] && len(entries) < MaxPartitions {
			entries, seen[number] = append(entries, procEntry{number, size, unquoted(m[4])}), true
		}
	}
	slices.SortFunc(entries, func(a, b procEntry) int { return a.number - b.number })
	return entries
}

// fromProcMTD takes the one layout that ends with the dump.
func fromProcMTD(text string, size int64) (*Table, error) {
	if len(procEntries(text)) == 0 {
		return nil, errors.New("/proc/mtd lists only UBI volumes, and no partition")
	}
	exact := slices.DeleteFunc(procMTDLayouts(text, size), func(t *Table) bool { return t.end() != size })
	switch {
	case size == 0:
		return &Table{}, nil
	case len(exact) != 1:
		return nil, errNeedsFitting
	}
	return exact[0], nil
}

// procMTDLayouts lays the entries end to end, with and without the overlaps that are usual: a "firmware" that
// is the sum of its neighbours, and OpenWrt's "rootfs_data" at the end of its "rootfs".
func procMTDLayouts(text string, size int64) (tables []*Table) {
	entries := procEntries(text)
	for _, overlaps := range []struct{ firmware, data bool }{{true, true}, {true, false}, {false, true}, {false, false}} {
		t := layOut(entries, size, overlaps.firmware, overlaps.data)
		if !slices.ContainsFunc(tables, func(other *Table) bool { return slices.Equal(other.Partitions, t.Partitions) }) {
			tables = append(tables, t)
		}
	}
	return tables
}

var enclosingName = lazy.Regexp(`(?i)^(firmware|linux|all|whole|full|entire|total|image)`)

func layOut(entries []procEntry, size int64, firmwareOverlaps, dataOverlaps bool) *Table {
	t := &Table{Partitions: make([]Partition, len(entries))}
	var row []int // the entries that lie end to end
	var enclosing []int
	next := int64(0)
	for i, e := range entries {
		t.Partitions[i] = Partition{Span: region.SpanOf(next, e.size), Number: e.number, Name: e.name}
		endsRootfs := e.name == "rootfs_data" && i > 0 && entries[i-1].name == "rootfs" && e.size < entries[i-1].size
		switch {
		case e.size == size && len(entries) > 1:
			t.Partitions[i].Span = region.Span{End: size}
		case dataOverlaps && endsRootfs:
			t.Partitions[i].Span = region.Span{Start: next - e.size, End: next}
		case firmwareOverlaps && enclosingName().MatchString(e.name) && len(enclosing) == 0:
			enclosing = append(enclosing, i)
		default:
			row, next = append(row, i), next+e.size
		}
	}
	for _, i := range enclosing {
		span, found := runOfSize(t, row, t.Partitions[i].Span)
		if !found {
			return layOut(entries, size, false, dataOverlaps)
		}
		t.Partitions[i].Span = span
	}
	return t
}

// runOfSize finds neighbours that are as long together as listed is. Those that follow it in the list go first.
func runOfSize(t *Table, row []int, listed region.Span) (region.Span, bool) {
	starts := []int64{listed.Start}
	for _, i := range row {
		starts = append(starts, t.Partitions[i].Start)
	}
	for _, start := range starts {
		run := region.SpanOf(start, listed.Len())
		endsRun := func(i int) bool { return t.Partitions[i].End == run.End && t.Partitions[i].Start > start }
		if slices.ContainsFunc(row, endsRun) {
			return run, true
		}
	}
	return region.Span{}, false
}

// syntax writes the table as mtdparts= would.
func (t *Table) syntax() string {
	var parts []string
	for _, p := range t.Partitions {
		parts = append(parts, fmt.Sprintf("%#x@%#x(%s)", p.Len(), p.Start, p.Name))
	}
	return strings.Join(parts, ",")
}
