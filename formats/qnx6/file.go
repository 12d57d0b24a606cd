package qnx6

import (
	"slices"
	"strings"

	"flashck/internal/region"
)

// file is a live inode of any type.
type file struct {
	attributes
	blockMap
	size   int64
	number InodeNumber
	parent InodeNumber // what ".." names, in a directory
	damage *damage     // nil for a sound file
}

// damage is what is wrong with a file. Its spans count leaves.
type damage struct {
	doubts          []string
	lost, uncertain region.Spans
	// What a commit must write anew.
	rewriteInode, rewriteTree, rewriteEntries bool
	// lacksEntries marks a directory that has lost entries.
	lacksEntries bool
	// nameLost marks a file that is in lost+found.
	nameLost bool
}

// noteDamage gives the record to add to, which makes the file no longer sound.
func (f *file) noteDamage() *damage {
	if f.damage == nil {
		f.damage = &damage{}
	}
	return f.damage
}

func (f *file) doubt(why string) {
	if damage := f.noteDamage(); !slices.Contains(damage.doubts, why) {
		damage.doubts = append(damage.doubts, why)
	}
}

func (f *file) doubts() string {
	if f.damage == nil {
		return ""
	}
	return strings.Join(f.damage.doubts, "; ")
}

func (f *file) lostLeaves() int64 {
	if f.damage == nil {
		return 0
	}
	return f.damage.lost.Len()
}

func (f *file) lacksEntries() bool { return f.damage != nil && f.damage.lacksEntries }
