package ubifs

import (
	"maps"
	"slices"

	"flashck/internal/namespace"
	"flashck/internal/tree"
)

// doubts are the warnings that the tree gives with its files.
type doubts struct {
	reasons map[Inum]string
	// holes are the files whose holes may be lost blocks.
	holes map[Inum]bool
	// misnamed are the inodes whose path rests on an entry that may be obsolete.
	misnamed map[Inum]bool
}

func newDoubts() *doubts {
	return &doubts{reasons: map[Inum]string{}, holes: map[Inum]bool{}, misnamed: map[Inum]bool{}}
}

// add gives a reason not to trust an inode. The first reason stands.
func (d *doubts) add(inum Inum, why string) {
	if d.reasons[inum] == "" {
		d.reasons[inum] = why
	}
}

// spreadDown doubts what lies below a directory whose name is not sure, as its paths are not either.
func (d *doubts) spreadDown(names *namespace.Tree) {
	queue := slices.Sorted(maps.Keys(d.misnamed))
	for ; len(queue) > 0; queue = queue[1:] {
		for _, e := range names.ReadDir(tree.ID(queue[0])) {
			if child := Inum(e.ID); !d.misnamed[child] {
				d.misnamed[child], queue = true, append(queue, child)
				d.add(child, "a directory above it may have another's name")
			}
		}
	}
}
