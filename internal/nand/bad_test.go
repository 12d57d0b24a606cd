package nand

import (
	"slices"
	"testing"

	"flashck/internal/region"
)

func TestMarkers(t *testing.T) {
	mark := func(page int, value byte) func([]byte) {
		return func(block []byte) { block[page*2112+2048] = value }
	}
	for _, c := range []struct {
		name   string
		damage func(block []byte)
		bad    bool
	}{
		{"first page", mark(0, 0), true},
		{"second page", mark(1, 0), true},
		{"last page", mark(blockPages-1, 0), true},
		{"not zero", mark(0, 0xF0), true},
		{"all zeros", func(block []byte) { clear(block) }, true},
		{"erased but for the marker", func(block []byte) { region.Erase(block); block[2048] = 0 }, true},
		{"one flipped bit over data", mark(0, 0xFB), false},
		{"a page that makers do not mark", mark(2, 0), false},
		{"a ruined second page", func(block []byte) { copy(block[2112:], noise(seeded(1), 2112)) }, false},
	} {
		for _, m := range []model{linuxBCH8, gpmiBCH8, {"qcom-bch4", common, qualcommNANDC(msb13(4), 528, physical)}} {
			t.Run(c.name+"/"+m.layout, func(t *testing.T) {
				data := content(seeded(20), common, 8)
				raw := m.dump(data)
				c.damage(m.block(raw, 3))
				chip, dump := detect(t, raw, Options{Geometry: "2048+64"})
				if bad := chip.Bad(); slices.Equal(bad, []int64{3}) != c.bad || len(bad) > 1 {
					t.Fatalf("the bad blocks are %v", bad)
				}
				if !c.bad {
					return
				}
				block := region.SpanOf(3*chip.BlockSize(), chip.BlockSize())
				region.Erase(data[block.Start:block.End])
				expectBytes(t, "the data", chip, data)
				must(t, chip.Scrub())
				if region.Write(chip, []byte("edit"), block.Start) == nil || dump.Changed() {
					t.Error("the bad block was written to")
				}
			})
		}
	}
}

// putTable writes a bad-block table as Linux does, with its tag in the spare area or before the entries.
func putTable(block []byte, tag string, version byte, inData bool, bad ...int) {
	header, page := append([]byte(tag), version), blank(2048)
	entries := page
	if inData {
		entries = page[copy(page, header):]
	}
	for _, n := range bad {
		entries[n/4] &^= 1 << (n % 4 * 2) // worn out
	}
	region.Erase(block)
	if copy(block, linuxBCH4.encode(common, page)); !inData {
		copy(block[2048+8:], header)
	}
}

var linuxBCH4 = model{"linux-bch4", common, parityLast(msb13(4), 512, maskedParity)}

func TestNewerBadBlockTableCounts(t *testing.T) {
	for _, inData := range []bool{false, true} {
		data := content(seeded(21), common, 16)
		region.Erase(data[12*blockPages*2048:])
		raw := linuxBCH4.dump(data)
		putTable(linuxBCH4.block(raw, 15), "Bbt0", 255, inData, 2)
		putTable(linuxBCH4.block(raw, 14), "1tbB", 0, inData, 2, 7)
		linuxBCH4.block(raw, 9)[2048] = 0 // Linux goes by the table alone
		chip, _ := detect(t, raw, Options{})
		if chip.Table == nil || chip.Table.Block != 14 || !slices.Equal(chip.Bad(), []int64{2, 7}) {
			t.Fatalf("the table is %v, and the bad blocks are %v", chip.Table, chip.Bad())
		}
		reserved := region.SpanOf(12*chip.BlockSize(), 4*chip.BlockSize())
		if !slices.Equal(chip.BadBlocks(reserved), region.Spans{reserved}) || region.Write(chip, []byte("edit"), reserved.Start) == nil {
			t.Error("the table's blocks are not kept from other use")
		}

		copy(linuxBCH4.block(raw, 14)[100:], noise(seeded(22), 100))
		if chip, _ = detect(t, raw, Options{}); !slices.Equal(chip.Bad(), []int64{2}) {
			t.Errorf("with the newer table unreadable, the bad blocks are %v", chip.Bad())
		}
	}
}

func TestDriversKeepTheTablesTagInTheirOwnPlaces(t *testing.T) {
	for _, c := range []struct {
		driver, main, mirror string
		tag, version, block  int
	}{
		{"fsl_ifc", "Bbt0", "1tbB", 2, 6, 14},
		{"fsl_elbc", "Bbt0", "1tbB", 11, 15, 14},
		{"mxc", "Bbt0", "1tbB", 0, 4, 14},
		{"pl35x", "Bbt0", "1tbB", 4, 20, 14},
		{"marvell", "MVBbt0", "1tbBVM", 8, 14, 9},
	} {
		data := content(seeded(24), common, 16)
		region.Erase(data[8*blockPages*2048:])
		raw := linuxBCH4.dump(data)
		put := func(n int, tag string, version byte, bad ...int) {
			block := linuxBCH4.block(raw, n)
			putTable(block, "\xff", 0xFF, false, bad...)
			copy(block[2048+c.tag:], tag)
			block[2048+c.version] = version
		}
		put(15, c.main, 1, 2)
		put(c.block, c.mirror, 2, 2, 7)
		chip, _ := detect(t, raw, Options{})
		if _, state := chip.Block(int64(c.block)); state != Reserved || !slices.Equal(chip.Bad(), []int64{2, 7}) {
			t.Errorf("%s: the bad blocks are %v, and the table's has state %d", c.driver, chip.Bad(), state)
		}
	}
}

func TestStuckDataLineMarksNoBlock(t *testing.T) {
	for bit := range 8 {
		raw := linuxBCH8.dump(content(seeded(25), common, 16))
		region.Erase(linuxBCH8.block(raw, 4))
		linuxBCH8.block(raw, 5)[2048] = 0
		for i := 3 * blockPages * 2112; i < 6*blockPages*2112; i++ {
			raw[i] &^= 1 << bit
		}
		if chip, _ := detect(t, raw, Options{}); !slices.Equal(chip.Bad(), []int64{5}) {
			t.Errorf("with D%d low, the bad blocks are %v", bit, chip.Bad())
		}
	}
}

func TestTableDoesNotOverruleSoundDataInPartOfAChip(t *testing.T) {
	data := content(seeded(23), common, 13)
	raw := linuxBCH4.dump(data)
	putTable(linuxBCH4.block(raw, 12), "Bbt0", 1, true, 2)
	if chip, _ := detect(t, raw, Options{}); chip.Table == nil || len(chip.Bad()) > 0 {
		t.Errorf("the table is %v, and the bad blocks are %v", chip.Table, chip.Bad())
	}
}
