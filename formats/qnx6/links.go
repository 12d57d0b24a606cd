package qnx6

import (
	"slices"

	"flashck/internal/layer"
	"flashck/internal/tree"
)

// A hard link is usually just one more entry for an inode. Linux's description of the format has a
// second form: the entry still names the target, but the link also takes an inode, which has no
// blocks and a special mode bit. Which bit is not published.

// mayBeLink reports whether an inode has no blocks, and a mode that no empty file has. The word
// after the mode is a link count, which that description takes for more mode bits.
func (in inode) mayBeLink() bool {
	const extendedModeBits = 0xFF00
	hasBlocks := slices.ContainsFunc(in.pointers[:], func(b Block) bool { return b != noBlock })
	return !hasBlocks && (!in.mode.Valid() || in.mode.Type() == tree.Symlink || in.links&extendedModeBits != 0)
}

// dropLinkInodes takes the inodes of such links out of the tree, where they would be files with no
// name. It does so only if there is a second name for each of them.
func (n *naming) dropLinkInodes() {
	if !slices.ContainsFunc(n.ordered, func(f *file) bool { return len(f.runs) == 0 && (f.damage != nil || f.links > 0xFF) }) {
		return
	}
	names, secondNames := make(map[InodeNumber]int, len(n.links)), 0
	for _, l := range n.links {
		number := InodeNumber(l.Child)
		secondNames += count(names[number] > 0 && !n.files[number].mode.IsDir())
		names[number]++
	}
	links := map[InodeNumber]bool{}
	for _, f := range n.ordered {
		if names[f.number] == 0 && !f.mode.IsDir() && n.inodeIn(n.tableBlock(f.number), f.number).mayBeLink() {
			links[f.number] = true
		}
	}
	if len(links) == 0 || len(links) > secondNames {
		return
	}
	for number := range links {
		n.Sparse -= count(n.files[number].size > 0 && n.files[number].mode.Type() == tree.Regular)
		delete(n.files, number)
	}
	n.ordered = slices.DeleteFunc(n.ordered, func(f *file) bool { return links[f.number] })
	n.withdrawFaults(func(f layer.Fault) bool { return links[inodeOf(f)] })
	n.linkInodes, n.Unknown = int64(len(links)), "hard links with inodes of their own"
}
