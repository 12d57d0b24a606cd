package android

import (
	"encoding/binary"
	"slices"
	"strings"

	"flashck/internal/region"
)

// A device with two slots has metadata for each, and partitions whose names end in _a or _b. An
// update writes only the metadata of the slot that it fills, so what one slot says of the other's
// partitions may be out of date. With Virtual A/B both lie in the same bytes, and only one is current.
// The boot loader keeps the active slot's name outside super, so the content has to tell.

// Slot is "a" or "b".
type Slot string

// The slots.
const (
	SlotA Slot = "a"
	SlotB Slot = "b"
)

// Other is the opposite slot.
func (s Slot) Other() Slot {
	if s == SlotA {
		return SlotB
	}
	return SlotA
}

// Choice says why a slot is the one that is read.
type Choice uint8

const (
	// Only means that the other slot has no partitions of its own, or that it reads the same bytes.
	Only Choice = iota
	// Apart means that each slot has its own bytes. Nothing in super says which is active.
	Apart
	// Fits means that the slots share bytes, and the content fits this one better.
	Fits
	// Outdated means that this slot was asked for, but the content fits the other better.
	Outdated
	// Unknown means that the slots put the same bytes in different orders, and the content fits both.
	Unknown
)

func (s *Super) table(slot Slot) []Logical {
	if slot == SlotB {
		return s.tables[1]
	}
	return s.tables[0]
}

func (l Logical) belongsTo(slot Slot) bool { return strings.HasSuffix(l.Name, "_"+string(slot)) }

// own lists the partitions that a slot's metadata has for that slot.
func (s *Super) own(slot Slot) []Logical {
	return slices.DeleteFunc(slices.Clone(s.table(slot)), func(l Logical) bool { return l.Data == nil || !l.belongsTo(slot) })
}

// Names lists the partitions of a slot that are not empty.
func (s *Super) Names(slot Slot) []string {
	var names []string
	for _, l := range s.own(slot) {
		names = append(names, l.Name)
	}
	return names
}

// HasSnapshots reports whether an update keeps data in copy-on-write partitions, which are not applied.
func (s *Super) HasSnapshots() bool {
	return slices.ContainsFunc(slices.Concat(s.tables[:]...), func(l Logical) bool { return l.Data != nil && strings.HasSuffix(l.Name, "-cow") })
}

func bytesOf(partitions []Logical) region.Spans {
	var all []region.Span
	for _, l := range partitions {
		all = append(all, l.extents...)
	}
	return region.Merge(all)
}

func (l Logical) overlaps(taken region.Spans) bool {
	return slices.ContainsFunc(l.extents, taken.Overlaps)
}

func (s *Super) choose(wanted Slot) {
	s.Slot, s.Choice = s.current()
	if wanted != "" && s.table(wanted) != nil {
		if s.Choice == Fits && wanted != s.Slot {
			s.Choice = Outdated
		} else if s.Choice == Unknown {
			s.Choice = Fits // the user knows
		}
		s.Slot = wanted
	}
	if s.Choice == Outdated || s.Choice == Unknown {
		for _, l := range s.own(s.Slot) {
			l.joined.Distrust(region.Whole(l.joined))
		}
	}
	s.Partitions = slices.Clone(s.table(s.Slot))
	if wanted == "" {
		s.addOtherSlot()
		return
	}
	for i, l := range s.Partitions {
		if l.belongsTo(wanted.Other()) {
			s.Partitions[i] = Logical{Name: l.Name}
		}
	}
}

