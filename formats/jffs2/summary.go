package jffs2

import "flashck/internal/region"

// The offsets of the fields in the records of a summary. Each starts with its nodetype.
const (
	sumInodeIno, sumInodeVersion, sumInodeOffset, sumInodeSize = 2, 6, 10, 18

	sumDirentTotlen, sumDirentOffset, sumDirentPino, sumDirentVersion = 2, 6, 10, 14
	sumDirentIno, sumDirentNsize, sumDirentDtype, sumDirentSize       = 18, 22, 23, 24

	sumXattrOffset, sumXattrSize = 10, 18
	sumXrefOffset, sumXrefSize   = 2, 6

	// The marker ends the summary and its eraseblock. It starts with the summary's offset in that.
	sumMarkerSize = 8
)

// blockOfSummary needs the last bytes of the node.
func (o order) blockOfSummary(p place, node []byte) region.Span {
	return region.Span{Start: p.at - int64(o.Uint32(node[len(node)-sumMarkerSize:])), End: p.span().End}
}

// A record is what a summary says of one node. All but an entry use only some of the fields.
type record = dirent

// records lists what an intact summary holds, up to the first record that makes no sense.
func (m *medium) records(p place) (list []record) {
	node := m.read(nil, region.SpanOf(p.at, int64(p.totlen)))
	block, b := m.blockOfSummary(p, node), node[summarySize:]
	if block != m.blockOf(p.at) {
		return nil
	}
	for count := m.Uint32(node[summaryNum:]); count > 0 && len(b) >= sumXrefSize; count-- {
		var r record
		var offset, size int
		switch r.kind = nodeType(m.Uint16(b)); {
		case r.kind == inodeType && len(b) >= sumInodeSize:
			r.ino, r.version = inum(m.Uint32(b[sumInodeIno:])), m.Uint32(b[sumInodeVersion:])
			offset, size = sumInodeOffset, sumInodeSize
		case r.kind == direntType && len(b) >= sumDirentSize && len(b) >= sumDirentSize+int(b[sumDirentNsize]):
			offset, size = sumDirentOffset, sumDirentSize+int(b[sumDirentNsize])
			r.pino, r.version, r.ino = inum(m.Uint32(b[sumDirentPino:])), m.Uint32(b[sumDirentVersion:]), inum(m.Uint32(b[sumDirentIno:]))
			r.totlen, r.dtype, r.name = m.Uint32(b[sumDirentTotlen:]), dtype(b[sumDirentDtype]), string(b[sumDirentSize:size])
		case r.kind == xattrType && len(b) >= sumXattrSize:
			offset, size = sumXattrOffset, sumXattrSize
		case r.kind == xrefType:
			offset, size = sumXrefOffset, sumXrefSize
		default:
			return list
		}
		r.at, b = block.Start+int64(m.Uint32(b[offset:])), b[size:]
		if r.at < p.at {
			list = append(list, r)
		}
	}
	return list
}
