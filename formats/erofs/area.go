package erofs

import (
	"sync"

	"flashck/internal/region"
)

const (
	pageSize    = 4096
	cachedPages = 256
)

// An area is a space that holds metadata: the image, or the content of a hidden file. Its small,
// scattered reads go through a cache.
type area struct {
	size int64 // how much of it can be read
	// fill reads p, with zeros for what it cannot, and returns the flaws in the area's offsets.
	fill func(p []byte, off int64) []flaw
	// origin gives the offset in the image of a byte, or nowhere.
	origin func(off int64) int64
	pages  [cachedPages]page
}

type page struct {
	sync.Mutex
	start int64
	data  []byte
	flaws []flaw
}

// read fills p, and returns the worst flaw in it, or nil.
func (a *area) read(p []byte, off int64) *flaw {
	var found *flaw
	for len(p) > 0 {
		start := off &^ (pageSize - 1)
		pg := &a.pages[start/pageSize%cachedPages]
		pg.Lock()
		if pg.data == nil || pg.start != start {
			if pg.data == nil {
				pg.data = make([]byte, pageSize)
			}
			pg.start, pg.flaws = start, a.fill(pg.data, start)
		}
		n := copy(p, pg.data[off-start:])
		fl := worst(pg.flaws, region.SpanOf(off, int64(n)))
		pg.Unlock()
		found = worse(found, fl)
		p, off = p[n:], off+int64(n)
	}
	return found
}

func (v *Volume) imageArea() *area {
	return &area{
		size:   min(v.image.Size(), v.Size()),
		fill:   func(p []byte, off int64) []flaw { return v.readDevice(primary, p, off) },
		origin: func(off int64) int64 { return off },
	}
}

// hiddenFile is the packed inode or the metabox.
type hiddenFile struct {
	name string
	in   *inode // nil if it is lost, or the image has none
	loss flaw   // why, if so
	area *area
}

// openHidden opens a hidden file. It is usable, and gives only flaws, even if the inode is lost.
func (v *Volume) openHidden(name string, nid NID) *hiddenFile {
	f := &hiddenFile{name: name}
	switch in, fl := v.readInode(nid); {
	case nid == noNID || nid.boxed():
		f.loss = *damage(inodeLost, nowhere, "the %s is needed, and the image has none", name)
	case in == nil:
		f.loss = *fl
		f.loss.why = "the " + name + " is unreadable: " + fl.why
	default:
		in.hidden = true
		f.in = in
	}
	f.area = &area{origin: func(int64) int64 { return nowhere }, fill: func(p []byte, off int64) []flaw {
		clear(p)
		flaws, _ := f.read(v, region.SpanOf(off, int64(len(p))), func(at int64, data []byte) error {
			copy(p[at-off:], data)
			return nil
		})
		return flaws
	}}
	if f.in != nil {
		f.area.size = f.in.size
	}
	return f
}

func (f *hiddenFile) read(v *Volume, span region.Span, emit func(int64, []byte) error) ([]flaw, error) {
	if f.in == nil {
		return f.beyond(span), nil
	}
	flaws, err := v.read(f.in, span, emit)
	return append(flaws, f.beyond(span)...), err
}

// beyond gives the flaw of the part of span that the file does not have.
func (f *hiddenFile) beyond(span region.Span) []flaw {
	if f.in == nil {
		return []flaw{f.loss.over(span)}
	}
	span.Start = max(span.Start, f.in.size)
	if span.Empty() {
		return nil
	}
	return []flaw{damage(outOfRange, nowhere, "offset %#x lies past the end of the %s", span.Start, f.name).over(span)}
}