func (s *Super) current() (Slot, Choice) {
	a, b := s.own(SlotA), s.own(SlotB)
	ofA := bytesOf(a)
	switch {
	case s.table(SlotA) == nil, len(a) == 0 && len(b) > 0:
		return SlotB, Only
	case len(b) == 0:
		return SlotA, Only
	case !slices.ContainsFunc(b, func(l Logical) bool { return l.overlaps(ofA) }):
		return SlotA, Apart
	}
	lead, differ := 0, false
	for _, inA := range a {
		twin := slices.IndexFunc(b, func(l Logical) bool { return l.Name == strings.TrimSuffix(inA.Name, "a")+"b" })
		if twin >= 0 && !slices.Equal(inA.extents, b[twin].extents) {
			lead += inA.fit() - b[twin].fit()
			differ = differ || !slices.Equal(inA.contentExtents(), b[twin].contentExtents())
		}
	}
	switch {
	case !differ:
		return SlotA, Only
	case lead > 0:
		return SlotA, Fits
	case lead < 0:
		return SlotB, Fits
	}
	return SlotA, Unknown
}

// addOtherSlot takes the other slot's partitions from its own metadata, if they have bytes of their own.
func (s *Super) addOtherSlot() {
	other, taken := s.own(s.Slot.Other()), bytesOf(s.own(s.Slot))
	for _, l := range other {
		i := slices.IndexFunc(s.Partitions, func(known Logical) bool { return known.Name == l.Name })
		if i < 0 {
			i, s.Partitions = len(s.Partitions), append(s.Partitions, Logical{})
		}
		l.Standby = s.Partitions[i].Data == nil
		if l.overlaps(taken) {
			l = Logical{Name: l.Name}
		}
		s.Partitions[i] = l
	}
	if len(other) == 0 {
		return
	}
	// What is left of an older layout of that slot has been given to others.
	ofOther := bytesOf(other)
	for i, l := range s.Partitions {
		listed := slices.ContainsFunc(other, func(o Logical) bool { return o.Name == l.Name })
		if l.belongsTo(s.Slot.Other()) && !listed && l.overlaps(ofOther) {
			s.Partitions[i] = Logical{Name: l.Name}
		}
	}
}

// fit grades how well the partition's size agrees with what it holds.
func (l Logical) fit() int {
	const (
		overflows = iota
		unrecognised
		hasRoom
		isExact
	)
	switch size := statedSize(l.Data); {
	case size == 0:
		return unrecognised
	case size > l.Size:
		return overflows
	case size == l.Size, size == sizeInFooter(l.Data):
		return isExact
	}
	return hasRoom
}

// contentExtents is where the partition's filesystem lies, or all of it if it has none.
func (l Logical) contentExtents() []region.Span {
	left := statedSize(l.Data)
	if left == 0 {
		return l.extents
	}
	var spans []region.Span
	for _, e := range l.extents {
		e.End = min(e.End, e.Start+left)
		left -= e.Len()
		if last := len(spans) - 1; last >= 0 && spans[last].End == e.Start {
			spans[last].End = e.End
		} else if !e.Empty() {
			spans = append(spans, e)
		}
	}
	return spans
}

// statedSize is the size in the superblock of an EROFS, ext4 or F2FS filesystem, or zero.
func statedSize(r region.Region) int64 {
	const largestShift = 16
	super := make([]byte, 64)
	region.Read(r, super, 1024)
	blocks := func(countAt int, shift uint32) int64 {
		return int64(le.Uint32(super[countAt:])) << min(shift, largestShift)
	}
	switch {
	case le.Uint32(super) == 0xE0F5E1E2:
		return blocks(36, uint32(super[12]))
	case le.Uint32(super) == 0xF2F52010:
		return blocks(36, le.Uint32(super[16:]))
	case le.Uint16(super[56:]) == 0xEF53:
		return blocks(4, 10+le.Uint32(super[24:]))
	}
	return 0
}

// sizeInFooter is the size of the data by the AVB footer that ends a verified partition, or zero.
func sizeInFooter(r region.Region) int64 {
	footer := make([]byte, 64)
	if region.Read(r, footer, max(r.Size()-int64(len(footer)), 0)); string(footer[:4]) != "AVBf" {
		return 0
	}
	return int64(binary.BigEndian.Uint64(footer[12:]))
}
