package erofs

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"flashck/internal/codec"
	"flashck/internal/region"
	"flashck/internal/round"
)

const (
	// sampleSize is how many inodes vote on each question.
	sampleSize = 256
	// probeBudget is how much a trial of one block size may decode.
	probeBudget = 32 << 20
	// clearLead is the margin by which a block size must win, or the data is in doubt.
	clearLead = 3
	// longOverlap is how many slots past the next inode a record must reach to be dismissed unread.
	longOverlap = 2048
	// assumedFeatures lets an inferred image use whatever its inodes ask for.
	assumedFeatures = featureBigClusters | featureChunks | featureTailPacking | featureFragments | feature48Bit |
		featureMetabox | featurePlainPrefixes | featureZeroPadding
)

// A trial reads an image under one assumed layout.
type trial struct {
	*Volume
	given  []region.Region
	slots  []int64 // in the image
	inodes []NID   // those, and the ones in the metabox
	budget int64
	narrow bool // it won by less than clearLead
}

// infer works out a superblock from the inodes in r. hint is what is left of the real one, and
// wins wherever the inodes do not contradict it. It returns nil if r has no inode.
func infer(r region.Region, hint *Superblock, devices []region.Region) *Volume {
	blank := newVolume(r, assumed(usualBlockBits, 0, 0), nil)
	slots := blank.findSlots(blank.main, region.Spans{region.Whole(r)})
	if len(slots) == 0 {
		return nil
	}
	base, named := inferBase(r, slots, hint)
	best, score := bestTrial(r, slots, base, named, hint, devices)
	if score <= 0 && !named && hint == nil {
		return nil // program code has lookalikes, but they fit no layout
	}
	if base != 0 && (hint == nil || hint.inodeBase != base) {
		// Inodes nearly always count from the image's first byte, so the image may start here.
		var shifted []int64
		for _, at := range slots {
			if at >= base {
				shifted = append(shifted, at-base)
			}
		}
		if other, otherScore := bestTrial(region.From(r, base), shifted, 0, named, nil, devices); otherScore >= score {
			v := other.complete(nil)
			v.Origin = base
			return v
		}
	}
	if hint != nil && (hint.blockBits != best.blockBits || hint.inodeBase != best.inodeBase) {
		hint = nil
	}
	return best.complete(hint)
}

func assumed(blockBits uint8, base int64, devices int) Superblock {
	return Superblock{
		Blocks: maxOffset >> blockBits, features: assumedFeatures, blockBits: blockBits, length: superblockSize,
		root: noNID, packed: noNID, box: noNID, inodeBase: base, algorithms: allAlgorithms, deviceCount: devices,
	}
}

// blockBitChoices puts the likeliest first, as it wins a tie.
func blockBitChoices(hint *Superblock) []uint8 {
	choices := []uint8{usualBlockBits, 9, 10, 11, 13, 14, 15, 16}
	if hint != nil {
		choices = slices.Insert(slices.DeleteFunc(choices, func(b uint8) bool { return b == hint.blockBits }), 0, hint.blockBits)
	}
	return choices
}

// spread picks at most sampleSize items, evenly.
func spread[T any](items []T) []T {
	if len(items) <= sampleSize {
		return items
	}
	sample := make([]T, sampleSize)
	for i := range sample {
		sample[i] = items[int64(i)*int64(len(items))/sampleSize]
	}
	return sample
}

// inferBase finds where nids count from: a directory's "." gives its own. named reports whether
// any directory entry then leads to an inode.
func inferBase(r region.Region, slots []int64, hint *Superblock) (base int64, named bool) {
	var dirs []NID
	v := newVolume(r, assumed(usualBlockBits, 0, 0), nil)
	for _, at := range slots {
		if in, _ := v.readInode(NID(at / slotSize)); in != nil && in.mode.IsDir() {
			dirs = append(dirs, in.nid)
		}
	}
	votes, targets := map[int64]int{}, map[NID]bool{}
	for _, bits := range blockBitChoices(nil) {
		v = newVolume(r, assumed(bits, 0, 0), nil)
		for _, in := range v.readAll(spread(dirs)) {
			for _, d := range v.firstEntries(in) {
				targets[d.nid] = true
				if d.isDots() && d.nid <= in.nid && (in.nid-d.nid)*slotSize%(1<<minBlockBits) == 0 {
					votes[int64(in.nid-d.nid)*slotSize]++
				}
			}
		}
	}
	choices := slices.SortedFunc(maps.Keys(votes), func(a, b int64) int { return cmp.Or(votes[b]-votes[a], cmp.Compare(a, b)) })
	choices = slices.Insert(choices[:min(len(choices), 8)], 0, 0)
	if hint != nil {
		choices = slices.Insert(choices, 0, hint.inodeBase)
	}
	most := -1
	for _, choice := range choices {
		hits := 0
		for nid := range targets {
			if _, found := slices.BinarySearch(slots, choice+int64(nid)*slotSize); found && nid < firstSynthetic {
				hits++
			}
		}
		if hits > most {
			base, most = choice, hits
		}
	}
	return base, most > 0
}

