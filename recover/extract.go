package recover

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"runtime"
	"slices"
	"sync"

	"flashck/internal/display"
	"flashck/internal/host/hostfs"
	"flashck/internal/parallel"
	"flashck/internal/tree"
	"flashck/scan"
)

// ExtractOptions says what Extract and Tar save, and what Extract may replace.
type ExtractOptions struct {
	Selection
	// MaxOutput is the most file data to save, holes apart. Files that would pass it are skipped.
	// Zero means 1 GiB plus 4,096 times the size of the unpacked dump.
	MaxOutput int64
	// Overwrite replaces files that are in the way, and merges directories.
	Overwrite bool
	// Inputs are the paths of the dump and of all else that is being read. Not even Overwrite replaces them.
	Inputs []string
}

var (
	// ErrExists means that a name in the output folder is taken. Nothing has been written.
	ErrExists = errors.New("already exists")
	// ErrDiskFull means that the output did not fit. The files that are there are whole.
	ErrDiskFull = errors.New("the disk is full")
)

// Extract saves the files at and below root in dir, laid out as by Files, and writes nothing
// outside it. Damage is no error: it is listed in the Extraction. An extract that fails or is
// cancelled midway leaves no half-written file, and returns the account so far with its error.
func Extract(ctx context.Context, root *scan.Node, dir string, options ExtractOptions) (*Extraction, error) {
	files, err := layOut(root, options.Selection)
	if err != nil {
		return nil, err
	}
	options.MaxOutput = options.outputLimit(root)
	account, err := extractTree(ctx, files.Tree, dir, options)
	if err == nil {
		files.addCheck(account)
	}
	return account, err
}

// An extractor works in three steps: directories and first names, then further names, then the
// attributes of directories, which until then are closed to other users and open to this one.
type extractor struct {
	*ledger
	options ExtractOptions
	output  hostfs.Dir
	ctx     context.Context
	abort   context.CancelCauseFunc

	made  []*folder // parents first
	links []hardLink
}

// A job is a name to write that is no directory's.
type job struct {
	*tree.Visit
	folder *folder
	first  *firstName // of a file that has several
}

// firstName is where the file of some hard links went.
type firstName struct {
	folder *folder // nil if it could not be saved
	name   string
	flaws  []tree.Flaw
}

type hardLink struct {
	job
	to *firstName
}

// A worker takes neighbours together, as they share a directory and often compressed data.
const (
	batchFiles = 32
	batchBytes = 1 << 20
)

func extractTree(ctx context.Context, t tree.Tree, dir string, options ExtractOptions) (*Extraction, error) {
	x := &extractor{ledger: newLedger(ctx, t, options), options: options}
	x.ctx, x.abort = context.WithCancelCause(ctx)
	defer x.abort(nil)
	top, err := x.openOutput(dir)
	if err != nil {
		return nil, err
	}
	defer x.output.Close()
	x.writeFiles(top)
	x.writeLinks()
	x.finishFolders()
	return x.account(), context.Cause(x.ctx)
}

func (x *extractor) writeFiles(top *folder) {
	next, stop := iter.Pull(x.batches(top))
	defer stop()
	var turn sync.Mutex
	take := func() ([]job, bool) {
		turn.Lock()
		defer turn.Unlock()
		return next()
	}
	parallel.Each(runtime.GOMAXPROCS(0), func(int) {
		w := x.newWorker()
		defer w.close()
		for batch, more := take(); more; batch, more = take() {
			for _, j := range batch {
				w.write(j)
			}
		}
	})
}

// batches walks the tree. It makes the directories, and sets hard links aside.
func (x *extractor) batches(top *folder) iter.Seq[[]job] {
	return func(yield func([]job) bool) {
		w := x.newWorker()
		defer w.close()
		var batch []job
		var size int64
		firsts, in := map[tree.ID]*firstName{}, top
		for v := range tree.Walk(x.tree, top.visit) {
			if x.ctx.Err() != nil {
				return
			}
			for v.Parent != nil && in.visit != v.Parent {
				in.visit = nil
				in = in.parent
			}
			j := job{Visit: v, folder: in}
			switch {
			case !x.admits(v):
			case v.Inode.Mode.IsDir():
				in = w.enter(j)
			case firsts[v.ID] != nil:
				x.links = append(x.links, hardLink{j, firsts[v.ID]})
			case x.affords(v):
				if v.Inode.Links > 1 {
					j.first = &firstName{}
					firsts[v.ID] = j.first
				}
				batch, size = append(batch, j), size+min(v.Inode.Size, batchBytes)
			}
			if len(batch) == batchFiles || size >= batchBytes {
				if !yield(batch) {
					return
				}
				batch, size = make([]job, 0, batchFiles), 0
			}
		}
		yield(batch)
	}
}

func (x *extractor) writeLinks() {
	w, source := x.newWorker(), cursor{root: x.output}
	defer w.close()
	defer source.close()
	for _, l := range x.links {
		if x.ctx.Err() != nil {
			return
		}
		if l.to.folder != nil && w.link(l, &source) == nil {
			x.saved(l.Visit, l.to.flaws)
			continue
		}
		if l.to.folder != nil {
			x.Unrestored.HardLinks++
		}
		l.first = l.to // a copy can take the links that the first file had no room for
		w.write(l.job)
	}
}

// finishFolders goes children first, as a directory's own mode may forbid entering it.
func (x *extractor) finishFolders() {
	w := x.newWorker()
	defer w.close()
	for _, f := range slices.Backward(x.made) {
		if f.foreign {
			continue
		}
		dir, err := w.open(f)
		if err != nil {
			x.failed(f.revisit(x.tree), err)
			continue
		}
		inode := x.tree.Stat(f.entry.ID)
		w.restoreTimes(dir, ".", &inode)
		w.restore(dir, &inode, nil)
	}
}

// failed gives up on one file, or on all if they would fare no better.
func (x *extractor) failed(v *tree.Visit, err error) {
	switch {
	case x.ctx.Err() != nil:
	case hostfs.IsFull(err):
		x.abort(fmt.Errorf("cannot write %s: %w", display.Name(x.output.Path(v.PlainPath()[1:])), ErrDiskFull))
	case hostfs.IsFatal(err), v.Parent != nil && v.Parent.Parent == nil && isDenied(err):
		x.abort(fmt.Errorf("cannot write %s: %w", display.Name(x.output.Path(v.PlainPath()[1:])), err))
	default:
		x.skipped(v, err.Error())
	}
}
