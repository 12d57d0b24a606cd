package partition

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"strings"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/fuzzing"
)

func listed(t *Table) string {
	if t == nil {
		return "no table"
	}
	var parts []string
	for _, p := range t.Partitions {
		parts = append(parts, fmt.Sprintf("%d:%s:%#x+%#x", p.Number, p.Name, p.Start, p.Len()))
	}
	for _, f := range t.Faults {
		parts = append(parts, fmt.Sprintf("fault %d at %#x", f.Kind, f.At))
	}
	return strings.Join(parts, " ")
}

func TestTablesOfSfdiskAndSgdisk(t *testing.T) {
	if got := listed(MBR(region.Bytes(baseimage.Load(t, "wrapped-mbr")), unrecognised)); got != "1::0x1000+0x6000 5::0x8000+0xf000 6::0x18000+0x20000" {
		t.Errorf("MBR: %s", got)
	}
	disk := baseimage.Load(t, "wrapped-gpt")
	for name, image := range map[string][]byte{"whole": disk, "without its backup": disk[:224<<10], "on a larger disk": append(disk, make([]byte, 8192)...)} {
		if got := listed(GPT(region.Bytes(image))); got != "1:vendor:0x8000+0x10000 2:données:0x18000+0x20000" {
			t.Errorf("GPT %s: %s", name, got)
		}
	}
}

func TestABootSectorIsNoTable(t *testing.T) {
	if table := MBR(region.Bytes(baseimage.Load(t, "wrapped-fat")), unrecognised); table != nil {
		t.Error(listed(table))
	}
}

func TestEitherCopyOfAGPTRestoresTheOther(t *testing.T) {
	sound := baseimage.Load(t, "wrapped-gpt")
	for _, at := range []int{512, 512 + atEntriesLBA, 1024 + 40, len(sound) - 33*512, len(sound) - 512, len(sound) - 512 + atOtherLBA} {
		disk := bytes.Clone(sound)
		disk[at] ^= 1
		for _, fault := range GPT(region.Bytes(disk)).Faults {
			for _, patch := range fault.Cure {
				copy(disk[patch.At:], patch.Data)
			}
		}
		if !bytes.Equal(disk, sound) {
			t.Errorf("damage at %#x is not mended", at)
		}
	}
}

// chain is an extended partition whose record i links to record next(i).
func chain(records int, next func(int) int) region.Region {
	disk := make([]byte, (2*records+3)*mbrSize)
	entry := func(sector, slot int, kind byte, start, length int) {
		b := disk[sector*mbrSize:]
		copy(b[mbrSize-2:], mbrSignature)
		b = b[mbrEntries+slot*mbrEntrySize:]
		b[4] = kind
		le.PutUint64(b[8:], uint64(start)|uint64(length)<<32)
	}
	entry(0, 0, 5, 1, 2*records+2)
	for i := range records {
		entry(1+2*i, 0, 0x83, 1, 1)
		entry(1+2*i, 1, 5, 2*next(i), 2)
	}
	return region.Bytes(disk)
}

func TestAChainEndsAtALoopOrTheLimit(t *testing.T) {
	if got := listed(MBR(chain(2, func(i int) int { return 1 - i }), unrecognised)); got != "5::0x400+0x200 6::0x800+0x200 fault 0 at 0x200" {
		t.Error(got)
	}
	if table := MBR(chain(2*MaxPartitions, func(i int) int { return i + 1 }), unrecognised); len(table.Partitions) > MaxPartitions || len(table.Faults) != 1 {
		t.Errorf("%d partitions, %d faults", len(table.Partitions), len(table.Faults))
	}
}

func TestMTDParts(t *testing.T) {
	for text, want := range map[string]string{
		"1m(boot),-(ubi)": "0:boot:0x0+0x100000 1:ubi:0x100000+0x300000",
		"mtdparts=mtdparts=omap2-nand.0:128k(SPL)ro,0x20000@1M(a:b, c)rolk,010;\n": "0:SPL:0x0+0x20000 1:a:b, c:0x100000+0x20000 2::0x120000+0x8",
		"pci:0000:00:01.0:-@8m(late)":               "0:late:0x800000+0x0",
		"nand:1m(a);spi:-(b)":                       "several chips",
		"nand:-(a),1m(b)":                           "follows the one that takes the rest",
		"nand:1x(a)":                                "expected SIZE",
		"nand:1m(a),":                               "expected SIZE",
		"nand:99999999999g":                         "out of range",
		strings.Repeat("1k,", MaxPartitions) + "1k": "out of range",
	} {
		table, err := MTDParts(text, 4<<20)
		if got := listed(table); got != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%.60q gives %s, error %v; want %s", text, got, err, want)
		}
	}
}

func wantSane(t *testing.T, table *Table, size int64) {
	if table == nil {
		return
	}
	for _, p := range table.Partitions {
		if p.Start < 0 || p.End < p.Start {
			t.Errorf("partition %d is %v", p.Number, p.Span)
		}
		for _, fault := range table.Faults {
			for _, patch := range fault.Cure {
				if span := region.SpanOf(patch.At, int64(len(patch.Data))); span.Start < 0 || span.End > size || !span.Intersect(p.Span).Empty() {
					t.Errorf("a cure writes to %v, beside a partition at %v", span, p.Span)
				}
			}
		}
	}
}

// FuzzTables changes an MBR with its chain, or both copies of a GPT, and renews the checksums of those that sealed has a bit for.
func FuzzTables(f *testing.F) {
	gpt, mbr := baseimage.Load(f, "wrapped-gpt"), baseimage.Load(f, "wrapped-mbr")
	end := int64(len(gpt))
	headers, entries := []int64{512, end - 512}, []int64{1024, end - 33*512}
	subjects := map[bool]fuzzing.Subject{
		true: {Image: gpt, Structures: region.Spans{
			{Start: mbrEntries, End: headers[0] + gptHeaderSize}, region.SpanOf(entries[0], 2*gptEntrySize),
			region.SpanOf(entries[1], 2*gptEntrySize), region.SpanOf(headers[1], gptHeaderSize),
		}},
		false: {Image: mbr, Structures: fuzzing.Structures(mbr)},
	}
	f.Add(true, uint8(3), subjects[true].Seed())
	f.Add(false, uint8(0), subjects[false].Seed())
	f.Fuzz(func(t *testing.T, isGPT bool, sealed uint8, input []byte) {
		disk := subjects[isGPT].With(input)
		for i, at := range headers {
			if header := disk[at:][:gptHeaderSize]; isGPT && sealed>>i&1 != 0 {
				size := min(le.Uint32(header[atEntryCount:])*le.Uint32(header[atEntrySize:]), 128*gptEntrySize)
				le.PutUint32(header[atEntriesCRC:], crc32.ChecksumIEEE(disk[entries[i]:][:size]))
				sealHeader(header)
			}
		}
		wantSane(t, GPT(region.Bytes(disk)), int64(len(disk)))
		wantSane(t, MBR(region.Bytes(disk), unrecognised), int64(len(disk)))
	})
}

func FuzzMTDParts(f *testing.F) {
	f.Add("nand:1m@0x100(boot)ro,-(ubi)")
	f.Add("quiet mtdparts=nor:4k(a b),-(c);nand:1m(d) rw")
	f.Fuzz(func(t *testing.T, text string) {
		table, _ := MTDParts(text, 1<<20)
		for _, table := range append(InCommandLine(text, 1<<20), table) {
			wantSane(t, table, 1<<20)
		}
	})
}

func unrecognised(region.Region) bool { return false }
