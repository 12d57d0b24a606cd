// Package diff compares two trees, in content and attributes.
package diff

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"flashck/internal/parallel"
	"flashck/internal/tree"
)

// Aspect is a kind of attribute that a comparison can ignore.
type Aspect string

// The aspects.
const (
	Times  Aspect = "times"
	Owners Aspect = "owners"
	Modes  Aspect = "modes"
	Xattrs Aspect = "xattrs"
	Links  Aspect = "links"
	Flags  Aspect = "flags"
	Pool   Aspect = "pool"
)

// Kind is what happened to a path. Scripts read these words in JSON.
type Kind string

// The kinds of Difference.
const (
	Added   Kind = "added"
	Removed Kind = "removed"
	Changed Kind = "changed"
	// Unknown is a path that is damaged or encrypted on one side, and so cannot be called equal.
	Unknown Kind = "unknown"
)

// Difference is one path that is not the same in both trees.
type Difference struct {
	Path    string
	Kind    Kind
	Changes []Change
	// OldTrouble and NewTrouble say what is wrong with each side.
	OldTrouble, NewTrouble string
}

// Change is one field with both its values, which may hold an image's own bytes.
type Change struct {
	Field    string
	Xattr    string // its name, if Field is "xattr"
	Old, New string
	// Aspect is empty for what no comparison ignores.
	Aspect Aspect
}

// Result is the outcome of a comparison.
type Result struct {
	Compared    int          // paths, on either side
	Differences []Difference // each directory before its entries
}

// batchSize is how many paths are compared at once, on all cores.
const batchSize = 1024

// Trees compares old with new, but for the excluded paths and all below them.
func Trees(old, new tree.Tree, ignore []Aspect, exclude ...Pattern) Result {
	var result Result
	var batch []pair
	a, b := side{old, countNames(old)}, side{new, countNames(new)}
	flush := func() {
		found := make([]Difference, len(batch))
		parallel.Each(len(batch), func(i int) { found[i] = compare(a, b, batch[i], ignore) })
		result.Differences = append(result.Differences, slices.DeleteFunc(found, func(d Difference) bool { return d.Kind == "" })...)
		result.Compared, batch = result.Compared+len(batch), batch[:0]
	}
	for p := range pairs(old, new, exclude) {
		batch = append(batch, p)
		if len(batch) == batchSize {
			flush()
		}
	}
	flush()
	return result
}

type side struct {
	tree.Tree
	names map[tree.ID]int // of the files that claim several
}

// countNames does not trust link counts, as a folder's may include names outside it.
func countNames(t tree.Tree) map[tree.ID]int {
	names := map[tree.ID]int{}
	for v := range tree.Walk(t, tree.Top(t)) {
		if v.Inode.Links > 1 && !v.Inode.Mode.IsDir() {
			names[v.ID]++
		}
	}
	return names
}

func (s side) links(id tree.ID) string { return strconv.Itoa(max(s.names[id], 1)) }

// A pair is one path. A side that lacks it is nil.
type pair struct{ old, new *tree.Visit }

// pairs walks both trees in step. It enters no directory that either side cannot list.
func pairs(old, new tree.Tree, exclude []Pattern) iter.Seq[pair] {
	return func(yield func(pair) bool) {
		nextOld, stopOld := iter.Pull(tree.Walk(old, tree.Top(old)))
		defer stopOld()
		nextNew, stopNew := iter.Pull(tree.Walk(new, tree.Top(new)))
		defer stopNew()
		a, _ := nextOld()
		b, _ := nextNew()
		for a != nil || b != nil {
			p := earlier(a, b)
			excluded := isExcluded(cmp.Or(p.old, p.new), exclude)
			if !excluded && !yield(p) {
				return
			}
			closed := excluded || isClosed(p.old) || isClosed(p.new)
			if p.old != nil {
				a = advance(a, closed, nextOld)
			}
			if p.new != nil {
				b = advance(b, closed, nextNew)
			}
		}
	}
}

// earlier picks the path that comes first. Walks in step are in the same directory if equally deep.
func earlier(old, new *tree.Visit) pair {
	order := cmp.Compare(depth(new), depth(old))
	if order == 0 {
		order = cmp.Compare(old.Name, new.Name)
	}
	switch {
	case order < 0:
		new = nil
	case order > 0:
		old = nil
	}
	return pair{old, new}
}

func depth(v *tree.Visit) (n int) {
	for ; v != nil; v = v.Parent {
		n++
	}
	return n
}

func isClosed(v *tree.Visit) bool { return v != nil && (v.Inode.Locked || v.Barred != "") }

func advance(v *tree.Visit, closed bool, next func() (*tree.Visit, bool)) *tree.Visit {
	if closed {
		v.Skip()
	}
	v, _ = next()
	return v
}

func trouble(v *tree.Visit, flaws []tree.Flaw) string {
	if v.Inode.Locked {
		return v.Inode.WhyLocked().Error()
	}
	return cmp.Or(v.Barred, tree.Trouble(&v.Inode, flaws))
}

