package tree

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"flashck/internal/region"
)

// The xattrs by which overlayfs marks the files of its upper folder. A mount shows none of them.
const (
	overlayXattrs = "trusted.overlay."
	opaqueXattr   = overlayXattrs + "opaque"   // "y": the lower folder of this name is hidden
	redirectXattr = overlayXattrs + "redirect" // the name or path that this has in the lower tree
	metacopyXattr = overlayXattrs + "metacopy" // only the attributes were copied up
	whiteoutXattr = overlayXattrs + "whiteout" // on a symlink, before Linux 3.18
)

// Overlaid is a read-only tree with the changes that overlayfs keeps in another.
type Overlaid struct {
	Tree // both of them, joined

	root, lowerRoot ID
	// listed has every folder of the upper tree.
	listed map[ID][]Entry
	// below is the lower folder that an upper one is merged with, or the lower file that holds an upper one's data.
	below   map[ID]ID
	covered map[string]bool
}

// Overlay lays a folder of upper, or with "" all of it, over lower. The lost+found of upper comes
// along, as its files may have been in that folder.
func Overlay(lower, upper Tree, folder string) (*Overlaid, error) {
	both := Join([]Part{{"lower", lower}, {"upper", upper}})
	top, err := Lookup(both, path.Join("upper", folder))
	if err != nil {
		return nil, err
	}
	roots := both.ReadDir(both.Root())
	o := &Overlaid{Tree: both, root: top.ID, lowerRoot: roots[0].ID, listed: map[ID][]Entry{}, below: map[ID]ID{}, covered: map[string]bool{}}
	o.below[o.root] = o.lowerRoot
	for v := range Walk(both, &Visit{Entry: top.Entry, Inode: top.Inode}) {
		o.lay(v)
	}
	if lost, found := Search(both.ReadDir(roots[1].ID), "lost+found"); found && folder != "" {
		o.addToRoot(lost)
	}
	return o, nil
}

// lay takes the upper tree's entries, each folder before what it holds.
func (o *Overlaid) lay(v *Visit) {
	if v.Barred != "" {
		return
	}
	isDir := v.Inode.Mode.IsDir()
	if v.Parent != nil {
		lower, linked := o.counterpart(v)
		if linked {
			o.below[v.ID] = lower
		} else {
			o.covered[v.Path()] = true
		}
	}
	if isDir {
		o.listed[v.ID] = o.mergeEntries(v.ID)
	}
}

// counterpart finds what shows through an upper entry.
func (o *Overlaid) counterpart(v *Visit) (ID, bool) {
	opaque, _ := v.Inode.xattr(opaqueXattr)
	if merges := v.Inode.Mode.IsDir() && opaque != "y"; !merges && !isMetacopy(v.Inode) {
		return 0, false
	}
	redirect, _ := v.Inode.xattr(redirectXattr)
	lower, found := o.below[v.Parent.ID]
	names := []string{cmp.Or(redirect, v.Name)}
	if absolute, ok := strings.CutPrefix(redirect, "/"); ok {
		lower, found, names = o.lowerRoot, true, strings.Split(absolute, "/")
	}
	for _, name := range names {
		if !found || !o.Tree.Stat(lower).Mode.IsDir() {
			return 0, false
		}
		var entry Entry
		entry, found = Search(o.Tree.ReadDir(lower), name)
		lower = entry.ID
	}
	return lower, found && o.Tree.Stat(lower).Mode.Type() == v.Inode.Mode.Type()
}

func (o *Overlaid) mergeEntries(dir ID) []Entry {
	upper := o.Tree.ReadDir(dir)
	entries := slices.DeleteFunc(slices.Clone(upper), func(e Entry) bool { return isWhiteout(o.Tree.Stat(e.ID)) })
	if lower, merged := o.below[dir]; merged {
		for _, e := range o.Tree.ReadDir(lower) {
			if _, hidden := Search(upper, e.Name); !hidden {
				entries = append(entries, e)
			}
		}
	}
	Sort(entries)
	return entries
}

// addToRoot numbers the entry if its name is taken.
func (o *Overlaid) addToRoot(e Entry) {
	entries := append(o.listed[o.root], e)
	entries[len(entries)-1].Name = UniqueNames(entries, validForm)[len(entries)-1]
	Sort(entries)
	o.listed[o.root] = entries
}

func isWhiteout(inode Inode) bool {
	mark, _ := inode.xattr(whiteoutXattr)
	return inode.Mode.Type() == CharDevice && inode.Device == Device{} || inode.Mode.Type() == Symlink && mark == "y"
}

func isMetacopy(inode Inode) bool {
	_, marked := inode.xattr(metacopyXattr)
	return marked && inode.Mode.Type() == Regular
}

func (i Inode) xattr(name string) (value string, found bool) {
	for _, x := range i.Xattrs {
		if x.Name == name {
			return string(x.Value), true
		}
	}
	return "", false
}

// Covers reports whether the upper tree has replaced or deleted a path of the lower one.
func (o *Overlaid) Covers(name string) bool {
	for name = path.Join("/", name); name != "/"; name = path.Dir(name) {
		if o.covered[name] {
			return true
		}
	}
	return false
}

// Root is the upper folder.
func (o *Overlaid) Root() ID { return o.root }

// Stat gives the attributes of the upper file, and the doubts of both.
func (o *Overlaid) Stat(id ID) Inode {
	inode := o.Tree.Stat(id)
	if lower, linked := o.below[id]; linked {
		inode.Doubt = cmp.Or(inode.Doubt, o.Tree.Stat(lower).Doubt)
	} else if isMetacopy(inode) {
		inode.Doubt = cmp.Or(inode.Doubt, "its data is in the read-only root, which has no such file")
	}
	isMark := func(x Xattr) bool { return strings.HasPrefix(x.Name, overlayXattrs) }
	if slices.ContainsFunc(inode.Xattrs, isMark) {
		inode.Xattrs = slices.DeleteFunc(slices.Clone(inode.Xattrs), isMark)
	}
	return inode
}

// ReadDir leaves out whiteouts and what they hide.
func (o *Overlaid) ReadDir(dir ID) []Entry {
	if entries, isUpper := o.listed[dir]; isUpper {
		return entries
	}
	return o.Tree.ReadDir(dir)
}

// ReadFile reads the lower file where only its attributes were copied up.
func (o *Overlaid) ReadFile(id ID, span region.Span, emit Emit) ([]Flaw, error) {
	if lower, linked := o.below[id]; linked {
		id, span.End = lower, min(span.End, o.Tree.Stat(id).Size)
	}
	return o.Tree.ReadFile(id, span, emit)
}
