package ubi

import (
	"fmt"
	"slices"
	"strings"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// A cause is what one finding is about. A problem may have several, such as one in each volume.
type cause struct {
	problem *layer.Problem
	// blocks have one fault each. With none, the cause is one fault that has no place.
	blocks []*Block
	// volume is the one that is affected, if any, and lebs are its parts whose files are.
	volume *Volume
	lebs   []LEB
	// cost is the grade of the fix, if that is not the problem's usual one.
	cost layer.Grade
}

func (u checker) faultsOf(c cause) *layer.Group {
	var faults layer.Faults
	for _, b := range c.blocks {
		faults.Add(layer.Fault{Problem: c.problem, Offset: u.dev.Offset(b.PEB), Cost: c.cost})
	}
	if len(c.blocks) == 0 {
		faults.Add(layer.Fault{Problem: c.problem, Offset: layer.Nowhere, Cost: c.cost})
	}
	return faults.Of(c.problem)
}

// report makes the finding of a cause. With several blocks, its message starts with their numbers.
func (u checker) report(c cause, format string, args ...any) *layer.Finding {
	group, message := u.faultsOf(c), fmt.Sprintf(format, args...)
	if group.Count > 1 {
		message = fmt.Sprintf("PEBs %s: %s", display.List(pebsOf(c.blocks)), strings.ToLower(message[:1])+message[1:])
	}
	// UBI knows no inodes, so its faults have no subjects: the filesystem finds the files by their place.
	f := u.ReportGroup(group, message, func([]layer.Subject) []string { return u.filesIn(c.volume, c.lebs) })
	f.Holder = u.nodeOf(c.volume)
	for _, leb := range c.lebs {
		f.Damaged = append(f.Damaged, c.volume.Span(leb))
	}
	if len(c.blocks) > 0 {
		f.InPEB(int64(c.blocks[0].PEB))
	}
	return f
}

// reportBlocks reports a problem of the blocks, if there are any.
func (u checker) reportBlocks(p *layer.Problem, blocks []*Block, format string, args ...any) {
	if len(blocks) > 0 {
		u.report(cause{problem: p, blocks: blocks}, format, args...)
	}
}

// nodeOf is the node of a volume, or nil for the layout volume and for none.
func (u checker) nodeOf(vol *Volume) *layer.Node {
	if i := slices.Index(u.dev.Volumes, vol); i >= 0 {
		return u.Node.Children[i]
	}
	return nil
}

// filesIn lists the files that lie in the given LEBs of a volume.
func (u checker) filesIn(vol *Volume, lebs []LEB) []string {
	holder := u.nodeOf(vol)
	if holder == nil || len(lebs) == 0 {
		return nil
	}
	var spans []region.Span
	for _, leb := range lebs {
		spans = append(spans, vol.Span(leb))
	}
	for _, child := range holder.Children {
		if filesystem, ok := child.Content.(layer.Filesystem); ok {
			return filesystem.FilesAt(region.Merge(spans))
		}
	}
	return nil
}

// groupBlocks splits blocks by a key, in the order that the keys first appear.
func groupBlocks[K comparable](blocks []*Block, key func(*Block) K) [][]*Block {
	var groups [][]*Block
	index := map[K]int{}
	for _, b := range blocks {
		i, known := index[key(b)]
		if !known {
			i = len(groups)
			index[key(b)] = i
			groups = append(groups, nil)
		}
		groups[i] = append(groups[i], b)
	}
	return groups
}

func pebsOf(blocks []*Block) []PEB {
	pebs := make([]PEB, len(blocks))
	for i, b := range blocks {
		pebs[i] = b.PEB
	}
	return pebs
}

func lebsOf(blocks []*Block) []LEB {
	lebs := make([]LEB, len(blocks))
	for i, b := range blocks {
		lebs[i] = b.VID.LEB()
	}
	return lebs
}
