package jffs2

import (
	"bytes"
	"math/bits"
	"slices"

	"flashck/internal/codec/bitflip"
	"flashck/internal/layer"
	"flashck/internal/region"
)

const (
	// mostOtherData is how many written bytes with no node among them end a walk.
	mostOtherData = 8 << 20
	sectorSize    = 512
)

// A correction is the right value of a byte that has a flipped bit.
type correction struct {
	at    int64
	value byte
}

// A walker lists the nodes of a region in one pass.
type walker struct {
	order
	window
	foreign []layer.Signature // of the other formats

	nodes
	corrections []correction
	// gaps lie between the nodes. The first and the last node have none outside them.
	gaps []gap
	// starts are the nodes that may start an eraseblock.
	starts []int64

	first, end   int64 // of the nodes so far; end is zero before the first
	done         bool
	hasNeighbour bool
}

// reserve makes room for the nodes up to limit, if they lie as densely as those so far. Lists that
// grow by themselves would take twice the memory.
func (w *walker) reserve(limit int64) {
	const margin, mostGrowth = 1.03, 5
	if w.end == 0 {
		return
	}
	growth := min(margin*float64(min(limit, w.r.Size())-w.first)/float64(w.end-w.first), mostGrowth)
	w.inodes, w.dirents = grown(w.inodes, growth), grown(w.dirents, growth)
}

func grown[N any](list []N, factor float64) []N {
	if room := int(factor * float64(len(list))); room > cap(list) {
		return append(make([]N, 0, room), list...)
	}
	return list
}

// trimmed gives up a list's room to grow, if that is worth a copy.
func trimmed[N any](list []N) []N {
	if cap(list)-len(list) > len(list)/8 {
		return slices.Clone(list)
	}
	return list
}

// walk goes on from the last node until it has passed limit.
func (w *walker) walk(from, limit int64) {
	for at := max(from, w.end); at < limit && !w.done; at = w.end {
		next, h, kind := w.nextNode(at)
		if w.done {
			return
		}
		if w.end == 0 {
			w.first = next
		} else if next > at {
			w.gaps = append(w.gaps, gap{region.Span{Start: at, End: next}, kind})
		}
		if next > at || h.kind() == cleanMarkerType || (next-w.first)%smallestBlock == 0 {
			w.starts = append(w.starts, next)
		}
		w.end = next + padded(w.readNode(next, h))
	}
}

// nextNode finds the first valid header from at on, and says whether all before it is erased.
func (w *walker) nextNode(at int64) (int64, header, gapKind) {
	kind, written, afterErased := erasedGap, 0, true
	for written < mostOtherData && at+headerSize <= w.r.Size() {
		b := w.bytes(at, sectorSize)
		switch {
		case w.bad.Overlaps(region.SpanOf(at, wordSize)):
			at += wordSize
			continue
		case region.IsErased(b):
			at, afterErased = at+sectorSize, true
			continue
		case region.IsErased(b[:wordSize]):
			at, afterErased = at+wordSize, true
			continue
		}
		h, valid := w.headerAt(at, b)
		if valid && (kind == erasedGap || !w.isConstant(w.r, at, h)) {
			return at, h, kind
		}
		mayStartBlock := afterErased || at%sectorSize == 0 || (at-w.first)%sectorSize == 0
		if w.end > 0 && mayStartBlock && w.startsOther(at) {
			break
		}
		at, kind, written, afterErased = at+wordSize, junkGap, written+wordSize, false
	}
	w.done = true
	return 0, header{}, kind
}

// startsOther reports whether another filesystem or the end marker lies at an offset.
func (w *walker) startsOther(at int64) bool {
	has := func(sign layer.Signature) bool {
		return bytes.HasSuffix(w.bytes(at, int(sign.Offset)+len(sign.Magic)), []byte(sign.Magic))
	}
	return has(layer.Signature{Magic: endMarker + "\xff\xff\xff\xff"}) || slices.ContainsFunc(w.foreign, has)
}

// headerAt decodes a header, and corrects one flipped bit in it.
func (w *walker) headerAt(at int64, b []byte) (header, bool) {
	if bits.OnesCount16(w.Uint16(b)^magic) > 1 {
		return header{}, false
	}
	if h, valid := w.header(b); valid {
		return h, true
	}
	trial := w.unmarked(b[:headerSize])
	flipped, found := w.correct(trial, 0, headerCRC, headerCRC)
	if !found || region.IsErased(b[flipped:2*headerSize]) { // a torn header may lack just one bit
		return header{}, false
	}
	before := b[flipped]
	b[flipped] ^= trial[flipped] ^ w.unmarked(b[:headerSize])[flipped]
	h, valid := w.header(b)
	if !valid {
		b[flipped] = before
		return header{}, false
	}
	w.corrections = append(w.corrections, correction{at + int64(flipped), b[flipped]})
	return h, true
}

// correct undoes the one flipped bit that explains why b[from:to] does not have the CRC at b[crc:], and gives its byte.
func (o order) correct(b []byte, from, to, crc int) (flipped int, found bool) {
	computed := checksum(b[from:to])
	flip, found := bitflip.IEEE.Locate(to-from, computed, o.Uint32(b[crc:]))
	if !found {
		return 0, false
	}
	if !flip.InChecksum {
		flip.Apply(b[from:to])
		return from + flip.Byte, true
	}
	before := [wordSize]byte(b[crc:])
	o.PutUint32(b[crc:], computed)
	for flipped = crc; b[flipped] == before[flipped-crc]; {
		flipped++
	}
	return flipped, true
}