func (v *Volume) readAll(nids []NID) []*inode {
	var inodes []*inode
	for _, nid := range nids {
		if in, _ := v.readInode(nid); in != nil {
			inodes = append(inodes, in)
		}
	}
	return inodes
}

func bestTrial(r region.Region, slots []int64, base int64, named bool, hint *Superblock, devices []region.Region) (best *trial, score int) {
	score, second := math.MinInt32, math.MinInt32
	for _, bits := range blockBitChoices(hint) {
		if base%(1<<bits) != 0 {
			continue
		}
		t := &trial{Volume: newVolume(r, assumed(bits, base, len(devices)), devices), given: devices, slots: slots, budget: probeBudget}
		for _, at := range slots {
			if nid, ok := t.nidAt(t.main, at); ok {
				t.inodes = append(t.inodes, nid)
			}
		}
		if !named {
			t.findMetabox()
		}
		if s := t.score(); best == nil || s > score {
			best, score, second = t, s, score
		} else {
			second = max(second, s)
		}
	}
	best.narrow = score < second+clearLead && (hint == nil || hint.blockBits != best.blockBits)
	return best, score
}

// reopen applies the changes that have been made to the trial's superblock.
func (t *trial) reopen() { t.Volume = newVolume(t.image, t.Superblock, t.given) }

// score counts the ways in which the inodes fit the layout, less the ways in which they do not.
func (t *trial) score() int {
	score := 0
	for _, in := range t.readAll(spread(t.inodes)) {
		if in.size == 0 {
			continue
		}
		next, _ := slices.BinarySearch(t.inodes, in.nid+1)
		if slots := NID(round.Units(t.recordEnd(in)-in.at, slotSize)); next < len(t.inodes) {
			switch room := t.inodes[next] - in.nid; {
			case slots == room:
				score++
			case slots > room+longOverlap: // no inode at all, and its index would take long to read
				score -= 4
				continue
			case slots > room:
				score -= 2
			}
		}
		if in.mode.IsDir() && t.firstEntries(in) != nil {
			score += 2
		}
		// The two ends of a file say the most.
		for _, off := range slices.Compact([]int64{0, max(t.inlineStart(in)-1, 0)}) {
			for e := range t.extents(in, region.SpanOf(off, 1)) {
				score += t.scoreExtent(&e)
			}
		}
	}
	return score
}

func (t *trial) scoreExtent(e *extent) int {
	span := e.physical()
	next, _ := slices.BinarySearch(t.slots, span.Start)
	switch {
	case e.kind == broken:
		return -2
	case !e.inImageBlocks():
		return 0
	case span.End > t.image.Size():
		return -1
	case span.Start < SuperblockOffset || next < len(t.slots) && t.slots[next] < span.End:
		return -2
	case e.kind == encoded && t.budget > 0:
		t.budget -= e.Len()
		if t.probe(e) == undecodable {
			return -1
		}
		return 3
	case e.kind == stored && span.End%t.BlockSize() != 0:
		var edge [2]byte // the last byte of data, and the first of padding
		t.main.read(edge[:], span.End-1)
		if edge[1] != 0 {
			return -1
		} else if edge[0] != 0 {
			return 2
		}
	}
	return 0
}

// padding is what a cluster shows about where streams lie in their clusters.
type padding uint8

const (
	undecodable padding = iota
	eitherWay
	paddedInFront
	surplusBehind
)

func (t *trial) probe(e *extent) padding {
	raw, out := make([]byte, e.length), make([]byte, e.Len())
	t.readDevice(e.device, raw, e.at)
	switch sound := t.decode(e, out, raw) == nil; {
	case sound && (raw[0] == 0 || e.algorithm != lz4):
		return paddedInFront
	case sound:
		return eitherWay
	case e.algorithm == lz4 && codec.LZ4Prefix(out, raw) == len(out):
		return surplusBehind
	}
	return undecodable
}
