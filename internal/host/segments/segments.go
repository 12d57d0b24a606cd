// Package segments finds the files of a dump that was split, from the name of the first.
package segments

import (
	"encoding/binary"
	"fmt"
	"slices"
	"sort"
	"strconv"
	"strings"

	"flashck/internal/lazy"
	"flashck/internal/region"
)

// Segment is one file of a set.
type Segment struct {
	Name string
	// Size is the room that it takes in the joined bytes. The file lacks the last Lost bytes of that.
	Size, Lost int64
	// Missing is set if there is no such file.
	Missing bool
}

// Set is the segments in order.
type Set struct {
	Segments []Segment
	// Next is the name that one more would have.
	Next string
}

// Folder gives a file beside the first by its name, or nil if there is none.
type Folder func(name string) region.Region

// longestGap is the most files in a row that may be missing. A number further on belongs to something else.
const longestGap = 16

var (
	evidenceName = lazy.Regexp(`^(.*\.)([EeSs])01$`)
	numberedName = lazy.Regexp(`^(.*?)(\d{1,6})(\.img)?$`)
	plainName    = lazy.Regexp(`\.0{2,}[01]$`)
)

// Find gives the set that starts with the named file. It has no segments if that file stands alone.
func Find(first string, folder Folder) Set {
	head := folder(first)
	switch {
	case head == nil:
	case evidenceName().MatchString(first) && isEvidence(head):
		return gather(evidenceNames(first), folder, func(region.Region) bool { return true })
	case numberedName().MatchString(first) && isSparse(head):
		if set := gather(numberedNames(first), folder, continuesSparse); len(set.Segments) > 0 {
			return set
		}
		fallthrough
	case plainName().MatchString(first):
		return findPlain(first, folder)
	}
	return Set{}
}

// gather goes on from the first file, which it takes as it is, until one does not belong.
func gather(nameOf func(index int) string, folder Folder, belongs func(region.Region) bool) Set {
	var all []Segment
	held := 0
	for i := 0; i-held <= longestGap; i++ {
		file := folder(nameOf(i))
		if file == nil {
			all = append(all, Segment{Name: nameOf(i), Missing: true})
			continue
		}
		if i > 0 && !belongs(file) {
			break
		}
		all, held = append(all, Segment{Name: nameOf(i), Size: file.Size()}), i+1
	}
	if held < 2 {
		return Set{}
	}
	return Set{Segments: all[:held], Next: nameOf(held)}
}

func numberedNames(first string) func(int) string {
	parts := numberedName().FindStringSubmatch(first)
	start, _ := strconv.Atoi(parts[2])
	return func(index int) string { return fmt.Sprintf("%s%0*d%s", parts[1], len(parts[2]), start+index, parts[3]) }
}

func evidenceNames(first string) func(int) string {
	parts := evidenceName().FindStringSubmatch(first)
	return func(index int) string { return parts[1] + EvidenceSuffix(parts[2][0], index+1) }
}

// EvidenceSuffix counts E01 to E99, then EAA to EZZ, FAA and so on, in the case of the letter.
func EvidenceSuffix(letter byte, number int) string {
	if number < 100 {
		return fmt.Sprintf("%c%02d", letter, number)
	}
	a, rest := 'A'|rune(letter&0x20), rune(number-100)
	return string([]rune{rune(letter) + rest/(26*26), a + rest/26%26, a + rest%26})
}

func isEvidence(r region.Region) bool { return region.HasAt(r, 0, []byte("EVF\t\r\n\xff\x00")) }

func isSparse(r region.Region) bool { return region.HasAt(r, 0, []byte("\x3a\xff\x26\xed")) }

// continuesSparse matches an Android sparse image whose first chunk skips what earlier files hold.
func continuesSparse(r region.Region) bool {
	var headerSize [2]byte
	region.Read(r, headerSize[:], 8)
	return isSparse(r) && region.HasAt(r, int64(binary.LittleEndian.Uint16(headerSize[:])), []byte("\xc3\xca"))
}

