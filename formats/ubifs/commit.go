package ubifs

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"flashck/internal/region"
	"flashck/internal/round"
)

// ErrFull is returned by a repair that has no room for the nodes that it must write.
var ErrFull = errors.New("the UBIFS volume is too full to hold its own index")

// lastCommit is what a new commit can keep of the one before.
type lastCommit struct {
	master *master // nil if none survives
	// dirty is set if the volume was not unmounted.
	dirty bool
	buds  map[LEB]int
	// use is the space that the index and its leaves take.
	use lebUses
	// root is nil unless the whole index is right. leaves and indexSize are then its own.
	root      *node
	leaves    []*node
	indexSize int64
}

func (ld *loader) lastCommit() lastCommit {
	x := ld.index
	last := lastCommit{master: ld.master, dirty: ld.dirty, buds: ld.journal.budIn, use: x.use}
	if x.exact() && !x.wrong {
		last.root, last.leaves, last.indexSize = x.root, x.leaves, x.size
	}
	return last
}

// A committer writes the live leaves down as a cleanly unmounted volume. It needs no care for the
// order of its writes, as they go to an overlay.
type committer struct {
	*leafSet
	last   lastCommit
	leaves []*node
	// plans are for the LEBs of the main area that will be in use.
	plans map[LEB]*lebPlan
	// moved has the new places of the leaves that are not to stay where they are.
	moved map[*node]place
	spare []LEB // unused LEBs, the cheapest to overwrite first
	limit int   // the most LEBs that the filesystem may grow to
	// A commit starts before its index is written, which is how a search pairs the two.
	start, sqnum sqnum
	m            master
}

type lebPlan struct {
	isIndex bool
	// end is where the free space starts, and used how much before it is live.
	end, used int
	// bytes is the new content, or nil for a LEB that stays as it is.
	bytes []byte
}

func (v *Volume) newCommitter() *committer {
	set := v.fs.leafSet
	c := &committer{leafSet: set, last: v.last, start: set.lastSqnum + 1, sqnum: set.lastSqnum + 1, limit: set.lebCount}
	if set.host == nil && v.Length() == set.r.Size() {
		c.limit = v.MaxLEBs
	} else if set.host != nil {
		c.limit = min(c.limit, len(set.lebs))
	}
	c.leaves = set.live
	if isLost := func(n *node) bool { return n.is(missing | undecodable) }; slices.ContainsFunc(set.live, isLost) {
		c.leaves = slices.DeleteFunc(slices.Clone(set.live), isLost)
	}
	return c
}

func (v *Volume) commit() error {
	c := v.newCommitter()
	// If the unused LEBs are too few, those with the least in them are emptied into the others.
	for emptied := 0; !c.layOut(emptied); emptied += 1 + emptied/2 {
		if emptied > c.limit {
			return ErrFull
		}
	}
	return c.write()
}

func (c *committer) next() sqnum {
	c.sqnum++
	return c.sqnum
}

// layOut plans the main area. It is false if that does not fit.
func (c *committer) layOut(emptied int) bool {
	c.plans, c.moved = map[LEB]*lebPlan{}, map[*node]place{}
	for _, n := range c.leaves {
		if n.leb != inMemory {
			c.plan(n.leb, false).used += n.size()
		}
	}
	byUse := slices.SortedFunc(maps.Keys(c.plans), func(a, b LEB) int { return cmp.Or(c.plans[a].used-c.plans[b].used, int(a-b)) })
	for _, leb := range byUse[:min(emptied, len(byUse))] {
		delete(c.plans, leb)
	}
	var homeless []*node
	for _, n := range c.leaves {
		if c.plans[n.leb] == nil {
			homeless = append(homeless, n)
		}
	}
	keepIndex := len(homeless) == 0 && c.last.root != nil && slices.Equal(c.leaves, c.last.leaves) &&
		!slices.ContainsFunc(byUse, func(leb LEB) bool { return c.last.use.of(leb).index })
	for leb, use := range c.last.use {
		if keepIndex && use.index {
			c.plan(LEB(leb), true).used = use.bytes
		}
	}
	for leb, p := range c.plans {
		p.end = c.leb(leb).end
		if c.needsTidying(leb, p.isIndex, c.last.buds) {
			p.bytes = c.tidied(leb, p.isIndex)
			p.end = len(p.bytes)
		}
	}
	c.listSpares()
	if !c.house(homeless) {
		return false
	}
	if root := c.last.root; keepIndex {
		c.m.root, c.m.rootLength, c.m.indexSize = root.place(), int(root.length), c.last.indexSize
		c.m.indexHead = place{root.leb, c.plans[root.leb].end}
	} else if !c.buildIndex() {
		return false
	}
	return c.chooseGC()
}

