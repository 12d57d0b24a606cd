package layer

import (
	"slices"

	"flashck/internal/tree"
)

// ReadOnly is a Filesystem that Linux cannot write, and so may have an overlay.
type ReadOnly interface {
	// IsReadOnly only marks the type.
	IsReadOnly()
}

// Overlay is a filesystem that holds the changes to a read-only root.
type Overlay struct {
	Node *Node
	// Folder holds the changes: "upper", or "" for the whole filesystem.
	Folder string
	// Roots are the read-only filesystems nearest to it, the likeliest first.
	Roots []*Node
	// ByPlace is set if nothing marks it as an overlay but that it follows its root.
	ByPlace bool
}

// The names that OpenWrt and its relatives use.
const (
	rootName    = "rootfs"
	overlayName = "rootfs_data"
	upperFolder = "upper"
)

// Overlays lists those at and below top.
func Overlays(top *Node) (overlays []Overlay) {
	if !Holds[ReadOnly](top) {
		return nil
	}
	for n, filesystem := range Each[Filesystem](top) {
		if Is[ReadOnly](n) {
			continue
		}
		files, err := filesystem.Tree(Live)
		if err != nil {
			continue
		}
		o := Overlay{Node: n, Roots: rootsNear(n)}
		upper, found := tree.Search(files.ReadDir(files.Root()), upperFolder)
		switch {
		case found && files.Stat(upper.ID).Mode.IsDir():
			o.Folder = upperFolder
		case n.Label() == overlayName:
		case followsInPartition(n, o.Roots[0]):
			o.ByPlace = true
		default:
			continue
		}
		overlays = append(overlays, o)
	}
	return overlays
}

// rootsNear looks in the innermost layer around n that has any. The likeliest is named rootfs, or is the last before n.
func rootsNear(n *Node) []*Node {
	around := n
	for !Holds[ReadOnly](around) {
		around = around.Parent
	}
	var roots []*Node
	passed := false
	for other := range around.All() {
		passed = passed || other == n
		switch {
		case !Is[ReadOnly](other):
		case passed:
			roots = append(roots, other)
		default:
			roots = slices.Insert(roots, 0, other)
		}
	}
	if i := slices.IndexFunc(roots, func(root *Node) bool { return root.Label() == rootName }); i > 0 {
		roots[0], roots[i] = roots[i], roots[0]
	}
	return roots
}

func followsInPartition(n, root *Node) bool {
	i := slices.Index(n.Parent.Children, n)
	return i > 0 && root.Within(n.Parent.Children[i-1]) && root.Label() == n.Label()
}
