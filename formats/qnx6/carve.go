package qnx6

import (
	"slices"

	"flashck/internal/region"
)

// strays is what can be recognised in the blocks that are marked in use and have no owner.
type strays struct {
	heads map[InodeNumber]Block // first blocks of directories
	tails []Block               // their other blocks
	names []looseName
}

// carve searches those blocks, once.
func (l *loader) carve() *strays {
	if l.strays != nil {
		return l.strays
	}
	l.strays = &strays{heads: map[InodeNumber]Block{}}
	// The blocks that the chosen bitmap marks go first, as the others may be stale.
	passed := slices.Clone(l.owned)
	passed.include(l.marked)
	blocks := slices.Collect(l.marked.without(l.owned))
	if l.super.checksumsNames() {
		blocks = slices.AppendSeq(blocks, l.everMarked.without(passed))
	}
	l.eachBlock(blocks, func(i int, data []byte) {
		self, _, isHead := decodeDots(data, l.Order)
		switch name := decodeLongName(data, l.Order); {
		case isHead:
			if _, found := l.strays.heads[self]; !found {
				l.strays.heads[self] = blocks[i]
			}
		case looksLikeLongName(data, name):
			l.strays.names = append(l.strays.names, looseName{name, blocks[i], true})
		case l.holdsEntries(data):
			l.strays.tails = append(l.strays.tails, blocks[i])
		}
	})
	return l.strays
}

func (l *loader) holdsEntries(data []byte) bool {
	for raw := range slices.Chunk(data, entrySize) {
		e := decodeEntry(raw, l.Order)
		badName := e.misfit || !e.long && !printable(e.name)
		if !region.IsZero(raw) && (int64(e.inode) > l.super.Inodes || badName) {
			return false
		}
	}
	return !region.IsZero(data)
}

// listCarvedHead reads the first block of a directory that no longer points to it.
func (n *naming) listCarvedHead(dir *file) {
	if b, found := n.carve().heads[dir.number]; found && !n.listed.has(b) && !n.owned.has(b) {
		data := n.read(b)
		_, dir.parent, _ = decodeDots(data, n.Order)
		n.readEntries(dir, b, data, true)
	}
}
