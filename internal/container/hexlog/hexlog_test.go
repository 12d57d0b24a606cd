package hexlog

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/internal/host/spool"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

func tryDecode(t *testing.T, text string, limit int64) (*Log, error) {
	out, err := spool.Create(&spool.Budget{Limit: limit})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { out.Close() })
	return Decode(out, region.Bytes([]byte(text)))
}

func decode(t *testing.T, text string) ([]byte, *Log) {
	t.Helper()
	log, err := tryDecode(t, text, 1<<20)
	if err != nil || !Detect(region.Bytes([]byte(text))) {
		t.Fatalf("not read as a log; error: %v", err)
	}
	data, _ := io.ReadAll(io.NewSectionReader(log.Image, 0, log.Image.Size()))
	return data, log
}

func wantWhole(t *testing.T, name, text string, want []byte) {
	t.Helper()
	if got, log := decode(t, text); !bytes.Equal(got, want) || len(log.Image.Unknown()) > 0 {
		t.Errorf("%s: %d bytes for %d, unknown %v", name, len(got), len(want), log.Image.Unknown())
	}
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func printable(data []byte) string {
	text := bytes.Clone(data)
	for i, b := range text {
		if b < ' ' || b > '~' {
			text[i] = '.'
		}
	}
	return string(text)
}

// md is "md.l" on a big-endian CPU.
func md(address int64, data []byte) string {
	var out strings.Builder
	for b := range slices.Chunk(data, rowSize) {
		fmt.Fprintf(&out, "%08x: %x %x %x %x    %s\r\n", address, b[:4], b[4:8], b[8:12], b[12:], printable(b))
		address += rowSize
	}
	return out.String()
}

// nandDump shows pages of 512+16 bytes.
func nandDump(raw []byte) string {
	var out strings.Builder
	for i, page := range slices.Collect(slices.Chunk(raw, 528)) {
		fmt.Fprintf(&out, "=> nand dump %x\r\nPage %08[1]x dump:\r\n", i*512)
		for b := range slices.Chunk(page[:512], rowSize) {
			fmt.Fprintf(&out, "\t% x  % x\r\n", b[:8], b[8:])
		}
		fmt.Fprintf(&out, "OOB:\r\n\t% x\r\n\t% x\r\n", page[512:520], page[520:])
	}
	return out.String()
}

func TestWhatUBootPrinted(t *testing.T) {
	want := baseimage.Load(t, "wrapped-erofs")
	for _, width := range []string{"b", "w", "l"} {
		wantWhole(t, width, string(baseimage.Load(t, "wrapped-md."+width)), want)
	}
}

func TestFormsOfALog(t *testing.T) {
	data := noise(4 * 528)
	for _, text := range []string{md(0x80000000, data), nandDump(data)} {
		for name, form := range map[string]string{
			"plain":                  text,
			"CR":                     strings.ReplaceAll(text, "\n", ""),
			"timestamps":             strings.ReplaceAll(text, "\n", "\n[2024-01-02 03:04:05.678] "),
			"ts":                     strings.ReplaceAll(text, "\n", "\nJan 02 03:04:05 "),
			"ts -s":                  strings.ReplaceAll(text, "\n", "\n00:00:05 "),
			"ts %.s":                 strings.ReplaceAll(text, "\n", "\n1704164645.678901 "),
			"ISO 8601":               strings.ReplaceAll(text, "\n", "\n2024-01-02T03:04:05+0100 "),
			"no space":               strings.ReplaceAll(text, "\n", "\n03:04:05"),
			"no space, milliseconds": strings.ReplaceAll(text, "\n", "\n03:04:05.678"),
			"no space, brackets":     strings.ReplaceAll(text, "\n", "\n[03:04:05:678]"),
			"nanoseconds":            strings.ReplaceAll(text, "\n", "\n03:04:05.678901234: "),
			"titles":                 strings.ReplaceAll(text, "\n", "\n\x1b]0;me@host: ~ a b c\x07\x1bkminicom\x1b\\\x1b(B"),
			"colours":                strings.ReplaceAll(text, "\n", "\x1b[0m\n\x1b[32m\x00"),
			"stray lines":            strings.ReplaceAll(text, "\n", "\neth0: link up\n"),
			"UTF-16":                 "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00"),
			"twice":                  text + "=> \n" + text,
		} {
			wantWhole(t, name, form, data)
		}
	}
}

