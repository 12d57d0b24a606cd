// Package display words names and numbers for people.
package display

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Text escapes whatever in s could forge or hide output: controls, direction overrides and
// invalid UTF-8. Applying it twice changes nothing more.
func Text(s string) string {
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if (r == utf8.RuneError && size == 1) || !strconv.IsPrint(r) {
			quoted := strconv.Quote(s[:size])
			out.WriteString(quoted[1 : len(quoted)-1])
		} else {
			out.WriteString(s[:size])
		}
		s = s[size:]
	}
	return out.String()
}

// Name is Text for a name from an image. It doubles backslashes, so that no two names look alike.
func Name(s string) string { return Text(strings.ReplaceAll(s, `\`, `\\`)) }

// ParseName undoes Name. It fails on a backslash that starts no escape.
func ParseName(s string) (name string, ok bool) {
	var out strings.Builder
	for {
		at := strings.IndexByte(s, '\\')
		if at < 0 {
			return out.String() + s, true
		}
		value, isRune, rest, err := strconv.UnquoteChar(s[at:], 0)
		if err != nil {
			return "", false
		}
		out.WriteString(s[:at])
		if isRune {
			out.WriteRune(value)
		} else {
			out.WriteByte(byte(value))
		}
		s = rest
	}
}

// ShellWord quotes a word, if a shell would change it.
func ShellWord(word string) string {
	isSpecial := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsNumber(r) && !strings.ContainsRune("_@%+=:,./-", r)
	}
	switch {
	case word != "" && !strings.ContainsFunc(word, isSpecial):
		return word
	case Text(word) == word:
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	return "$'" + strings.ReplaceAll(Name(word), "'", `\'`) + "'"
}

// Size gives a number of bytes in binary units: "512 B", "128 KiB", "3.1 MiB".
func Size(bytes int64) string {
	value, unit := float64(bytes), "B"
	for _, next := range []string{"KiB", "MiB", "GiB", "TiB", "PiB", "EiB"} {
		if value < 1023.95 { // anything more would round to 1024
			break
		}
		value, unit = value/1024, next
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f", value), ".0") + " " + unit
}

// Integer is any whole number.
type Integer interface {
	~int | ~int32 | ~int64 | ~uint | ~uint16 | ~uint32 | ~uint64
}

// Number groups digits: "1,204".
func Number[N Integer](n N) string {
	digits := fmt.Sprintf("%d", n)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Count gives a number with its noun: "1 file", "1,204 entries".
func Count[N Integer](n N, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "y") && !strings.HasSuffix(noun, "ey"):
		noun = strings.TrimSuffix(noun, "y") + "ies"
	case strings.HasSuffix(noun, "s"), strings.HasSuffix(noun, "x"), strings.HasSuffix(noun, "ch"), strings.HasSuffix(noun, "sh"):
		noun += "es"
	default:
		noun += "s"
	}
	return Number(n) + " " + noun
}

// List joins the first few items and counts the rest: "7, 9, 12, 13, 20 and 31 more".
func List[T Integer | ~string](items []T) string { return listUpTo(5, items) }

// Choices is List for names that the user must pick from, so it shortens only a very long list.
func Choices(names []string) string { return listUpTo(64, names) }

func listUpTo[T Integer | ~string](shown int, items []T) string {
	var words []string
	for _, item := range items[:min(len(items), shown)] {
		words = append(words, fmt.Sprint(item))
	}
	if len(items) > shown {
		words = append(words, Number(len(items)-shown)+" more")
	}
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " and " + words[last]
	}
	return strings.Join(words, "")
}

// Sentence makes one of a phrase, which may hold an image's own bytes.
func Sentence(phrase string) string {
	phrase = Text(phrase)
	return strings.ToUpper(phrase[:min(len(phrase), 1)]) + phrase[min(len(phrase), 1):] + "."
}

// UUID gives the usual form, with dashes.
func UUID(id [16]byte) string {
	return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}

// IsPlainText reports whether b is printable ASCII, a tab or a line end.
func IsPlainText(b byte) bool {
	printable := b >= ' ' && b <= '~'
	return printable || b == '\n' || b == '\r' || b == '\t'
}
