package ewf

import (
	"crypto/md5"
	"crypto/sha1"
	"slices"

	"flashck/internal/region"
)

// index is what the sections of all the segments say.
type index struct {
	volume
	// runs are chunks that follow each other. An unknown number may be lost between two runs.
	runs [][]chunk
	// done is set if the last run ends the medium.
	done       bool
	segments   int
	missing    []int // the numbers of segments
	cut        []int
	damaged    []int64 // the offsets of sections that fail their checksums
	badSectors []region.Span
	md5, sha1  []byte

	decoder *decoder
}

// readIndex gives nil if no file tells the size of the medium.
func readIndex(r region.Region, files []region.Span) *index {
	v, found := findVolume(r, files)
	if !found {
		return nil
	}
	x := &index{volume: v, runs: [][]chunk{nil}, decoder: newDecoder(v.chunkSize())}
	expected := 1
	for _, place := range files {
		file := region.Part(r, place)
		number := segmentNumber(file)
		if number < expected || x.done || !x.owns(file) {
			continue
		}
		for ; expected < number; expected++ {
			x.missing = append(x.missing, expected)
			x.endRun()
		}
		x.readSegment(file, place.Start, number)
		x.segments, expected = x.segments+1, number+1
	}
	if !x.done && !slices.Contains(x.cut, expected-1) {
		x.missing = append(x.missing, expected)
	}
	return x
}

func findVolume(r region.Region, files []region.Span) (volume, bool) {
	for _, place := range files {
		file := region.Part(r, place)
		for s := range sections(file) {
			if v, ok := readVolume(file, s); ok {
				return v, true
			}
		}
	}
	return volume{}, false
}

// owns is false for a segment of another acquisition.
func (x *index) owns(file region.Region) bool {
	v, found := findVolume(file, []region.Span{region.Whole(file)})
	return !found || v.SetIdentifier == x.SetIdentifier
}

func (x *index) endRun() { x.runs = append(x.runs, nil) }

func (x *index) add(chunks []chunk, shift int64) {
	run := &x.runs[len(x.runs)-1]
	for _, c := range chunks {
		*run = append(*run, chunk{c.Shift(shift), c.deflated})
	}
}

// readSegment reads one file, which starts at offset base of the set.
func (x *index) readSegment(file region.Region, base int64, number int) {
	var unlisted region.Span // the sectors that no table has listed yet
	var floor int64          // where the next chunk may start
	listed := false          // the last section was a valid table
	walkUnlisted := func() {
		chunks, whole := x.decoder.walk(file, unlisted, x.chunkSize())
		if x.add(chunks, base); !whole {
			x.endRun()
		}
		floor, unlisted = max(floor, unlisted.End), region.Span{}
	}
	for s := range sections(file) {
		isTable, valid := s.kind == "table" || s.kind == "table2", true
		if !isTable {
			walkUnlisted()
		}
		if s.afterDamage && unlisted.Empty() {
			x.endRun()
		}
		switch {
		case s.kind == "table2" && listed && !s.afterDamage:
			valid = readTable(file, s, 0) != nil
		case isTable:
			chunks := readTable(file, s, floor)
			valid = chunks != nil
			if valid {
				x.add(chunks, base)
				floor, unlisted = chunks[len(chunks)-1].Start+1, region.Span{}
			}
		case s.kind == "sectors":
			unlisted = s.data
		default:
			valid = x.readSummary(file, s)
		}
		listed = isTable && valid
		if s.afterDamage || !valid && s.data.End <= file.Size() {
			x.damaged = append(x.damaged, base+s.data.Start-descriptorSize)
		}
		if s.endsSegment() {
			x.done = s.kind == "done"
			return
		}
	}
	walkUnlisted()
	x.endRun()
	x.cut = append(x.cut, number)
}

// readSummary reads a section that tells of the whole medium, and reports whether that is valid.
func (x *index) readSummary(file region.Region, s section) (valid bool) {
	const hashSize, digestSize = 36, 80
	stated := func(sum []byte) []byte {
		if region.IsZero(sum) {
			return nil
		}
		return sum
	}
	switch s.kind {
	case "volume", "disk", "data":
		_, valid = readVolume(file, s)
		return valid
	case "error2":
		sectors, valid := readErrors(file, s)
		x.badSectors = append(x.badSectors, sectors...)
		return valid
	case "hash":
		b := checked(file, region.SpanOf(s.data.Start, hashSize))
		if b != nil {
			x.md5 = stated(b[:md5.Size])
		}
		return b != nil
	case "digest":
		b := checked(file, region.SpanOf(s.data.Start, digestSize))
		if b != nil {
			x.md5, x.sha1 = stated(b[:md5.Size]), stated(b[md5.Size:][:sha1.Size])
		}
		return b != nil
	}
	return true
}

// placed gives the chunks that start the medium, and those that end it. A chunk does not say which
// it is, so the runs between two losses have no place.
func (x *index) placed() (first, last []chunk) {
	all := slices.Concat(x.runs...)
	if int64(len(all)) == x.chunks() {
		return all, nil
	}
	first = x.runs[0][:min(int64(len(x.runs[0])), x.chunks())]
	if x.done && len(x.runs) > 1 && int64(len(all)) < x.chunks() {
		last = x.runs[len(x.runs)-1]
	}
	return first, last
}
