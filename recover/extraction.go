package recover

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"flashck/internal/display"
	"flashck/internal/tree"
	"flashck/scan"
)

// Extraction is the account of an extract, to a folder or to a tar archive.
type Extraction struct {
	// Files counts the names of regular files, and Others those of symlinks, devices, FIFOs and sockets.
	Files, Directories, Others int
	// Bytes is the size of the regular files, holes included and hard links counted once.
	Bytes int64
	// Notices has each name that was not saved exactly, by path. In the Deleted view it has every file.
	Notices    []Notice
	Unrestored Unrestored
	// Unverified is how much of what was selected has no checksum, in bytes.
	Unverified int64
	// DumpHasErrors is set if the check fails, whether or not that costs a file.
	DumpHasErrors bool
	// LeftOut is the parts of the dump that hold data, and were not saved.
	LeftOut []Part
}

// Part is a partition or a region of a dump.
type Part struct {
	Name    string // as ConvertOptions.Volume takes it
	Summary string // what it holds
	// HasFiles is set if an extract with that Selection.Volume would save files.
	HasFiles bool
	// NeedsAll is set on data too small to have a name in the dump. Only Selection.All saves it.
	NeedsAll bool
}

// Notice is what became of one name.
type Notice struct {
	Path    string // from the root of the extracted tree, in the image's own bytes
	Outcome Outcome
	Reason  string // a phrase, safe to print
	Flaws   []tree.Flaw
	// Superseded is set, in the Deleted view, on an older version of a file.
	Superseded bool
	SavedAs    string // the path of a Renamed file
}

// Outcome is the kind of a Notice. Scripts read these words in JSON.
type Outcome string

// The outcomes. Complete and Partial are those of deleted files.
const (
	Damaged   Outcome = "damaged"   // saved with zeros in its lost ranges
	Uncertain Outcome = "uncertain" // saved as found, but its bytes or attributes may be wrong
	Lost      Outcome = "lost"      // known to have been there, and not saved
	Locked    Outcome = "locked"    // encrypted, and left out for want of the key
	Skipped   Outcome = "skipped"   // could not be saved
	Renamed   Outcome = "renamed"   // saved under another name
	Complete  Outcome = "complete"
	Partial   Outcome = "partial"
)

// Unrestored counts the files that lack something which the user or the host may not give them.
type Unrestored struct {
	Owners, Modes, Times, Xattrs int
	// Specials are devices, FIFOs and sockets that were left out.
	Specials int
	// HardLinks were saved as copies.
	HardLinks int
	// Sockets were left out of an archive, which cannot hold them.
	Sockets int
	// Flags are those of chattr(1). A folder never gets immutable or append.
	Flags int
}

// Incomplete reports whether anything is lost, left out or uncertain.
func (e *Extraction) Incomplete() bool {
	return slices.ContainsFunc(e.Notices, func(n Notice) bool { return n.Outcome != Renamed && n.Outcome != Complete })
}

// ledger keeps an Extraction for concurrent workers.
type ledger struct {
	tree      tree.Tree
	view      scan.View
	allowance allowance // used by the walk alone

	mu sync.Mutex
	Extraction
}

func newLedger(ctx context.Context, t tree.Tree, options ExtractOptions) *ledger {
	limit := options.MaxOutput
	return &ledger{tree: t, view: options.View, allowance: allowance{tree: t, cancelled: ctx.Err, limit: limit, left: limit}}
}

func (l *ledger) update(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change()
}

func (l *ledger) notice(v *tree.Visit, n Notice) {
	n.Path, n.Reason = v.Path(), display.Text(n.Reason)
	l.update(func() { l.Notices = append(l.Notices, n) })
}

func (l *ledger) skipped(v *tree.Visit, why string) {
	l.notice(v, Notice{Outcome: Skipped, Reason: why})
}

func (l *ledger) renamed(v *tree.Visit, savedAs, why string) {
	l.notice(v, Notice{Outcome: Renamed, Reason: why, SavedAs: savedAs})
}

// admits reports whether v can be saved, and notes what cannot. It keeps the walk out of a
// locked directory, which is saved empty.
func (l *ledger) admits(v *tree.Visit) bool {
	switch inode := &v.Inode; {
	case !inode.Mode.Valid():
		l.skipped(v, fmt.Sprintf("mode %#o is no type of file", inode.Mode))
		return false
	case v.Barred != "":
		l.skipped(v, v.Barred)
		return false
	case inode.Locked && inode.Mode.IsDir():
		v.Skip()
		if n := len(l.tree.ReadDir(v.ID)); n > 0 {
			l.notice(v, Notice{Outcome: Locked, Reason: fmt.Sprintf("%v: %s left out", inode.WhyLocked(), display.Count(n, "entry"))})
		}
	case inode.Locked:
		l.notice(v, Notice{Outcome: Locked, Reason: inode.WhyLocked().Error()})
		return false
	}
	return true
}

// affords charges the first name of a file to the allowance, and notes one that does not fit.
func (l *ledger) affords(v *tree.Visit) bool {
	err := l.allowance.take(v)
	if err != nil {
		l.skipped(v, err.Error())
	}
	return err == nil
}

// saved counts a name that was written, and notes what is wrong with its file.
func (l *ledger) saved(v *tree.Visit, flaws []tree.Flaw) {
	l.update(func() {
		switch {
		case v.Inode.Mode.Type() == tree.Regular:
			l.Files++
		case !v.Inode.Mode.IsDir():
			l.Others++
		case v.Parent != nil:
			l.Directories++
		}
	})
	n := Notice{Outcome: Uncertain, Reason: tree.Trouble(&v.Inode, flaws), Flaws: flaws, Superseded: v.Inode.Superseded}
	deleted := l.view == scan.Deleted && !v.Inode.Mode.IsDir()
	switch {
	case deleted && n.Reason == "":
		n.Outcome = Complete
	case deleted:
		n.Outcome = Partial
	case n.Reason == "":
		return
	case tree.Flawed(flaws, tree.Lost) > 0:
		n.Outcome = Damaged
	}
	l.notice(v, n)
}

// grew adds to Bytes, which damaged sizes could overflow.
func (l *ledger) grew(size int64) {
	l.update(func() { l.Bytes += min(size, math.MaxInt64-l.Bytes) })
}

func (l *ledger) account() *Extraction {
	l.sortNotices()
	return &l.Extraction
}

func (e *Extraction) sortNotices() {
	slices.SortFunc(e.Notices, func(a, b Notice) int {
		return cmp.Or(strings.Compare(a.Path, b.Path), cmp.Compare(a.Outcome, b.Outcome), strings.Compare(a.SavedAs, b.SavedAs))
	})
}
