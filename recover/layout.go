package recover

import (
	"errors"
	"fmt"
	"path"
	"slices"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
	"flashck/scan"
)

// Selection picks among the files of a dump. Its zero value is all the live ones.
type Selection struct {
	// Volume names a volume, a partition or a region's folder. A filesystem in it becomes the root.
	Volume string
	// Paths keeps only these files and directories, each at its own path.
	Paths []string
	View  scan.View
	// Merged gives a read-only root with its overlay applied, as the device sees it.
	Merged bool
	// All adds a file for each part that holds no filesystem, such as a boot loader. All parts then lie side by side.
	All bool
}

// ErrNoFiles means that a selection holds neither a filesystem nor a volume.
var ErrNoFiles = errors.New("no filesystem or volume to read")

// Files gives everything at and below root as one tree. A lone filesystem is its root. A UBI
// device has a folder for each filesystem and a ".bin" file for each other volume. Several
// regions have a folder each.
func Files(root *scan.Node, selection Selection) (tree.Tree, error) {
	files, err := layOut(root, selection)
	if err != nil {
		return nil, err
	}
	return files.Tree, nil
}

// selected is the files of a Selection, and where each filesystem and volume lies among them.
type selected struct {
	tree.Tree
	Selection
	root   *scan.Node
	tops   []*scan.Node
	places map[*scan.Node]string
	beside []part // the filesystems that are left out
	merged *merged
}

func layOut(root *scan.Node, selection Selection) (s *selected, err error) {
	s = &selected{Selection: selection, root: root, tops: []*scan.Node{root}, places: map[*scan.Node]string{}}
	if selection.Volume != "" {
		s.tops, err = selectVolume(root, selection.Volume)
		if err != nil {
			return nil, err
		}
	}
	if selection.Merged {
		return s, s.merge()
	}
	l := layout{view: selection.View, all: selection.All, unreadable: map[*scan.Node]bool{}}
	parts := l.partsOf(s.tops)
	if selection.All {
		others := otherParts(s.tops)
		parts, l.readable = append(parts, others...), l.readable+len(others)
	}
	switch {
	case l.readable == 0 && l.failure != nil:
		return nil, l.failure
	case l.readable == 0 && l.view != scan.Live:
		return nil, scan.ErrNoView
	case len(parts) == 0:
		return nil, ErrNoFiles
	}
	top, beside := topOf(parts)
	if selection.All && len(beside) > 0 {
		top, beside = joinParts("", nil, append([]part{top}, beside...)), nil
	}
	top, beside = reachBeside(top, beside, selection.Paths)
	s.Tree, s.beside = top.Tree, beside
	s.place(top, "/")
	switch {
	case len(selection.Paths) > 0:
		s.Tree, err = tree.Prune(s.Tree, selection.Paths)
	case selection.Volume == "" && slices.ContainsFunc(slices.Collect(root.All()), (*scan.Node).Incomplete):
		s.Tree = incomplete{s.Tree}
	}
	return s, err
}

// place records the path of a part, and of all within it.
func (s *selected) place(p part, at string) {
	if p.node != nil {
		s.places[p.node] = at
	}
	entries := make([]tree.Entry, len(p.inner))
	for i, inner := range p.inner {
		entries[i].Name = inner.Name
	}
	for i, name := range tree.PlainNames(entries) {
		entries[i].Name = name
	}
	for i, inner := range p.inner {
		s.place(inner, path.Join(at, entries[i].Name))
	}
}

// incomplete doubts the root of a dump that lacks a part: no file can stand for a filesystem that is gone.
type incomplete struct{ tree.Tree }

func (t incomplete) Locate(id tree.ID) []tree.Place { return tree.Locate(t.Tree, id) }

func (t incomplete) Stat(id tree.ID) tree.Inode {
	inode := t.Tree.Stat(id)
	if id == t.Root() && inode.Doubt == "" {
		inode.Doubt = "part of the dump is missing, and files may be missing with it"
	}
	return inode
}

func selectVolume(root *scan.Node, name string) ([]*scan.Node, error) {
	var chosen []*scan.Node
	var known []string
	for n := range root.All() {
		if !hasRegionName(n) {
			continue
		}
		isMeant := regionName(n) == name || n.Name == "" && folderName(n) == name
		if isMeant && !slices.ContainsFunc(chosen, n.Within) {
			chosen = append(chosen, n)
		}
		known = append(known, `"`+display.Name(regionName(n))+`"`)
	}
	if len(chosen) == 0 {
		return nil, fmt.Errorf(`no volume is named "%s"; the dump has %s`, display.Name(name), display.Choices(uniqueInOrder(known)))
	}
	return chosen, nil
}

func hasRegionName(n *scan.Node) bool {
	isPool := n.Layer().WrittenAs() == layer.Pool
	isStorage := layer.Is[layer.Filesystem](n.Layer()) || isDevice(n) || isPool
	return n.Name != "" || isStorage || isForeign(n) || isBootPart(n)
}

func uniqueInOrder(words []string) []string {
	seen := map[string]bool{}
	return slices.DeleteFunc(words, func(word string) bool {
		repeated := seen[word]
		seen[word] = true
		return repeated
	})
}

