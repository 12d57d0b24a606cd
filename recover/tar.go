package recover

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"strings"

	"flashck/internal/codec/pax"
	"flashck/internal/region"
	"flashck/internal/tree"
	"flashck/scan"
)

const (
	// A file of sparseSize or more is read twice: first for its holes, as their map precedes the
	// content. Not every tar reads sparse files, so a smaller one is stored whole.
	sparseSize = 16 << 20
	// Holes shorter than shortestHole are stored, which keeps the map short.
	shortestHole = 256 << 10
)

// Tar writes the files at and below root to out as a tar archive, laid out as by Files. It keeps
// all but sockets, whoever runs it. Damage is no error: it is listed in the Extraction.
func Tar(ctx context.Context, root *scan.Node, out io.Writer, options ExtractOptions) (*Extraction, error) {
	files, err := layOut(root, options.Selection)
	if err != nil {
		return nil, err
	}
	options.MaxOutput = options.outputLimit(root)
	account, err := tarTree(ctx, files.Tree, out, options)
	if err == nil {
		files.addCheck(account)
	}
	return account, err
}

type archiver struct {
	*ledger
	ctx     context.Context
	archive *pax.Writer
	firsts  map[tree.ID]firstName
}

func tarTree(ctx context.Context, t tree.Tree, out io.Writer, options ExtractOptions) (*Extraction, error) {
	buffered := bufio.NewWriterSize(cancellable{ctx, out}, writeSize)
	a := &archiver{ledger: newLedger(ctx, t, options), ctx: ctx, archive: pax.NewWriter(buffered), firsts: map[tree.ID]firstName{}}
	for v := range tree.Walk(t, tree.Top(t)) {
		if err := a.add(v); err != nil {
			return nil, err
		}
	}
	if err := cmp.Or(a.archive.Close(), buffered.Flush()); err != nil {
		return nil, err
	}
	return a.account(), nil
}

type cancellable struct {
	ctx context.Context
	out io.Writer
}

func (c cancellable) Write(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.out.Write(p)
}

func (a *archiver) add(v *tree.Visit) error {
	switch inode := &v.Inode; {
	case !a.admits(v), v.Parent == nil && inode.Synthetic && inode.Doubt == "":
		return nil
	case !pax.Holds(inode.Mode):
		a.Unrestored.Sockets++
		return nil
	case inode.Mode.Type() == tree.Symlink && (inode.Target == "" || strings.Contains(inode.Target, "\x00")):
		a.skipped(v, "the symlink's target is empty, or holds a NUL")
		return nil
	}
	first, linked := a.firsts[v.ID]
	if !linked && !a.affords(v) {
		return nil
	}
	entry := pax.Entry{Path: cmp.Or(v.PlainPath()[1:], "."), Inode: &v.Inode, SameAs: first.name}
	var err error
	if linked || v.Inode.Mode.Type() != tree.Regular {
		err = a.archive.Begin(entry)
	} else {
		first.flaws, err = a.addRegular(v.ID, entry)
	}
	if !linked && v.Inode.Links > 1 && !v.Inode.Mode.IsDir() {
		a.firsts[v.ID] = firstName{name: entry.Path, flaws: first.flaws}
	}
	if v.Plain != v.Name {
		a.renamed(v, v.PlainPath(), "the name is not valid, or is taken")
	}
	a.saved(v, first.flaws)
	return err
}

func (a *archiver) addRegular(id tree.ID, entry pax.Entry) (flaws []tree.Flaw, err error) {
	whole := region.Span{End: entry.Inode.Size}
	a.grew(whole.Len())
	stored := region.Spans{whole}
	if whole.Len() >= sparseSize {
		stored, flaws, err = a.mapData(id, whole)
		if err != nil {
			return nil, err
		}
		if stored.Len() < whole.Len() {
			entry.Stored = stored
		}
	}
	if err := a.archive.Begin(entry); err != nil {
		return nil, err
	}
	var again []tree.Flaw
	for _, span := range stored {
		found, err := tree.CopySpan(a.archive, a.tree, id, span)
		if err != nil {
			return nil, err
		}
		again = append(again, found...)
	}
	// A failing medium can lose on the second reading what it gave on the first.
	return tree.MergeFlaws(append(flaws, again...)), nil
}

// mapData finds the parts of a file that are not long runs of zeros.
func (a *archiver) mapData(id tree.ID, whole region.Span) (region.Spans, []tree.Flaw, error) {
	data, end := region.Spans{}, int64(0)
	flaws, err := tree.Pages(a.tree, id, func(off int64, _ []byte) error {
		page := region.SpanOf(off, min(tree.PageSize, whole.End-off))
		if off-end < shortestHole {
			page.Start = end
		}
		data, end = data.Add(page), page.End
		return a.ctx.Err()
	})
	if whole.End-end < shortestHole {
		data = data.Add(region.Span{Start: end, End: whole.End})
	}
	return data, flaws, err
}
