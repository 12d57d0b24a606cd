package erofs

import (
	"math"
	"slices"

	"flashck/internal/codec"
	"flashck/internal/region"
	"flashck/internal/round"
)

// zerosPerByte is a little under what one byte of LZ4 can stand for, so a run of this many blocks fits in one.
const zerosPerByte = 128

// A piece is an extent of a rebuilt file. One of kind stored is read from the old file, one of kind
// hole becomes compressed zeros, and the others are as they were.
type piece struct {
	extent
	blocks int64
	shared bool // it is all of an old extent, which other files may refer to
}

// mapping is the plan of a file with a full index.
type mapping struct {
	*builder
	in         *inode
	pieces     []piece
	algorithms []algorithm
	advice     advice
	inline     []byte
}

// planCompressed keeps a compressed file's clusters. It fails if a full index cannot map them.
func (b *builder) planCompressed(in *inode, prefix int64) (body, bool) {
	m, lost := &mapping{builder: b, in: in}, b.lost(in)
	if lost.Len() > max(maxLostTail, b.v.image.Size()) || in.length != in.size {
		return body{}, false
	}
	for e := range b.v.allExtents(in) {
		if e.kind == hole && e.Len() > maxLostTail {
			return body{}, false
		}
		m.add(e, lost.Within(e.Span))
	}
	padding := round.Up(prefix, mapHeaderSize) - prefix
	if first := m.pieces[0]; first.kind == fragment {
		header := le.AppendUint64(make([]byte, padding), wholeFragment|uint64(first.at))
		return body{fullIndex, in.size, int64(len(header)), func() (uint32, []byte, error) { return 0, header, nil }}, true
	}
	length := padding + mapHeaderSize + fullIndexGap + fullEntrySize*round.Units(in.size, b.v.BlockSize())
	m.planTail(prefix + length)
	if !m.chooseHeader() {
		return body{}, false
	}
	return body{fullIndex, in.size, length + int64(len(m.inline)), func() (uint32, []byte, error) {
		blocks, index, err := m.write()
		return blocks, slices.Concat(make([]byte, padding), m.header(), index, m.inline), err
	}}, true
}

// add turns an old extent, of which some parts may be lost, into pieces.
func (m *mapping) add(e extent, lost region.Spans) {
	size := m.v.BlockSize()
	switch {
	case e.kind == fragment && m.v.fragments.beyond(region.SpanOf(e.at, e.Len())) == nil:
		m.pieces = append(m.pieces, piece{extent: e}) // the new packed inode has zeros for what is lost
	case e.kind == hole || lost.Len() == e.Len():
		m.addZeros(e.Span)
	case len(lost) > 0:
		kept := e.Start + round.Up(lost[0].Start-e.Start, size)
		if len(lost) > 1 || lost[0].End != e.End || e.End-kept < size {
			kept = e.End
		}
		m.addStored(e, region.Span{Start: e.Start, End: kept})
		m.addZeros(region.Span{Start: kept, End: e.End})
	case e.kind != encoded || gainsNothing(&e, size):
		m.addStored(e, e.Span)
	default:
		m.pieces = append(m.pieces, piece{e, round.Units(e.length, size), !e.inline})
	}
}

// gainsNothing reports whether an encoded extent takes as many blocks as its content would.
func gainsNothing(e *extent, blockSize int64) bool {
	if e.inline {
		return false
	}
	return e.Len() <= blockSize || !e.partial && round.Up(e.length, blockSize) > e.Len()
}

func (m *mapping) addStored(e extent, span region.Span) {
	for at, size := span.Start, m.v.BlockSize(); at < span.End; at += size {
		p := piece{extent: e, blocks: 1}
		p.Span, p.kind = region.Span{Start: at, End: min(at+size, span.End)}, stored
		p.shared = p.Span == e.Span && e.kind == stored && !e.inline
		m.pieces = append(m.pieces, p)
	}
}

func (m *mapping) addZeros(span region.Span) {
	size := m.v.BlockSize()
	for !span.Empty() {
		run := span.Len()
		if most := min(zerosPerByte*size, maxDecodedSize/2); run >= most+size {
			run = most
		}
		if part := region.SpanOf(span.Start, run); run <= size {
			m.addStored(extent{}, part)
		} else {
			m.pieces = append(m.pieces, piece{extent: extent{Span: part, kind: hole, algorithm: lz4}, blocks: 1})
		}
		span.Start += run
	}
}

// planTail keeps an inline tail inline, if it still fits after prefix.
func (m *mapping) planTail(prefix int64) {
	last := &m.pieces[len(m.pieces)-1]
	if !last.inline {
		return
	}
	tail := make([]byte, last.length)
	if last.kind == stored {
		tail = make([]byte, last.Len())
		m.v.readInto(tail, m.in, last.Start)
	} else {
		m.in.readRecord(tail, last.at)
	}
	if m.fitsInline(prefix, int64(len(tail))) {
		m.inline, last.blocks = tail, 0
		m.advice |= adviseInline
	} else if last.Len() <= m.v.BlockSize() {
		last.kind = stored
	}
}

