package erofs

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"sync"

	"flashck/internal/parallel"
	"flashck/internal/region"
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

// Audit is the outcome of reading all of an image.
type Audit struct {
	Faults []Fault
	// Quirks are habits of the tool that made the image, which cost nothing.
	Quirks []Fault
	// Bytes is the size of all regular files. Digested of them have a digest, and
	// Unavailable lie on devices that were not supplied.
	Bytes, Digested, Unavailable int64
	// Clusters counts the compressed clusters that were tried, and Undecodable those that failed
	// although they are not blank.
	Clusters, Undecodable int64
	// Indexes counts the compressed files, and BrokenIndexes those that their index does not map in full.
	Indexes, BrokenIndexes int64
	// Elsewhere is how many of the Bytes lie in a store that the image only names, as in composefs.
	Elsewhere int64
	// UnconfirmedDevices counts the given devices that are known only by their order.
	UnconfirmedDevices int

	harms   map[NID][]harm
	damaged region.Spans // the first byte of each place where damage shows
}

// Verify reads every inode, xattr and byte of data, on all cores. It does so only once.
func (v *Volume) Verify() *Audit { return v.audit() }

// Complete reports whether the audit knows what is lost of every file, as a new image needs.
func (a *Audit) Complete() bool { return a.harms != nil }

// OnlyNeedsCorrection reports whether the image's one fault is that which Correction mends.
func (v *Volume) OnlyNeedsCorrection() bool {
	return v.Correction != nil && len(v.Verify().Faults) == 1
}

// part is the extents of a file that start in a span.
type part struct {
	nid  NID
	span region.Span
}

func partStep(size int64) int64 { return max(partSize, ceilDiv(size, maxFileParts)) }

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
	audit     Audit
	found     []incident
	fragments map[NID]extent
	// sound holds the clusters that have decoded, where files may share them.
	sound map[clusterKey]bool
}

func (v *Volume) verify() *Audit {
	if unknown := v.unreadable(); unknown != nil {
		return &Audit{Faults: []Fault{{Kind: UnknownFeature, Detail: unknown.why, At: unknown.at}}}
	}
	ahead := &lookahead{queue: make(chan part, lookaheadQueue), budget: v.newBudget(), sound: map[part]bool{}}
	v.ahead.Store(ahead)
	c := &verifier{survey: v.survey(), ahead: ahead, budget: v.newBudget(), fragments: map[NID]extent{}, sound: map[clusterKey]bool{}}
	c.audit = c.newAudit()
	c.audit.harms = map[NID][]harm{}
	runs := c.runs()
	// A worker takes a run of parts, as neighbours share pages of metadata.
	parallel.Each(len(runs), func(i int) {
		for _, p := range runs[i] {
			c.verifyPart(p)
		}
	})
	if c.budget.exhausted() {
		why := "the files ask for far more data than an image of this size can hold, so their content was not checked"
		return &Audit{Faults: c.summarise(slices.Concat(v.incidents, c.incidents, []incident{{kind: TooMuchData, at: nowhere, nid: noNID, why: why}}))}
	}
	for _, harms := range c.audit.harms {
		slices.SortStableFunc(harms, func(a, b harm) int { return cmp.Compare(a.Start, b.Start) })
	}
	c.blameFragments()
	for nid, harms := range c.audit.harms {
		if slices.ContainsFunc(harms, func(h harm) bool { return h.kind == IndexCorrupt && h.lost }) {
			c.audit.BrokenIndexes++
		}
		for i, h := range harms {
			if h.kind == deviceMissing {
				c.audit.Unavailable += h.Len()
			} else if i == 0 || h.kind != harms[i-1].kind || h.lost != harms[i-1].lost {
				found := h.incident(nid)
				found.inContent = true
				c.found = append(c.found, found)
			}
		}
	}
	incidents := slices.Concat(v.incidents, c.incidents, c.found)
	v.blameBlockCount(incidents)
	var places []region.Span
	for _, i := range incidents {
		if i.at != nowhere {
			places = append(places, region.SpanOf(i.at, 1))
		}
	}
	c.audit.Faults, c.audit.damaged = c.summarise(incidents), region.Merge(places)
	return &c.audit
}

