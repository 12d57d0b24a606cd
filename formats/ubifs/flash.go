package ubifs

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"flashck/internal/parallel"
	"flashck/internal/region"
	"flashck/internal/round"
)

// flash is the nodes that a volume holds, live or not, and the way to their bytes.
type flash struct {
	r       region.Region
	host    *Host
	lebSize int
	// lebs has what the region holds. strays follows Host.Strays, once something has needed them.
	lebs, strays []*content
	// drafts are the nodes that exist only in memory.
	drafts [][]byte
	wear   *wearTally
}

// nothing is the content of a LEB that is not mapped.
var nothing = &content{}

// survey needs only the size of a LEB, and yields the nodes and the damage in each. A sound
// superblock bounds a bare image, as what follows that is not its own.
func survey(r region.Region, host *Host, lebSize int, s Superblock, found bool) *flash {
	count := min(round.Units(r.Size(), int64(lebSize)), MaxLEBs)
	if host == nil && found && s.suits(lebSize) {
		count = min(count, int64(s.LEBs))
	}
	fl := &flash{r: r, host: host, lebSize: lebSize, lebs: make([]*content, count)}
	parallel.Workers(len(fl.lebs), func() func(int) {
		worker := surveyor{leb: make([]byte, lebSize)}
		return func(i int) {
			fl.lebs[i] = nothing
			if !fl.fitsHost() || host.Mapped(LEB(i)) {
				fl.lebs[i] = worker.survey(r, fl.offset(place{LEB(i), 0}), LEB(i))
			}
		}
	})
	fl.withdrawLuckyCorrections()
	return fl
}

// withdrawLuckyCorrections surveys again the LEBs with a correction that is not sure in so worn a volume.
func (fl *flash) withdrawLuckyCorrections() {
	fl.wear = tallyWear(fl.lebs)
	for i, c := range fl.lebs {
		if slices.ContainsFunc(c.fixes, fl.wear.doubts) {
			worker := surveyor{leb: make([]byte, fl.lebSize), wear: fl.wear}
			fl.lebs[i] = worker.survey(fl.r, fl.offset(place{LEB(i), 0}), LEB(i))
		}
	}
}

// fitsHost reports whether the LEBs are those of a UBI volume.
func (fl *flash) fitsHost() bool { return fl.host != nil && fl.host.LEBSize == fl.lebSize }

func (fl *flash) offset(p place) int64 { return int64(p.leb)*int64(fl.lebSize) + int64(p.offs) }

// Nodes that are in no LEB of the volume have one of these in its place.
const (
	inMemory   LEB = -1
	firstStray LEB = -2 // and downwards
)

// leb is the content of a LEB that a field names, which may be any number.
func (fl *flash) leb(leb LEB) *content {
	if leb < 0 || int(leb) >= len(fl.lebs) {
		return nothing
	}
	return fl.lebs[leb]
}

func (fl *flash) holder(n *node) *content {
	if n.leb <= firstStray {
		return fl.strays[firstStray-n.leb]
	}
	return fl.lebs[n.leb]
}

// body is the whole of a node that is neither a leaf nor part of the index.
func (fl *flash) body(n *node) []byte { return fl.holder(n).body(n) }

// read fills b with bytes that start where a node does.
func (fl *flash) read(n *node, b []byte) {
	switch {
	case n.leb == inMemory:
		copy(b, fl.drafts[n.offs])
		return
	case n.leb <= firstStray:
		region.ReadFlash(fl.host.Strays[firstStray-n.leb].Data, b, int64(n.offs))
	default:
		region.ReadFlash(fl.r, b, fl.offset(n.place()))
	}
	fl.holder(n).applyCorrections(b, int(n.offs))
}

func (fl *flash) bytesOf(n *node) []byte {
	b := make([]byte, n.length)
	fl.read(n, b)
	return b
}

func nodesOf(lebs []*content) iter.Seq[*node] {
	return func(yield func(*node) bool) {
		for _, c := range lebs {
			for i := range c.nodes {
				if !yield(&c.nodes[i]) {
					return
				}
			}
		}
	}
}

// surveyed yields every node on the flash.
func (fl *flash) surveyed() iter.Seq[*node] { return nodesOf(fl.lebs) }

func (fl *flash) inodeIn(n *node) inode {
	if n.leb == inMemory {
		return decodeInode(fl.drafts[n.offs])
	}
	return fl.holder(n).inode(n)
}

func (fl *flash) traitsIn(n *node) inodeTraits {
	if n.leb == inMemory {
		in := fl.inodeIn(n)
		return inodeTraits{in.links, in.mode, in.flags}
	}
	return fl.holder(n).inodeTraits(n)
}

func (fl *flash) entryOf(n *node) entry {
	if n.leb == inMemory {
		return decodeEntry(fl.drafts[n.offs])
	}
	return fl.holder(n).entry(n)
}

func (fl *flash) indexIn(n *node) indexSummary { return fl.holder(n).index(n) }

// name is empty for a leaf that has none.
func (fl *flash) name(n *node) string {
	if n.kind != entryNode && n.kind != xattrNode || n.is(missing) {
		return ""
	}
	return fl.entryOf(n).name
}

// compareLeaves is the order of the index.
func (fl *flash) compareLeaves(a, b *node) int {
	if a.key != b.key {
		return cmp.Compare(a.key, b.key)
	}
	return strings.Compare(fl.name(a), fl.name(b))
}