// needsTidying reports whether a LEB that stays in use must be written again.
func (lay *layout) needsTidying(leb LEB, isIndex bool, buds map[LEB]int) bool {
	content := lay.leb(leb)
	_, isBud := buds[leb]
	hasFlips := len(content.flips)+len(content.specks) > 0
	misplaced := func(n *node) bool { return mustGo(n, isIndex) }
	return isBud || hasFlips || !lay.isTidy(content, 0) || content.holds(misplaced)
}

func (c *committer) plan(leb LEB, isIndex bool) *lebPlan {
	if c.plans[leb] == nil {
		c.plans[leb] = &lebPlan{isIndex: isIndex}
	}
	return c.plans[leb]
}

// listSpares puts the old index first and then what is blank, so that deleted files last as long as they can.
func (c *committer) listSpares() {
	var ranks [4][]LEB
	for leb := c.mainFirst(); int(leb) < c.limit; leb++ {
		content, rank := c.leb(leb), 0
		switch {
		case c.plans[leb] != nil:
			continue
		case int(leb) >= c.LEBs && (c.last.master == nil || int(leb) >= c.last.master.lebs):
			rank = 3
		case content.holds((*node).isLeaf), len(content.worn) > 0:
			rank = 2
		case content.end == 0:
			rank = 1
		}
		ranks[rank] = append(ranks[rank], leb)
	}
	c.spare = slices.Concat(ranks[:]...)
}

func (c *committer) takeSpare(isIndex bool) (LEB, bool) {
	if len(c.spare) == 0 {
		return 0, false
	}
	leb := c.spare[0]
	c.spare, c.plan(leb, isIndex).bytes = c.spare[1:], make([]byte, 0, c.lebSize)
	return leb, true
}

// chooseGC sets aside the empty LEB that Linux collects garbage into. It erases that at the next mount.
func (c *committer) chooseGC() bool {
	if len(c.spare) == 0 {
		return false
	}
	c.m.gc = c.spare[0]
	if i := slices.IndexFunc(c.spare, func(leb LEB) bool { return c.leb(leb).end == 0 && int(leb) < c.LEBs }); i >= 0 {
		c.m.gc = c.spare[i]
	}
	return true
}

// put adds a node to a LEB, if it fits.
func (c *committer) put(leb LEB, node []byte) (place, bool) {
	p := c.plans[leb]
	if p.end+len(node) > c.lebSize {
		return place{}, false
	}
	if p.bytes == nil {
		p.bytes = c.corrected(leb)
	}
	at := place{leb, p.end}
	p.bytes = appendNode(p.bytes, node)
	p.end, p.used = len(p.bytes), p.used+align8(len(node))
	return at, true
}

// house finds room for leaves: in the free ends of the LEBs in use, and then in spare ones.
func (c *committer) house(leaves []*node) bool {
	room := slices.SortedFunc(maps.Keys(c.plans), func(a, b LEB) int { return cmp.Or(c.plans[a].end-c.plans[b].end, int(a-b)) })
	// The largest go first, so that the small ones fill what they leave.
	slices.SortStableFunc(leaves, func(a, b *node) int { return int(b.length) - int(a.length) })
	first := 0
	for i, n := range leaves {
		node := c.bytesOf(n)
		if n.kind != dataNode && node[chGroupType] == groupGoesOn {
			seal(node, n.kind, n.sqnum)
		}
		if i > 0 && n.size()+leaves[i-1].size()/8 < leaves[i-1].size() {
			first = 0
		}
		for housed := false; !housed; {
			if first == len(room) {
				leb, ok := c.takeSpare(false)
				if !ok {
					return false
				}
				room = append(room, leb)
			}
			c.moved[n], housed = c.put(room[first], node)
			if !housed {
				first++
			}
		}
	}
	return true
}

