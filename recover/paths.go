package recover

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"flashck/check"
	"flashck/internal/layer"
	"flashck/internal/tree"
	"flashck/scan"
)

// PathsIn gives a function that spells the Files of a finding as Selection.Paths and the tree of Files take them.
func PathsIn(root *scan.Node) func(*check.Finding) []string {
	var s *selected
	return func(f *check.Finding) []string {
		if s == nil && len(f.Files) > 0 {
			s = everyPlace(root)
		}
		paths := make([]string, len(f.Files))
		for i, file := range f.Files {
			filesystem, file := holderOf(f, file)
			paths[i] = path.Join("/", s.places[filesystem], file)
		}
		return paths
	}
}

// everyPlace also places the filesystems that an extract leaves out.
func everyPlace(root *scan.Node) *selected {
	s, err := layOut(root, Selection{})
	if err != nil {
		return &selected{}
	}
	if len(s.beside) > 0 {
		s.place(joinParts("", nil, s.beside), "/")
	}
	return s
}

// holderOf finds the filesystem of one file. A finding that spans several volumes has their names before its paths.
func holderOf(f *check.Finding, file string) (*scan.Node, string) {
	if filesystem := filesystemOf(f); filesystem != nil {
		return filesystem, file
	}
	holder := cmp.Or(f.Holder, f.Node)
	var likeliest *scan.Node
	for _, n := range outermost[layer.Filesystem](holder) {
		if n.Label() == holder.Label() {
			if likeliest == nil || hasFile(n, file) && !hasFile(likeliest, file) {
				likeliest = n
			}
		} else if folder := "/" + n.Label(); isAtOrBelow(file, folder) {
			return n, strings.TrimPrefix(file, folder)
		}
	}
	return likeliest, file
}

func hasFile(n *scan.Node, file string) bool {
	files, err := n.Content.(scan.Filesystem).Tree(scan.Live)
	if err == nil {
		_, err = tree.Lookup(files, file)
	}
	return err == nil
}

// reachBeside lets paths name the filesystems that are otherwise left out, each by its folder.
func reachBeside(top part, beside []part, paths []string) (part, []part) {
	isBeside := func(name string) bool {
		_, err := tree.Lookup(top.Tree, name)
		return err != nil && slices.ContainsFunc(beside, func(p part) bool { return isAtOrBelow(path.Join("/", name), "/"+p.Name) })
	}
	if len(paths) == 0 || slices.ContainsFunc(paths, func(name string) bool { return !isBeside(name) }) {
		return top, beside
	}
	return joinParts("", nil, beside), []part{top}
}
