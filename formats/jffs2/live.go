package jffs2

import (
	"iter"
	"maps"
	"slices"
	"sort"
	"sync/atomic"
)

// liveFiles is the inodes of the live tree. A plain file is put together anew each time it is
// asked for, as to keep them all would take as much memory as the nodes do.
type liveFiles struct {
	nodes *nodes
	plain []bool // by the index of an inode's first node
	kept  map[inum]*file
	// latestLarge spares a mount from putting a large file together for each read.
	latestLarge *atomic.Pointer[file]
}

func newLiveFiles(all *nodes) liveFiles {
	return liveFiles{all, make([]bool, len(all.inodes)), map[inum]*file{}, new(atomic.Pointer[file])}
}

func (live liveFiles) firstNode(ino inum) (index int, found bool) {
	index = sort.Search(len(live.plain), func(i int) bool { return live.nodes.inodes[i].ino >= ino })
	return index, index < len(live.plain) && live.nodes.inodes[index].ino == ino
}

func (live liveFiles) has(ino inum) bool {
	first, found := live.firstNode(ino)
	return found && live.plain[first] || live.kept[ino] != nil
}

// put adds a file, or takes note of a change to one.
func (live liveFiles) put(f *file) {
	isPlain := f.isPlain()
	if first, found := live.firstNode(f.ino); found {
		live.plain[first] = isPlain
	}
	if !isPlain {
		kept := *f // so that only these take room on the heap
		live.kept[f.ino] = &kept
	}
}

// isPlain holds for a file that its intact nodes give whole.
func (f *file) isPlain() bool {
	needsJudging := func(n inodeNode) bool { return n.state != intact && n.state != marked }
	return f.damage == nil && f.latest != nil && f.mctime == 0 && !slices.ContainsFunc(f.nodes, needsJudging)
}

// get gives a live file. A change to it lasts only if it is put back.
func (live liveFiles) get(ino inum) *file {
	const fewestLarge = 256 // nodes
	if f := live.kept[ino]; f != nil {
		return f
	}
	if f := live.latestLarge.Load(); f != nil && f.ino == ino {
		return f
	}
	f := &file{ino: ino, nodes: live.nodes.inodesOf(ino)}
	f.lay(isCurrent)
	if len(f.nodes) >= fewestLarge {
		live.latestLarge.Store(f)
	}
	return f
}

// isDirectory is for a live file.
func (live liveFiles) isDirectory(ino inum) bool {
	if f := live.kept[ino]; f != nil {
		return f.dtype == directory
	}
	return latestOf(live.nodes.inodesOf(ino), isCurrent).dtype == directory
}

func (live liveFiles) inums() []inum {
	list := slices.Collect(maps.Keys(live.kept))
	for i, isPlain := range live.plain {
		if isPlain {
			list = append(list, live.nodes.inodes[i].ino)
		}
	}
	slices.Sort(list)
	return list
}

// all yields the files by inode number.
func (live liveFiles) all() iter.Seq[*file] {
	return func(yield func(*file) bool) {
		for _, ino := range live.inums() {
			if !yield(live.get(ino)) {
				return
			}
		}
	}
}
