package encoded

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/internal/host/spool"
	"flashck/internal/region"
)

func decoded(t *testing.T, text string) (data []byte, found damage, ok bool) {
	r := region.Bytes([]byte(text))
	l, ok := detect(r)
	if !ok {
		return nil, damage{}, false
	}
	out, err := spool.Create(&spool.Budget{Limit: 1 << 30})
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	if found, err = l.decode(out, r); err != nil {
		t.Fatal(err)
	}
	data, _ = io.ReadAll(io.NewSectionReader(out, 0, out.Size()))
	return data, found, true
}

func sample() []byte {
	data := make([]byte, 10_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data[1024:])
	return data
}

func folded(text string, width int) string {
	return string(bytes.Join(slices.Collect(slices.Chunk([]byte(text), width)), []byte("\n"))) + "\n"
}

func TestFormsOfTheText(t *testing.T) {
	data := sample()
	oneLine := base64.StdEncoding.EncodeToString(data)
	usual := folded(oneLine, 76)
	for name, text := range map[string]string{
		"76 wide":          usual,
		"70 wide":          folded(oneLine, 70),
		"one line":         oneLine,
		"a mark, one line": "\xef\xbb\xbf" + oneLine + "\r\n",
		"UTF-16":           "\xff\xfe" + strings.Join(strings.Split(usual, ""), "\x00"),
		"uuencode -m":      "begin-base64 644 dump\n" + folded(oneLine, 60) + "====\n",
		"certutil":         "-----BEGIN CERTIFICATE-----\r\n" + folded(oneLine, 64) + "-----END CERTIFICATE-----\r\n",
		"a console":        "# base64 /dev/mtd3\n" + usual[:770] + "[ 12.5] eth0: link up\n" + usual[770:] + "# exit\nlogout\n",
		"xxd -p":           folded(hex.EncodeToString(data), 60),
	} {
		if got, found, _ := decoded(t, text); !bytes.Equal(got, data) || found.cut || len(found.unsure) > 0 {
			t.Errorf("%s: %d bytes, %+v", name, len(got), found)
		}
	}
}

func TestOtherTextIsLeftAlone(t *testing.T) {
	if _, _, ok := decoded(t, strings.Repeat("This is a line of a boot log.\n", 999)+folded(strings.Repeat("Zm9v", 300), 64)); ok {
		t.Error("a log with a certificate in it was taken for a dump")
	}
}

// Whole lines that are lost leave no trace, and the check says so.
func TestLostCharactersNeverGiveWrongBytes(t *testing.T) {
	data := sample()
	text := folded(base64.StdEncoding.EncodeToString(data), 76)
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		at, length := len(text)/4+random.IntN(len(text)/2), 1+random.IntN(76)
		got, found, _ := decoded(t, text[:at]+text[at+length:])
		for _, sure := range found.unsure.Gaps(region.Span{End: int64(len(got))}) {
			if !bytes.HasPrefix(data[sure.Start:], got[sure.Start:sure.End]) {
				t.Errorf("without %q: wrong bytes in %v", text[at:at+length], sure)
			}
		}
	}
}

func TestAStrayCharacterCostsOneLine(t *testing.T) {
	text := []byte(folded(base64.StdEncoding.EncodeToString(sample()), 76))
	text[77*40+30] = '?'
	if _, found, _ := decoded(t, string(text)); !slices.Equal(found.unsure, region.Spans{region.SpanOf(57*40, 57)}) || found.firstLine != 41 {
		t.Errorf("%+v", found)
	}
}

func TestALineFullOfNoiseKeepsItsPlace(t *testing.T) {
	for _, line := range []int{0, 40} {
		text := []byte(folded(base64.StdEncoding.EncodeToString(sample()), 76))
		for at := 10; at < 76; at += 20 {
			text[77*line+at] = '#'
		}
		got, found, _ := decoded(t, string(text))
		if len(got) != len(sample()) || !slices.Equal(found.unsure, region.Spans{region.SpanOf(57*int64(line), 57)}) {
			t.Errorf("line %d: %d bytes, %+v", line, len(got), found)
		}
	}
}

// FuzzDecode puts its input around and between lines that are enough to be taken for a dump.
func FuzzDecode(f *testing.F) {
	f.Add(false, uint8(76), "begin-base64 644 dump\n", "Zm9v\nYg==\n", "====\n")
	f.Add(false, uint8(64), "# base64 /dev/mtd3\n", "[ 12.5] eth0: link up\n", "Zm9vY")
	f.Add(true, uint8(60), "", "0123456789abcdef0123456789?bcdef0123456789abcdef0123456789ab\n", "012")
	f.Fuzz(func(t *testing.T, inHex bool, width uint8, before, middle, after string) {
		digits := map[bool]string{false: "Zm9v", true: "3f0a"}[inHex]
		full := folded(strings.Repeat(digits, 304), max(int(width), 1))
		got, found, ok := decoded(t, before+full+middle+full+after)
		if ok && (len(got) == 0 || found.unsure.Within(region.Span{End: int64(len(got))}).Len() != found.unsure.Len()) {
			t.Errorf("%d bytes, %+v", len(got), found)
		}
	})
}
