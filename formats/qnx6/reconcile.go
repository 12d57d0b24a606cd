package qnx6

import (
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// reconcileFiles needs the bitmap and the owners of blocks. It yields files whose size, type and blocks agree.
func (l *loader) reconcileFiles(irregular map[InodeNumber]*walked) {
	// A bitmap that agrees with the checksummed free count outweighs a pointer to a free block.
	agreesWithCount := !l.rebuilt() && !l.area.damaged && l.Blocks-l.marked.count() == l.super.FreeBlocks
	trusted := agreesWithCount && l.marked.countWithout(l.owned) > 0
	unmarked := func(b Block) bool { return trusted && l.allocatable(b) && !l.marked.has(b) }
	for _, f := range l.ordered {
		w := irregular[f.number]
		if w == nil && trusted && f.find(unmarked) != noBlock {
			w = &walked{blockMap: f.blockMap}
		}
		if w != nil {
			l.reconcileTree(f, w, unmarked)
		}
		l.reconcile(f)
	}
	if l.anyFault() || l.later != nil {
		l.claim()
	}
}

func (l *loader) allocatable(b Block) bool { return int64(b) >= l.reserved && l.holds(b) }

// reconcileTree decides what a file with an irregular tree holds.
func (l *loader) reconcileTree(f *file, w *walked, unmarked func(Block) bool) {
	r := l.inodeIn(l.tableBlock(f.number), f.number).root
	damage := f.noteDamage()
	if !l.canHold(r) || !w.sound(l.blocksFor(r.size)) || w.find(unmarked) != noBlock {
		damage.rewriteTree = true
		if better := l.inferTree(f, &r, unmarked); better != nil {
			w = better
		}
	}
	f.blockMap = w.blockMap
	if !l.canHold(r) || l.outgrown(f) {
		f.size = l.sizeEndingIn(f.end(), r.size)
		f.doubt("its size is a guess")
		l.fault(inodeInvalid, f.number, "its size is %d, but it has %s", uint64(r.size), display.Count(f.end(), "block"))
	}
	inside := region.Span{End: l.blocksFor(f.size)}
	if bad := w.bad.Within(inside); len(bad) > 0 {
		fault := l.fault(badPointer, f.number, "it points to block %d, outside blocks %d to %d", w.firstBad, l.reserved, l.Blocks-1)
		if !f.mode.IsDir() {
			fault.Cost = layer.DropsData
		}
	} else if len(w.bad) > 0 || f.end() > inside.End {
		l.fault(badPointer, f.number, "it has pointers past its end")
	}
	f.blockMap = f.filter(func(index int64, _ Block) bool { return index < inside.End })
	damage.lost = region.Merge(slices.Concat(w.bad.Within(inside), w.cut.Within(inside)))
	uncertain := slices.Concat(w.uncertain.Within(inside), w.special.Within(inside))
	if b := f.find(unmarked); b != noBlock {
		l.fault(badPointer, f.number, "it points to block %d, which is free", b)
		uncertain = append(uncertain, f.leavesBehind(unmarked)...)
	}
	damage.uncertain = region.Merge(uncertain)
	if len(w.special.Within(inside)) > 0 {
		l.Unknown = "special block pointers"
		f.doubt("it has block pointers of unknown meaning, read as holes")
	}
}

// leavesBehind gives the leaves that match, or all of them if an indirect block does.
func (m blockMap) leavesBehind(matches func(Block) bool) region.Spans {
	if slices.ContainsFunc(m.indirect, matches) {
		return region.Spans{{End: m.end()}}
	}
	var spans region.Spans
	for index, b := range m.leaves() {
		if matches(b) {
			spans = spans.Add(region.SpanOf(index, 1))
		}
	}
	return spans
}

// inferTree looks for one wrong field that explains a tree: the number of levels, or a pointer one
// bit away from a block that the bitmap marks and nothing owns.
func (l *loader) inferTree(f *file, r *root, unmarked func(Block) bool) *walked {
	if r.size <= 0 {
		return nil
	}
	leaves := l.blocksFor(r.size)
	for levels := range uint8(maxLevels + 1) {
		if other := (root{r.size, r.pointers, levels}); levels != r.levels && l.canHold(other) {
			if w := l.trials.walk(other); w.whole(leaves) {
				l.fault(inodeInvalid, f.number, "it claims %d levels of indirect blocks, but has %d", r.levels, levels)
				r.levels = levels
				return &w
			}
		}
	}
	from, to := noBlock, noBlock
	l.trials.redirect = func(p Block) Block {
		if to == noBlock && (!l.trials.allows(p) || unmarked(p) || l.shared.has(p)) {
			from, to = p, l.strayNeighbour(p)
			if to != noBlock {
				return to
			}
		}
		return p
	}
	defer func() { l.trials.redirect = nil }()
	if w := l.trials.walk(*r); to != noBlock && l.canHold(*r) && w.sound(leaves) {
		l.fault(badPointer, f.number, "it points to block %d, one bit away from block %d, which is in use and has no owner", from, to)
		f.doubt("a damaged block pointer was inferred")
		l.owned.add(to)
		return &w
	}
	return nil
}

// strayNeighbour is the only block one bit away from p that is marked and has no owner, or noBlock.
func (l *loader) strayNeighbour(p Block) Block {
	found := noBlock
	for bit := range 32 {
		if b := p ^ 1<<bit; l.allocatable(b) && l.marked.has(b) && !l.owned.has(b) {
			if found != noBlock {
				return noBlock
			}
			found = b
		}
	}
	return found
}

// outgrown reports whether blocks that are truly the file's follow on from its supposed end.
func (l *loader) outgrown(f *file) bool {
	leaves := l.blocksFor(f.size)
	past := f.filter(func(index int64, _ Block) bool { return index >= leaves })
	return past.end() > 0 && past.leafCount() == past.end()-leaves &&
		past.find(func(b Block) bool { return !l.marked.has(b) || l.shared.has(b) }) == noBlock
}

// sizeEndingIn keeps what a wrong size says about the last block, as damage seldom touches all its bits.
func (g Geometry) sizeEndingIn(leaves, wrong int64) int64 {
	return max(leaves*g.BlockSize-(-wrong&(g.BlockSize-1)), 0)
}

// reconcile checks all of a file but its tree and its names.
func (l *loader) reconcile(f *file) {
	if l.later != nil {
		l.later.withdrawReused(f)
	}
	if len(l.region.Doubtful(region.SpanOf(l.inodeOffset(f.number), inodeSize))) > 0 {
		f.doubt("its inode was read with errors")
	}
	if f.status > statusNormal {
		l.fault(inodeInvalid, f.number, "its status is %d, not 1 or 3", f.status)
		f.status = statusNormal
		f.noteDamage().rewriteInode = true
	}
	cutOff := l.present < l.Blocks && (f.lostLeaves() > 0 || !l.holdsAll(f.blockMap))
	if cutOff {
		l.fault(volumeTruncated, f.number, "it lies past the end of the dump")
	}
	l.reconcileType(f, cutOff)
	if f.mode.Type() == tree.Regular && f.leafCount()+f.lostLeaves() < l.blocksFor(f.size) {
		l.Sparse++
	}
}

// reconcileType makes a directory or a regular file of whatever cannot be what its mode says.
func (l *loader) reconcileType(f *file, cutOff bool) {
	switch kind := f.mode.Type(); {
	case kind == tree.Directory:
		return
	case f.number == rootInode:
	case kind == tree.Regular, kind == tree.Symlink && l.target(f) != "":
		return
	case kind != tree.Symlink && f.mode.Valid() && len(f.runs) == 0 && f.lostLeaves() == 0:
		return
	}
	was := f.mode
	f.mode = was.Perm() | tree.Regular
	self, _, hasDots := decodeDots(l.read(f.at(0)), l.Order)
	if hasDots && self == f.number || f.number == rootInode {
		f.mode = was.Perm() | tree.Directory
	}
	f.noteDamage().rewriteInode = true
	if was.Type() != tree.Symlink {
		f.doubt("its file type is a guess")
		l.fault(inodeInvalid, f.number, "its mode %#o does not fit what it holds", was)
		return
	}
	f.doubt("a symlink whose target is unreadable, kept as a file")
	if !cutOff && f.lostLeaves() == 0 {
		l.fault(inodeInvalid, f.number, "it is a symlink, but its %s are no target", display.Count(f.size, "byte"))
	}
}