// readNode lists the node with a valid header at an offset, and returns its length.
func (w *walker) readNode(at int64, h header) uint32 {
	p := place{at: at, totlen: h.totlen, kind: h.kind()}
	s, hasFields := p.kind.shape()
	if h.isMarked() {
		p.state = marked
	}
	if !hasFields {
		w.others = append(w.others, p)
		return p.totlen
	}
	node := w.bytes(at, int(padded(p.totlen))+wordSize)
	isLast := region.IsErased(node[p.totlen:])
	node = node[:p.totlen]
	if h.isMarked() {
		node = w.unmarked(node)
	}
	data, found := w.verify(p, s, node, isLast)
	if found == intact && p.kind == inodeType {
		if n := w.decodeInode(p, node); !n.hasValidFields() {
			found = broken
		}
	}
	switch {
	case found == intact:
		w.list(p, node, data)
	case h.isMarked():
		w.others = append(w.others, p)
	default:
		return w.listFaulty(p, found, node, data)
	}
	return p.totlen
}

// verify tests the CRCs of a node and corrects what they can. The state is intact, damaged or broken.
func (w *walker) verify(p place, s shape, node []byte, isLast bool) (data []byte, found state) {
	passes := func(from, to, crc int) bool {
		if checksum(node[from:to]) == w.Uint32(node[crc:]) {
			return true
		}
		if p.state == marked || p.at+int64(to) > w.r.Size() {
			return false
		}
		trial := bytes.Clone(node)
		flipped, correctable := w.correct(trial, from, to, crc)
		if !correctable || flipped < headerSize || isLast && region.IsErased(node[flipped:]) {
			return false
		}
		node[flipped] = trial[flipped]
		w.corrections = append(w.corrections, correction{p.at + int64(flipped), node[flipped]})
		return true
	}
	if len(node) < s.size || !passes(0, s.covered, s.nodeCRC) {
		return nil, broken
	}
	end := int64(s.size) + w.dataLength(p.kind, node)
	if end > int64(len(node)) || padded(end) != padded(len(node)) {
		return nil, broken
	}
	data = node[s.size:end]
	// Linux does not test the CRC of no data, so only a flip in that counts.
	if s.dataCRC == 0 || passes(s.size, int(end), s.dataCRC) || len(data) == 0 {
		return data, intact
	}
	return data, damaged
}

func (w *walker) listFaulty(p place, found state, node, data []byte) uint32 {
	hasFields := found == damaged
	if hasFields && p.kind == inodeType {
		n := w.decodeInode(p, node)
		hasFields = n.hasValidFields()
	}
	p.state = broken
	if hasFields {
		p.state = damaged
	}
	if endsErased(node) && (len(data) == 0 || w.isCutShort(p.kind, node, data)) {
		p.state = torn
	}
	node = bytes.Clone(node) // the window may move
	if length := w.lengthBeforeNext(p, node); length < p.totlen {
		p.totlen, p.state, hasFields = length, broken, false
	}
	if hasFields {
		w.list(p, node, node[len(node)-len(data):])
	} else {
		w.others = append(w.others, p)
	}
	return p.totlen
}

func endsErased(b []byte) bool { return b[len(b)-1] == region.Erased }

// isCutShort reports whether data that fails its CRC may lack only its end. As one node in 256 ends
// in 0xFF anyway, a single such byte counts only if another value there passes the CRC.
func (o order) isCutShort(t nodeType, node, data []byte) bool {
	written := region.TrimErased(data)
	if len(data)-len(written) != 1 {
		return len(written) < len(data)
	}
	s, _ := t.shape()
	start := checksum(written)
	for last := range 256 {
		if continueChecksum(start, []byte{byte(last)}) == o.Uint32(node[s.dataCRC:]) {
			return true
		}
	}
	return false
}

// lengthBeforeNext cuts a faulty node short where another starts in it, unless what follows confirms its length.
func (w *walker) lengthBeforeNext(p place, node []byte) uint32 {
	after := w.bytes(p.span().End, headerSize)
	if _, valid := w.header(after); valid || region.IsErased(after) {
		return p.totlen
	}
	for at := headerSize; at < len(node); at += wordSize {
		if _, valid := w.header(node[at:]); valid {
			return uint32(at)
		}
	}
	return p.totlen
}

func (w *walker) list(p place, node, data []byte) {
	switch p.kind {
	case inodeType:
		w.inodes = append(w.inodes, w.decodeInode(p, node))
	case direntType:
		w.dirents = append(w.dirents, w.decodeDirent(p, node, data))
	case xattrType:
		w.xattrs = append(w.xattrs, w.decodeXattr(p, node))
	case xrefType:
		w.xrefs = append(w.xrefs, w.decodeXref(p, node))
	default:
		w.others = append(w.others, p)
	}
}

// A window reads a region in large pieces. Past its end, all is erased.
type window struct {
	r      region.Region
	bad    region.Spans
	start  int64
	buffer []byte
}

// bytes is valid until the next call. What is changed in it stays so for a call with the same offset.
func (w *window) bytes(at int64, length int) []byte {
	const usual = 256 << 10
	if at < w.start || at+int64(length) > w.start+int64(len(w.buffer)) {
		var kept []byte
		if at >= w.start && at < w.start+int64(len(w.buffer)) {
			kept = w.buffer[at-w.start:]
		}
		if size := max(length, int(min(usual, w.r.Size()+sectorSize))); size > len(w.buffer) {
			w.buffer = make([]byte, size)
		}
		n := copy(w.buffer, kept)
		w.start = at
		region.ReadFlash(w.r, w.buffer[n:], at+int64(n))
	}
	return w.buffer[at-w.start:][:length]
}
