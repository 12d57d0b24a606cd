package recover

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"syscall"

	"flashck/internal/host/hostfs"
	"flashck/internal/parallel"
	"flashck/internal/region"
	"flashck/internal/tree"
)

const (
	// Content that comes in pieces smaller than directWrite is gathered into writes of up to writeSize.
	directWrite = 32 << 10
	writeSize   = 128 << 10
	// A run of zeros this long becomes a hole.
	holeSize = 4096
	// A large file is decoded in up to maxPieces pieces at once, each of at least pieceSize.
	pieceSize = 4 << 20
	maxPieces = 8
)

// A worker writes files, one at a time.
type worker struct {
	*extractor
	cursor
	// births has the owner and mode that new files turn out to get, so that calls which would
	// change nothing can be left out.
	births map[birth]*hostfs.Status
}

type birth struct {
	origin *folder
	perm   tree.Mode
}

func (x *extractor) newWorker() *worker {
	return &worker{x, cursor{root: x.output}, map[birth]*hostfs.Status{}}
}

func (w *worker) write(j job) {
	if w.ctx.Err() != nil {
		return
	}
	var (
		name  string
		flaws []tree.Flaw
		err   error
	)
	kind := j.Inode.Mode.Type()
	if kind == tree.Regular {
		name, flaws, err = w.writeRegular(j)
	} else {
		name, err = w.writeSpecial(j)
	}
	switch {
	case err == nil:
		if j.first != nil {
			*j.first = firstName{j.folder, name, flaws}
		}
		w.saved(j.Visit, flaws)
	case kind == tree.Regular || hostfs.IsFatal(err) || isDenied(err):
		w.failed(j.Visit, err)
	case kind == tree.Symlink:
		w.skipped(j.Visit, fmt.Sprintf("cannot make a symlink to %q: %v", j.Inode.Target, err))
	default:
		w.update(func() { w.Unrestored.Specials++ })
	}
}

func (w *worker) writeSpecial(j job) (string, error) {
	dir, name, err := w.create(j, func(dir hostfs.Dir, name string) error {
		if j.Inode.Mode.Type() == tree.Symlink {
			return dir.Symlink(name, j.Inode.Target)
		}
		return dir.Mknod(name, j.Inode.Mode.Type(), j.Inode.Device)
	})
	if err == nil {
		w.restore(dir.Entry(name), &j.Inode, nil)
		w.restoreTimes(dir, name, &j.Inode)
	}
	return name, err
}

func (w *worker) link(l hardLink, source *cursor) error {
	from, err := source.open(l.to.folder)
	if err == nil {
		_, _, err = w.create(l.job, func(dir hostfs.Dir, name string) error { return dir.Link(name, from, l.to.name) })
	}
	return err
}

func (w *worker) writeRegular(j job) (string, []tree.Flaw, error) {
	perm := j.Inode.Mode & 0o777
	if len(j.Inode.Xattrs) > 0 {
		perm |= 0o200 // setting a user's xattr needs it
	}
	var file hostfs.File
	dir, name, err := w.create(j, func(dir hostfs.Dir, name string) (err error) {
		file, err = dir.Create(name, perm)
		return err
	})
	if err != nil {
		return "", nil, err
	}
	flaws, err := w.fill(file, j.Visit)
	if err == nil {
		w.restore(file, &j.Inode, w.born(birth{j.folder.origin, perm}, dir, name))
	}
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if err != nil {
		_ = dir.Remove(name)
		return "", nil, err
	}
	w.restoreTimes(dir, name, &j.Inode)
	w.grew(j.Inode.Size)
	return name, flaws, nil
}

func (w *worker) born(b birth, dir hostfs.Dir, name string) *hostfs.Status {
	if w.births[b] == nil {
		if status, err := dir.Lstat(name); err == nil {
			w.births[b] = &status
		}
	}
	return w.births[b]
}

// fill writes the content. What lies past the largest file that the host can hold is lost.
func (w *worker) fill(file hostfs.File, v *tree.Visit) ([]tree.Flaw, error) {
	size := v.Inode.Size
	count := int64(1)
	if size >= 2*pieceSize {
		count = min(size/pieceSize, int64(runtime.GOMAXPROCS(0)), maxPieces)
	}
	pieces := make([]piece, count)
	step := size / int64(len(pieces)) &^ (writeSize - 1)
	for i := range pieces {
		pieces[i] = piece{extractor: w.extractor, file: file, span: region.SpanOf(int64(i)*step, step)}
	}
	pieces[len(pieces)-1].span.End = size
	if len(pieces) == 1 {
		pieces[0].copy(v.ID)
	} else {
		parallel.Each(len(pieces), func(i int) { pieces[i].copy(v.ID) })
	}
	var (
		flaws []tree.Flaw
		end   int64
		err   error
	)
	for _, p := range pieces {
		for _, flaw := range p.flaws {
			flaws = tree.AddFlaw(flaws, flaw.Span, flaw.Kind)
		}
		end, err = max(end, p.end), p.err
		if err != nil {
			break
		}
	}
	if err == nil && end < size {
		err = file.Truncate(size)
	}
	if errors.Is(err, syscall.EFBIG) || errors.Is(err, syscall.EINVAL) {
		return tree.AddFlaw(flaws, region.Span{Start: end, End: size}, tree.Lost), nil
	}
	return flaws, err
}

