package reread

import (
	"bytes"
	"crypto/subtle"
	"math/bits"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// maxUnknowns is the most choices that one CRC-32 is asked to make. If the right bytes are not among
// the 2^20 combinations, a wrong one passes once in 4,096 times, and two kinds of combination are tried.
const maxUnknowns = 20

// applyChecksums settles the structures that start in the first bytes of the window.
func (m *merger) applyChecksums(length int) {
	if region.IsZero(m.open) {
		return
	}
	if m.pages == nil {
		m.ByChecksum += m.solveAll(m.window, length, func(at int) int64 { return m.start + int64(at) })
		return
	}
	data := m.pages.dataOf(m.window, m.start)
	m.solveAll(data, length/m.pages.stride*m.pages.size, func(at int) int64 { return m.start + m.pages.judgeAt(m.start).RawOffset(int64(at)) })
	m.ByChecksum += m.pages.takeBack(m.window, data, m.start)
}

func (m *merger) solveAll(w window, length int, inDump func(int) int64) (settled int64) {
	for _, c := range m.checksums {
		// The magic itself may be right in only one read.
		var places []int
		for _, version := range append([][]byte{w.merged}, w.versions...) {
			places = slices.AppendSeq(places, c.Places(version[:min(length+len(c.Magic)-1, len(version))]))
		}
		slices.Sort(places)
		left := layer.OverlapLimit(w.merged)
		for _, at := range slices.Compact(places) {
			s := structure{c, w.part(at, len(w.merged))}
			parts, covered := s.openParts()
			left -= covered
			if left < 0 {
				break
			}
			if len(parts) == 0 || m.kinship.judge(s, parts, inDump(at)) {
				continue
			}
			for _, part := range parts {
				settled += s.solve(part)
			}
		}
	}
	return settled
}

// A structure is a window that starts with a magic number.
type structure struct {
	layer.Checksum
	window
}

// openParts lists the parts with open bits that it has in any read, as the reads may differ in a length.
// It also gives the length of all its parts.
func (s structure) openParts() (parts []region.Span, covered int64) {
	for _, version := range append([][]byte{s.merged}, s.versions...) {
		for _, part := range s.Covers(version) {
			if !slices.Contains(parts, part) {
				parts, covered = append(parts, part), covered+part.Len()
			}
		}
	}
	return slices.DeleteFunc(parts, func(part region.Span) bool { return region.IsZero(s.open[part.Start:part.End]) }), covered
}

// isValidIn reports whether a version has the part, and passes its checksum.
func (s structure) isValidIn(version []byte, part region.Span) bool {
	return bytes.HasPrefix(version, []byte(s.Magic)) && s.Residue(version, part) == 0 && slices.Contains(s.Covers(version), part)
}

// A change is bits to flip, from an offset on.
type change struct {
	at   int64
	bits []byte
}

func (c change) apply(b []byte) { subtle.XORBytes(b[c.at:], b[c.at:], c.bits) }

// solve makes a part pass its checksum with the bits that the reads offer, and counts the bytes that this settles.
func (s structure) solve(part region.Span) int64 {
	if region.IsZero(s.open[part.Start:part.End]) {
		return 0
	}
	before, unknown := slices.Clone(s.merged[part.Start:part.End]), part
	if part.Start == 0 {
		for i, open := range s.open[:len(s.Magic)] {
			s.merged[i] ^= (s.merged[i] ^ s.Magic[i]) & open
		}
		unknown.Start = int64(len(s.Magic))
	}
	solved := s.Residue(s.merged, part) == 0 || s.takeValidRead(part, unknown) ||
		s.combine(part, s.singleBits(unknown)) || s.combine(part, s.runs(unknown))
	if !solved || !s.isValidIn(s.merged, part) {
		copy(s.merged[part.Start:], before)
		return 0
	}
	within := s.part(int(part.Start), int(part.End))
	return within.settle(within.open)
}

// changeTo is what makes the open bits of a span those of a version.
func (s structure) changeTo(version []byte, span region.Span) change {
	c := change{span.Start, make([]byte, span.Len())}
	for i := range c.bits {
		at := span.Start + int64(i)
		c.bits[i] = (version[at] ^ s.merged[at]) & s.open[at]
	}
	return c
}

func (s structure) takeValidRead(part, unknown region.Span) bool {
	for _, version := range s.versions {
		c := s.changeTo(version, unknown)
		if c.apply(s.merged); s.Residue(s.merged, part) == 0 {
			return true
		}
		c.apply(s.merged)
	}
	return false
}

// singleBits suits flips. It stops once there are too many.
func (s structure) singleBits(span region.Span) (changes []change) {
	for at := span.Start; at < span.End && len(changes) <= maxUnknowns; at++ {
		for rest := s.open[at]; rest != 0; rest &= rest - 1 {
			changes = append(changes, change{at, []byte{rest & -rest}})
		}
	}
	return changes
}

// runs suits bursts: each run of differing bytes is taken whole from one read.
func (s structure) runs(span region.Span) (changes []change) {
	const near = 16
	for _, run := range runsOf(s.open[span.Start:span.End], near) {
		for _, version := range s.versions {
			c := s.changeTo(version, run.Shift(span.Start))
			isKnown := func(other change) bool { return other.at == c.at && bytes.Equal(other.bits, c.bits) }
			if !region.IsZero(c.bits) && !slices.ContainsFunc(changes, isKnown) {
				changes = append(changes, c)
			}
		}
		if len(changes) > maxUnknowns {
			break
		}
	}
	return changes
}

// combine applies those of the changes whose effects cancel the residue, if there are such. A CRC is
// linear, so Gaussian elimination finds them.
func (s structure) combine(part region.Span, changes []change) bool {
	if len(changes) > maxUnknowns {
		return false
	}
	// A row is an effect on the residue, and the set of changes that has it.
	type row struct{ effect, changes uint32 }
	var byTopBit [33]row
	reduce := func(r row) row {
		for r.effect != 0 && byTopBit[bits.Len32(r.effect)].effect != 0 {
			pivot := byTopBit[bits.Len32(r.effect)]
			r = row{r.effect ^ pivot.effect, r.changes ^ pivot.changes}
		}
		return r
	}
	residue := s.Residue(s.merged, part)
	for i, c := range changes {
		c.apply(s.merged)
		r := reduce(row{s.Residue(s.merged, part) ^ residue, 1 << i})
		c.apply(s.merged)
		if r.effect == 0 {
			return false // two combinations have one checksum
		}
		byTopBit[bits.Len32(r.effect)] = r
	}
	answer := reduce(row{effect: residue})
	if answer.effect != 0 {
		return false
	}
	for i, c := range changes {
		if answer.changes>>i&1 != 0 {
			c.apply(s.merged)
		}
	}
	return true
}
