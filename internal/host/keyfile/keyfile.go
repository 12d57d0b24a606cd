// Package keyfile reads a key as people save it: raw, in hex or in base64, with any line ends.
package keyfile

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"flashck/internal/display"
	"flashck/internal/host/textfile"
	"flashck/internal/lazy"
)

// The sizes of an fscrypt master key.
const (
	shortest = 16
	longest  = 64
)

// Read gives each key that the file may stand for. Text can be a raw key too, so only the
// filesystem can tell which is meant.
func Read(path string) ([][]byte, error) {
	const longestFile = 4096 // far more than a key in any form, and far less than a dump given by mistake
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the key: %w", err)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, longestFile+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the key: %w", err)
	}
	if len(content) == 0 || len(content) > longestFile {
		return nil, fmt.Errorf("%s is not a key: give a file that holds the fscrypt master key of %d to %d bytes, raw, in hex or in base64", display.Name(path), shortest, longest)
	}
	return readings(content), nil
}

var (
	// hexFrame is what keyctl, openssl, C and Python put around hex digits.
	hexFrame = lazy.Regexp(`:hex:|0[xX]|\\x|[\s:,;{}"'-]`)
	// base64Frame has the padding too, which some tools leave out.
	base64Frame = lazy.Regexp(`[\s"'=]`)
	urlSafe     = strings.NewReplacer("-", "+", "_", "/")
)

func readings(content []byte) (keys [][]byte) {
	add := func(key []byte, err error) {
		isNew := !slices.ContainsFunc(keys, func(other []byte) bool { return bytes.Equal(key, other) })
		if err == nil && isNew && len(key) >= shortest && len(key) <= longest {
			keys = append(keys, key)
		}
	}
	var lines []string
	for _, line := range textfile.Lines(bytes.NewReader(content)) {
		if text := strings.TrimSpace(string(line)); text != "" && text[0] != '#' {
			lines = append(lines, text)
		}
	}
	// A key may be folded over several lines, or have a title on a line of its own.
	for _, text := range append([]string{strings.Join(lines, "\n")}, lines...) {
		add(hex.DecodeString(hexFrame().ReplaceAllString(text, "")))
		add(base64.RawStdEncoding.DecodeString(urlSafe.Replace(base64Frame().ReplaceAllString(text, ""))))
		add([]byte(text), nil)
	}
	// A raw key may itself end in the byte of a line end.
	for key := content; len(key) > 0 && (key[len(key)-1] == '\n' || key[len(key)-1] == '\r'); {
		key = key[:len(key)-1]
		add(key, nil)
	}
	return append([][]byte{content}, slices.DeleteFunc(keys, func(key []byte) bool { return bytes.Equal(key, content) })...)
}
