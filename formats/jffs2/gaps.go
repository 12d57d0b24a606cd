package jffs2

import (
	"bytes"
	"math/bits"

	"flashck/internal/region"
)

// A gap is bytes that no node holds.
type gap struct {
	region.Span
	kind gapKind
}

type gapKind uint8

const (
	erasedGap gapKind = iota
	// idleGap is what Linux passes over in silence: a few zeros, or the end marker.
	idleGap
	// badGap is an eraseblock that is marked bad.
	badGap
	// zeroGap is a longer run of zeros. Bad blocks and interrupted erases read so.
	zeroGap
	// tornGap is the start of a header, and then nothing.
	tornGap
	// strayGap has a few bits set in erased flash, too few to be the remains of a node.
	strayGap
	// junkGap is anything else. Nodes may have been lost in it.
	junkGap
	// halfErasedGap is the erased start of an eraseblock that has nodes further on. Linux does not see them.
	halfErasedGap
)

func isTornHeader(o order, b []byte) bool {
	written := region.TrimErased(b)
	start := o.magicOf(0)[:min(len(written), headerNodetype)]
	return len(written) > 0 && len(written) <= headerSize && bytes.HasPrefix(written, []byte(start))
}

// kindOf judges a gap by its bytes.
func kindOf(o order, b []byte) gapKind {
	const longestPadding = 256
	written := region.TrimErased(b)
	switch {
	case len(written) == 0:
		return erasedGap
	case isTornHeader(o, b):
		return tornGap
	case region.IsZero(written) && len(written) <= longestPadding:
		return idleGap
	case region.IsZero(written):
		return zeroGap
	}
	writtenBytes, zeroBits := 0, 0
	for _, value := range written {
		if value != region.Erased {
			writtenBytes, zeroBits = writtenBytes+1, zeroBits+bits.OnesCount8(^value)
		}
	}
	if writtenBytes < headerSize || zeroBits <= 2*writtenBytes {
		return strayGap
	}
	return junkGap
}

// addGap lists the part of a gap in each eraseblock. Its kind says only whether all of it is erased.
func (m *medium) addGap(whole gap) {
	// Linux takes an eraseblock for empty if this much of its start is erased.
	const emptyScanSize = 256
	if m.hasEndMarker && whole.End == m.r.Size() && !whole.Empty() {
		whole.End -= int64(len(endMarker))
	}
	var buffer []byte
	for part := range m.cut(whole.Span) {
		g, block := gap{part, whole.kind}, m.blockOf(part.Start)
		if whole.kind != erasedGap {
			buffer = m.read(buffer, part)
			g.kind = kindOf(m.order, buffer)
		}
		// A node at a round offset may start an eraseblock that is smaller than the grid says.
		hidesNodes := part.Start == block.Start && part.End < min(block.End, m.r.Size()-wordSize) && part.Len()%smallestBlock != 0
		if hidesNodes && part.Len() >= emptyScanSize && (g.kind == erasedGap || region.IsErased(buffer[:emptyScanSize])) {
			g.kind = halfErasedGap
		}
		if len(region.Bad(m.r, part)) > 0 {
			g.kind = badGap
		}
		m.gaps = append(m.gaps, g)
	}
}

func (m *medium) isWholeBlock(s region.Span) bool { return s == m.blockOf(s.Start) }