// findPlain needs more than the names, as people also number the partitions of a chip, and their reads of it.
func findPlain(first string, folder Folder) Set {
	if !plainName().MatchString(first) {
		return Set{}
	}
	head := folder(first)
	set := gather(numberedNames(first), folder, func(region.Region) bool { return true })
	if len(set.Segments) == 0 {
		return set
	}
	full, short := 0, 0
	inner := set.Segments[:len(set.Segments)-1]
	for i := range inner {
		s := &inner[i]
		switch {
		case s.Size == head.Size():
			full++
		case !s.Missing:
			short++
		}
		s.Size, s.Lost = max(s.Size, head.Size()), head.Size()-s.Size
	}
	hasLarger := slices.ContainsFunc(set.Segments, func(s Segment) bool { return s.Size > head.Size() })
	second := set.Segments[1+slices.IndexFunc(set.Segments[1:], func(s Segment) bool { return !s.Missing })]
	if hasLarger || short >= full || startAlike(head, folder(second.Name)) {
		return Set{}
	}
	return set
}

// startAlike reports whether two files are reads of the same bytes, allowing for bit errors.
func startAlike(a, b region.Region) bool {
	const sample = 1 << 20
	x, y := make([]byte, sample), make([]byte, sample)
	written, same := 0, 0
	for i := range min(region.Read(a, x, 0), region.Read(b, y, 0)) {
		if x[i] == y[i] && (x[i] == 0 || x[i] == region.Erased) {
			continue
		}
		written++
		if x[i] == y[i] {
			same++
		}
	}
	return same*10 > written*9
}

// First gives the name of the file that starts the set, if name seems to be a later one.
func First(name string, folder Folder) string {
	var firsts []string
	if parts := numberedName().FindStringSubmatch(name); parts != nil {
		for _, number := range []string{"0", "1", strings.Repeat("0", len(parts[2])), strings.Repeat("0", len(parts[2])-1) + "1"} {
			firsts = append(firsts, parts[1]+number+parts[3])
		}
	}
	for _, first := range firsts {
		later := func(s Segment) bool { return s.Name == name && name != first }
		if slices.ContainsFunc(Find(first, folder).Segments, later) {
			return first
		}
	}
	return ""
}

// Size is that of the joined bytes.
func (set Set) Size() (size int64) {
	for _, s := range set.Segments {
		size += s.Size
	}
	return size
}

// Join lays the files end to end. What they lack reads as zeros.
func (set Set) Join(folder Folder) *region.Source {
	var j joined
	for _, s := range set.Segments {
		j.parts = append(j.parts, part{region.SpanOf(j.size, s.Size), folder(s.Name)})
		j.size += s.Size
	}
	j.whole = region.NewSource(&j, j.size)
	return j.whole
}

type joined struct {
	parts []part
	size  int64
	whole *region.Source
}

type part struct {
	region.Span
	file region.Region
}

func (j *joined) ReadAt(p []byte, off int64) (int, error) {
	clear(p)
	want := region.SpanOf(off, int64(len(p)))
	for _, from := range j.parts[sort.Search(len(j.parts), func(i int) bool { return j.parts[i].End > off }):] {
		if from.Start >= want.End {
			break
		}
		if from.file == nil {
			continue
		}
		span := from.Intersect(want)
		region.Read(from.file, p[span.Start-off:span.End-off], span.Start-from.Start)
		for _, unread := range from.file.Doubtful(span.Shift(-from.Start)) {
			j.whole.MarkUnread(unread.Shift(from.Start))
		}
	}
	return len(p), nil
}

var firstName = lazy.Regexp(`\.[EeSs]01$|\.0{2,}[01]$|chunk\D?0*[01](\.img)?$`)

// MayStartSet goes by the usual names alone, for a folder whose files cost much to open.
func MayStartSet(name string) bool { return firstName().MatchString(name) }
