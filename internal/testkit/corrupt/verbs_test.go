package corrupt

import (
	"strings"
	"testing"
)

const digits = "insert text=123456789\n"

func TestVerbs(t *testing.T) {
	for recipe, want := range map[string]string{
		"flip at=2*2-1 bit=1 # why":                      "123656789",
		"fill at=end-2 len=2":                            "1234567\xff\xff",
		"seek text=45\nwrite at=here+1 be16=0x4142":      "1234AB789",
		"write at=8 u8=0x31\nseek hex=31 nth=2\nflip":    "123456780",
		`write at=0 text="a #\x00"`:                      "a #\x0056789",
		"copy from=0 to=6 len=3\ntruncate size=1K-0x3f8": "12345612",
		"insert at=1 len=2 byte=0":                       "1\x00\x0023456789",
		// The published check values of CRC-32, CRC-32/JAMCRC, and the inverses of CRC-32C and CRC-32/CKSUM.
		"insert at=end len=4\nseal ieee len=9":    "123456789\x26\x39\xf4\xcb",
		"insert at=end len=4\nseal ubi len=9":     "123456789\x34\x0b\xc6\xd9",
		"insert at=end len=4\nseal erofs len=9":   "123456789\x7c\x6d\xf9\x1c",
		"insert at=end len=4\nseal qnx6-be len=9": "123456789\x89\xa1\x89\x7f",
	} {
		if c, err := Build(digits + recipe); err != nil || string(c.Image) != want {
			t.Errorf("%q gives %q, error %v; want %q", recipe, c.Image, err, want)
		}
	}
}

func TestMistakesInARecipeAreNamed(t *testing.T) {
	for recipe, want := range map[string]string{
		"flop at=1":         "no such verb",
		"flip at=9":         "outside the image",
		"flip offset=1":     "offset= is not used",
		"fill at=1":         "len= is missing",
		"flip at=1x":        "invalid syntax",
		"seek text=0":       "does not hold",
		"seal md5 len=1":    "not one of the choices",
		"base no-such-base": "no-such-base",
	} {
		if _, err := Build(digits + recipe); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives error %v, want one with %q", recipe, err, want)
		}
	}
}
