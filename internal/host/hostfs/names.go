package hostfs

import (
	"fmt"
	"hash/crc32"
	"path"
	"strings"
	"unicode/utf8"

	"flashck/internal/lazy"
)

// shortName fits every filesystem in use, with room for a number. eCryptfs has the least: 143 bytes.
const shortName = 128

var windowsDevice = lazy.Regexp(`(?i)^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\.|$)`)

// Portable is a valid name in the form that Windows, macOS and FAT can hold: each byte that one
// of them refuses or gives a meaning is written as %XX.
func Portable(name string) string {
	var out strings.Builder
	for at := 0; at < len(name); {
		r, size := utf8.DecodeRuneInString(name[at:])
		switch {
		case r < ' ', strings.ContainsRune(`<>:"/\|?*`, r), r == utf8.RuneError && size == 1,
			at == len(name)-1 && (r == '.' || r == ' '),
			at == 0 && windowsDevice().MatchString(name):
			fmt.Fprintf(&out, "%%%02X", name[at])
		default:
			out.WriteString(name[at : at+size])
		}
		at += size
	}
	return out.String()
}

// Substitute is the name to try after the host has refused the given one: ASCII, portable and short.
func Substitute(name string) string {
	var out strings.Builder
	for _, c := range []byte(Portable(name)) {
		if c > '~' {
			fmt.Fprintf(&out, "%%%02X", c)
		} else {
			out.WriteByte(c)
		}
	}
	if out.Len() <= shortName {
		return out.String()
	}
	stem, extension := splitExtension(out.String())
	tail := fmt.Sprintf("~%08x%s", crc32.ChecksumIEEE([]byte(name)), extension)
	return stem[:shortName-len(tail)] + tail
}

// Numbered is the nth name to try after the given one was taken: "notes~2.txt".
func Numbered(name string, n int) string {
	stem, extension := splitExtension(name)
	return fmt.Sprintf("%s~%d%s", stem, n, extension)
}

func splitExtension(name string) (stem, extension string) {
	const longest = 10
	extension = path.Ext(name)
	if len(extension) > longest || extension == name {
		return name, ""
	}
	return strings.TrimSuffix(name, extension), extension
}
