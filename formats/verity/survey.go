package verity

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"maps"
	"slices"

	"flashck/internal/parallel"
	"flashck/internal/region"
)

const (
	// maxPasses bounds how often one correction may open the way to another.
	maxPasses = 16
	// flipBudget is the searches for a flipped bit in blocks of 4 KiB. Each hashes 64 MiB.
	flipBudget = 256
	// A longer run of bad blocks is not the work of flipped bits.
	longestFlipRun = 8
)

// means is how a block was corrected.
type means uint8

const (
	byHashing means = iota // what lies below it
	byFEC
	byFlip
	byDonor
	byInference // with no root digest to prove it
)

// survey is what is wrong with an image, and all of that which can be corrected.
type survey struct {
	corrected *region.Overlay
	fixed     map[block]means
	// bad blocks fail a digest that is itself valid. Unproven ones fail one that lies in a bad block.
	bad, unproven []block
	doubts        region.Spans // the data among both
	// modified is set if the data was changed on purpose. Nothing is then corrected.
	modified bool
}

// A surveyor corrects blocks one by one. Each must then match its digest.
type surveyor struct {
	survey
	hashTree
	fec       *fec
	donor     region.Region // data of another copy, or nil
	digests   [][]byte      // of each block as it now stands, by level
	hasher    *hasher
	flipTried map[block]bool
	flipWork  int64
}

func takeSurvey(v *view) *survey {
	s := newSurveyor(v)
	if s.wasMounted() {
		s.modified = true
		return &s.survey
	}
	s.correctAll()
	for _, b := range slices.Concat(s.bad, s.unproven) {
		if b.level == 0 {
			s.doubts = append(s.doubts, s.spanOf(b))
		}
	}
	s.doubts = region.Merge(s.doubts)
	result := s.survey
	return &result
}

// correctAll tries the cheapest means first, and starts over after any success.
func (s *surveyor) correctAll() {
	for range maxPasses {
		if !slices.ContainsFunc([]func(){s.rehash, s.decode, s.borrow, s.findFlips, s.inferTop}, s.improves) {
			return
		}
	}
}

func newSurveyor(v *view) *surveyor {
	s := &surveyor{
		survey:   survey{corrected: region.NewOverlay(v.Region), fixed: map[block]means{}},
		hashTree: v.stored().clone(), fec: v.fec, hasher: v.newHasher(), flipTried: map[block]bool{},
	}
	for level, count := range v.counts {
		s.digests = append(s.digests, make([]byte, count*v.digestSize))
		for index := range count {
			if b := (block{level, index}); level == 0 {
				copy(s.actual(b), s.expected(b))
			} else {
				copy(s.actual(b), s.hasher.digest(s.content(b)))
			}
		}
	}
	v.eachUnverified(func(h *hasher, b block, content []byte) {
		copy(s.actual(b), h.digest(content))
		v.stored().verified[b.index].Store(s.matches(b))
	})
	s.classify()
	return s
}

func (s *surveyor) actual(b block) []byte {
	return part(s.digests[b.level], region.SpanOf(b.index*s.digestSize, s.digestSize))
}

func (s *surveyor) matches(b block) bool { return bytes.Equal(s.actual(b), s.expected(b)) }

// classify lists the blocks that fail their digests, from the top down.
func (s *surveyor) classify() {
	s.bad, s.unproven = nil, nil
	top := s.top()
	if !s.matches(top) && s.root != nil {
		s.bad = append(s.bad, top)
	}
	topIsValid := s.matches(top) || s.root == nil && s.isPadded(top) && slices.ContainsFunc(s.children(top), s.matches)
	for level := top.level - 1; level >= 0; level-- {
		for index := range s.counts[level] {
			b := block{level, index}
			switch parent := s.parent(b); {
			case s.matches(b):
			case s.matches(parent), parent == top && topIsValid:
				s.bad = append(s.bad, b)
			default:
				s.unproven = append(s.unproven, b)
			}
		}
	}
}

func (s *surveyor) improves(attempt func()) bool {
	before := len(s.fixed)
	attempt()
	if len(s.fixed) == before {
		return false
	}
	s.classify()
	return true
}

// offer takes content for b if it has the digest that the tree expects.
func (s *surveyor) offer(b block, content []byte, how means) bool {
	proven := bytes.Equal(s.hasher.digest(content), s.expected(b))
	if proven {
		s.replace(b, content, how)
	}
	return proven
}

func (s *surveyor) replace(b block, content []byte, how means) {
	if b.level > 0 {
		copy(s.content(b), content)
	}
	copy(s.actual(b), s.hasher.digest(content))
	s.fixed[b] = how
	_ = region.Write(s.corrected, content, s.spanOf(b).Start) // fails only past the end of a dump that is cut short
}

// rehash makes each bad block of the tree again, from the blocks below it.
func (s *surveyor) rehash() {
	for _, b := range slices.Concat(s.bad, s.unproven) {
		if b.level == 0 || s.matches(b) {
			continue
		}
		for _, digestOf := range []func(block) []byte{s.actual, s.digestFromData, s.likeliestDigest} {
			if s.offer(b, s.build(b, digestOf), byHashing) {
				break
			}
		}
	}
}