func TestOtherTools(t *testing.T) {
	data := noise(128)
	wantWhole(t, "hexdump -C", hex.Dump(data), data)
	wantWhole(t, "a repeated row", hex.Dump(data)+"*\n000000a0\n", slices.Concat(data, data[112:], data[112:]))
}

func TestTheMTDCommand(t *testing.T) {
	rows := func(address int, data []byte) string {
		var out strings.Builder
		for i := 0; i < len(data); i += rowSize {
			fmt.Fprintf(&out, "0x%08x:\t% x  % x \n", address+i, data[i:i+8], data[i+8:i+16])
		}
		return out.String()
	}
	data := noise(maxPageRows*rowSize + 512)
	wantWhole(t, "NOR", fmt.Sprintf("Dump %d data bytes from 0x0:\n", len(data))+rows(0, data), data)
	var nand string
	for page := range 2 {
		nand += fmt.Sprintf("\nDump 2048 data bytes from 0x%08x:\n%sDump 64 OOB bytes from page at 0x%08[1]x:\n%[3]s",
			2048*page, rows(2048*page, data[2112*page:][:2048]), rows(0, data[2112*page+2048:][:64]))
	}
	wantWhole(t, "NAND", nand, data[:2*2112])
}

func TestALogThatStopsHalfWayOwesTheRest(t *testing.T) {
	data := noise(1024)
	first := "=> md.l 80000000 100\n" + md(0x80000000, data[:512])
	for text, want := range map[string]int64{
		first: 512,
		first + "=> md.l 80000000 4\n" + md(0x80000000, data[:16]):                  512,
		first + "=> md 80000200 80\n" + md(0x80000200, data[512:]):                  0,
		"Reading 2048 byte(s) (4 page(s)) at offset 0x0\n" + nandDump(noise(2*528)): 1024,
	} {
		if _, log := decode(t, text); log.Owed != want {
			t.Errorf("%d bytes are owed, want %d, after %q", log.Owed, want, text[len(text)-99:])
		}
	}
}

func TestOneBufferLoadedTwice(t *testing.T) {
	data := noise(1024)
	wantWhole(t, "nand read", "=> nand read 82000000 0 200\n"+md(0x82000000, data[:512])+"=> nand read ${loadaddr} 0x200 0x200\n"+md(0x82000000, data[512:]), data)
}

func TestALookAtRegistersIsLeftOut(t *testing.T) {
	data := noise(512)
	if got, log := decode(t, md(0x44e10000, data[:32])+md(0x80000000, data)); !bytes.Equal(got, data) || log.Stray != 32 {
		t.Errorf("%d bytes, %d stray", len(got), log.Stray)
	}
}

func TestTwoReadingsThatDifferAreDoubted(t *testing.T) {
	data := noise(512)
	_, log := decode(t, md(0, data)+md(32, data[:16]))
	if got := log.Image.Unknown(); !slices.Equal(got, region.Spans{{Start: 32, End: 48}}) {
		t.Errorf("unknown: %v", got)
	}
}

// A serial line loses characters, singly and in bursts.
func TestLostCharactersNeverGiveWrongBytes(t *testing.T) {
	data := noise(8 * 528)
	for kind, text := range map[string]string{"md": md(0x80000000, data), "nand dump": nandDump(data)} {
		for seed := range uint64(400) {
			random := rand.New(rand.NewPCG(seed, 0))
			at, length := len(text)/4+random.IntN(len(text)/2), 1+random.IntN(1<<(seed%9))
			got, log := decode(t, text[:at]+text[at+length:])
			unknown := log.Image.Unknown()
			if len(got) != len(data) || unknown.Len() > 3*528 {
				t.Fatalf("%s without %q: %d bytes, unknown %v", kind, text[at:at+length], len(got), unknown)
			}
			for _, sure := range unknown.Gaps(region.Whole(log.Image)) {
				if !bytes.Equal(got[sure.Start:sure.End], data[sure.Start:sure.End]) {
					t.Errorf("%s: wrong bytes in %v after %q", kind, sure, text[at-70:at]+"✂"+text[at+length:][:70])
				}
			}
		}
	}
}

