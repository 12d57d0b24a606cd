package ubifs

import (
	"math/bits"
	"slices"
	"sort"

	"flashck/internal/region"
	"flashck/internal/round"
)

// content is what a survey finds in one LEB. It needs to know nothing but the LEB's size.
type content struct {
	nodes []node // by offset, without the padding
	// summaries stand for the inodes, entries and index nodes, as summary.go explains.
	summaries  string
	modelInode *[inodeWords * wordSize]byte
	bodies     []byte // the other nodes but for data, whole
	// end is where the erased space starts.
	end int
	// damage is what is neither a node, nor padding, nor the erased space.
	damage []stretch
	// flips are the bits that a CRC has corrected. Every read applies them.
	flips []flip
	// worn are the places in the damage where a data node still has a readable header.
	worn, wornLengths []int
	// fixes are the corrections of data nodes.
	fixes []blockFix
	// specks are the places of lone zero bits in the erased space.
	specks []int
}

type stretch struct {
	start, end int
	// claimed is the length in the header at start, if there is one.
	claimed int
	// begun is set if the first bytes could be those of a node or of padding, partly written.
	begun bool
	// open is set if it may end inside a data node, as the lengths in its headers do not lead to its end.
	open bool
}

type flip struct {
	at   int
	mask byte
	// last is set if the bit reads as erased, and so does all that follows it.
	last bool
}

// Bounds on the work that one damaged LEB can cause.
const (
	maxFailures = 1024
	maxSpecks   = 1024
	// maxSearches is how often over the LEB's bytes may be searched for flips.
	maxSearches = 32
)

// A surveyor has the buffers of one worker.
type surveyor struct {
	content
	leb        []byte
	summarised []byte // what becomes the summaries
	records    recordStore
	failures   int
	searched   int // bytes
	// wear is nil until the whole volume has been surveyed once.
	wear *wearTally
}

func (s *surveyor) survey(r region.Region, off int64, leb LEB) *content {
	region.ReadFlash(r, s.leb, off)
	written, specks := trimSpecks(s.leb)
	s.content, s.failures, s.searched = content{nodes: s.nodes[:0], bodies: s.bodies[:0]}, 0, 0
	s.summarised = s.summarised[:0]
	for s.end < written {
		if s.step(leb) {
			continue
		}
		if rest := s.leb[s.end:written]; isWornRun(rest, region.Erased) {
			specks = append(specks, written-1)
			break
		}
		if !s.correct(written) {
			s.skipDamage(written)
		}
	}
	s.markAdrift()
	found := s.content
	found.summaries, found.bodies = string(s.summarised), append([]byte(nil), s.bodies...)
	if s.holdsOnlyIndex() { // these records are freed before the others
		found.nodes = append([]node(nil), s.nodes...)
	} else {
		found.nodes = s.records.keep(s.nodes)
	}
	found.specks = slices.DeleteFunc(specks, func(at int) bool { return at < s.end })
	slices.Sort(found.specks)
	return &found
}

// A recordStore cuts the records of many LEBs from one allocation, as Go would round those of each
// up by as much as a quarter.
type recordStore struct {
	free []node
	kept int
}

func (rs *recordStore) keep(nodes []node) []node {
	const mostSpare = 1 << 14
	if len(nodes) > len(rs.free) {
		rs.free = make([]node, len(nodes)+min(rs.kept/4, mostSpare))
	}
	n := copy(rs.free, nodes)
	kept := rs.free[:n:n]
	rs.free, rs.kept = rs.free[n:], rs.kept+n
	return kept
}

// trimSpecks finds where a LEB's erased space starts, if lone zero bits do not count.
func trimSpecks(leb []byte) (written int, specks []int) {
	most := maxSpecks + len(leb)/64
	for {
		leb = region.TrimErased(leb)
		if len(leb) == 0 || len(specks) == most || !endsInSpeck(leb) {
			return len(leb), specks
		}
		specks, leb = append(specks, len(leb)-1), leb[:len(leb)-1]
	}
}

// endsInSpeck reports whether the last byte has a zero bit with erased bytes before it, or lies in
// a longer run that is erased but for wear.
func endsInSpeck(b []byte) bool {
	const shortRun, longRun, mostInLongRun = 16, 128, 8
	last := len(b) - 1
	if bits.OnesCount8(^b[last]) == 1 && region.IsErased(b[max(last-shortRun, 0):last]) {
		return true
	}
	return len(b) >= longRun && wrongBits(b[len(b)-longRun:], region.Erased, mostInLongRun) <= mostInLongRun && bits.OnesCount8(^b[last]) <= 2
}

