package erofs

import (
	"fmt"
	"slices"
	"sync"

	"flashck/internal/codec"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// batchSize is about how much is read, decoded and passed on at once: small enough to stay in
// the processor's cache.
const batchSize = 256 << 10

// reader reads one span of one file. It gathers extents that lie back to back into a batch.
type reader struct {
	v     *Volume
	in    *inode
	span  region.Span
	emit  tree.Emit
	flaws []flaw
	// verifying is set for a read that wants only the flaws. It gains nothing from the cache.
	verifying bool

	buffers
}

// buffers are what a reader keeps from one use to the next.
type buffers struct {
	batch    []extent
	blocks   []codec.LZ4Block
	raw, out []byte
}

var readers = sync.Pool{New: func() any { return new(reader) }}

func (v *Volume) newReader(in *inode, span region.Span, emit tree.Emit) *reader {
	r := readers.Get().(*reader)
	*r = reader{v: v, in: in, span: span.Intersect(region.Span{End: in.length}), emit: emit, buffers: r.buffers}
	r.batch = r.batch[:0]
	return r
}

// newVerifyingReader finds the flaws of a file, and need not make its content to do so.
func (v *Volume) newVerifyingReader(in *inode) *reader {
	r := v.newReader(in, tree.All, discard)
	r.verifying = true
	return r
}

func discard(int64, []byte) error { return nil }

// finish passes on the last batch, and gives up the reader.
func (r *reader) finish(err error) ([]flaw, error) {
	if err == nil {
		err = r.flush()
	}
	flaws := r.flaws
	*r = reader{buffers: r.buffers}
	readers.Put(r)
	return flaws, err
}

// read passes the content of span to emit, in order, leaving out holes and what is lost.
func (v *Volume) read(in *inode, span region.Span, emit tree.Emit) ([]flaw, error) {
	r := v.newReader(in, span, emit)
	for e := range v.extents(in, span) {
		if err := r.add(e); err != nil {
			return r.finish(err)
		}
	}
	return r.finish(nil)
}

// readInto fills p from off, with zeros for what read leaves out.
func (v *Volume) readInto(p []byte, in *inode, off int64) []flaw {
	clear(p)
	flaws, _ := v.read(in, region.SpanOf(off, int64(len(p))), func(at int64, data []byte) error {
		copy(p[at-off:], data)
		return nil
	})
	return flaws
}

func (r *reader) note(fl flaw) { r.flaws = addFlaw(r.flaws, fl.over(fl.Intersect(r.span))) }

func (r *reader) add(e extent) error {
	if e.flaw != nil {
		r.note(e.flaw.over(e.Span))
	}
	switch whole := e.Intersect(r.span) == e.Span; {
	case e.kind == hole || e.kind == broken:
		return nil
	case e.kind == fragment:
		return r.addFragment(e)
	case e.kind == stored && !e.inline && (!whole || e.Len() > batchSize):
		return r.addStored(e)
	case e.kind == encoded && !e.inline && r.mayReadAgain(&e):
		return r.addCached(e)
	}
	return r.enqueue(e)
}

// mayReadAgain reports whether other reads are likely to want the cluster of e.
func (r *reader) mayReadAgain(e *extent) bool {
	whole := e.Intersect(r.span) == e.Span
	return !r.verifying && (!whole || e.partial || r.in.hidden)
}

// addStored reads only the wanted part of a stored extent, a batch at a time.
func (r *reader) addStored(e extent) error {
	wanted, shift := e.Intersect(r.span), e.at-e.Start
	missing := r.v.absent(e.device, wanted.Shift(shift))
	if len(missing) > 0 {
		wanted.End = missing[0].Start - shift
	}
	for at := wanted.Start; at < wanted.End; at += batchSize {
		e.Span = region.Span{Start: at, End: min(at+batchSize, wanted.End)}
		e.at, e.length = at+shift, e.Len()
		if err := r.enqueue(e); err != nil {
			return err
		}
	}
	for _, fl := range missing {
		r.note(fl.over(fl.Shift(-shift)))
	}
	return nil
}

func (r *reader) addFragment(e extent) error {
	if err := r.flush(); err != nil {
		return err
	}
	shift, emit := e.at-e.Start, r.emit
	flaws, err := r.v.fragments.read(r.v, e.Intersect(r.span).Shift(shift), func(off int64, data []byte) error {
		return emit(off-shift, data)
	})
	for _, fl := range flaws {
		r.note(fl.over(fl.Shift(-shift)))
	}
	return err
}

func (r *reader) addCached(e extent) error {
	if err := r.flush(); err != nil {
		return err
	}
	c := r.v.cache.get(r.v.keyOf(&e))
	c.once.Do(func() {
		c.data, r.raw = make([]byte, e.Len()), resize(r.raw, e.length)
		for _, fl := range r.unpack(&e, c.data, r.raw, r.v.readDevice(e.device, r.raw, e.at)) {
			c.flaws = append(c.flaws, fl.over(fl.Shift(-e.Start)))
		}
	})
	var flaws []flaw
	for _, fl := range c.flaws {
		flaws = append(flaws, fl.over(fl.Shift(e.Start)))
	}
	r.checkPlace(&e)
	return r.deliver(e.Start, c.data, flaws)
}

func (r *reader) enqueue(e extent) error {
	if n := len(r.batch); n > 0 {
		first, last := &r.batch[0], &r.batch[n-1]
		full := e.End-first.Start > batchSize || e.at-first.at > batchSize
		if full || !e.continues(last) {
			if err := r.flush(); err != nil {
				return err
			}
		}
	}
	r.batch = append(r.batch, e)
	return nil
}

// flush reads the batch with one call, decodes it and passes it on.
func (r *reader) flush() error {
	batch := r.batch
	if len(batch) == 0 {
		return nil
	}
	r.batch = batch[:0]
	first, last := &batch[0], &batch[len(batch)-1]
	r.raw = resize(r.raw, last.physical().End-first.at)
	var below, flaws []flaw
	if !first.inline {
		below = r.v.readDevice(first.device, r.raw, first.at)
	} else if fl := r.in.readRecord(r.raw, first.at); fl != nil {
		below = []flaw{fl.over(first.physical())}
	}
	if r.verifying && len(below) == 0 && r.isPlainlyValid(batch) {
		for i := range batch {
			r.checkPlace(&batch[i])
		}
		return nil
	}
	out := r.raw
	if len(batch) > 1 || first.kind != stored {
		r.out = resize(r.out, last.End-first.Start)
		out = r.out
	}
	for i := range batch {
		e := &batch[i]
		from := e.physical().Shift(-first.at)
		flaws = append(flaws, r.unpack(e, out[e.Start-first.Start:e.End-first.Start], r.raw[from.Start:from.End], below)...)
		r.checkPlace(e)
	}
	return r.deliver(first.Start, out, flaws)
}

// isPlainlyValid reports whether a batch that lies in r.raw is known to decode, with no need to try.
func (r *reader) isPlainlyValid(batch []extent) bool {
	r.blocks = r.blocks[:0]
	for i := range batch {
		e := &batch[i]
		if e.kind != encoded {
			continue
		}
		stream, exact := r.v.streamOf(e, r.raw[e.at-batch[0].at:][:e.length])
		if e.algorithm != lz4 || !exact {
			return false
		}
		r.blocks = append(r.blocks, codec.LZ4Block{Stream: stream, Size: int(e.Len())})
	}
	return codec.AreLZ4(r.blocks)
}

// unpack turns an extent's raw bytes into out. below is the flaws of the device around them.
func (r *reader) unpack(e *extent, out, raw []byte, below []flaw) (flaws []flaw) {
	if e.kind == stored {
		if &out[0] != &raw[0] {
			copy(out, raw)
		}
		for _, fl := range below {
			flaws = addFlaw(flaws, fl.over(fl.Intersect(e.physical()).Shift(e.Start-e.at)))
		}
		return flaws
	}
	fl := worst(below, e.physical())
	switch {
	case fl == nil:
		return r.v.decode(e, out, raw)
	case !fl.lost:
		return append(r.v.decode(e, out, raw), fl.over(e.Span))
	case e.kind == encoded && fl.Start > e.at:
		flaws = r.v.salvageCluster(e, codecs[e.algorithm].prefix(out, unpadded(raw[:fl.Start-e.at])), *fl)
		// A cut spoils nothing before it, so what decodes is as good as any other data.
		if fl.problem == truncated && len(below) == 1 {
			return flaws[len(flaws)-1:]
		}
		return flaws
	}
	return []flaw{fl.over(e.Span)}
}

// checkPlace doubts file data for where it lies.
func (r *reader) checkPlace(e *extent) {
	if e.device != primary || e.inline && r.in.area != r.v.main || r.in.mode.IsDir() {
		return
	}
	if !e.inline && r.v.metadata.Overlaps(e.physical()) {
		why := fmt.Sprintf("the data for offset %d of inode %v lies on metadata", e.Start, r.in.nid)
		r.note(flaw{e.Span, overlapsMetadata, false, e.at, why})
	}
	if e.kind == encoded {
		return
	}
	if r.v.unsureOfBlockSize && (!e.inline || r.in.size > 1<<minBlockBits) {
		r.note(flaw{e.Span, superblockLost, false, nowhere, "the block size is a guess"})
	}
	for _, wipe := range r.v.wipesIn(e.physical()) {
		if e.kind == stored {
			r.note(wipe.over(wipe.Intersect(e.physical()).Shift(e.Start - e.at)))
		} else {
			r.note(wipe.over(e.Span))
		}
	}
}

// deliver emits the wanted parts of data that are not lost.
func (r *reader) deliver(off int64, data []byte, flaws []flaw) error {
	wanted := region.SpanOf(off, int64(len(data))).Intersect(r.span)
	if len(flaws) == 0 {
		return r.emit(wanted.Start, data[wanted.Start-off:wanted.End-off])
	}
	var lost region.Spans
	for _, fl := range flaws {
		r.note(fl)
		if fl.lost {
			lost = lost.Add(fl.Span)
		}
	}
	for _, part := range lost.Gaps(wanted) {
		if err := r.emit(part.Start, data[part.Start-off:part.End-off]); err != nil {
			return err
		}
	}
	return nil
}

func resize(b []byte, n int64) []byte { return slices.Grow(b[:0], int(n))[:n] }