func (s *surveyor) build(b block, digestOf func(block) []byte) []byte {
	content := make([]byte, s.hashBlockSize)
	for _, child := range s.children(b) {
		copy(part(content, s.slotOf(child)), digestOf(child))
	}
	return content
}

// digestFromData takes the data for right, and ignores the stored tree.
func (s *surveyor) digestFromData(b block) []byte {
	if b.level == 0 {
		return s.actual(b)
	}
	return s.hasher.digest(s.build(b, s.digestFromData))
}

// likeliestDigest keeps each stored block that agrees with any of its children.
func (s *surveyor) likeliestDigest(b block) []byte {
	if b.level == 0 || slices.ContainsFunc(s.children(b), s.matches) {
		return s.actual(b)
	}
	return s.hasher.digest(s.build(b, s.likeliestDigest))
}

// decode gives the FEC the bad blocks of each round as erasures.
func (s *surveyor) decode() {
	if s.fec == nil {
		return
	}
	byRound := map[int64][]block{}
	for _, b := range s.bad {
		round := s.fec.roundOf(s.spanOf(b).Start)
		byRound[round] = append(byRound[round], b)
	}
	rounds := slices.Sorted(maps.Keys(byRound))
	proven := make([]map[block][]byte, len(rounds))
	parallel.Each(len(rounds), func(i int) { proven[i] = s.decodeRound(rounds[i], byRound[rounds[i]]) })
	for _, blocks := range proven {
		for b, content := range blocks {
			s.replace(b, content, byFEC)
		}
	}
}

func (s *surveyor) decodeRound(round int64, bad []block) map[block][]byte {
	var degrees []int
	for _, b := range bad {
		degrees = append(degrees, s.fec.degreeOf(s.spanOf(b).Start))
	}
	proven, h := map[block][]byte{}, s.newHasher()
	for i, content := range s.fec.syndromes(s.corrected, round, 1).errorsAt(degrees) {
		subtle.XORBytes(content, content, read(s.corrected, s.spanOf(bad[i])))
		if bytes.Equal(h.digest(content), s.expected(bad[i])) {
			proven[bad[i]] = content
		}
	}
	return proven
}

// findFlips looks for one flipped bit in each bad block, as far as the budget goes.
func (s *surveyor) findFlips() {
	if s.donor != nil {
		return // the right donor has left none, and the search is slow
	}
	var tries []block
	for _, b := range s.bad {
		size := s.spanOf(b).Len()
		affordable := size <= maxFlipSearch && s.flipWork+size*size <= flipBudget*4096*4096
		if affordable && !s.flipTried[b] && !s.isInLongRun(b) {
			tries = append(tries, b)
			s.flipTried[b], s.flipWork = true, s.flipWork+size*size
		}
	}
	found := make([][]byte, len(tries))
	parallel.Each(len(tries), func(i int) {
		content := read(s.corrected, s.spanOf(tries[i]))
		if s.newHasher().correctFlip(content, s.expected(tries[i])) {
			found[i] = content
		}
	})
	for i, content := range found {
		if content != nil {
			s.replace(tries[i], content, byFlip)
		}
	}
}

func (s *surveyor) isInLongRun(b block) bool {
	run := 1
	for _, step := range []int64{-1, 1} {
		for next := (block{b.level, b.index + step}); run <= longestFlipRun && s.isBad(next); next.index += step {
			run++
		}
	}
	return run > longestFlipRun
}

func (s *surveyor) isBad(b block) bool {
	return b.index >= 0 && b.index < s.counts[b.level] && !s.matches(b)
}

// inferTop is for a top block that no root digest proves. It gives it the digest of each child that is
// right beyond doubt: one that agrees with all its own children, or part of whose digest is still there.
func (s *surveyor) inferTop() {
	if s.root != nil {
		return
	}
	top := s.top()
	content := s.build(top, func(child block) []byte {
		selfEvident := child.level > 0 && bytes.Equal(s.content(child), s.build(child, s.actual))
		if selfEvident || isRemnantOf(s.expected(child), s.actual(child)) {
			return s.actual(child)
		}
		return s.expected(child)
	})
	isRight := func(child block) bool { return bytes.Equal(part(content, s.slotOf(child)), s.actual(child)) }
	if !bytes.Equal(content, s.content(top)) && slices.ContainsFunc(s.children(top), isRight) {
		s.replace(top, content, byInference)
	}
}

// wasMounted recognises an ext4 that was written to with verity turned off, as after "adb remount". To
// put back only some of its blocks would wreck it. A build leaves the time and the count of mounts zero.
func (s *surveyor) wasMounted() bool {
	const superblockAt, sMtime, sMntCount, sMagic, extMagic = 1024, 44, 52, 56, 0xEF53
	b, le := block{index: superblockAt / s.dataBlockSize}, binary.LittleEndian
	super := read(s.corrected, region.SpanOf(superblockAt, sMagic+2))
	mounted := le.Uint16(super[sMagic:]) == extMagic && le.Uint32(super[sMtime:]) != 0 && le.Uint16(super[sMntCount:]) != 0
	if !mounted || !slices.Contains(s.bad, b) {
		return false
	}
	return !s.hasher.correctFlip(read(s.corrected, s.spanOf(b)), s.expected(b))
}
