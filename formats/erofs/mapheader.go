package erofs

import (
	"flashck/internal/region"
	"flashck/internal/round"
)

const mapHeaderSize = 8

// Linux refuses a cluster beyond these.
const (
	maxClusterSize = 1 << 20
	maxDecodedSize = 12 << 20
)

// advice is the flags of a map header.
type advice uint16

const (
	adviseDense      advice = 0x01 // a compact index has 2-byte entries; a full one is replaced by extent records
	adviseBig1       advice = 0x02 // clusters of the first algorithm may have many blocks
	adviseBig2       advice = 0x04 // as may all others
	adviseInline     advice = 0x08
	adviseInterlaced advice = 0x10
	adviseFragment   advice = 0x20

	wholeFragment = 1 << 63 // the rest of the header is an offset in the packed inode
)

// mapHeader opens the mapping of a compressed file. What follows it is a full index, a compact
// index or extent records.
type mapHeader struct {
	v    *Volume
	in   *inode
	body int64 // where the header ends

	whole        bool
	advice       advice
	algorithms   [2]algorithm
	unitBits     uint8 // a logical cluster, the part of the file that one entry covers
	fragmentAt   int64
	inlineLength int64
	records      int64 // as declared, for records that hold their own logical offset
}

func (v *Volume) readMapHeader(in *inode) (*mapHeader, *flaw) {
	at := round.Up(in.tail(), mapHeaderSize)
	var b [mapHeaderSize]byte
	fl := in.readRecord(b[:], at)
	m := &mapHeader{v: v, in: in, body: at + mapHeaderSize}
	if word := le.Uint64(b[:]); word&wholeFragment != 0 {
		m.whole, m.fragmentAt = true, int64(min(word&^wholeFragment, maxOffset))
		return m, fl
	}
	m.advice, m.unitBits = advice(le.Uint16(b[hAdvise:])), v.blockBits+b[hClusterbits]&0xF
	m.algorithms = [2]algorithm{algorithm(b[hAlgorithmtype] & 0xF), algorithm(b[hAlgorithmtype] >> 4)}
	m.records = int64(le.Uint32(b[hExtentsLo:])) | int64(le.Uint16(b[hExtentsHi:]))<<32
	if m.has(adviseFragment) {
		m.fragmentAt = int64(le.Uint32(b[hFragmentoff:]))
	} else if m.has(adviseInline) {
		m.inlineLength = int64(le.Uint16(b[hIdataSize:]))
	}
	return m, fl
}

func (m *mapHeader) has(a advice) bool { return m.advice&a != 0 }

func (m *mapHeader) hasRecords() bool { return m.in.layout == fullIndex && m.has(adviseDense) }

// units is the number of logical clusters.
func (m *mapHeader) units() int64 { return round.Units(m.in.size, 1<<m.unitBits) }

// end is where the mapping and its inline data end.
func (m *mapHeader) end() int64 {
	switch {
	case m.whole:
		return m.body
	case m.hasRecords():
		table := m.recordTable()
		return table.start + table.count*table.size
	}
	return m.indexEnd() + m.inlineLength
}

func (m *mapHeader) corrupt(format string, args ...any) *flaw {
	return damage(indexCorrupt, m.in.area.origin(m.body-mapHeaderSize), "inode %v "+format, append([]any{m.in.nid}, args...)...)
}

// doubt is corrupt for a mapping that can still be followed.
func (m *mapHeader) doubt(format string, args ...any) *flaw {
	fl := m.corrupt(format, args...)
	fl.lost = false
	return fl
}

// contradiction gives the reason why Linux would refuse the header of an index, if it has one.
func (m *mapHeader) contradiction() *flaw {
	switch {
	case m.has(adviseBig1|adviseBig2) && !m.v.has(featureBigClusters):
		return m.doubt("has big clusters, which the superblock does not allow")
	case m.in.layout == compactIndex && m.has(adviseBig1) != m.has(adviseBig2):
		return m.doubt("allows big clusters for only one of its algorithms")
	case max(m.algorithms[0], m.algorithms[1]) >= algorithmCount:
		return m.doubt("names the unknown algorithm %d", max(m.algorithms[0], m.algorithms[1]))
	}
	return nil
}

// vet breaks an extent that goes beyond the format's limits.
func (m *mapHeader) vet(e extent) extent {
	var fl *flaw
	switch {
	case e.kind == hole || e.kind == broken:
	case e.kind == fragment:
		if m.in.nid == m.v.packed {
			fl = m.corrupt("is the packed inode, and has a fragment in itself")
		}
	case e.length > maxClusterSize || e.Len() > maxDecodedSize:
		fl = m.corrupt("maps %d bytes at offset %d to %d, beyond the limits of a cluster", e.Len(), e.Start, e.length)
	case e.kind != encoded && e.Len() > e.length:
		fl = m.corrupt("maps %d uncompressed bytes at offset %d to a cluster of %d", e.Len(), e.Start, e.length)
	case e.kind == encoded && e.algorithm >= algorithmCount:
		fl = m.corrupt("names the unknown algorithm %d", e.algorithm)
	case e.kind == encoded && !m.v.algorithms.has(e.algorithm):
		e.flaw = m.doubt("uses %v, which the superblock does not list", e.algorithm)
	}
	if fl != nil {
		return brokenExtent(e.Start, e.End, fl)
	}
	return e
}

func (v *Volume) compressedExtents(in *inode, from int64, yield func(extent) bool) {
	m, fl := v.readMapHeader(in)
	if fl.isLost() {
		yield(brokenExtent(0, in.size, fl))
		return
	}
	if fl == nil && !m.whole && !m.hasRecords() {
		fl = m.contradiction()
	}
	vetted := func(e extent) bool {
		if e.flaw == nil {
			e.flaw = fl
		}
		return yield(m.vet(e))
	}
	switch {
	case m.whole:
		vetted(extent{Span: region.Span{End: in.size}, kind: fragment, at: m.fragmentAt})
	case m.hasRecords():
		m.recordExtents(from, vetted)
	default:
		(&index{mapHeader: m}).extents(from, vetted)
	}
}