// isWornRun reports whether b is a run of want, but for a few flipped bits.
func isWornRun(b []byte, want byte) bool {
	most := 2 + len(b)/32
	isWritten := func(c byte) bool { return bits.OnesCount8(c^want) > 2 }
	return wrongBits(b, want, most) <= most && !slices.ContainsFunc(b, isWritten)
}

// wrongBits counts the bits in which b differs from a run of want, and stops once past most.
func wrongBits(b []byte, want byte, most int) int {
	n := 0
	for i := 0; i < len(b) && n <= most; i++ {
		n += bits.OnesCount8(b[i] ^ want)
	}
	return n
}

// step takes in the node or padding at the end, if it is sound.
func (s *surveyor) step(leb LEB) bool {
	rest := s.leb[s.end:]
	length := soundLength(rest)
	if length == 0 || nodeType(rest[chNodeType]) == padNode {
		gap := s.padding(rest, length)
		s.end += gap
		return gap > 0
	}
	n := describe(rest[:length])
	n.leb, n.offs = leb, int32(s.end)
	if n.kind != dataNode {
		n.extra = uint32(s.remember(n.kind, rest[:length]))
	}
	s.nodes, s.end = append(s.nodes, n), s.end+align8(length)
	return true
}

// remember keeps the summary or the body of a node, and says where.
func (s *surveyor) remember(kind nodeType, b []byte) (at int) {
	at = len(s.summarised)
	switch kind {
	case inodeNode:
		s.summariseInode(b)
	case entryNode, xattrNode:
		s.summariseEntry(b)
	case indexNode:
		s.summariseIndex(b)
	default:
		at = len(s.bodies)
		s.bodies = append(s.bodies, b...)
	}
	return at
}

// padding measures the gap at the start of b, which is a pad node if length is set.
func (s *surveyor) padding(b []byte, length int) int {
	if length == 0 {
		for length < len(b) && length < padHeaderSize-8 && wrongBits(b[length:length+8], padByte, 0) == 0 {
			length += 8
		}
		return length
	}
	gap := int64(length) + int64(le.Uint32(b[padLen:]))
	if gap > int64(len(b)) || gap%8 != 0 {
		return 0
	}
	// Past damage, this may be a pad node in a file's data, which must not hide real nodes.
	if len(s.damage) > 0 && !isWornRun(region.TrimErased(b[length:gap]), 0) {
		return 0
	}
	return int(gap)
}

// correct undoes the flipped bits of the node or padding at the end, if it is sure of them all.
func (s *surveyor) correct(written int) bool {
	if s.failures > maxFailures || s.searched > maxSearches*len(s.leb) {
		return false
	}
	rest := s.leb[s.end:]
	if hasWornMagic(rest) {
		s.searched += int(min(le.Uint32(rest[chLen:]), uint32(len(rest)), longestCorrected))
	}
	right := s.wear.weigh(sureCorrection(rest))
	if !right.isSure() {
		return false
	}
	if right.isBlock() {
		s.fixes = append(s.fixes, right.fix())
	}
	before := len(s.flips)
	for i, c := range right.node {
		at := s.end + i
		if mask := s.leb[at] ^ c; mask != 0 {
			s.flips = append(s.flips, flip{at, mask, s.leb[at]&mask != 0 && at >= written-1})
			s.leb[at] = c
		}
	}
	return len(s.flips) > before
}

// skipDamage moves the end on to the next header.
func (s *surveyor) skipDamage(written int) {
	s.failures++
	rest := s.leb[s.end:]
	d := stretch{start: s.end, end: align8(written)}
	magic := le.Uint32([]byte(Magic))
	d.begun = rest[0] != region.Erased && (rest[0]&padByte == padByte || le.Uint32(rest)&magic == magic)
	if hasWornMagic(rest) {
		if length, ok := statedLength(rest); ok {
			d.claimed = align8(length)
			if nodeType(rest[chNodeType]) == dataNode && s.end+length <= written {
				s.worn, s.wornLengths = append(s.worn, s.end), append(s.wornLengths, length)
			}
		}
	}
	if next := s.end + d.claimed; d.claimed > 0 && hasWornMagic(s.leb[next:]) {
		d.end = next
	} else if next := nextMagic(s.leb[:written], s.end+8); next > 0 && s.failures <= maxFailures {
		d.end = next
	}
	s.end, d.open = d.end, !isWholeNodes(s.leb[d.start:d.end])
	if last := len(s.damage) - 1; last >= 0 && s.damage[last].end == d.start {
		s.damage[last].end, s.damage[last].open = d.end, s.damage[last].open || d.open
	} else {
		s.damage = append(s.damage, d)
	}
}

