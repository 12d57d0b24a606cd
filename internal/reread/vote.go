package reread

import (
	"bytes"
	"math/bits"
	"slices"

	"flashck/internal/region"
)

// sectorSize is the unit in which differences are judged.
const sectorSize = 512

// vote reads the window, and merges it by majority.
func (m *merger) vote(w window, at int64) {
	span := region.SpanOf(at, int64(len(w.merged)))
	clear(w.open)
	clear(w.tied)
	lacking := make([]region.Spans, len(m.reads))
	cuts := []int64{span.End}
	for i, r := range m.reads {
		region.Read(r.bytes, w.versions[i], at)
		lacking[i] = r.bytes.Doubtful(span)
		for _, s := range lacking[i] {
			cuts = append(cuts, s.Start, s.End)
		}
	}
	for sector := at; sector < span.End; sector += sectorSize {
		cuts = append(cuts, sector)
	}
	slices.Sort(cuts)
	cuts = slices.Compact(cuts)
	var voters []int
	for n, from := range cuts[:len(cuts)-1] {
		piece := region.Span{Start: from, End: cuts[n+1]}
		voters = voters[:0]
		for i := range m.reads {
			if !lacking[i].Overlaps(piece) {
				voters = append(voters, i)
			}
		}
		m.votePiece(w.part(int(piece.Start-at), int(piece.End-at)), piece, voters)
	}
	w.eraseIslands()
	m.kinship.noteShared(m.checksums, w)
}

// votePiece merges bytes that the same reads have.
func (m *merger) votePiece(w window, piece region.Span, voters []int) {
	if len(voters) == 0 {
		// Bytes that are nearly right serve better than none.
		copy(w.merged, w.versions[max(slices.IndexFunc(w.versions, isWritten), 0)])
		m.Unread = m.Unread.Add(piece)
	} else {
		copy(w.merged, w.versions[voters[0]])
		if len(voters) < len(m.reads) {
			m.Filled += piece.Len()
		}
	}
	differs := func(i int) bool { return !bytes.Equal(w.versions[i], w.merged) }
	// A bad block gives other bytes each time, and they mean nothing.
	if len(voters) > 1 && !m.pages.isBad(piece.Start) {
		m.kinship.compare(w.versions, voters)
		if slices.ContainsFunc(voters[1:], differs) {
			m.count(w, piece.Start, voters)
		}
	}
	for i, version := range w.versions {
		if !slices.Contains(voters, i) {
			copy(version, w.merged)
		}
	}
}

func isWritten(b []byte) bool { return !region.IsErased(b) && !region.IsZero(b) }

// count gives each bit its majority. A tie goes to a read that has data here, as a reader that loses contact gives blank bytes.
func (m *merger) count(w window, at int64, voters []int) {
	written := slices.IndexFunc(voters, func(i int) bool { return isWritten(w.versions[i]) })
	if written >= 0 || !slices.Contains(voters, m.inContact) {
		m.inContact = voters[max(written, 0)]
	}
	preferred := w.versions[m.inContact]
	var differing int64
	for at := range w.merged {
		for _, i := range voters {
			w.open[at] |= w.versions[i][at] ^ preferred[at]
		}
		w.merged[at] = preferred[at]
		if w.open[at] != 0 {
			differing++
			w.countByte(at, voters)
		}
	}
	if m.Differing == 0 {
		m.first = at + int64(slices.IndexFunc(w.open, func(bits byte) bool { return bits != 0 }))
	}
	m.Differing += differing
	m.pattern.add(w.open)
	w.discountBursts(voters)
	// A few zero bits where another read is erased are flips, unless most reads have them.
	const mostFlips = 4
	isErased := func(i int) bool { return region.IsErased(w.versions[i]) }
	if len(w.merged) == sectorSize && countBits(w.open) <= mostFlips && slices.ContainsFunc(voters, isErased) {
		for i, tied := range w.tied {
			w.merged[i] |= tied
		}
		clear(w.tied)
	}
}

// discountBursts ties each bit whose majority rests on a read that is wrong all around it. A read
// without contact, or with a stuck line, agrees with half of all flips.
func (w *window) discountBursts(voters []int) {
	const least = 3
	if len(voters) < least {
		return
	}
	inBurst := make([][]byte, len(voters))
	for n, i := range voters {
		inBurst[n] = burstsOf(w.versions[i], w.merged)
	}
	for at, open := range w.open {
		var doubted byte // the bits in which a read agrees with the majority, amid a burst
		for n, i := range voters {
			doubted |= inBurst[n][at] &^ (w.versions[i][at] ^ w.merged[at])
		}
		for rest := doubted & open; rest != 0; rest &= rest - 1 {
			bit, lead := rest&-rest, 0
			for n, i := range voters {
				switch {
				case inBurst[n][at]&bit != 0:
				case (w.versions[i][at]^w.merged[at])&bit == 0:
					lead++
				default:
					lead--
				}
			}
			if lead <= 0 {
				w.tied[at] |= bit
			}
		}
	}
}

// burstsOf marks, for each byte, the data lines on which a version differs from the majority at least thrice nearby.
func burstsOf(version, majority []byte) []byte {
	const group = 16
	marks := make([]byte, len(version))
	for at := 0; at < len(version); at += group {
		var once, twice, thrice byte
		for i := max(at-group, 0); i < min(at+2*group, len(version)); i++ {
			differing := version[i] ^ majority[i]
			once, twice, thrice = once|differing, twice|once&differing, thrice|twice&differing
		}
		for i := at; i < min(at+group, len(version)); i++ {
			marks[i] = thrice
		}
	}
	return marks
}

// eraseIslands breaks the tie the other way for bytes that one read has amid erased flash, if the read
// that lacks them has all the data on either side. That one has not lost contact, so they are likely noise.
func (w *window) eraseIslands() {
	var inUse []region.Span // the runs of sectors that some read has written
	for at := 0; at+sectorSize <= len(w.merged); at += sectorSize {
		if !region.IsErased(w.merged[at : at+sectorSize]) {
			inUse = region.Spans(inUse).Add(region.SpanOf(int64(at), sectorSize))
		}
	}
	for i := 1; i+1 < len(inUse); i++ {
		island, before, after := inUse[i], inUse[i-1].End-sectorSize, inUse[i+1].Start
		lacksOnlyIsland := func(version []byte) bool {
			hasShores := !region.IsErased(version[before:][:sectorSize]) && !region.IsErased(version[after:][:sectorSize])
			return hasShores && region.IsErased(version[island.Start:island.End])
		}
		if !slices.ContainsFunc(w.versions, lacksOnlyIsland) {
			continue
		}
		for at := island.Start; at < island.End; at++ {
			w.merged[at] |= w.tied[at]
		}
	}
}

func (w *window) countByte(at int, voters []int) {
	for rest := w.open[at]; rest != 0; rest &= rest - 1 {
		bit, ones := rest&-rest, 0
		for _, i := range voters {
			if w.versions[i][at]&bit != 0 {
				ones++
			}
		}
		switch {
		case 2*ones > len(voters):
			w.merged[at] |= bit
		case 2*ones < len(voters):
			w.merged[at] &^= bit
		default:
			w.tied[at] |= bit
		}
	}
}

func countBits(b []byte) (n int) {
	for _, c := range b {
		n += bits.OnesCount8(c)
	}
	return n
}
