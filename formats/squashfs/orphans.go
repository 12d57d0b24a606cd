package squashfs

import (
	"cmp"
	"maps"
	"slices"
	"sort"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// findInodes admits the inodes that no name leads to: those in the export table, and those that follow a known one.
func (s *surveyor) findInodes() {
	for n := range min(int64(s.super.Inodes), int64(len(s.exports.blocks))*metadataSize/exportEntrySize) {
		c := s.exports.entry(n, exportEntrySize)
		if in, err := s.probe(ref(c.u64())); err == nil && !c.short && int64(in.inodeNumber) == n+1 {
			s.admit(&in)
		}
	}
	s.listWaiting()
	taken, starts := map[uint32]bool{}, []int{0}
	for _, r := range slices.Sorted(maps.Keys(s.seen)) {
		in, _ := s.inode(r)
		taken[in.inodeNumber], starts = true, append(starts, int(in.record.End))
	}
	for _, at := range starts {
		for at < len(s.inodes.data) {
			in, err := s.probe(s.inodes.refAt(at))
			if err != nil || in.condition != intact || in.inodeNumber > s.super.Inodes || taken[in.inodeNumber] {
				break
			}
			s.admit(&in)
			taken[in.inodeNumber], at = true, int(in.record.End)
		}
	}
	s.listWaiting()
	s.inodesLost = s.inodesLost || s.cause() != nil && int64(len(s.seen)) < int64(s.super.Inodes)
}

// An interruption is a directory whose listing meets damage.
type interruption struct {
	id      tree.ID
	listing ref
	// span is where the rest of the listing may be. Lost bytes have no position, so it may end sooner.
	span     region.Span
	lastName string
}

// findEntries searches the part of the directory table that no listing has claimed. It holds what
// comes after the damage in a long listing, and the listings of directories whose inode is lost.
func (s *surveyor) findEntries() {
	slices.SortFunc(s.interrupted, func(a, b interruption) int { return cmp.Or(cmp.Compare(a.listing, b.listing), cmp.Compare(a.id, b.id)) })
	interrupted := slices.Clone(s.interrupted)
	var ownerless []run
	var headless []region.Span
	for _, gap := range region.Merge(slices.Clone(s.listed)).Gaps(positions(0, len(s.directories.data))) {
		runs, rest := s.runsIn(gap)
		headless = append(headless, rest...)
		for _, r := range runs {
			if dir, found := ownerOf(interrupted, r); found {
				s.followAll(dir, r)
			} else {
				ownerless = append(ownerless, r)
			}
		}
	}
	s.placeListings(ownerless)
	named := map[ref]bool{}
	for _, l := range s.links {
		named[ref(l.Child)] = true
	}
	for _, span := range headless {
		r := s.inferHeader(span, named)
		if dir, found := ownerOf(interrupted, r); found {
			s.followAll(dir, r)
		}
	}
	s.listWaiting()
}

func (s *surveyor) followAll(dir tree.ID, r run) {
	for _, e := range r.entries {
		s.follow(dir, e)
	}
}

// ownerOf finds the interrupted listing that a run belongs to. Only the last to start before it can reach it.
func ownerOf(interrupted []interruption, r run) (tree.ID, bool) {
	i := sort.Search(len(interrupted), func(i int) bool { return interrupted[i].span.Start > r.span.Start }) - 1
	if i < 0 || len(r.entries) == 0 {
		return 0, false
	}
	return interrupted[i].id, r.span.End <= interrupted[i].span.End && r.entries[0].name > interrupted[i].lastName
}

// directoryCursor reads from a position to the next cut, or to end.
func (s *survey) directoryCursor(at, end int64) cursor {
	c := s.directories.cursorIn(s.directories.blockAt(int(at)), int(at))
	c.limit(end - at)
	return c
}

// runsIn gives the credible runs in a span of the directory table, and the stretches between them.
func (s *surveyor) runsIn(gap region.Span) (runs []run, rest []region.Span) {
	from := gap.Start
	for at := gap.Start; at < gap.End; {
		c := s.directoryCursor(at, gap.End)
		r, err := readRun(&c)
		isRead := err == nil || c.short && c.endsInLoss
		if isRead && s.isCredible(r) {
			runs, rest = append(runs, r), append(rest, region.Span{Start: from, End: at})
			at, from = r.span.End, r.span.End
			continue
		}
		at++
		if at == int64(c.end) {
			rest, from = append(rest, region.Span{Start: from, End: at}), at
		}
	}
	return runs, rest
}

// isCredible reports whether each entry of a run agrees with its inode, or that inode is damaged.
func (s *surveyor) isCredible(r run) bool {
	for i, e := range r.entries {
		in, err := s.probe(e.inode)
		isDamaged := in.condition != intact || err != nil && s.standIns[tree.ID(e.inode)]
		isPossible := isDamaged && e.condition == intact && e.inodeNumber-1 < s.super.Inodes && s.inodes.offsetOf(e.inode) < s.super.DirectoryTableStart
		isConfirmed := err == nil && e.describes(&in)
		isInOrder := i == 0 || e.name > r.entries[i-1].name
		if !isInOrder || !isConfirmed && !isPossible {
			return false
		}
	}
	return len(r.entries) > 0
}

// inferHeader reads the entries at the end of a span, whose header is lost. It must be possible to
// tell from the inodes that have no name which block the header gave.
func (s *surveyor) inferHeader(span region.Span, named map[ref]bool) run {
	r := s.entriesEnding(span)
	if len(r.entries) == 0 {
		return r
	}
	var fits, adjoins []run
	for _, b := range s.inodes.blocks {
		placed, next := s.placeIn(b.Start-s.inodes.start, r, named)
		if len(placed.entries) == 0 {
			continue
		}
		fits = append(fits, placed)
		// The inode after the last is the first of the next run, or the directory's own.
		if next < len(s.inodes.data) && named[s.inodes.refAt(next)] {
			adjoins = append(adjoins, placed)
		}
	}
	switch {
	case len(fits) == 1:
		return fits[0]
	case len(adjoins) == 1:
		return adjoins[0]
	}
	return run{}
}

// entriesEnding finds the longest series of intact entries that ends where span does. Their header is taken to be all zeros.
func (s *surveyor) entriesEnding(span region.Span) run {
	for at := span.Start; at < span.End; at++ {
		c, r := s.directoryCursor(at, span.End), run{span: region.Span{Start: at, End: span.End}}
		for last := ""; len(r.entries) < maxRunLength; {
			e, err := readEntry(&c, 0, 0)
			if err != nil || e.condition != intact || e.name <= last {
				break
			}
			r.entries, last = append(r.entries, e), e.name
			if int64(c.at) == span.End {
				return r
			}
		}
	}
	return run{}
}

// placeIn gives the run as it would be with its inodes in a block, and the position after the last of them. It is empty unless all fit.
func (s *surveyor) placeIn(block int64, r run, named map[ref]bool) (placed run, next int) {
	var base uint32
	for i, e := range r.entries {
		e.inode = refOf(block, e.inode.offset())
		in, err := s.probe(e.inode)
		if i == 0 {
			base = in.inodeNumber - e.inodeNumber
		}
		e.inodeNumber += base
		hasItsOnlyName := named[e.inode] && (in.nlink == 1 || in.kind == directoryType)
		if err != nil || !e.describes(&in) || hasItsOnlyName {
			return run{}, 0
		}
		placed.entries, next = append(placed.entries, e), int(in.record.End)
	}
	placed.span = r.span
	return placed, next
}

// placeListings finds the directory of each run whose directory has lost its inode. A subdirectory
// gives its parent's number. Failing that, a directory's inode is written right after those of its entries.
func (s *surveyor) placeListings(runs []run) {
	numbers, free := s.lostDirectories(runs)
	nextFree := func(after ref) int {
		i, _ := slices.BinarySearch(free, after+1)
		return i
	}
	for len(runs) > 0 {
		count, last := 1, runs[0].lastInode()
		for ; count < len(runs) && runs[count].continues(runs[count-1]); count++ {
			if i := nextFree(last); i < len(free) && free[i] <= runs[count].lastInode() {
				break
			}
			last = max(last, runs[count].lastInode())
		}
		owner, known := numbers[s.parentNumber(runs[:count])]
		dir := tree.ID(owner)
		if i := nextFree(last); !known && i < len(free) {
			owner, known, dir = free[i], true, tree.ID(free[i])
		}
		if i, isFree := slices.BinarySearch(free, owner); known && isFree {
			free = slices.Delete(free, i, i+1)
		}
		if !known {
			dir = s.makeID()
		}
		s.standIn(dir)
		for _, r := range runs[:count] {
			s.followAll(dir, r)
		}
		runs = runs[count:]
	}
}

// lostDirectories gives the directories that have no inode: by number, where that is known, and all of them in order.
func (s *surveyor) lostDirectories(runs []run) (map[uint32]ref, []ref) {
	for _, r := range runs {
		for _, e := range r.entries {
			if _, err := s.probe(e.inode); err != nil && e.kind == directoryType {
				s.lostNumbers[e.inodeNumber] = e.inode
			}
		}
	}
	all := slices.Collect(maps.Values(s.lostNumbers))
	if s.standIns[s.Root()] {
		all = append(all, ref(s.Root()))
	}
	slices.Sort(all)
	return s.lostNumbers, slices.Compact(all)
}

// parentNumber is what the first subdirectory says, or zero.
func (s *surveyor) parentNumber(runs []run) uint32 {
	for _, r := range runs {
		for _, e := range r.entries {
			if in, err := s.probe(e.inode); err == nil && in.kind == directoryType && in.condition == intact {
				return in.parentInode
			}
		}
	}
	return 0
}

func (r run) lastInode() ref {
	return slices.MaxFunc(r.entries, func(a, b entry) int { return cmp.Compare(a.inode, b.inode) }).inode
}

// continues reports whether r may be the next run of the same listing.
func (r run) continues(before run) bool {
	return r.span.Start == before.span.End && r.entries[0].name > before.entries[len(before.entries)-1].name
}
