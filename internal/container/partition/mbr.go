package partition

import (
	"fmt"
	"slices"

	"flashck/internal/region"
)

// An MBR is one sector with four 16-byte entries at 446, and 55 AA at its end. An extended
// partition is a chain of such records, each with one logical partition and a link to the next.
const (
	mbrSize        = 512
	mbrEntries     = 446
	mbrEntrySize   = 16
	mbrSignature   = "\x55\xaa"
	typeProtective = 0xEE
	firstLogical   = 5
)

type mbrEntry struct {
	kind byte
	span region.Span // from the record's base
}

func (e mbrEntry) extended() bool { return e.kind == 0x05 || e.kind == 0x0F || e.kind == 0x85 }

// readRecord fails for a boot sector that has the signature but code in place of entries.
func readRecord(r region.Region, at, sectorSize int64) (entries [4]mbrEntry, ok bool) {
	sector := read(r, at, mbrSize)
	for i := range entries {
		b := sector[mbrEntries+i*mbrEntrySize:]
		if b[0]&0x7F != 0 {
			return entries, false
		}
		if b[4] != 0 {
			entries[i] = mbrEntry{b[4], region.SpanOf(int64(le.Uint32(b[8:]))*sectorSize, int64(le.Uint32(b[12:]))*sectorSize)}
		}
	}
	return entries, string(sector[mbrSize-2:]) == mbrSignature
}

func hasProtectiveMBR(r region.Region) bool {
	entries, ok := readRecord(r, 0, mbrSize)
	for _, e := range entries {
		if ok && e.kind == typeProtective {
			return true
		}
	}
	return false
}

// MBR reads the table at the start of r, or returns nil if there is no believable one. An MBR does
// not state its sector size. The size that is taken puts most partitions where recognised content starts.
func MBR(r region.Region, recognised func(region.Region) bool) *Table {
	best := readMBR(r, mbrSize)
	if best == nil || fillsDisk(r) {
		return best
	}
	most := best.evidence(r, recognised)
	for _, sectorSize := range []int64{4096, 2048, 1024} {
		if t := readMBR(r, sectorSize); t != nil {
			if evidence := t.evidence(r, recognised); evidence > most {
				best, most = t, evidence
			}
		}
	}
	return best
}

// fillsDisk reports whether, in sectors of 512 bytes, a partition ends in the second half of r.
func fillsDisk(r region.Region) bool {
	entries, _ := readRecord(r, 0, mbrSize)
	return slices.ContainsFunc(entries[:], func(e mbrEntry) bool { return e.span.End > r.Size()/2 && e.span.End <= r.Size() })
}

// evidence counts the records of the table, and the partitions whose content bears them out.
func (t *Table) evidence(r region.Region, recognised func(region.Region) bool) int {
	count := len(t.Own)
	for _, p := range t.Partitions {
		if p.Start < r.Size() && recognised(region.Slice(r, p.Start, p.Len())) {
			count++
		}
	}
	return count
}

func readMBR(r region.Region, sectorSize int64) *Table {
	entries, ok := readRecord(r, 0, sectorSize)
	if !ok {
		return nil
	}
	t := &Table{SectorSize: sectorSize, Own: region.Spans{{End: mbrSize}}}
	taken := region.Spans{{End: mbrSize}}
	for i, e := range entries {
		if e.span.Empty() {
			continue
		}
		if taken.Overlaps(e.span) {
			return nil
		}
		taken = taken.Add(e.span)
		if !e.extended() {
			t.addEntry(e, 0, i+1)
		}
	}
	if !taken.Overlaps(region.Span{Start: mbrSize, End: r.Size()}) {
		return nil
	}
	for _, e := range entries {
		if e.extended() && !e.span.Empty() {
			t.followChain(r, e.span)
		}
	}
	return t
}

func (t *Table) addEntry(e mbrEntry, base int64, number int) {
	t.Partitions = append(t.Partitions, Partition{Span: e.span.Shift(base), Number: number, Type: fmt.Sprintf("0x%02x", e.kind)})
}

func (t *Table) followChain(r region.Region, container region.Span) {
	number := firstLogical
	for at, records := container.Start, 0; at >= 0; records++ {
		record := region.SpanOf(at, mbrSize)
		entries, ok := readRecord(r, at, t.SectorSize)
		if !ok || t.Own.Overlaps(record) || at >= container.End || records == MaxPartitions {
			t.Faults = append(t.Faults, Fault{Kind: BrokenChain, At: at})
			return
		}
		t.Own = t.Own.Add(record)
		next := int64(-1)
		for _, e := range entries {
			switch {
			case e.span.Empty():
			case e.extended() && next < 0:
				next = container.Start + e.span.Start
			case !e.extended() && e.span.Start > 0 && number < MaxPartitions:
				t.addEntry(e, at, number)
				number++
			}
		}
		at = next
	}
}
