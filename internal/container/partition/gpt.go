package partition

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"unicode/utf16"

	"flashck/internal/region"
)

// A GPT has a header in sector 1 and another in the disk's last sector. Each has a CRC-32 of
// its own, and one of its copy of the entries.
const (
	gptMagic      = "EFI PART"
	gptHeaderSize = 92
	gptEntrySize  = 128
	maxEntryBytes = 1 << 20
	maxLBA        = 1 << 48

	atHeaderSize  = 12
	atHeaderCRC   = 16
	atOwnLBA      = 24
	atOtherLBA    = 32
	atFirstUsable = 40
	atLastUsable  = 48
	atEntriesLBA  = 72
	atEntryCount  = 80
	atEntrySize   = 84
	atEntriesCRC  = 88
)

// gptCopy is one header with its entries. Each is nil if it is not sound.
type gptCopy struct {
	header, entries []byte
	sector          int64
}

// offset gives a sector number of the header in bytes.
func (c gptCopy) offset(field int) int64 {
	return int64(min(le.Uint64(c.header[field:]), maxLBA)) * c.sector
}

func sealHeader(header []byte) {
	le.PutUint32(header[atHeaderCRC:], 0)
	le.PutUint32(header[atHeaderCRC:], crc32.ChecksumIEEE(header))
}

func readCopy(r region.Region, at, sector int64) gptCopy {
	c, header := gptCopy{sector: sector}, read(r, at, sector)
	size, stored := int64(le.Uint32(header[atHeaderSize:])), le.Uint32(header[atHeaderCRC:])
	if string(header[:len(gptMagic)]) != gptMagic || size < gptHeaderSize || size > sector || le.Uint64(header[atOwnLBA:]) != uint64(at/sector) {
		return c
	}
	if sealHeader(header[:size]); le.Uint32(header[atHeaderCRC:]) != stored {
		return c
	}
	c.header = header[:size]
	count, each := uint64(le.Uint32(header[atEntryCount:])), uint64(le.Uint32(header[atEntrySize:]))
	if count > 0 && each >= gptEntrySize && count*each <= maxEntryBytes {
		if entries := read(r, c.offset(atEntriesLBA), int64(count*each)); crc32.ChecksumIEEE(entries) == le.Uint32(header[atEntriesCRC:]) {
			c.entries = entries
		}
	}
	return c
}

// GPT reads the table of r from whichever copy is sound, or returns nil if r has none.
func GPT(r region.Region) *Table {
	protective := hasProtectiveMBR(r)
	if !protective && readMBR(r, mbrSize) != nil {
		return nil // a GPT under a real MBR is left over from before
	}
	for _, sector := range []int64{512, 4096, 2048, 1024} {
		primary := readCopy(r, sector, sector)
		backupAt := findBackup(r, primary)
		backup := readCopy(r, backupAt, sector)
		switch {
		case primary.entries != nil:
			t := primary.table()
			// Factory images often end before the backup, or leave its place to the flashing tool.
			if backup.entries != nil {
				t.Own = t.Own.Add(backup.extent())
			} else if backupAt > sector && backupAt+sector <= r.Size() {
				t.Faults = []Fault{{BackupLost, backupAt, t.restore(r, primary, backup, backupAt)}}
			}
			return t
		case backup.entries != nil:
			t := backup.table()
			t.Faults = []Fault{{PrimaryLost, sector, t.restore(r, backup, primary, sector)}}
			return t
		}
	}
	if protective {
		return &Table{SectorSize: mbrSize, Faults: []Fault{{Kind: BothLost, At: mbrSize}}}
	}
	return nil
}

// findBackup allows for an image that was written to a larger disk.
func findBackup(r region.Region, primary gptCopy) int64 {
	if primary.header != nil {
		return primary.offset(atOtherLBA)
	}
	sector := primary.sector
	if entries, _ := readRecord(r, 0, mbrSize); entries[0].kind == typeProtective {
		if at := (entries[0].span.End/mbrSize - 1) * sector; readCopy(r, at, sector).header != nil {
			return at
		}
	}
	return (r.Size()/sector - 1) * sector
}

