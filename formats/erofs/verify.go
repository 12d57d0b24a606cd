package erofs

import (
	"cmp"
	"iter"
	"slices"
	"sync"

	"flashck/internal/layer"
	"flashck/internal/parallel"
	"flashck/internal/region"
	"flashck/internal/round"
	"flashck/internal/tree"
)

// A compressed file is verified in parts of at least this size, so that one file can use all cores.
const (
	partSize     = 2 << 20
	maxFileParts = 256
	runSize      = 512 << 10
)

// maxSoundClusters bounds the memory that the check spends on knowing a shared cluster again.
const maxSoundClusters = 200_000

// part is the extents of a file that start in a span.
type part struct {
	nid  NID
	span region.Span
}

func partStep(size int64) int64 { return max(partSize, round.Units(size, maxFileParts)) }

func partsOf(nid NID, size, step int64) iter.Seq[part] {
	return func(yield func(part) bool) {
		for at := int64(0); at == 0 || at < size; at += step {
			if !yield(part{nid, region.SpanOf(at, step)}) {
				return
			}
		}
	}
}

// verifier gathers the results of its workers.
type verifier struct {
	*survey
	ahead     *lookahead
	budget    *budget
	mu        sync.Mutex
	audit     *audit
	found     []layer.Fault
	fragments map[NID]extent
	// sound holds the clusters that have decoded, where files may share them.
	sound map[clusterKey]bool
}

// verify reads every inode, xattr and byte of data, on all cores.
func (v *Volume) verify() *audit {
	if unknown := v.unreadable(); unknown != nil {
		a := &audit{faults: []layer.Fault{*unknown}}
		a.groups.Add(*unknown)
		return a
	}
	ahead := &lookahead{queue: make(chan part, lookaheadQueue), budget: v.newBudget(), sound: map[part]bool{}}
	v.ahead.Store(ahead)
	c := &verifier{survey: v.survey(), ahead: ahead, budget: v.newBudget(), fragments: map[NID]extent{}, sound: map[clusterKey]bool{}}
	c.audit = c.newAudit()
	c.audit.flaws = map[NID][]flaw{}
	runs := c.runs()
	// A worker takes a run of parts, as neighbours share pages of metadata.
	parallel.Each(len(runs), func(i int) {
		for _, p := range runs[i] {
			c.verifyPart(p)
		}
	})
	if c.budget.exhausted() {
		gaveUp := newFault(tooMuchData, nowhere, noNID, "the files ask for far more data than an image of this size can hold, so their content was not checked")
		a := &audit{faults: slices.Concat(v.faults, c.faults, []layer.Fault{gaveUp})}
		c.group(a)
		return a
	}
	for _, flaws := range c.audit.flaws {
		slices.SortStableFunc(flaws, func(a, b flaw) int { return cmp.Compare(a.Start, b.Start) })
	}
	c.blameFragments()
	c.recordFlaws()
	faults := slices.Concat(v.faults, c.faults, c.found)
	v.blameBlockCount(faults)
	var places []region.Span
	for _, f := range faults {
		if f.Offset != nowhere {
			places = append(places, region.SpanOf(f.Offset, 1))
		}
	}
	c.audit.faults, c.audit.damaged = append(faults, c.audit.faults...), region.Merge(places)
	c.group(c.audit)
	return c.audit
}

// recordFlaws needs the flaws of each file in order, and yields a fault for each run of like ones.
func (c *verifier) recordFlaws() {
	for nid, flaws := range c.audit.flaws {
		if slices.ContainsFunc(flaws, func(fl flaw) bool { return fl.problem == indexCorrupt && fl.lost }) {
			c.audit.brokenIndexes++
		}
		for i, fl := range flaws {
			if fl.problem == deviceMissing {
				c.audit.unavailable += fl.Len()
			} else if i == 0 || !fl.isLike(&flaws[i-1]) {
				c.found = append(c.found, fl.fault(nid))
			}
		}
	}
}

// blameBlockCount takes back the claim that the dump is cut short, if it rests on a count that no
// checksum covers, and nothing lies in the blocks that are said to be missing.
func (v *Volume) blameBlockCount(faults []layer.Fault) {
	claim := slices.IndexFunc(faults, func(f layer.Fault) bool { return f.Problem == truncated && nidOf(f) == noNID })
	cutsFile := slices.ContainsFunc(faults, func(f layer.Fault) bool { return f.Problem == truncated && nidOf(f) != noNID })
	if claim < 0 || cutsFile || v.vouched || v.Size()-v.image.Size() < v.BlockSize() {
		return
	}
	faults[claim] = newFault(blockCount, SuperblockOffset, noNID, "the superblock counts %d blocks, and all of the files lie in the %d that are there",
		v.Blocks, round.Units(v.image.Size(), v.BlockSize()))
}

// runs groups the parts of all files, in order, into about equal shares of work.
func (c *verifier) runs() (runs [][]part) {
	files := c.inodes
	for _, f := range c.v.hiddenFiles() {
		if _, named := c.search(f.in.nid); !named {
			files = append([]footprint{{nid: f.in.nid, size: f.in.size}}, files...)
		}
	}
	var run []part
	work := int64(0)
	for _, f := range files {
		step := partStep(f.size)
		if f.size > step {
			if in := c.inode(f.nid); in == nil || !in.compressed() || c.v.digestOf(in) != nil {
				step = f.size
			}
		}
		for p := range partsOf(f.nid, f.size, step) {
			run = append(run, p)
			work += pageSize + min(f.size, step)
			if work >= runSize {
				runs, run, work = append(runs, run), make([]part, 0, min(len(run), runSize/pageSize)), 0
			}
		}
	}
	return append(runs, run)
}

