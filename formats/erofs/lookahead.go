package erofs

import (
	"runtime"
	"sync"

	"flashck/internal/parallel"
	"flashck/internal/region"
	"flashck/internal/tree"
)

const (
	// Smaller files cost more to map twice than they gain from an early start.
	minLookaheadSize = 32 << 10
	lookaheadQueue   = 4096
)

// A lookahead keeps the other cores busy while one walks the directories for a check. It decodes
// the large files that the walk has met, and remembers the parts that came out with no flaw.
type lookahead struct {
	queue  chan part
	budget *budget
	mu     sync.Mutex
	sound  map[part]bool
}

// during runs walk, and decodes what it offers until it returns. A nil lookahead only runs walk.
func (l *lookahead) during(v *Volume, walk func()) {
	if l == nil {
		walk()
		return
	}
	parallel.Each(runtime.GOMAXPROCS(0), func(worker int) {
		if worker == 0 {
			defer l.stop()
			walk()
			return
		}
		for p := range l.queue {
			l.decode(v, p)
		}
	})
}

func (l *lookahead) stop() {
	close(l.queue)
	for range l.queue {
	}
}

func (l *lookahead) offer(v *Volume, in *inode) {
	// Where files have digests or share clusters, the check itself knows better what to read.
	if l == nil || v.has(featureDigests|featureFragments) {
		return
	}
	if in.mode.Type() != tree.Regular || !in.compressed() || in.size < minLookaheadSize {
		return
	}
	for p := range partsOf(in.nid, in.size, partStep(in.size)) {
		select {
		case l.queue <- p:
		default:
			return
		}
	}
}

func (l *lookahead) decode(v *Volume, p part) {
	in, _ := v.readInode(p.nid)
	if in == nil || p.span.Len() > partSize { // so that the walk's end waits for little
		return
	}
	r := v.newVerifyingReader(in)
	for e := range v.extents(in, p.span) {
		if e.Start < p.span.Start {
			continue
		}
		if !l.budget.spend(v.cost(&e)) {
			return
		}
		_ = r.add(e) // only emit can fail
	}
	if flaws, _ := r.finish(nil); len(flaws) == 0 {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.sound[p] = true
	}
}

// decoded reports whether the extents of in that start in span need not be read again.
func (l *lookahead) decoded(in *inode, span region.Span) bool {
	return in.limit == maxOffset && l.sound[part{in.nid, span}]
}