func TestLimits(t *testing.T) {
	var scattered strings.Builder
	for i := range MaxRuns + 2 {
		fmt.Fprintf(&scattered, "%08x: %016x %016[2]x\n", 32*i, 0)
	}
	if _, err := tryDecode(t, scattered.String(), 1<<30); err == nil || !strings.Contains(err.Error(), "too many gaps") {
		t.Errorf("scattered rows give %v", err)
	}
	if _, err := tryDecode(t, md(0, noise(64))+md(MaxGap, noise(64)), 1<<20); err == nil || !strings.Contains(err.Error(), "--max-unpacked") {
		t.Errorf("rows far apart give %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	rows, page := md(0x100, noise(64)), nandDump(noise(528))
	f.Add("=> nand read 100 0 40\n" + rows)
	f.Add("=> mmc read ${loadaddr} 1 1; md.l 100 20\n" + rows + rows)
	f.Add("sector size 8 KiB\n=> nand read 100 0 4000\nSkipping bad block 0x00000000\n" + md(0x100, []byte("UBI#............")) + md(0x2100, []byte("UBI#............")))
	f.Add(page)
	f.Add("oob size 14 b\nReading 2048 byte(s)\n" + page + strings.ReplaceAll(page, "00000000", "00000001"))
	f.Add("Dump 512 data bytes from 0x0:\n" + hex.Dump(noise(272)) + "Dump 16 OOB bytes\n" + hex.Dump(noise(16)))
	f.Add(hex.Dump(noise(64)) + "*\n00000100\n")
	for _, stamp := range []string{"[03:04:05.678] ", "Jan 02 03:04:05 ", "1704164645.678", "\x1b[32m\x1b]0;title\x07"} {
		f.Add(strings.ReplaceAll(rows, "\n", "\n"+stamp))
	}
	f.Fuzz(func(t *testing.T, text string) {
		const limit = 1 << 20
		Detect(region.Bytes([]byte(text)))
		if log, err := tryDecode(t, text, limit); err == nil && (log.Image.Size() > limit || log.Image.Unknown().Len() > log.Image.Size()) {
			t.Errorf("%d bytes, unknown %v", log.Image.Size(), log.Image.Unknown())
		}
	})
}

func TestRowsAfterASkippedBlockLieOneBlockFurther(t *testing.T) {
	const block, ram = 16 << 10, 0x82000000
	for name, form := range map[string]struct {
		preamble, header string
		assumed          int64
	}{
		"stated":      {preamble: "Device 0: nand0, sector size 16 KiB\r\n"},
		"UBI headers": {header: "UBI#"},
		"no clue":     {assumed: block},
	} {
		chip := noise(6 * block)
		for at := 0; at < len(chip); at += block {
			copy(chip[at:], form.header)
		}
		region.Erase(chip[block : 2*block])
		// The second read starts where the user thinks that the first has ended.
		text := form.preamble + "=> nand read 82000000 0 c000\r\nSkipping bad block 0x00004000\r\n" + md(ram, slices.Concat(chip[:block], chip[2*block:4*block])) +
			"=> nand read 82000000 c000 c000\r\n" + md(ram, chip[3*block:]) + "=> boot\r\nSkipping bad block 0x00010000\r\n"
		wantWhole(t, name, text, chip)
		if _, log := decode(t, text); log.AssumedBlock != form.assumed {
			t.Errorf("%s: a size of %d was assumed", name, log.AssumedBlock)
		}
	}
}