func (c *verifier) verifyPart(p part) {
	in := c.inode(p.nid)
	if in == nil || c.budget.exhausted() {
		return
	}
	var found []layer.Fault
	var counts tally
	var flaws []flaw
	if fl := c.v.readXattrs(in).flaw; fl != nil && p.span.Start == 0 {
		found = append(found, fl.fault(in.nid))
	}
	if in.mode.Type() == tree.Regular && p.span.Start == 0 && in.nid != c.v.packed && in.nid != c.v.box {
		counts.bytes = in.length
	}
	if in.compressed() && in.size > 0 && p.span.Start == 0 {
		counts.indexes = 1
	}
	if digest := c.v.digestOf(in); digest != nil && !c.isElsewhere(in.nid) {
		if !c.affordsAll(in) {
			return
		}
		flaws, _ = c.v.readDigested(in, digest, discard)
		if !slices.ContainsFunc(flaws, func(fl flaw) bool { return fl.problem == deviceMissing }) {
			counts.digested = in.length
		}
	} else if !in.mode.IsDir() {
		flaws = c.readPart(in, p.span, &counts)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.found = append(c.found, found...)
	c.audit.add(counts)
	if len(flaws) > 0 {
		c.audit.flaws[in.nid] = append(c.audit.flaws[in.nid], flaws...)
	}
}

// affordsAll pays for the digest of a file, for which all of it is read and hashed.
func (c *verifier) affordsAll(in *inode) bool {
	for e := range c.v.allExtents(in) {
		input, output := c.v.cost(&e)
		if e.kind == hole || e.kind == fragment {
			output = e.Len()
		}
		if !c.budget.spend(input, output) {
			return false
		}
	}
	return true
}

// readPart decodes the extents that start in span. It leaves fragments to the packed inode's own
// turn, so that a cluster is decoded once however many files lie in it.
func (c *verifier) readPart(in *inode, span region.Span, counts *tally) []flaw {
	r := c.v.newVerifyingReader(in)
	mayShare := in.layout == fullIndex && c.v.has(featureFragments)
	decoded := c.ahead.decoded(in, span)
	var clusters []clusterKey
	var previous clusterKey
	for e := range c.v.extents(in, span) {
		switch {
		case e.Start < span.Start:
			continue
		case e.kind == fragment:
			c.mu.Lock()
			c.fragments[in.nid] = e
			c.mu.Unlock()
			e.kind = hole
		case !e.inBlocks():
		case r.repeatsSoundly(&e, previous), e.kind == encoded && mayShare && c.knownSound(&e):
			r.checkPlace(&e)
			e.kind = hole
		default:
			previous = c.v.keyOf(&e)
			if e.kind == encoded {
				counts.clusters++
				if mayShare && len(clusters) < maxSoundClusters {
					clusters = append(clusters, previous)
				}
			}
		}
		// What the lookahead has decoded is paid for too, or the verdict would depend on timing.
		if !c.budget.spend(c.v.cost(&e)) {
			break
		}
		if decoded && e.kind != hole {
			r.checkPlace(&e)
			continue
		}
		_ = r.add(e) // only emit can fail
	}
	flaws, _ := r.finish(nil)
	for _, fl := range flaws {
		if fl.problem == clusterCorrupt && fl.lost {
			counts.undecodable += c.countGarbled(in, fl.Span)
		}
	}
	if len(flaws) == 0 && len(clusters) > 0 {
		c.mu.Lock()
		defer c.mu.Unlock()
		if len(c.sound)+len(clusters) > maxSoundClusters {
			clear(c.sound)
		}
		for _, key := range clusters {
			c.sound[key] = true
		}
	}
	return flaws
}

// repeatsSoundly reports whether e is the previous extent again, and that has read with no flaw,
// which takes a flush to learn. Some tools map every run of zeros to one chunk or cluster.
func (r *reader) repeatsSoundly(e *extent, previous clusterKey) bool {
	if r.v.keyOf(e) != previous {
		return false
	}
	err := r.flush()
	return err == nil && len(r.flaws) == 0
}

func (c *verifier) knownSound(e *extent) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.sound[c.v.keyOf(e)]
}

// countGarbled counts the clusters for span that hold something.
func (c *verifier) countGarbled(in *inode, span region.Span) (n int64) {
	var end [slotSize]byte
	for e := range c.v.extents(in, span) {
		if e.kind == encoded && !e.inline {
			c.v.readDevice(e.device, end[:], e.at+max(e.length-slotSize, 0))
			if !isBlank(end[:]) {
				n++
			}
		}
	}
	return n
}

// blameFragments gives each file its share of the flaws of the packed inode.
func (c *verifier) blameFragments() {
	packed := c.audit.flaws[c.v.packed]
	for nid, e := range c.fragments {
		shift := e.at - e.Start
		span := e.Shift(shift)
		for _, flaws := range [][]flaw{packed, c.v.fragments.beyond(span)} {
			for _, fl := range flaws {
				if part := fl.Intersect(span); !part.Empty() {
					c.audit.flaws[nid] = append(c.audit.flaws[nid], fl.over(part.Shift(-shift)))
				}
			}
		}
	}
}