// isStandby matches a partition of the Android slot that is not being read.
func isStandby(n *scan.Node) bool {
	partition, ok := n.Layer().Content.(*container.Partition)
	return ok && partition.Standby
}

func inStandby(n *scan.Node) bool { return n != nil && (isStandby(n) || inStandby(n.Parent)) }

func isDevice(n *scan.Node) bool { return layer.Is[layer.Device](n.Layer()) }

func isForeign(n *scan.Node) bool { return layer.Is[*container.Foreign](n.Layer()) }

// regionName is that of the volume or partition that holds n, or else its format and place.
func regionName(n *scan.Node) string {
	if label := n.Label(); label != "" {
		return label
	}
	return placeName(n)
}

// folderName is regionName, but what the first release saved keeps the name that it had then.
func folderName(n *scan.Node) string {
	for outer := n; outer != nil; outer = outer.Parent {
		switch {
		case outer.Layer().Secondary:
			return regionName(n)
		case outer.Name != "" && !outer.Layer().SecondaryName:
			return outer.Name
		}
	}
	return placeName(n)
}

func placeName(n *scan.Node) string {
	if origin, ok := n.Region.Origin(0); ok {
		return fmt.Sprintf("%s-0x%08x", n.Content.Format(), origin)
	}
	return string(n.Content.Format())
}

type layout struct {
	view     scan.View
	all      bool
	readable int   // filesystems and volumes
	failure  error // of the first filesystem that has no tree
	// unreadable has each filesystem that has none.
	unreadable map[*scan.Node]bool
}

// A part is a filesystem, a volume saved as a file, or a folder of other parts.
type part struct {
	tree.Part
	node  *scan.Node // nil for the folder of a whole dump
	inner []part
	// secondary marks what the first release did not save. It must not move the paths of the rest.
	secondary bool
}

// primaryFirst puts the secondary parts last, so that the others keep their names. It also counts those others.
func primaryFirst(parts []part) (sorted []part, primary int) {
	sorted = slices.DeleteFunc(slices.Clone(parts), func(p part) bool { return p.secondary })
	primary = len(sorted)
	return append(sorted, slices.DeleteFunc(parts, func(p part) bool { return !p.secondary })...), primary
}

func joinParts(name string, n *scan.Node, inner []part) part {
	trees := make([]tree.Part, len(inner))
	for i, p := range inner {
		trees[i] = p.Part
	}
	return part{Part: tree.Part{Name: name, Tree: tree.Join(trees)}, node: n, inner: inner}
}

func (l *layout) partsOf(nodes []*scan.Node) []part {
	var parts []part
	for _, n := range nodes {
		for _, p := range l.parts(n) {
			p.secondary = p.secondary || n.Layer().Secondary
			parts = append(parts, p)
		}
	}
	return parts
}

// parts lists the entries that n adds to the folder that holds it.
func (l *layout) parts(n *scan.Node) []part {
	if filesystem, ok := n.Content.(scan.Filesystem); ok {
		return l.filesystem(n, filesystem)
	}
	parts, primary := primaryFirst(l.partsOf(slices.DeleteFunc(slices.Clone(n.Children), l.omits)))
	if isDevice(n) {
		return []part{joinParts(folderName(n), n, parts)}
	}
	hasFiles := slices.ContainsFunc(parts[:primary], func(p part) bool { return !l.unreadable[p.node] })
	groupsPrimary := primary > 1 && !n.Layer().SecondaryName
	groupsSecondary := primary == 0 && len(parts) > 1
	if n.Name != "" && (groupsPrimary || groupsSecondary) {
		folder := joinParts(n.Name, n, parts)
		folder.secondary = primary == 0
		parts = []part{folder}
	}
	if blob, ok := n.Content.(scan.Blob); ok && !hasFiles && l.view == scan.Live {
		l.readable++
		data := func() (region.Region, []tree.Flaw) {
			stored, flaws := blob.Data()
			return verified(n, stored, flaws)
		}
		parts = append(parts, part{Part: tree.Part{Name: regionName(n) + ".bin", Tree: tree.File(data)}, node: n})
	}
	return parts
}

func (l *layout) omits(n *scan.Node) bool { return isStandby(n) && !l.all }

func (l *layout) filesystem(n *scan.Node, filesystem scan.Filesystem) []part {
	t, err := filesystem.Tree(l.view)
	switch {
	case errors.Is(err, scan.ErrNoView):
		return nil
	case err != nil:
		t = tree.Placeholder("the filesystem cannot be read: " + err.Error())
		l.unreadable[n] = true
		if l.failure == nil {
			l.failure = err
		}
	default:
		l.readable++
	}
	return []part{{Part: tree.Part{Name: folderName(n), Tree: t}, node: n}}
}

// topOf makes a lone filesystem or device the root. Secondary parts beside that are left out, as they would move it.
func topOf(parts []part) (top part, leftOut []part) {
	parts, primary := primaryFirst(parts)
	if t := parts[0].Tree; (len(parts) == 1 || primary == 1) && t.Stat(t.Root()).Mode.IsDir() {
		return parts[0], parts[1:]
	}
	return joinParts("", nil, parts), nil
}
