package erofs

import (
	"maps"
	"slices"

	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/round"
	"flashck/internal/tree"
)

// strayBlock is a directory block that no sound inode leads to.
type strayBlock struct {
	area    *area
	at      int64
	entries []dirent
	owner   NID
}

// carveDirBlocks gives the names in stray blocks back to their directories.
func (w *walker) carveDirBlocks(known claims) {
	var blocks []strayBlock
	for _, a := range w.v.areas() {
		blocks = append(blocks, w.v.findDirBlocks(a, w.v.searchable(a, known.of(a)))...)
	}
	blocks = slices.DeleteFunc(blocks, func(b strayBlock) bool {
		self, found := find(b.entries, ".")
		return found && w.superseded[self.nid] != nil
	})
	for i := range blocks {
		if self, found := find(blocks[i].entries, "."); found && !self.nid.synthetic() {
			blocks[i].owner = self.nid
			w.needDir(self.nid)
		}
	}
	damaged := slices.Sorted(maps.Keys(w.damaged))
	listed := map[namespace.Link]bool{}
	for _, l := range w.links {
		if w.damaged[NID(l.Parent)] {
			listed[l] = true
		}
	}
	for i := range blocks {
		b := &blocks[i]
		if b.owner == noNID && i > 0 && blocks[i-1].leadsTo(b, w.v.BlockSize()) {
			b.owner = blocks[i-1].owner
		}
		if b.owner == noNID {
			b.owner = w.inferOwner(b, damaged)
		}
		w.restore(b, listed)
	}
}

// needDir makes a directory that only its entries, or its subdirectories, speak of.
func (w *walker) needDir(nid NID) {
	if _, known := w.seen[nid]; !known {
		w.makeDir(nid)
	}
}

// findDirBlocks looks at every multiple of 4, since an inline block follows xattrs of any length.
func (v *Volume) findDirBlocks(a *area, gaps region.Spans) []strayBlock {
	var blocks []strayBlock
	size := v.BlockSize()
	for _, gap := range gaps {
		free := gap.Start
		a.sweep(region.Spans{gap}, min(size, gap.Len()), func(step region.Span, data []byte) {
			for at := round.Up(step.Start, 4); at < step.End; at += 4 {
				block := data[at-step.Start : min(at&^(size-1)+size, gap.End)-step.Start]
				if at < free || !startsWithTypedEntry(block) {
					continue
				}
				if entries, why := decodeDirBlock(block); why == "" && ascending(entries) && v.believable(entries) {
					blocks = append(blocks, strayBlock{a, at, entries, noNID})
					free = at + int64(nameOffset(block, len(entries)-1))
				}
			}
		})
	}
	return blocks
}

// startsWithTypedEntry is the quick test of a directory block.
func startsWithTypedEntry(block []byte) bool {
	return len(block) > direntSize && block[direntReserved] == 0 && block[direntFileType] != 0 && direntCount(block) != 0
}

func ascending(entries []dirent) bool {
	for i := 1; i < len(entries); i++ {
		if entries[i-1].name >= entries[i].name {
			return false
		}
	}
	return true
}

// leadsTo reports whether next continues b: a directory's blocks lie back to back, in order.
func (b *strayBlock) leadsTo(next *strayBlock, blockSize int64) bool {
	return b.area == next.area && b.at%blockSize == 0 && b.at+blockSize == next.at &&
		b.entries[len(b.entries)-1].name < next.entries[0].name
}

// inferOwner finds whose a block without "." is: that of the directory whose inode it trails, or
// the one that its subdirectories call "..". It gives noNID if nothing tells.
func (w *walker) inferOwner(b *strayBlock, damaged []NID) NID {
	here, _ := w.v.nidAt(b.area, b.at)
	if i, _ := slices.BinarySearch(damaged, here); i > 0 && b.at%w.v.BlockSize() != 0 {
		if owner := damaged[i-1]; here-owner < NID(w.v.BlockSize()/slotSize) && !w.anyInodeBetween(owner, here) {
			return owner
		}
	}
	for _, d := range b.entries {
		if parent, known := w.parents[d.nid]; known && !d.isDots() && !parent.synthetic() {
			w.needDir(parent)
			return parent
		}
	}
	return noNID
}

func (w *walker) anyInodeBetween(after, before NID) bool {
	for nid := after + 1; nid < before; nid++ {
		if w.seen[nid].kind != 0 || w.lost[nid] != nil {
			return true
		}
	}
	return false
}

// restore links those of a block's entries whose inodes still lack a name.
func (w *walker) restore(b *strayBlock, listed map[namespace.Link]bool) {
	if b.owner != noNID && !w.damaged[b.owner] {
		return // a stale copy
	}
	for _, d := range b.entries {
		s := w.seen[d.nid]
		switch {
		case d.name == ".." && b.owner != noNID:
			w.parents[b.owner] = d.nid
		case d.isDots(), s.named > 0 && (s.named >= s.declared || d.isDir()):
		case listed[namespace.Link{Parent: tree.ID(b.owner), Child: tree.ID(d.nid), Name: d.name}]:
		default:
			if b.owner == noNID {
				b.owner = w.freshNID()
				w.makeDir(b.owner)
			}
			w.link(b.owner, d)
		}
	}
}