// A piece is a range of a file on its way to the host.
type piece struct {
	*extractor
	file hostfs.File
	span region.Span

	pending []byte
	at      int64 // of pending
	end     int64 // of what is written
	flaws   []tree.Flaw
	err     error
}

var writeBuffers = sync.Pool{New: func() any { return new([writeSize]byte) }}

func (p *piece) copy(id tree.ID) {
	buffer := writeBuffers.Get().(*[writeSize]byte)
	defer writeBuffers.Put(buffer)
	p.pending = buffer[:0]
	p.flaws, p.err = p.tree.ReadFile(id, p.span, p.take)
	if p.err == nil {
		p.err = p.flush()
	}
}

func (p *piece) take(off int64, data []byte) error {
	if len(data) >= holeSize && region.IsZero(data) {
		return p.ctx.Err()
	}
	if off != p.at+int64(len(p.pending)) || len(p.pending)+len(data) > writeSize || len(data) >= directWrite {
		if err := p.flush(); err != nil {
			return err
		}
	}
	if len(p.pending) == 0 {
		p.at = off
		if len(data) >= directWrite || off+int64(len(data)) == p.span.End {
			return p.put(data)
		}
	}
	p.pending = append(p.pending, data...)
	return nil
}

func (p *piece) flush() error {
	pending := p.pending
	p.pending = pending[:0]
	return p.put(pending)
}

func (p *piece) put(data []byte) error {
	if len(data) == 0 {
		return nil
	}
	if err := p.file.WriteAt(data, p.at); err != nil {
		return err
	}
	p.end = p.at + int64(len(data))
	return p.ctx.Err()
}

// restore gives an entry its owner, xattrs and mode, in that order: a change of owner clears
// capabilities and set-id bits, and an ACL changes the mode. If known, has is what it has now.
func (w *worker) restore(entry hostfs.Attributes, inode *tree.Inode, has *hostfs.Status) {
	if inode.Synthetic {
		return
	}
	perm := inode.Mode.Perm()
	if has == nil || has.UID != inode.UID || has.GID != inode.GID {
		if entry.Chown(inode.UID, inode.GID) != nil {
			w.update(func() { w.Unrestored.Owners++ })
			if !inode.Mode.IsDir() {
				perm &^= 0o6000 // or the image's programs would run as whoever extracted them
			}
		}
	}
	refused := false
	for _, x := range inode.Xattrs {
		refused = entry.SetXattr(x) != nil || refused
	}
	if refused {
		w.update(func() { w.Unrestored.Xattrs++ })
	}
	if inode.Flags != 0 {
		defer w.restoreFlags(entry, inode.Flags)
	}
	if inode.Mode.Type() == tree.Symlink {
		return
	}
	settled := has != nil && has.Mode.Perm() == perm && len(inode.Xattrs) == 0
	if (!settled && entry.Chmod(perm) != nil) || perm != inode.Mode.Perm() {
		w.update(func() { w.Unrestored.Modes++ })
	}
}

// restoreFlags never sets immutable or append, as not even root could then delete or overwrite the output.
func (w *worker) restoreFlags(entry hostfs.Attributes, flags tree.Flags) {
	harmless := flags &^ (tree.Immutable | tree.Append)
	open, isOpen := entry.(interface{ AddFlags(tree.Flags) error })
	set := harmless == 0 || isOpen && open.AddFlags(harmless) == nil
	if !set || harmless != flags {
		w.update(func() { w.Unrestored.Flags++ })
	}
}

func (w *worker) restoreTimes(dir hostfs.Dir, name string, inode *tree.Inode) {
	if inode.Mtime.IsZero() {
		return
	}
	atime := inode.Atime
	if atime.IsZero() {
		atime = inode.Mtime
	}
	if dir.SetTimes(name, atime, inode.Mtime) != nil {
		w.update(func() { w.Unrestored.Times++ })
	}
}