// isWholeNodes reports whether damaged bytes still have headers whose lengths lead to their end.
func isWholeNodes(b []byte) bool {
	for len(b) >= padHeaderSize && hasWornMagic(b) {
		length := int64(le.Uint32(b[chLen:]))
		if nodeType(b[chNodeType]) == padNode {
			length += int64(le.Uint32(b[padLen:]))
		}
		length = round.Up(length, 8)
		if length < headerSize || length > int64(len(b)) {
			// A node of another type has no room for a file's content, whatever its length.
			return nodeType(b[chNodeType]) != dataNode && len(b) <= entryHeaderSize+maxNameLength+1
		}
		b = b[length:]
	}
	return len(b) < dataHeaderSize
}

func nextMagic(b []byte, from int) int {
	for ; from+len(Magic) <= len(b); from += 8 {
		if magicFlips(b[from:]) <= 1 {
			return from
		}
	}
	return -1
}

// markAdrift marks the nodes that lie between two stretches of damage, within a block's length of an
// open one. They may be the content of a damaged data node, from a file that is itself a UBIFS image.
func (c *content) markAdrift() {
	reach := 0 // of a data node whose header may lie in the damage so far
	for i := 1; i < len(c.damage); i++ {
		from, to := c.damage[i-1].end, c.damage[i].start
		if c.damage[i-1].open {
			reach = from + blockSize
		}
		if to < reach {
			for j := c.firstFrom(from); j < len(c.nodes) && int(c.nodes[j].offs) < to; j++ {
				c.nodes[j].flags |= adrift
			}
		}
	}
	c.reclaimAdrift()
}

// reclaimAdrift takes back the nodes whose sqnums lie between those of the trusted nodes on both
// sides. Another filesystem's seldom would.
func (c *content) reclaimAdrift() {
	before := -1
	for after := range c.nodes {
		if c.nodes[after].is(adrift) {
			continue
		}
		for i := before + 1; before >= 0 && i < after; i++ {
			if n := &c.nodes[i]; c.nodes[before].sqnum < n.sqnum && n.sqnum < c.nodes[after].sqnum {
				n.flags &^= adrift
			}
		}
		before = after
	}
}

func (c *content) firstFrom(offs int) int {
	return sort.Search(len(c.nodes), func(i int) bool { return int(c.nodes[i].offs) >= offs })
}

// at is the node that starts at offs, or nil.
func (c *content) at(offs int) *node {
	if i := c.firstFrom(offs); i < len(c.nodes) && int(c.nodes[i].offs) == offs {
		return &c.nodes[i]
	}
	return nil
}

// startsWith reports whether the LEB's first bytes are a node of one of the given types.
func (c *content) startsWith(types ...nodeType) bool {
	return len(c.nodes) > 0 && c.nodes[0].offs == 0 && slices.Contains(types, c.nodes[0].kind)
}

func (c *content) body(n *node) []byte {
	b := c.bodies[n.extra:]
	return b[:le.Uint32(b[chLen:])]
}

// applyCorrections corrects bytes that were read from the given offset of the LEB.
func (c *content) applyCorrections(b []byte, from int) {
	for _, f := range c.flips {
		if f.at >= from && f.at < from+len(b) {
			b[f.at-from] ^= f.mask
		}
	}
}

// NOR is written through a buffer whose size is stored nowhere.
const usualBuffer, largestBuffer = 64, 1024

// tornAt finds where the good nodes end, if all that is wrong from the given offset on is what an
// interrupted write leaves. Only the first unit bytes of such a write can be out of order.
func (c *content) tornAt(from, minIO int) (int, bool) {
	unit := max(minIO, usualBuffer)
	i := slices.IndexFunc(c.damage, func(d stretch) bool { return d.end > from })
	if i < 0 {
		return c.end, c.end%minIO != 0 || len(c.specks) > 0 && c.specks[0] < round.Up(c.end+1, unit) && c.specks[0]-c.end < headerSize
	}
	d := c.damage[i]
	reach := d.start + max(d.claimed, headerSize)
	if c.firstFrom(round.Up(reach, unit)) < len(c.nodes) {
		return 0, false
	}
	if d.begun && minIO < usualBuffer {
		unit = largestBuffer
	}
	return d.start, d.start >= from && c.end <= round.Up(reach, unit)
}

func (c *content) all(yield func(*node) bool) {
	for i := range c.nodes {
		if !yield(&c.nodes[i]) {
			return
		}
	}
}

func (c *content) holdsOnlyIndex() bool {
	return !c.holds(func(n *node) bool { return n.kind != indexNode })
}

func (c *content) holds(match func(*node) bool) bool {
	for i := range c.nodes {
		if match(&c.nodes[i]) {
			return true
		}
	}
	return false
}
