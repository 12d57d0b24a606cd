package android

import (
	"bytes"
	"crypto/sha256"
	"slices"

	"flashck/internal/region"
)

// A super partition has its geometry at SuperOffset and again 4096 bytes on. Then come the slots
// of metadata, and their backups. Each is under a SHA-256.
const (
	SuperMagic  = "gDla"
	SuperOffset = 4096

	geometryArea  = 4096
	geometrySize  = 52
	metadataMagic = "0PLA"
	firstSlot     = SuperOffset + 2*geometryArea
	minHeaderSize = 128
	maxSlotSize   = 16 << 20
	maxSlots      = 16
	sectorSize    = 512
	maxSectors    = 1 << 40

	// MaxLogical is the most logical partitions, and the most extents of one.
	MaxLogical = 1024
)

// Super is the dynamic partitions of a super partition.
type Super struct {
	Size int64 // of the partition that it was made for
	// Partitions is those that are to be read, which share no bytes.
	Partitions []Logical
	// Damaged is the bad copies of the geometry and of the metadata, each with its sound twin.
	Damaged []Twin
	// Slot is the slot whose metadata is used, and Choice says why.
	Slot   Slot
	Choice Choice

	// tables is what the metadata of slots a and b lists. One that is lost is nil.
	tables [2][]Logical
}

// Logical is a dynamic partition. Those of the inactive slot are usually empty.
type Logical struct {
	Name string
	// Data is nil for an empty partition, and for one that lies on another device.
	Data region.Region
	Size int64 // more than Data's, if the dump ends too soon
	// Standby marks a partition that only the other slot's metadata gives any room.
	Standby bool
	// Elsewhere marks one that has extents, but not such as this super partition can hold.
	Elsewhere bool

	extents []region.Span     // in order
	joined  *region.Patchwork // is Data
}

// Twin is a damaged copy of a structure, and the bytes that belong there.
type Twin struct {
	At    int64
	Sound []byte
}

// OpenSuper returns nil if r does not start with a super partition that has sound metadata.
// It reads the wanted slot if that is sound, and with none wanted, the current one.
func OpenSuper(r region.Region, wanted Slot) *Super {
	s := &Super{}
	geometry := s.either(r, SuperOffset, SuperOffset+geometryArea, geometrySize, soundGeometry)
	if geometry == nil {
		return nil
	}
	slotSize, slots := int64(le.Uint32(geometry[40:])), int64(le.Uint32(geometry[44:]))
	if slotSize < minHeaderSize || slotSize > maxSlotSize || slots > maxSlots {
		return nil
	}
	for slot := range slots {
		if slot > 1 && s.hasTable() {
			break // a third slot is only a spare
		}
		if metadata := s.either(r, firstSlot+slot*slotSize, firstSlot+(slots+slot)*slotSize, slotSize, soundMetadata); metadata != nil {
			s.tables[slot%2] = s.decode(r, metadata)
		}
	}
	if !s.hasTable() {
		return nil
	}
	s.choose(wanted)
	return s
}

func (s *Super) hasTable() bool { return s.tables[0] != nil || s.tables[1] != nil }

// either returns the first sound one of two copies, and notes the other if it is damaged.
func (s *Super) either(r region.Region, primary, backup, size int64, sound func([]byte) []byte) []byte {
	read := func(at int64) []byte {
		b := make([]byte, size)
		region.Read(r, b, at)
		return sound(b)
	}
	first, second := read(primary), read(backup)
	switch {
	case first == nil && second != nil:
		s.Damaged = append(s.Damaged, Twin{primary, second})
		return second
	case first != nil && second == nil && backup+size <= r.Size():
		s.Damaged = append(s.Damaged, Twin{backup, first})
	}
	return first
}

// sealed reports whether b holds its own SHA-256 at the given offset, taken with that field zeroed.
func sealed(b []byte, at int) bool {
	blank := bytes.Clone(b)
	clear(blank[at : at+sha256.Size])
	return sha256.Sum256(blank) == [sha256.Size]byte(b[at:])
}

func soundGeometry(b []byte) []byte {
	if string(b[:4]) != SuperMagic || !sealed(b, 8) {
		return nil
	}
	return b
}

func soundMetadata(b []byte) []byte {
	header, tables := int64(le.Uint32(b[8:])), int64(le.Uint32(b[44:]))
	if string(b[:4]) != metadataMagic || header < minHeaderSize || header+tables > int64(len(b)) ||
		!sealed(b[:header], 12) || sha256.Sum256(b[header:header+tables]) != [sha256.Size]byte(b[48:]) {
		return nil
	}
	return b[:header+tables]
}

// table gives the entries that the descriptor at the given offset of the header points to.
func table(metadata []byte, descriptor int, minSize uint64) [][]byte {
	field := func(at int) uint64 { return uint64(le.Uint32(metadata[at:])) }
	start, count, size := field(8)+field(descriptor), field(descriptor+4), field(descriptor+8)
	if size < minSize || size > maxSlotSize || start+count*size > uint64(len(metadata)) {
		return nil
	}
	return slices.Collect(slices.Chunk(metadata[start:start+count*size], int(size)))
}

func (s *Super) decode(r region.Region, metadata []byte) []Logical {
	listed := []Logical{}
	partitions, extents := table(metadata, 80, 52), table(metadata, 92, 24)
	s.Size = r.Size()
	if devices := table(metadata, 116, 64); len(devices) > 0 {
		s.Size = max(int64(min(le.Uint64(devices[0][16:]), maxSectors*sectorSize)), firstSlot)
	}
	budget := r.Size() // extents may not share bytes, so they cannot hold more than this
	for _, entry := range partitions[:min(len(partitions), MaxLogical)] {
		name, _, _ := bytes.Cut(entry[:36], []byte{0})
		logical := Logical{Name: string(name)}
		first, count := uint64(le.Uint32(entry[40:])), uint64(le.Uint32(entry[44:]))
		if count > 0 && count <= MaxLogical && first+count <= uint64(len(extents)) {
			logical.join(r, extents[first:first+count], &budget)
		}
		logical.Elsewhere = count > 0 && logical.Data == nil
		listed = append(listed, logical)
	}
	return listed
}

func (l *Logical) join(r region.Region, extents [][]byte, budget *int64) {
	const linear = 0
	data := region.NewPatchwork(r)
	for _, extent := range extents {
		sectors, start := le.Uint64(extent), le.Uint64(extent[12:])
		if sectors > maxSectors || start > maxSectors || le.Uint32(extent[20:]) != 0 {
			return
		}
		span := region.SpanOf(int64(start)*sectorSize, int64(sectors)*sectorSize)
		held, cut := span.Intersect(region.Whole(r)), data.Size() < l.Size
		isStored := le.Uint32(extent[8:]) == linear
		if !isStored {
			held = span // zeros have no place, so the end of the dump does not cut them
		}
		l.Size += span.Len()
		if cut {
			continue
		}
		*budget -= held.Len()
		if *budget < 0 {
			return
		}
		if isStored {
			data.Append(held)
			l.extents = append(l.extents, span)
		} else {
			data.AppendRun(held.Len(), [4]byte{})
		}
	}
	l.Data, l.joined = data, data
}
