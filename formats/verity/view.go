package verity

import (
	"bytes"
	"errors"
	"sync"
	"sync/atomic"

	"flashck/internal/parallel"
	"flashck/internal/region"
	"flashck/internal/round"
)

// batchSize is how much a worker reads at once.
const batchSize = 256 << 10

var errSealed = errors.New("the data lies under a hash tree, which an edit would break")

// view is an image with its bad blocks corrected, where that can be done, and otherwise doubtful. As in
// Linux, a block is verified when it is first read. Only a mismatch sets off a survey of all.
type view struct {
	region.Region // as it is stored
	*layout
	fec *fec // may be nil

	stored    func() storedTree
	survey    func() *survey
	surveyed  atomic.Pointer[survey]
	verifiers sync.Pool
}

type storedTree struct {
	hashTree
	valid    bool
	verified []atomic.Bool // by data block
}

type verifier struct {
	*hasher
	buffer []byte
}

func newView(r region.Region, l *layout, f *fec) *view {
	v := &view{Region: r, layout: l, fec: f}
	v.verifiers.New = func() any { return &verifier{l.newHasher(), make([]byte, l.dataBlockSize)} }
	v.stored = sync.OnceValue(v.loadTree)
	v.survey = sync.OnceValue(func() *survey {
		s := takeSurvey(v)
		v.surveyed.Store(s)
		return s
	})
	return v
}

func (v *view) loadTree() storedTree {
	t, h := hashTree{v.layout, read(v.Region, v.treeSpan())}, v.newHasher()
	valid := v.root != nil || t.isPadded(v.top())
	for level := 1; level < len(v.counts); level++ {
		for index := range v.counts[level] {
			b := block{level, index}
			if want := t.expected(b); want != nil && !bytes.Equal(h.digest(t.content(b)), want) {
				valid = false
			}
		}
	}
	return storedTree{t, valid, make([]atomic.Bool, v.dataBlocks)}
}

// isPadded reports whether b has only zeros between and after its digests.
func (t hashTree) isPadded(b block) bool {
	rest := bytes.Clone(t.content(b))
	for _, child := range t.children(b) {
		clear(part(rest, t.slotOf(child)))
	}
	return region.IsZero(rest)
}

// damage is nil while all that was read so far is intact.
func (v *view) damage() *survey {
	if !v.stored().valid {
		return v.survey()
	}
	return v.surveyed.Load()
}

func (v *view) ReadAt(p []byte, off int64) (int, error) {
	if v.damage() == nil {
		n, err := v.Region.ReadAt(p, off)
		if v.verify(p[:n], off) {
			return n, err
		}
	}
	return v.survey().corrected.ReadAt(p, off)
}

// verify tests each data block that p holds any part of.
func (v *view) verify(p []byte, off int64) bool {
	t, held := v.stored(), region.SpanOf(off, int64(len(p)))
	w := v.verifiers.Get().(*verifier)
	defer v.verifiers.Put(w)
	for i := off / v.dataBlockSize; len(p) > 0 && i < min(round.Units(held.End, v.dataBlockSize), v.dataBlocks); i++ {
		if t.verified[i].Load() {
			continue
		}
		b, content := block{index: i}, w.buffer
		if span := v.spanOf(b); span.Intersect(held) == span {
			content = part(p, span.Shift(-off))
		} else {
			region.Read(v.Region, content, span.Start)
		}
		if !bytes.Equal(w.digest(content), t.expected(b)) {
			return false
		}
		t.verified[i].Store(true)
	}
	return true
}

// eachUnverified reads, on all cores, the data blocks that have not yet matched their digests.
func (v *view) eachUnverified(visit func(h *hasher, b block, content []byte)) {
	verified, perBatch := v.stored().verified, batchSize/v.dataBlockSize
	parallel.Workers(int(round.Units(v.dataBlocks, perBatch)), func() func(int) {
		h, buffer := v.newHasher(), make([]byte, batchSize)
		return func(batch int) {
			first := int64(batch) * perBatch
			end := min(first+perBatch, v.dataBlocks)
			for first < end && verified[first].Load() {
				first++
			}
			for first < end && verified[end-1].Load() {
				end--
			}
			region.Read(v.Region, buffer[:(end-first)*v.dataBlockSize], first*v.dataBlockSize)
			for i := first; i < end; i++ {
				if !verified[i].Load() {
					visit(h, block{index: i}, part(buffer, v.spanOf(block{index: i - first})))
				}
			}
		}
	})
}

// verifyAll is damage, for the whole image.
func (v *view) verifyAll() *survey {
	if s := v.damage(); s != nil {
		return s
	}
	t := v.stored()
	var failed atomic.Bool
	v.eachUnverified(func(h *hasher, b block, content []byte) {
		if bytes.Equal(h.digest(content), t.expected(b)) {
			t.verified[b.index].Store(true)
		} else {
			failed.Store(true)
		}
	})
	if failed.Load() {
		return v.survey()
	}
	return nil
}

// Doubtful leaves out the doubts of the layers below: a block that matches its digest is right.
func (v *view) Doubtful(s region.Span) region.Spans {
	found := v.damage()
	if found == nil && len(v.Region.Doubtful(s)) > 0 {
		found = v.survey()
	}
	switch {
	case found == nil:
		return nil
	case found.modified:
		return v.Region.Doubtful(s)
	}
	return found.doubts.Within(s)
}

func (v *view) WriteAt([]byte, int64) (int, error) { return 0, errSealed }

func (v *view) Beneath(s region.Span) (region.Region, region.Spans) { return v.Region, region.Spans{s} }

func (v *view) BadBlocks(s region.Span) region.Spans { return region.Bad(v.Region, s) }

func (v *view) EraseblockSize() (size, first int64) { return region.EraseblockSize(v.Region) }

// parityAudit is what the FEC should hold, where it holds something else.
type parityAudit struct {
	right map[int64][]byte // by round
	// foreign is set if the parity is written, and fits the data nowhere. It may be of another code.
	foreign bool
}

// auditParity means something only if no block is left bad. It verifies the blocks as it reads them.
func (v *view) auditParity() parityAudit {
	const perBatch = 16 // rounds, whose syndromes then stay in the cache
	f, right := v.fec, make([][]byte, v.fec.rounds)
	var partlyValid atomic.Bool
	parallel.Each(int(round.Units(f.rounds, perBatch)), func(batch int) {
		first := int64(batch) * perBatch
		rounds := min(perBatch, f.rounds-first)
		all := f.syndromes(v, first, rounds)
		for i := range rounds {
			s := all.ofRound(i)
			if s.areZero() {
				partlyValid.Store(true)
				continue
			}
			stored := read(v, f.parityOf(first+i, 1))
			right[first+i] = f.rightParity(stored, s)
			if isBlank(stored) || sharesSector(stored, right[first+i]) {
				partlyValid.Store(true)
			}
		}
	})
	audit := parityAudit{right: map[int64][]byte{}, foreign: !partlyValid.Load()}
	for i, parity := range right {
		if parity != nil && !audit.foreign {
			audit.right[int64(i)] = parity
		}
	}
	return audit
}

func isBlank(b []byte) bool { return region.IsZero(b) || region.IsErased(b) }

func sharesSector(a, b []byte) bool {
	const sector = 512
	for at := 0; at+sector <= len(a); at += sector {
		if bytes.Equal(a[at:at+sector], b[at:at+sector]) && !isBlank(a[at:at+sector]) {
			return true
		}
	}
	return false
}
