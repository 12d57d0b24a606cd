package jffs2

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"sort"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// inum is an inode number.
type inum uint32

const rootIno inum = 1

// dtype is a file type, as a directory entry has it.
type dtype uint8

const (
	dtypeShift = 12
	directory  = dtype(tree.Directory >> dtypeShift)
	regular    = dtype(tree.Regular >> dtypeShift)
)

func dtypeOf(m tree.Mode) dtype { return dtype(m.Type() >> dtypeShift) }
func (t dtype) mode() tree.Mode { return tree.Mode(t) << dtypeShift }

// state is what a node is good for.
type state uint8

const (
	// intact includes a node whose flipped bits were corrected.
	intact state = iota
	// marked is obsolete by its header. Linux does not read it.
	marked
	// torn fails a CRC and ends in erased bytes, as a write does that the power cut short.
	torn
	// damaged has valid fields and wrong data.
	damaged
	// broken has a valid header and wrong fields.
	broken

	// revived is a marked node that holds what its file lacks.
	revived
	// salvaged is a damaged node whose data is given all the same.
	salvaged
	// inferred is a lost entry that a summary repeats.
	inferred
)

// place is what is known of every node.
type place struct {
	at     int64
	totlen uint32
	kind   nodeType
	state  state
	dtype  dtype // of an inode, or of the one that an entry names. Here it takes no room.
}

func (p *place) span() region.Span { return region.SpanOf(p.at, padded(p.totlen)) }

// isFaulty holds for a node that fails a CRC, and that a repair clears.
func (p *place) isFaulty() bool { return p.state == torn || p.state == damaged || p.state == broken }

// isDamaged holds for one that was once whole, and is not.
func (p *place) isDamaged() bool {
	return p.state == damaged || p.state == broken || p.state == salvaged
}

// An inodeNode leaves the attributes and the data on the flash, as there is one for each page of each file.
type inodeNode struct {
	place
	ino                  inum
	version              uint32
	isize, offset, dsize uint32
	compr                compression
	tag                  uint16 // a part of node_crc, to tell a copy from another node with its version
}

// covers is the range of the file that the node holds.
func (n *inodeNode) covers() region.Span { return region.SpanOf(int64(n.offset), int64(n.dsize)) }

func (n *inodeNode) hasValidFields() bool {
	validOwner := n.ino > rootIno && n.dtype.mode().Valid() || n.ino == rootIno && n.dtype == directory
	validRange := n.offset <= n.isize && n.covers().End <= math.MaxUint32
	return validOwner && validRange && (n.compr == comprZero || n.dsize <= largestPage)
}

type dirent struct {
	place
	pino, ino       inum
	version, mctime uint32
	name            string
}

type xattrNode struct {
	place
	xid, version uint32
}

type xref struct {
	place
	ino         inum
	xid, xseqno uint32
}

// nodes is all the nodes of a filesystem.
type nodes struct {
	inodes  []inodeNode
	dirents []dirent
	xattrs  []xattrNode
	xrefs   []xref
	// others are of the other types, or have no valid fields. They are in the order of the flash.
	others []place
}

// places yields every node, in no order.
func (all *nodes) places() iter.Seq[*place] {
	return func(yield func(*place) bool) {
		_ = yieldPlaces(all.inodes, yield) && yieldPlaces(all.dirents, yield) && yieldPlaces(all.xattrs, yield) &&
			yieldPlaces(all.xrefs, yield) && yieldPlaces(all.others, yield)
	}
}

func (p *place) where() *place { return p }

type placed[N any] interface {
	*N
	where() *place
}

func yieldPlaces[N any, P placed[N]](list []N, yield func(*place) bool) bool {
	for i := range list {
		if !yield(P(&list[i]).where()) {
			return false
		}
	}
	return true
}

// crop keeps the nodes that start in span, and counts their offsets from its start.
func (all *nodes) crop(span region.Span) {
	all.inodes, all.dirents = cropList(all.inodes, span), cropList(all.dirents, span)
	all.xattrs, all.xrefs, all.others = cropList(all.xattrs, span), cropList(all.xrefs, span), cropList(all.others, span)
}

func cropList[N any, P placed[N]](list []N, span region.Span) []N {
	kept := list[:0]
	for i := range list {
		if p := P(&list[i]).where(); p.at >= span.Start && p.at < span.End {
			p.at -= span.Start
			kept = append(kept, list[i])
		}
	}
	return kept
}

// sort puts the nodes of each inode together, oldest first. Of two copies, an intact one comes last.
func (all *nodes) sort() {
	slices.SortFunc(all.inodes, func(a, b inodeNode) int {
		if a.ino != b.ino {
			return cmp.Compare(a.ino, b.ino)
		}
		return cmp.Or(cmp.Compare(a.version, b.version), cmp.Compare(b.state, a.state), cmp.Compare(a.at, b.at))
	})
	slices.SortFunc(all.dirents, func(a, b dirent) int {
		return cmp.Or(cmp.Compare(a.pino, b.pino), cmp.Compare(a.version, b.version), cmp.Compare(b.state, a.state), cmp.Compare(a.at, b.at))
	})
}

func (all *nodes) inodesOf(ino inum) []inodeNode {
	return run(all.inodes, ino, func(n *inodeNode) inum { return n.ino })
}

func (all *nodes) direntsOf(pino inum) []dirent {
	return run(all.dirents, pino, func(d *dirent) inum { return d.pino })
}

// run is the part of a sorted list that has one key.
func run[N any](list []N, want inum, key func(*N) inum) []N {
	list = list[sort.Search(len(list), func(i int) bool { return key(&list[i]) >= want }):]
	// Most runs are short, so the end is first looked for nearby.
	const short = 16
	if len(list) > short && key(&list[short]) > want {
		list = list[:short]
	}
	return list[:sort.Search(len(list), func(i int) bool { return key(&list[i]) > want })]
}

// inums lists, in order, each inode that has nodes or entries of its own.
func (all *nodes) inums() []inum {
	var list []inum
	add := func(ino inum) {
		if len(list) == 0 || list[len(list)-1] != ino {
			list = append(list, ino)
		}
	}
	for i := range all.inodes {
		add(all.inodes[i].ino)
	}
	for i := range all.dirents {
		add(all.dirents[i].pino)
	}
	slices.Sort(list)
	return slices.Compact(list)
}