func (c gptCopy) extent() region.Span {
	own, entries := c.offset(atOwnLBA), c.offset(atEntriesLBA)
	return region.Span{Start: min(own, entries), End: max(own+c.sector, entries+int64(len(c.entries)))}
}

func (c gptCopy) table() *Table {
	t := &Table{SectorSize: c.sector, Own: region.Spans{{End: 2 * c.sector}}.Add(c.extent())}
	number := 0
	for entry := range slices.Chunk(c.entries, int(le.Uint32(c.header[atEntrySize:]))) {
		number++
		first, last := le.Uint64(entry[32:]), le.Uint64(entry[40:])
		unused, validBounds := region.IsZero(entry[:16]), first > 0 && first <= last && last < maxLBA
		if unused || !validBounds || len(t.Partitions) == MaxPartitions {
			continue
		}
		t.Partitions = append(t.Partitions, Partition{
			Span:   region.Span{Start: int64(first) * c.sector, End: int64(last+1) * c.sector},
			Number: number,
			Name:   decodeName(entry[56:gptEntrySize]),
			Type:   fmt.Sprintf("%08x-%04x-%04x-%x-%x", le.Uint32(entry), le.Uint16(entry[4:]), le.Uint16(entry[6:]), entry[8:10], entry[10:16]),
		})
	}
	return t
}

func decodeName(b []byte) string {
	var units []uint16
	for ; len(b) > 0 && le.Uint16(b) != 0; b = b[2:] {
		units = append(units, le.Uint16(b))
	}
	return string(utf16.Decode(units))
}

// restore makes the lost copy, whose header belongs at the given offset, from the sound one. It
// gives nil if that might overwrite something else.
func (t *Table) restore(r region.Region, sound, lost gptCopy, at int64) []Patch {
	sector := sound.sector
	entriesAt, ok := placeEntries(r, sound, lost, at)
	header := bytes.Clone(sound.header)
	le.PutUint64(header[atOwnLBA:], uint64(at/sector))
	le.PutUint64(header[atOtherLBA:], le.Uint64(sound.header[atOwnLBA:]))
	le.PutUint64(header[atEntriesLBA:], uint64(entriesAt/sector))
	sealHeader(header)
	patches := []Patch{{entriesAt, sound.entries}, {at, append(header, make([]byte, int(sector)-len(header))...)}}
	taken := region.Spans{{End: sector}}.Add(sound.extent())
	for _, p := range t.Partitions {
		taken = taken.Add(p.Span)
	}
	for _, p := range patches {
		span := region.SpanOf(p.At, int64(len(p.Data)))
		if !ok || span.Start < 0 || span.End > r.Size() || taken.Overlaps(span) {
			return nil
		}
		taken = taken.Add(span)
	}
	if _, hasMBR := readRecord(r, 0, mbrSize); !hasMBR && at == sector {
		patches = append(patches, protectiveMBR(sound.offset(atOwnLBA)/sector))
	}
	return patches
}

// placeEntries finds where the lost copy's entries lay. Some boards move them, to make room for a boot loader.
func placeEntries(r region.Region, sound, lost gptCopy, headerAt int64) (int64, bool) {
	if lost.header != nil {
		return lost.offset(atEntriesLBA), true
	}
	sector, size := sound.sector, int64(len(sound.entries))
	room := (size + sector - 1) / sector * sector
	usual, moved := headerAt+sector, sound.offset(atFirstUsable)-room
	if headerAt > sector {
		usual, moved = headerAt-room, sound.offset(atLastUsable)+sector
	}
	found := read(r, usual, size)
	if !bytes.Equal(found, sound.entries) && bytes.Equal(read(r, moved, size), sound.entries) {
		return moved, true
	}
	for i, b := range found {
		if b != sound.entries[i] && b != 0 && b != region.Erased {
			return usual, usual == moved
		}
	}
	return usual, true
}

func protectiveMBR(lastLBA int64) Patch {
	b := make([]byte, mbrSize-mbrEntries)
	copy(b, []byte{0, 0, 2, 0, typeProtective, 0xFF, 0xFF, 0xFF, 1})
	le.PutUint32(b[12:], uint32(min(lastLBA, math.MaxUint32)))
	copy(b[len(b)-2:], mbrSignature)
	return Patch{mbrEntries, b}
}
