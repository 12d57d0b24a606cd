package erofs

import (
	"slices"

	"flashck/internal/region"
	"flashck/internal/round"
)

// anyNumber lets carve keep however many inodes it finds.
const anyNumber = 0

// claims is the bytes of each area that have a known use.
type claims map[*area][]region.Span

// add claims an inode's record and data.
func (c claims) add(v *Volume, in *inode) {
	c[in.area] = append(c[in.area], region.Span{Start: in.at, End: v.recordEnd(in)})
	c.addData(v, in)
}

func (c claims) addData(v *Volume, in *inode) {
	for e := range v.allExtents(in) {
		if e.inImageBlocks() && e.physical().End <= v.Size() {
			c[v.main] = append(c[v.main], e.physical())
		}
	}
}

func (c claims) of(a *area) region.Spans {
	c[a] = region.Merge(c[a])
	return c[a]
}

// claimed is what the inodes that have been visited use. One that is damaged claims only its slot.
func (w *walker) claimed() claims {
	v := w.v
	c := claims{v.main: slices.Clone(w.tables)}
	var slots []NID
	for _, f := range w.inodes {
		slots = append(slots, f.nid)
	}
	slices.Sort(slots)
	for _, f := range w.inodes {
		a, at := v.place(f.nid)
		i, _ := slices.BinarySearch(slots, f.nid)
		overruns := i+1 < len(slots) && slots[i+1]-f.nid < NID(round.Units(f.end-at, slotSize))
		if in := w.inode(f.nid); in != nil && !overruns && !w.damaged[f.nid] {
			c.add(v, in)
		} else {
			c[a] = append(c[a], region.SpanOf(at, slotSize))
		}
	}
	for _, f := range v.hiddenFiles() {
		c.add(v, f.in)
	}
	for _, in := range w.superseded {
		c.add(v, in)
	}
	return c
}

// carve needs the walk from the root. It searches the bytes that nothing claims, and yields more
// inodes and links. If the only sign of a loss is the superblock's count, exactly the wanted number of
// inodes must turn up: some tools count loosely. The count of an image that was updated in place shows nothing.
func (w *walker) carve(wanted uint64) {
	known := w.claimed()
	found := w.dropOddSerials(w.dropSuperseded(w.candidates(known)))
	if wanted != anyNumber && (uint64(len(found)) != wanted || len(w.superseded) > 0) {
		return
	}
	// A directory that lists inodes is beyond doubt, and so are they.
	for _, in := range found {
		if in.mode.IsDir() && w.v.listsInodes(in) {
			w.visit(in.nid)
			w.drain()
		}
	}
	known = w.claimed()
	for _, a := range w.v.areas() {
		used := known.of(a)
		found = slices.DeleteFunc(found, func(in *inode) bool { return in.area == a && used.Overlaps(region.SpanOf(in.at, slotSize)) })
	}
	found = w.v.dropContained(found)
	for _, in := range found {
		if in.mode.IsDir() {
			known[in.area] = append(known[in.area], region.SpanOf(in.at, in.headerSize))
		} else {
			known.add(w.v, in)
		}
		w.visit(in.nid)
	}
	w.drain()
	w.carveDirBlocks(known)
	w.drain()
}

// candidates finds the unclaimed inodes that stand up to every test.
func (w *walker) candidates(known claims) []*inode {
	v := w.v
	var found []*inode
	for _, a := range v.areas() {
		free := int64(0)
		for _, at := range v.findSlots(a, v.searchable(a, known.of(a))) {
			nid, ok := v.nidAt(a, at)
			if _, seen := w.seen[nid]; !ok || seen || at < free {
				continue
			}
			if in, _ := v.readInode(nid); in != nil && v.holdsTogether(in) {
				found, free = append(found, in), min(v.recordEnd(in), in.tail()+v.BlockSize())
			}
		}
	}
	return found
}

// holdsTogether reports whether an inode's record can be followed. Data may be missing, as it is
// from a short dump, but may not lie outside the image.
func (v *Volume) holdsTogether(in *inode) bool {
	if _, fl := v.readXattrBody(in); fl.isLost() && fl.problem == xattrCorrupt || v.oddity(in) != "" {
		return false
	}
	const sample = 4
	n := 0
	for e := range v.allExtents(in) {
		if e.kind == broken && e.Start == 0 && e.flaw.problem != truncated {
			return false
		}
		if !v.Inferred && e.inImageBlocks() && e.physical().End > v.Size() {
			return false
		}
		n++
		if n == sample {
			break
		}
	}
	return true
}

// dropOddSerials uses the inodes' serial numbers, if the image counts them up from the start as
// mkfs.erofs does: one that is far too high, or is taken, is a chance match in some file's data.
func (w *walker) dropOddSerials(found []*inode) []*inode {
	total := len(found) + len(w.inodes)
	bound := max(w.v.Inodes, 16*uint64(total)+1024)
	taken, distinct := map[uint32]bool{}, map[uint32]bool{}
	note := func(in *inode) {
		if uint64(in.serial) <= bound {
			distinct[in.serial] = true
		}
	}
	for _, f := range w.inodes {
		if in := w.inode(f.nid); in != nil {
			taken[in.serial] = true
			note(in)
		}
	}
	for _, in := range found {
		note(in)
	}
	if 4*len(distinct) < 3*total {
		return found
	}
	return slices.DeleteFunc(found, func(in *inode) bool { return uint64(in.serial) > bound || taken[in.serial] })
}

// dropContained drops the inodes that lie in the data of another, unless that one is itself in such doubt.
func (v *Volume) dropContained(found []*inode) []*inode {
	dataOf := func(inodes []*inode) region.Spans {
		c := claims{}
		for _, in := range inodes {
			c.addData(v, in)
		}
		return c.of(v.main)
	}
	outside := func(data region.Spans) []*inode {
		return slices.DeleteFunc(slices.Clone(found), func(in *inode) bool {
			return in.area == v.main && data.Overlaps(region.SpanOf(in.at, slotSize))
		})
	}
	return outside(dataOf(outside(dataOf(found))))
}

// firstEntries gives the entries of a directory's first block, if that is sound.
func (v *Volume) firstEntries(in *inode) []dirent {
	block := make([]byte, min(in.size, v.BlockSize()))
	v.readInto(block, in, 0)
	entries, _ := decodeDirBlock(block)
	return entries
}

func (v *Volume) listsInodes(in *inode) bool { return v.believable(v.firstEntries(in)) }

// believable reports whether entries agree with the inodes that they name. Those that name no
// inode prove nothing, since the same damage may have taken it.
func (v *Volume) believable(entries []dirent) bool {
	agree, differ := 0, 0
	for _, d := range entries {
		if in, _ := v.readInode(d.nid); in == nil {
			continue
		} else if direntKind(in.mode) == d.kind {
			agree++
		} else {
			differ++
		}
	}
	return agree > differ
}