// buildIndex writes a whole new tree from the leaves up.
func (c *committer) buildIndex() bool {
	head, ok := c.takeSpare(true)
	if !ok {
		return false
	}
	c.m.indexSize = 0
	var children []branch
	count, branchAt := len(c.leaves), c.leafBranch
	for level := 0; ; level++ {
		parents := make([]branch, 0, round.Units(count, c.Fanout))
		for first := 0; first < count; first += c.Fanout {
			children = children[:0]
			for i := first; i < min(first+c.Fanout, count); i++ {
				children = append(children, branchAt(i))
			}
			node := seal(encodeIndex(level, children), indexNode, c.next())
			at, fits := c.put(head, node)
			if !fits {
				head, ok = c.takeSpare(true)
				if !ok {
					return false
				}
				at, _ = c.put(head, node)
			}
			parents = append(parents, branch{key: children[0].key, place: at, length: len(node)})
			c.m.indexSize += int64(align8(len(node)))
		}
		if len(parents) <= 1 {
			c.m.root, c.m.rootLength = parents[0].place, parents[0].length
			c.m.indexHead = place{head, round.Up(c.plans[head].end, c.MinIO)}
			return true
		}
		count, branchAt = len(parents), func(i int) branch { return parents[i] }
	}
}

// leafBranch points to where the i-th leaf will be.
func (c *committer) leafBranch(i int) branch {
	n := c.leaves[i]
	at, moved := c.moved[n]
	if !moved {
		at = n.place()
	}
	return branch{key: n.key, place: at, length: int(n.length)}
}

func (c *committer) write() error {
	m, s := &c.m, c.Superblock
	m.lebs = max(s.LEBs, int(m.gc)+1, int(slices.Max(slices.Collect(maps.Keys(c.plans))))+1)
	if old := c.last.master; old != nil && old.lebs <= c.limit {
		m.lebs = max(m.lebs, old.lebs)
	}
	lebs := map[LEB][]byte{}
	main := slices.Repeat([]space{{free: c.lebSize}}, m.lebs-int(s.mainFirst()))
	for leb, p := range c.plans {
		end := round.Up(p.end, c.MinIO)
		main[leb-s.mainFirst()] = space{c.lebSize - end, end - p.used, p.isIndex}
		if p.bytes != nil {
			lebs[leb] = padded(p.bytes, c.MinIO)
		}
	}
	m.totals, m.highestInum, m.flags, m.log, m.lastScanned = s.sumUp(main), uint64(c.lastInum), noOrphansFlag, logLEB, s.mainFirst()
	if old := c.last.master; old != nil && old.commit < uint64(old.sqnum) {
		m.commit = old.commit + 1
	}
	for leb := masterLEB; leb < s.mainFirst(); leb++ {
		lebs[leb] = nil
	}
	if m.lebs != s.LEBs || c.superblockInferred {
		s.LEBs = m.lebs
		lebs[superblockLEB] = padded(s.encode(c.next()), c.MinIO)
	} else if len(c.leb(superblockLEB).flips) > 0 {
		lebs[superblockLEB] = c.corrected(superblockLEB)
	}
	for i, b := range encodeLPT(&s, main, m) {
		lebs[s.lptFirst()+LEB(i)] = b
	}
	start := make([]byte, commitSize)
	le.PutUint64(start[csCmtNo:], m.commit)
	lebs[logLEB] = padded(seal(start, commitNode, c.start), c.MinIO)
	lebs[masterLEB] = padded(m.encode(c.next()), c.MinIO)
	lebs[masterLEB+1] = padded(m.encode(c.next()), c.MinIO)
	for _, leb := range slices.Sorted(maps.Keys(lebs)) {
		if err := c.writeLEB(leb, lebs[leb]); errors.Is(err, region.ErrNoRoom) {
			return ErrFull
		} else if err != nil {
			return err
		}
	}
	return nil
}
