package diff

import (
	"path"
	"slices"
	"strings"

	"flashck/internal/tree"
)

// Counterpart finds the filesystem of a device that a lone tree should be compared with: the only
// one, or the one that has most names at its top in common. It gives nil if device is no such
// folder of volumes, or if there is no telling.
func Counterpart(device, lone tree.Tree) *tree.Visit {
	var best *tree.Visit
	most := -1
	for v := range tree.Walk(device, tree.Top(device)) {
		if v.Inode.Synthetic || !v.Inode.Mode.IsDir() {
			continue
		}
		v.Skip()
		switch shared := sharedNames(device.ReadDir(v.ID), lone); {
		case shared > most:
			best, most = v, shared
		case shared == most:
			best = nil
		}
	}
	if best == nil || best.Parent == nil {
		return nil
	}
	return best
}

// Mirrors reports whether a folder has the layout that an extract of the device would give it. One
// name does not tell, as a root filesystem often has a mount point that is named after a volume.
func Mirrors(folder, device tree.Tree) bool {
	volumes := sharedNames(device.ReadDir(device.Root()), folder)
	if v := Counterpart(device, folder); v != nil && sharedNames(device.ReadDir(v.ID), folder) > volumes {
		return false
	}
	return volumes > 0
}

func sharedNames(entries []tree.Entry, other tree.Tree) (count int) {
	theirs := other.ReadDir(other.Root())
	for _, e := range entries {
		if _, found := tree.Search(theirs, e.Name); found {
			count++
		}
	}
	return count
}

// Below gives the folder v of t as a tree of its own.
func Below(t tree.Tree, v *tree.Visit) tree.Tree { return subtree{t, v.ID} }

type subtree struct {
	tree.Tree
	root tree.ID
}

func (s subtree) Root() tree.ID { return s.root }

// Pattern is a shell pattern. With a slash it matches a path from the root, and without one, a name anywhere.
type Pattern string

// Validate is called by kong.
func (p Pattern) Validate() error {
	_, err := path.Match(string(p), "")
	return err
}

func (p Pattern) matches(v *tree.Visit) bool {
	pattern, name := strings.TrimSuffix(string(p), "/"), v.Name
	if strings.Contains(pattern, "/") {
		pattern, name = path.Join("/", pattern), v.Path()
	}
	matched, _ := path.Match(pattern, name)
	return matched && v.Parent != nil
}

func isExcluded(v *tree.Visit, patterns []Pattern) bool {
	return slices.ContainsFunc(patterns, func(p Pattern) bool { return p.matches(v) })
}
