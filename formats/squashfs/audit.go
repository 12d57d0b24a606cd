package squashfs

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"sync"

	"flashck/internal/codec"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/parallel"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// In a valid image no two blocks overlap, so the check reads each byte once.
const (
	dataBudgetBase    = 16 << 20
	dataBudgetPerByte = 4
)

// An audit is what decoding all the data shows.
type audit struct {
	damage
	failures map[block]error
	// flips has the bit to invert in a block. It is proved unless the block is among the failures.
	flips map[block]correction
	// blanked has the runs of erased or zero bytes that reach out of a damaged stream.
	blanked region.Spans
}

// A usedBlock is a block, and how much of it the files use.
type usedBlock struct {
	block
	need int32
}

// allExtents yields each extent that can be found, with its inode.
func (s *survey) allExtents() iter.Seq2[*inode, extent] {
	return func(yield func(*inode, extent) bool) {
		for _, r := range s.found {
			in, _ := s.inode(r)
			if in.kind != regularType {
				continue
			}
			for e := range s.extents(&in) {
				if !e.isLost() && !yield(&in, e) {
					return
				}
			}
		}
	}
}

// usedBlocks lists each block once, in order. Files with the same content share theirs.
func (s *survey) usedBlocks() []usedBlock {
	var blocks []usedBlock
	for in, e := range s.allExtents() {
		used := usedBlock{e.block, e.block.length}
		if e.inFragment {
			used.need = int32(s.fragmentUse[in.fragment])
		}
		if len(blocks) == 0 || blocks[len(blocks)-1] != used {
			blocks = append(blocks, used)
		}
	}
	slices.SortFunc(blocks, func(a, b usedBlock) int { return cmp.Or(compareBlocks(a.block, b.block), cmp.Compare(a.need, b.need)) })
	return slices.Compact(blocks)
}

func compareBlocks(a, b block) int {
	return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.word, b.word), cmp.Compare(a.length, b.length))
}

func (s *survey) takeAudit() *audit {
	a := &audit{failures: map[block]error{}, flips: map[block]correction{}}
	defer s.audited.Store(true)
	blocks, budget := s.usedBlocks(), dataBudgetBase+dataBudgetPerByte*s.Size()
	for i, b := range blocks {
		budget -= b.stored().Len()
		if budget < 0 {
			a.faults.Add(layer.Fault{Problem: limitExceeded, Offset: b.start, Detail: "the data blocks overlap many times over"})
			blocks = blocks[:i]
			break
		}
	}
	var mutex sync.Mutex
	parallel.Workers(len(blocks), func() func(int) {
		buffer := newBuffer(s.blockSize())
		return func(i int) {
			data, err := s.decodeData(buffer, blocks[i].block)
			if err == nil && len(data) < int(blocks[i].need) {
				err = codec.ErrLength
			}
			if err != nil {
				mutex.Lock()
				defer mutex.Unlock()
				a.failures[blocks[i].block] = err
			}
		}
	})
	failed := slices.DeleteFunc(slices.Clone(blocks), func(b usedBlock) bool { return a.failures[b.block] == nil })
	a.correctData(s, failed)
	a.followBlanks(s.image, blocks)
	a.report(s)
	return a
}

// report gives a fault for each block that failed, and the files that it holds.
func (a *audit) report(s *survey) {
	if len(a.failures) == 0 {
		return
	}
	for _, b := range slices.SortedFunc(maps.Keys(a.failures), compareBlocks) {
		a.add(dataCorrupt, b.stored(), "%s is damaged: %s", b, whyNot(a.failures[b]))
	}
	for in, e := range s.allExtents() {
		if a.failures[e.block] != nil && (!errors.Is(a.failures[e.block], errBlanked) || a.blanked.Overlaps(e.dependsOn())) {
			a.faults.Of(dataCorrupt).Absorb(layer.Fault{Subjects: []layer.Subject{{ID: tree.ID(in.ref)}}})
		}
	}
}

func (b block) String() string {
	kind := "data block"
	if b.isFragment() {
		kind = "fragment"
	}
	return fmt.Sprintf("a %s of %s", kind, display.Size(b.stored().Len()))
}
