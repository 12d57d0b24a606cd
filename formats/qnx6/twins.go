package qnx6

import (
	"bytes"
	"cmp"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// A block of the inode table and its twin are two versions of the same inodes. Without a
// superblock to say which is current, the twin may be newer, older, or never written. The
// evidence, from the strongest:
//
//  1. A slot of a directory never becomes blank again, so the fuller directory is the newer. Nor
//     does a deleted inode come back to life with the blocks that it had.
//  2. The inodes in use must be those that the directories name.
//  3. A version is stale if its blocks now hold something else, or no bitmap marks them.
//  4. The later change time is the newer.
//
// Damage can imitate 3, so against the twin of a surviving snapshot it proves nothing by itself.
// Nothing is older than a fresh format.

// maxRounds bounds the rounds in which choices are revised to fit the directories. Each round
// reaches one level further into a new subtree.
const maxRounds = 64

// pair is a block of the inode table and its twin, where they differ.
type pair struct {
	leaf   int
	blocks [2]Block
	// vouched means that a superblock names blocks[0], which stands unless the other is shown newer.
	vouched bool
	diffs   []diff
	garbled [2]int
	pick    int
	basis   basis
	// unreadableTwin marks a twin whose directory is unreadable, and which only that speaks against.
	unreadableTwin bool
	blankTwin      bool
}

// contests reports whether the twin, were it the newer, would give other files than the survivor has.
func (p *pair) contests() bool {
	return slices.ContainsFunc(p.diffs, func(d diff) bool {
		own, twin := d.versions[0], d.versions[1]
		return twin.live && (!own.live || own.content != twin.content)
	})
}

// rivals reports whether the twin holds any inode at all.
func (p *pair) rivals() bool {
	return slices.ContainsFunc(p.diffs, func(d diff) bool { return d.versions[1].live })
}

// basis says how strong the evidence for a choice is.
type basis uint8

const (
	assumed basis = iota
	inferred
	proven
)

// diff is an inode on which the twins disagree.
type diff struct {
	number   InodeNumber
	versions [2]version
}

type version struct {
	live, garbled bool
	created       uint32
	ctime         uint32
	content       root
	directory     *listing // nil for anything else
}

func (v version) isReadableDirectory() bool { return v.directory != nil && v.directory.readable }

// listing is what choosing between twins needs of a directory.
type listing struct {
	children              []InodeNumber
	written               int  // slots that are not blank
	readable, overwritten bool // overwritten: its first block holds something else
}

// chooseTwins decides, wherever it is open, which twin of each block of the table to read. It needs
// the bitmap, and yields the table, the pairs and the Source.
func (l *loader) chooseTwins() {
	if !l.area.twinned || l.survivor == nil && len(l.area.table.placed) == 0 {
		return
	}
	twinBitmap := l.readBitmap(l.twinsOf(l.bitmap))
	var agreed []*listing
	l.eachBlock(l.table, func(leaf int, data []byte) {
		p := &pair{leaf: leaf, blocks: [2]Block{l.table[leaf], l.area.twin(l.table[leaf])}, vouched: !l.area.table.placed[leaf]}
		twin := data
		if l.survivor != nil || !p.vouched {
			twin = l.read(p.blocks[1])
		}
		p.blankTwin = region.IsZero(twin)
		agreed = append(agreed, l.compare(p, [2][]byte{data, twin})...)
		if len(p.diffs) > 0 {
			l.weigh(p, twinBitmap)
			l.pairs = append(l.pairs, p)
		}
	})
	// Choices that fit each other prove nothing if all of them began as assumptions.
	l.Undecided = len(l.pairs) > 0 && !slices.ContainsFunc(l.pairs, func(p *pair) bool { return p.basis != assumed }) &&
		slices.ContainsFunc(l.pairs, (*pair).rivals)
	for range maxRounds {
		if revised := l.fitToNames(agreed); !revised {
			break
		}
	}
	for _, p := range l.pairs {
		if l.Undecided {
			p.basis = assumed
		}
		l.table[p.leaf] = p.blocks[p.pick]
	}
	if l.survivor != nil {
		l.judgeLostSuperblock(twinBitmap)
	}
}

func (s *Snapshot) twinsOf(blocks []Block) []Block {
	twins := make([]Block, len(blocks))
	for i, b := range blocks {
		twins[i] = s.area.twin(b)
	}
	return twins
}

// compare fills in the pair's diffs, and returns the directories on which the twins agree.
func (l *loader) compare(p *pair, data [2][]byte) (agreed []*listing) {
	for slot := range l.inodesPerBlock() {
		n := int64(p.leaf)*l.inodesPerBlock() + slot + 1
		a, b := data[0][slot*inodeSize:][:inodeSize], data[1][slot*inodeSize:][:inodeSize]
		if n > l.super.Inodes || region.IsZero(a) && region.IsZero(b) {
			continue
		}
		d := diff{number: InodeNumber(n)}
		d.versions[0] = l.version(d.number, a)
		if bytes.Equal(a, b) {
			if d.versions[0].directory != nil {
				agreed = append(agreed, d.versions[0].directory)
			}
			continue
		}
		d.versions[1] = l.version(d.number, b)
		for i, v := range d.versions {
			if v.garbled {
				p.garbled[i]++
			}
		}
		p.diffs = append(p.diffs, d)
	}
	return agreed
}

func (l *loader) version(n InodeNumber, raw []byte) version {
	in := decodeInode(raw, l.Order)
	garbled := in.status != statusDeleted && !region.IsZero(raw) && l.defects(in) > 1
	v := version{live: l.live(in), garbled: garbled, created: in.created, ctime: in.ctime, content: in.root}
	if !v.live || !in.mode.IsDir() {
		return v
	}
	w := l.trials.walk(in.root)
	blocks := w.list(min(w.end(), w.leafCount()))
	list := &listing{readable: len(blocks) > 0 && w.whole(l.blocksFor(in.size)) && l.holdsAll(w.blockMap)}
	headless := false
	l.eachBlock(blocks, func(i int, data []byte) {
		if self, _, ok := decodeDots(data, l.Order); i == 0 && (!ok || self != n) {
			headless = true
			list.readable, list.overwritten = false, !region.IsZero(data) && !region.IsErased(data)
		} else if i > 0 && (ok || !l.holdsEntries(data)) {
			list.readable = false
		}
		for raw := range slices.Chunk(data, entrySize) {
			if !region.IsZero(raw) {
				list.written++
			}
			e := decodeEntry(raw, l.Order)
			namesChild := e.inode != 0 && int64(e.inode) <= l.super.Inodes && !e.isDots()
			if namesChild && !headless {
				list.children = append(list.children, e.inode)
			}
		}
	})
	v.directory = list
	return v
}

// weigh makes a first choice from the pair alone. Its votes are positive for blocks[1].
func (l *loader) weigh(p *pair, twinBitmap blockSet) {
	var fuller, fresher, later, more int
	var latest [2]uint32
	overtaken := false
	for _, d := range p.diffs {
		a, b := d.versions[0], d.versions[1]
		if a.garbled || b.garbled {
			continue
		}
		if a.isReadableDirectory() && b.isReadableDirectory() && a.created == b.created {
			fuller += cmp.Compare(b.directory.written, a.directory.written)
		}
		if a.live != b.live && a.created == b.created && a.content == b.content && a.content.size > 0 {
			fuller += count(a.live) - count(b.live)
		}
		if p.vouched && l.overtaken(d) {
			fresher--
			overtaken = true
		} else if l.stale(d, 1, twinBitmap) {
			fresher--
		} else if !p.vouched && l.stale(d, 0, twinBitmap) {
			fresher++
		}
		// A blank slot has no time: it may be older than the inode, or what its deletion left.
		if a.ctime != 0 && b.ctime != 0 {
			latest = [2]uint32{max(latest[0], a.ctime), max(latest[1], b.ctime)}
		}
		more += count(b.live) - count(a.live)
	}
	later = cmp.Compare(latest[1], latest[0])
	vote := cmp.Or(fuller, fresher, later)
	switch {
	case fuller <= 0 && more > 0 && p.vouched && l.survivor.isFreshFormat():
		vote, p.basis = more, inferred
	case fuller != 0:
		p.basis = proven
	case p.vouched && fresher < 0 && !overtaken && later >= 0: // the twin may only be damaged
	case vote != 0:
		p.basis = inferred
	case !p.vouched:
		vote = cmp.Or(p.garbled[0]-p.garbled[1], more)
	case l.survivor.isEmpty():
		vote = more
	}
	p.unreadableTwin = p.basis == assumed && slices.ContainsFunc(p.diffs, func(d diff) bool {
		return d.versions[1].directory != nil && !d.versions[1].directory.readable
	})
	if vote > 0 {
		p.pick = 1
	}
}

func (s *Snapshot) isEmpty() bool { return len(s.ordered) <= int(bootInode) }

func (s *Snapshot) isFreshFormat() bool { return s.super.Serial <= 1 && s.isEmpty() }

func count(is bool) int {
	if is {
		return 1
	}
	return 0
}

// gained lists the blocks that one version of an inode has and the other has not.
func (l *loader) gained(d diff, which int) []Block {
	v, other := d.versions[which], d.versions[1-which]
	if !v.live || v.content == other.content {
		return nil
	}
	kept := map[Block]bool{}
	if other.live {
		for b := range l.trials.walk(other.content).all() {
			kept[b] = true
		}
	}
	return slices.DeleteFunc(slices.Collect(l.trials.walk(v.content).all()), func(b Block) bool { return kept[b] || !l.holds(b) })
}

// overtaken reports whether the survivor uses a block of the twin's version for something else.
// A commit never takes a block that the snapshot before it uses, so that version is the older.
func (l *loader) overtaken(d diff) bool {
	return slices.ContainsFunc(l.gained(d, 1), l.survivor.owned.has)
}

// stale reports whether one version of an inode has blocks that do not seem to be its own any more.
func (l *loader) stale(d diff, which int, twinBitmap blockSet) bool {
	if v := d.versions[which]; v.directory != nil && v.directory.overwritten && v.content != d.versions[1-which].content {
		return true
	}
	gained := l.gained(d, which)
	isMarked := func(b Block) bool { return twinBitmap.has(b) || l.marked.has(b) }
	return len(gained) > 0 && !slices.ContainsFunc(gained, isMarked) && twinBitmap.has(0) && l.marked.has(0)
}

// countNames adds to named the entries of the directories in one version of the pair, and reports
// whether all of them could be read.
func (p *pair) countNames(which int, named map[InodeNumber]int) (allRead bool) {
	allRead = true
	for _, d := range p.diffs {
		v := d.versions[which]
		allRead = v.directory.countNames(named) && allRead && !v.garbled
	}
	return allRead
}

func (list *listing) countNames(named map[InodeNumber]int) (allRead bool) {
	if list == nil {
		return true
	}
	for _, child := range list.children {
		named[child]++
	}
	return list.readable
}

// misfits counts, for each version, the inodes that live with no name or are named and do not live.
// Each version is judged with its own directories in the place of the chosen one's.
func (p *pair) misfits(named map[InodeNumber]int, allRead bool) (misfits [2]int) {
	own := [2]map[InodeNumber]int{{}, {}}
	p.countNames(0, own[0])
	p.countNames(1, own[1])
	for _, d := range p.diffs {
		for i, v := range d.versions {
			hasName := named[d.number]-own[p.pick][d.number]+own[i][d.number] > 0
			// With a directory unreadable, having no name says nothing against an inode.
			misfits[i] += count(v.live != hasName && (allRead || !v.live) && !d.versions[0].garbled)
		}
	}
	return misfits
}

// fitToNames revises the choices that the chosen directories contradict, and reports whether there were any.
func (l *loader) fitToNames(agreed []*listing) (revised bool) {
	named, allRead, anyNewer := map[InodeNumber]int{rootInode: 1}, true, false
	for _, list := range agreed {
		allRead = list.countNames(named) && allRead
	}
	for _, p := range l.pairs {
		allRead = p.countNames(p.pick, named) && allRead
		anyNewer = anyNewer || p.pick == 1
	}
	for _, p := range l.pairs {
		misfits := p.misfits(named, allRead)
		best := (cmp.Compare(misfits[0], misfits[1]) + 1) / 2
		// If no twin is newer, a misfit is damage to the surviving snapshot.
		twinRuledOut := p.vouched && !anyNewer || p.garbled[1] == len(p.diffs)
		if misfits[0] == misfits[1] || p.basis == proven || best == 1 && twinRuledOut {
			continue
		}
		revised = revised || best != p.pick
		p.pick, p.basis = best, inferred
	}
	return revised
}

// doubtTwins flags each file that has another version, unless the evidence for the chosen one is
// borne out by a snapshot that is consistent to the last bit.
func (l *loader) doubtTwins() {
	confirmed := slices.Equal(l.marked, l.owned) && l.onlyFaultsOf(func(p *layer.Problem) bool { return p == badSystemPointer })
	for _, p := range l.pairs {
		certain := p.basis == proven || p.basis == inferred && confirmed
		for _, d := range p.diffs {
			chosen, other := d.versions[p.pick], d.versions[1-p.pick]
			rival := other.live && other.content != chosen.content
			lostRival := other.garbled && (!p.vouched && !confirmed || l.Source == RolledBack)
			mayBeOlder := lostRival || rival && !certain
			if f := l.files[d.number]; f != nil && chosen.live && mayBeOlder {
				f.doubt("its inode has two versions, and this may be the older")
			}
		}
	}
	if l.Source == RolledBack {
		l.files[rootInode].doubt("the newest snapshot is lost, and this is the one before it")
	} else if l.Undecided {
		l.files[rootInode].doubt("a superblock is lost, and files of a newer snapshot may be missing")
	}
}