// chooseHeader chooses the header's algorithms and flags, and reports whether an index can map the
// pieces: each logical cluster has one entry, and a block count needs one to itself.
func (m *mapping) chooseHeader() bool {
	bits, previous := m.v.blockBits, int64(-1)
	for _, p := range m.pieces {
		unit := p.Start >> bits
		if unit <= previous || p.blocks >= countFlag || p.blocks > 1 && p.End < (unit+2)<<bits {
			return false
		}
		previous = unit
		if p.blocks > 1 {
			m.advice |= adviseBig1
		}
		if p.kind == fragment {
			m.advice |= adviseFragment
		} else if p.kind != stored && !slices.Contains(m.algorithms, p.algorithm) {
			m.algorithms = append(m.algorithms, p.algorithm)
		}
	}
	if len(m.algorithms) == 0 && m.advice&adviseFragment != 0 {
		m.algorithms = []algorithm{lz4}
	}
	if len(m.algorithms) == 0 || len(m.algorithms) > 2 {
		return false
	}
	m.declare()
	return true
}

// declare tells the superblock what the file uses.
func (m *mapping) declare() {
	s := &m.super
	for _, a := range m.algorithms {
		s.algorithms |= 1 << a
	}
	if len(m.algorithms) > 1 {
		s.features |= featureDevices
	}
	if m.advice&adviseBig1 != 0 {
		m.advice |= adviseBig2
		s.features |= featureBigClusters
	}
	if m.advice&adviseInline != 0 {
		s.features |= featureTailPacking
	}
	for _, p := range m.pieces {
		if p.kind == encoded && p.partial {
			s.features |= featureFragments
		}
		if p.algorithm == lz4 {
			m.mostBlocks = max(m.mostBlocks, p.blocks)
		}
	}
}

func (m *mapping) header() []byte {
	b := make([]byte, mapHeaderSize+fullIndexGap)
	if last := m.pieces[len(m.pieces)-1]; last.kind == fragment {
		le.PutUint32(b[hFragmentoff:], uint32(last.at))
	} else {
		le.PutUint16(b[hIdataSize:], uint16(len(m.inline)))
	}
	le.PutUint16(b[hAdvise:], uint16(m.advice))
	for i, a := range m.algorithms {
		b[hAlgorithmtype] |= byte(a) << (4 * i)
	}
	return b
}

// write stores the pieces, and returns how many blocks they take and their index.
func (m *mapping) write() (blocks uint32, index []byte, err error) {
	for i := range m.pieces {
		p := &m.pieces[i]
		block, err := m.store(p)
		if err != nil {
			return 0, nil, err
		}
		blocks += uint32(p.blocks)
		index = m.appendEntries(index, p, block)
	}
	if size := m.v.BlockSize(); int64(len(index)) < fullEntrySize*round.Units(m.in.size, size) {
		index = appendHead(index, uint16(headPlain), m.in.size%size, 0) // marks the end of the file
	}
	return blocks, index, nil
}

// store gives the piece's first block; for a fragment, the upper half of its offset.
func (m *mapping) store(p *piece) (uint32, error) {
	write := func() uint32 { return m.copyContent(m.contentOf(m.in), p.Span) }
	switch {
	case p.kind == fragment:
		return uint32(p.at >> 32), nil
	case p.blocks == 0:
		return 0, nil
	case p.kind == hole:
		stream, err := codec.EncodeLZ4(make([]byte, p.Len()))
		return m.writeStream(stream, p), err
	case p.kind == encoded:
		write = func() uint32 {
			m.buffer = resize(m.buffer, p.length)
			if p.inline {
				m.in.readRecord(m.buffer, p.at)
			} else {
				m.v.readDevice(p.device, m.buffer, p.at)
			}
			return m.writeStream(m.buffer, p)
		}
	}
	if p.shared {
		return m.once(&p.extent, write), nil
	}
	return write(), nil
}

func (m *mapping) writeStream(stream []byte, p *piece) uint32 {
	first := m.nextBlock()
	if m.super.has(featureZeroPadding) || p.algorithm != lz4 {
		m.pad(m.v.bytes(p.blocks) - int64(len(stream)))
	}
	m.writeBlocks(stream)
	return first
}

func (m *mapping) appendEntries(index []byte, p *piece, block uint32) []byte {
	flags := uint16(headFirst)
	if p.kind == stored {
		flags = uint16(headPlain)
	} else if p.kind != fragment && p.algorithm != m.algorithms[0] {
		flags = uint16(headSecond)
	}
	if p.kind == encoded && p.partial {
		flags |= partialFlag
	}
	index = appendHead(index, flags, p.Start%m.v.BlockSize(), block)
	head, next := p.Start>>m.v.blockBits, p.End>>m.v.blockBits
	for unit := head + 1; unit < next; unit++ {
		back := min(unit-head, countFlag-1)
		if unit == head+1 && m.advice&adviseBig1 != 0 {
			back = countFlag | max(p.blocks, 1)
		}
		index = appendNonHead(index, back, min(next-unit, math.MaxUint16))
	}
	return index
}

func appendHead(index []byte, flags uint16, offset int64, block uint32) []byte {
	var b [fullEntrySize]byte
	le.PutUint16(b[diAdvise:], flags)
	le.PutUint16(b[diClusterofs:], uint16(offset))
	le.PutUint32(b[diBlkaddr:], block)
	return append(index, b[:]...)
}

func appendNonHead(index []byte, back, ahead int64) []byte {
	var b [fullEntrySize]byte
	le.PutUint16(b[diAdvise:], uint16(nonHead))
	le.PutUint16(b[diDelta0:], uint16(back))
	le.PutUint16(b[diDelta1:], uint16(ahead))
	return append(index, b[:]...)
}