func compare(a, b side, p pair, ignore []Aspect) Difference {
	switch {
	case p.old == nil:
		return Difference{Path: p.new.Path(), Kind: Added, NewTrouble: trouble(p.new, nil)}
	case p.new == nil:
		return Difference{Path: p.old.Path(), Kind: Removed, OldTrouble: trouble(p.old, nil)}
	}
	var found changes
	var oldFlaws, newFlaws []tree.Flaw
	old, new := &p.old.Inode, &p.new.Inode
	switch kind := old.Mode.Type(); {
	case kind != new.Mode.Type():
		found.add("", "type", old.Mode.TypeName(), new.Mode.TypeName())
	case old.Locked || new.Locked:
	case kind == tree.Regular:
		var oldSum, newSum string
		oldSum, oldFlaws = digest(a, p.old.ID)
		newSum, newFlaws = digest(b, p.new.ID)
		found.add("", "size", fmt.Sprint(old.Size), fmt.Sprint(new.Size))
		if oldSum != newSum && oldFlaws == nil && newFlaws == nil {
			found = append(found, Change{Field: "content"})
		}
	case kind == tree.Symlink:
		found.add("", "target", old.Target, new.Target)
	case kind == tree.CharDevice, kind == tree.BlockDevice:
		found.add("", "device", fmt.Sprintf("%d:%d", old.Device.Major, old.Device.Minor), fmt.Sprintf("%d:%d", new.Device.Major, new.Device.Minor))
	}
	if old.Mode.Type() == new.Mode.Type() && !old.Synthetic && !new.Synthetic {
		found.attributes(old, new)
		found.add(Links, "links", a.links(p.old.ID), b.links(p.new.ID))
	}
	d := Difference{OldTrouble: trouble(p.old, oldFlaws), NewTrouble: trouble(p.new, newFlaws)}
	d.Changes = slices.DeleteFunc(found, func(c Change) bool { return c.Aspect != "" && slices.Contains(ignore, c.Aspect) })
	switch {
	case d.OldTrouble != "" || d.NewTrouble != "":
		d.Path, d.Kind = p.old.Path(), Unknown
	case len(d.Changes) > 0:
		d.Path, d.Kind = p.old.Path(), Changed
	}
	return d
}

// digest passes over holes, so a huge sparse file costs no more than its data.
func digest(t tree.Tree, id tree.ID) (string, []tree.Flaw) {
	h := sha256.New()
	flaws, _ := tree.Pages(t, id, func(off int64, page []byte) error {
		h.Write(binary.LittleEndian.AppendUint64(nil, uint64(off)))
		h.Write(page)
		return nil
	})
	return string(h.Sum(nil)), flaws
}

type changes []Change

func (c *changes) add(aspect Aspect, field, old, new string) {
	if old != new {
		*c = append(*c, Change{Field: field, Old: old, New: new, Aspect: aspect})
	}
}

func (c *changes) attributes(old, new *tree.Inode) {
	if old.Mode.Type() != tree.Symlink { // a symlink's mode means nothing, and hosts differ in it
		c.add(Modes, "mode", fmt.Sprintf("%04o", old.Mode.Perm()), fmt.Sprintf("%04o", new.Mode.Perm()))
	}
	c.add(Owners, "owner", fmt.Sprintf("%d:%d", old.UID, old.GID), fmt.Sprintf("%d:%d", new.UID, new.GID))
	c.add(Flags, "flags", flagsText(old.Flags), flagsText(new.Flags))
	if old.Pool.Known && new.Pool.Known {
		c.add(Pool, "pool", poolText(old.Pool), poolText(new.Pool))
	}
	// Many formats, and mkfs.ubifs, keep whole seconds only.
	if old.Mtime.Unix() != new.Mtime.Unix() || old.Mtime.Nanosecond() != 0 && new.Mtime.Nanosecond() != 0 {
		c.add(Times, "mtime", old.Mtime.UTC().Format(time.RFC3339Nano), new.Mtime.UTC().Format(time.RFC3339Nano))
	}
	values := map[string][2]string{}
	for side, inode := range []*tree.Inode{old, new} {
		for _, x := range inode.Xattrs {
			both := values[x.Name]
			both[side] = xattrText(x.Value)
			values[x.Name] = both
		}
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if both := values[name]; both[0] != both[1] {
			*c = append(*c, Change{"xattr", name, cmp.Or(both[0], "none"), cmp.Or(both[1], "none"), Xattrs})
		}
	}
}

// xattrText is quoted text or hex, as from getfattr(1).
func xattrText(value []byte) string {
	if bytes.ContainsFunc(bytes.TrimSuffix(value, []byte{0}), func(r rune) bool { return r < ' ' || r > '~' }) {
		return fmt.Sprintf("0x%x", value)
	}
	return `"` + string(value) + `"`
}

func flagsText(f tree.Flags) string { return cmp.Or(strings.Join(f.Names(), ","), "none") }

func poolText(p tree.ReservedPool) string {
	return fmt.Sprintf("%d bytes for %d:%d", p.Size, p.UID, p.GID)
}
