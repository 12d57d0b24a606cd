package keyfile

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestEachFormOfAKeyIsAmongItsReadings(t *testing.T) {
	for seed := range byte(50) {
		key := make([]byte, 16<<(seed%3))
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(key)
		key[len(key)-1] = "\r\n\x00x"[seed%4]
		inHex, half := fmt.Sprintf("%x", key), len(key)/2
		for name, text := range map[string]string{
			"raw":        string(key),
			"raw, LF":    string(key) + "\n",
			"raw, CRLF":  string(key) + "\r\n",
			"hex":        inHex,
			"folded hex": fmt.Sprintf("%X\r\n%X\r\n", key[:half], key[half:]),
			"keyctl":     ":hex:" + inHex + "\n",
			"C":          "{" + strings.ReplaceAll(fmt.Sprintf("% #x", key), " ", ", ") + "};",
			"UTF-16":     "\xff\xfe" + strings.Join(strings.Split(inHex+"\r\n", ""), "\x00") + "\x00",
			"base64":     "\xef\xbb\xbf" + base64.StdEncoding.EncodeToString(key) + "\n",
			"for a URL":  "The key of unit 7\n" + base64.RawURLEncoding.EncodeToString(key),
		} {
			if !slices.ContainsFunc(readings([]byte(text)), func(got []byte) bool { return bytes.Equal(got, key) }) {
				t.Errorf("%s: %q does not give %x", name, text, key)
			}
		}
	}
}

func FuzzTheFileItselfComesFirst(f *testing.F) {
	f.Add([]byte("0x000102030405060708090a0b0c0d0e0f\n"))
	f.Fuzz(func(t *testing.T, content []byte) {
		if keys := readings(content); !bytes.Equal(keys[0], content) {
			t.Errorf("%q", keys)
		}
	})
}
