package qnx6

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"flashck/internal/layer"
)

// Repair writes a new snapshot, or only the superblocks if the current one is sound.
func (q filesystem) Repair(n *layer.Node) layer.Repair {
	var older Fate
	return layer.Repair{
		Edit: func() (err error) {
			older, err = q.volume.repair(n.Region)
			return err
		},
		Remarks: func() []string { return fateRemarks[older] },
	}
}

var fateRemarks = map[Fate][]string{
	Displaced: {"The QNX6 fix is a new snapshot, and the damaged one becomes the older. If you want what the older one holds now, extract --deleted first."},
	Doubled:   {"Both QNX6 superblocks now describe the same snapshot."},
}

// Fate is what a repair does to the older snapshot.
type Fate uint8

// The older snapshot stays, gives way to the damaged one, or becomes a copy of the current one.
const (
	Kept Fate = iota
	Displaced
	Doubled
)

// Obstacle says why the volume cannot be repaired, or gives nil if it can.
func (v *Volume) Obstacle() error {
	_, err := v.repair(discard{})
	return err
}

type discard struct{}

func (discard) WriteAt(p []byte, _ int64) (int, error) { return len(p), nil }

// repair writes what turns the volume into the tree that Current shows. It never reads what it has
// written, so out may be the volume itself. The superblocks go last.
func (v *Volume) repair(out io.WriterAt) (Fate, error) {
	if err := v.refusal(); err != nil {
		return Kept, err
	}
	s, fate := v.Current(), Kept
	supers := [2]*Superblock{v.Slots[0].Superblock, v.Slots[1].Superblock}
	if s.hasFaults() || s.rebuilt() {
		c := v.newCommit(out)
		repaired := c.write()
		if c.err != nil {
			return Kept, c.err
		}
		// Linux reads the first superblock's trees whichever is newer, so the result goes there.
		// If the damaged snapshot was there too, it moves to the second by a commit of its own.
		serial := v.base.Serial + 1 - uint64(v.Newest())
		supers = [2]*Superblock{repaired.withSerial(serial + 1), v.base.withSerial(serial)}
		if c.overwrote {
			supers[1], fate = repaired.withSerial(serial), Doubled
		} else if !s.rebuilt() {
			fate = Displaced
		}
	} else if v.other() == nil {
		supers[1-v.Newest()], fate = v.base.withSerial(max(v.base.Serial, 1)-1), Doubled
	}
	return fate, v.writeSuperblocks(out, supers)
}

// refusal gives the reasons that need no trial of the repair.
func (v *Volume) refusal() error {
	unknown := v.Current().Unknown
	if other := v.other(); other != nil {
		unknown = cmp.Or(unknown, other.unknown())
	}
	switch {
	case v.slip.By != 0:
		return errors.New("the dump has lost or gained bytes")
	case v.Truncated():
		return errors.New("the dump ends before the volume does")
	case unknown != "":
		return fmt.Errorf("it has %s, which flashck does not know", unknown)
	case v.Current().overBudget:
		return fmt.Errorf("its files point to more than %d times the blocks that it has", pointersPerBlock)
	case v.base.Serial > math.MaxUint64-2:
		return errors.New("its serial can go no higher")
	}
	return nil
}

func (v *Volume) writeSuperblocks(out io.WriterAt, supers [2]*Superblock) error {
	for i, slot := range slices.Backward(v.Slots[:]) {
		if slot.State == Intact && supers[i] == slot.Superblock {
			continue
		}
		offsets := []int64{slot.Offset}
		if slot.hasSpare {
			offsets = append(offsets, slot.Offset+spareCopyOffset)
		}
		for _, offset := range offsets {
			if _, err := out.WriteAt(supers[i].encode(), offset); err != nil {
				return err
			}
		}
	}
	return nil
}
