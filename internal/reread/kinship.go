package reread

import (
	"bytes"
	"fmt"
	"math/bits"
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/nand"
	"flashck/internal/region"
)

// kinship gathers the signs that the reads are not of one state of one chip. Noise never passes a
// checksum, so two reads that are both valid and yet differ saw different flash.
type kinship struct {
	// rivals are places at which two reads have different valid structures. Those of strangers belong
	// to different images, and those of siblings to the same one.
	rivals, strangers, siblings sighting
	rivalCodewords              sighting
	// likeness is by read, against the first other read that has the same bytes.
	likeness []likeness
	// newestShared is the highest serial that all the reads have.
	newestShared uint64
	// additions are valid in one read, and erased in another.
	additions []addition
}

// A sighting counts places, and keeps the first.
type sighting struct {
	count int
	at    int64
	a, b  int // the reads
}

func (s *sighting) add(at int64, a, b int) {
	if s.count == 0 {
		s.at, s.a, s.b = at, a, b
	}
	s.count++
}

// likeness counts the bits that two reads both have written, and those of them that differ.
type likeness struct {
	other               int
	compared, differing int64
}

type addition struct {
	serial     uint64
	has, lacks uint8
}

func newKinship(reads int) kinship { return kinship{likeness: make([]likeness, reads)} }

func (k *kinship) compare(versions [][]byte, voters []int) {
	first := versions[voters[0]]
	for _, i := range voters[1:] {
		if !isWritten(first) || !isWritten(versions[i]) {
			continue
		}
		l, same := &k.likeness[i], bytes.Equal(first, versions[i])
		l.compared += 8 * int64(len(first))
		for at := 0; !same && at < len(first); at++ {
			l.other, l.differing = voters[0], l.differing+int64(bits.OnesCount8(first[at]^versions[i][at]))
		}
	}
}

// noteShared looks in raw bytes, where it misses what crosses the end of a page. The structures of a commit are short.
func (k *kinship) noteShared(checksums layer.Checksums, w window) {
	for _, c := range checksums {
		if c.Serial == nil {
			continue
		}
		for part := range (layer.Checksums{c}).Valid(w.merged) {
			isBlank := func(version []byte) bool { return region.IsErased(version[part.Start:part.End]) }
			if !slices.ContainsFunc(w.versions, isBlank) {
				k.newestShared = max(k.newestShared, c.Serial(w.merged[part.Start:]))
			}
		}
	}
}

func (k *kinship) noteRivalCodewords(at int64) { k.rivalCodewords.add(at, 0, 0) }

// judge compares the versions of a structure, and reports whether two of them are rivals.
func (k *kinship) judge(s structure, parts []region.Span, at int64) bool {
	const mostAdditions = 1 << 20
	validIn := map[int64]int{} // the first read with a valid part, by the part's start
	for _, part := range parts {
		for i, version := range s.versions {
			if !s.isValidIn(version, part) {
				continue
			}
			first, seen := validIn[part.Start]
			if seen && !bytes.Equal(version[part.Start:part.End], s.versions[first][part.Start:part.End]) {
				k.noteRivals(s, at+part.Start, min(first, i), max(first, i))
				return true
			}
			if seen {
				continue
			}
			validIn[part.Start] = i
			lacks := slices.IndexFunc(s.versions, func(v []byte) bool { return region.IsErased(v[part.Start:part.End]) })
			if lacks >= 0 && s.Serial != nil && len(k.additions) < mostAdditions {
				k.additions = append(k.additions, addition{s.Serial(version), uint8(i), uint8(lacks)})
			}
		}
	}
	return false
}

func (k *kinship) noteRivals(s structure, at int64, a, b int) {
	k.rivals.add(at, a, b)
	switch {
	case s.Image == nil:
	case s.Image(s.versions[a]) != s.Image(s.versions[b]):
		k.strangers.add(at, a, b)
	default:
		k.siblings.add(at, a, b)
	}
}

// verdict says why the reads cannot be merged, if so.
func (k *kinship) verdict(reads []Read, chips []*nand.Chip, p *pattern) error {
	const (
		otherChip = "%s and %s are not reads of the same chip: %s. Check each by itself, or compare their files with `flashck diff`"
		ran       = "the device ran between the reads %s and %s, or they are of two devices with the same firmware: %s. " +
			"Use the later read alone, or read the chip again without letting it boot"
		// A weak code takes a few flipped bits for another valid codeword now and then.
		leastCodewords = 4
	)
	refuse := func(format string, a, b int, why string, args ...any) error {
		return fmt.Errorf(format, display.Name(reads[a].name), display.Name(reads[b].name), fmt.Sprintf(why, args...))
	}
	if s := k.strangers; s.count > 0 {
		return refuse(otherChip, s.a, s.b, "the valid headers at offset %#x belong to different images", s.at)
	}
	for i, l := range k.likeness {
		// A stuck line keeps the pages from being detected, too.
		if a, b := formOf(chips[l.other]), formOf(chips[i]); a != b && l.exceeds(shiftedShare) && !p.isOneLine() {
			return fmt.Errorf("%s has %s and %s has %s, so they cannot be merged; if they are of one chip, read it twice in the same way",
				display.Name(reads[l.other].name), a, display.Name(reads[i].name), b)
		}
		if l.exceeds(unrelatedShare) && k.siblings.count == 0 {
			return refuse(otherChip+". If they are, one starts at another address, or has skipped a bad block", l.other, i,
				"%d%% of their written bits differ", 100*l.differing/l.compared)
		}
	}
	if s := k.rivals; s.count > 0 {
		return refuse(ran, s.a, s.b, "in %s, from offset %#x, both pass a checksum and yet differ", display.Count(s.count, "place"), s.at)
	}
	if s := k.rivalCodewords; s.count >= leastCodewords {
		return refuse(ran, 0, len(reads)-1, "in %s, from offset %#x, both pass the ECC and yet differ", display.Count(s.count, "codeword"), s.at)
	}
	// A reader that loses contact leaves out old and new alike.
	newer := slices.DeleteFunc(slices.Clone(k.additions), func(a addition) bool { return a.serial <= k.newestShared })
	if len(newer) > 1 && len(newer) == len(k.additions) && k.newestShared > 0 {
		return refuse(ran, int(newer[0].lacks), int(newer[0].has), "where the first is erased, the second has %s written after all that they share",
			display.Count(len(newer), "node"))
	}
	return nil
}

// Shares of differing bits, in percent. A stuck line gives 6, and two texts about 33.
const (
	shiftedShare   = 2
	unrelatedShare = 20
)

func (l likeness) exceeds(percent int64) bool {
	const leastCompared = 8 * 4096
	return l.compared >= leastCompared && 100*l.differing > percent*l.compared
}

func formOf(chip *nand.Chip) string {
	if chip == nil {
		return "no spare bytes"
	}
	return chip.String() + " pages"
}