// blameBlockCount takes back the claim that the dump is cut short, if it rests on a count that no
// checksum covers, and nothing lies in the blocks that are said to be missing.
func (v *Volume) blameBlockCount(incidents []incident) {
	claim := slices.IndexFunc(incidents, func(i incident) bool { return i.kind == Truncated && i.why == "" })
	confirmed := slices.ContainsFunc(incidents, func(i incident) bool { return i.kind == Truncated && i.why != "" })
	if claim < 0 || confirmed || v.vouched || v.Size()-v.image.Size() < v.BlockSize() {
		return
	}
	why := fmt.Sprintf("the superblock counts %d blocks, and all of the files lie in the %d that are there", v.Blocks, ceilDiv(v.image.Size(), v.BlockSize()))
	incidents[claim] = incident{kind: BlockCount, at: SuperblockOffset, nid: noNID, why: why}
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
			if work += pageSize + min(f.size, step); work >= runSize {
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
	var found []incident
	var tally Audit
	var harms []harm
	if h := c.v.readXattrs(in).harm; h != nil && p.span.Start == 0 {
		found = append(found, h.incident(in.nid))
	}
	if in.mode.Type() == tree.Regular && p.span.Start == 0 && in.nid != c.v.packed && in.nid != c.v.box {
		tally.Bytes = in.length
	}
	if in.compressed() && in.size > 0 && p.span.Start == 0 {
		tally.Indexes = 1
	}
	if digest := c.v.digestOf(in); digest != nil && c.elsewhere[in.nid] == "" {
		if !c.affordsAll(in) {
			return
		}
		harms, _ = c.v.readDigested(in, digest, discard)
		if !slices.ContainsFunc(harms, func(h harm) bool { return h.kind == deviceMissing }) {
			tally.Digested = in.length
		}
	} else if !in.mode.IsDir() {
		harms = c.readPart(in, p.span, &tally)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.found = append(c.found, found...)
	c.audit.Bytes += tally.Bytes
	c.audit.Digested += tally.Digested
	c.audit.Indexes += tally.Indexes
	c.audit.Clusters += tally.Clusters
	c.audit.Undecodable += tally.Undecodable
	if len(harms) > 0 {
		c.audit.harms[in.nid] = append(c.audit.harms[in.nid], harms...)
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

func discard(int64, []byte) error { return nil }

// readPart decodes the extents that start in span. It leaves fragments to the packed inode's own
// turn, so that a cluster is decoded once however many files lie in it.
func (c *verifier) readPart(in *inode, span region.Span, tally *Audit) []harm {
	r := c.v.newReader(in, tree.All, discard)
	r.once = true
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
		// Some tools map every run of zeros to one chunk or cluster.
		case c.v.keyOf(&e) == previous && r.flush() == nil && len(r.harms) == 0, e.kind == encoded && mayShare && c.knownSound(&e):
			r.checkPlace(&e)
			e.kind = hole
		default:
			if previous = c.v.keyOf(&e); e.kind == encoded {
				if tally.Clusters++; mayShare && len(clusters) < maxSoundClusters {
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
	harms, _ := r.finish(nil)
	for _, h := range harms {
		if h.kind == ClusterCorrupt && h.lost {
			tally.Undecodable += c.countGarbled(in, h.Span)
		}
	}
	if len(harms) == 0 && len(clusters) > 0 {
		c.mu.Lock()
		defer c.mu.Unlock()
		if len(c.sound)+len(clusters) > maxSoundClusters {
			clear(c.sound)
		}
		for _, key := range clusters {
			c.sound[key] = true
		}
	}
	return harms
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
			if c.v.readDevice(e.device, end[:], e.at+max(e.length-slotSize, 0)); !isBlank(end[:]) {
				n++
			}
		}
	}
	return n
}

// blameFragments gives each file its share of the harm to the packed inode.
func (c *verifier) blameFragments() {
	packed := c.audit.harms[c.v.packed]
	for nid, e := range c.fragments {
		shift := e.at - e.Start
		span := e.Shift(shift)
		for _, harms := range [][]harm{packed, c.v.fragments.beyond(span)} {
			for _, h := range harms {
				if part := h.Intersect(span); !part.Empty() {
					c.audit.harms[nid] = append(c.audit.harms[nid], h.over(part.Shift(-shift)))
				}
			}
		}
	}
}
