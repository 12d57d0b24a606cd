package corrupt

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// A line of a recipe is a verb, then words and key=value pairs. Reading one uses it up. After a
// mistake the readers give zeros, so that a verb need not test for errors.
type line struct {
	c      *Case
	verb   string
	words  []string
	values map[string]string
	err    error
}

var (
	tokens = regexp.MustCompile(`#.*|(?:([\w-]+)=)?("(?:[^"\\]|\\.)*"|\S+)`)
	terms  = regexp.MustCompile(`[+-]?[^+-]+`)
)

func parseLine(c *Case, text string) *line {
	l := &line{c: c, values: map[string]string{}}
	for _, token := range tokens.FindAllStringSubmatch(text, -1) {
		key, value := token[1], token[2]
		if strings.HasPrefix(value, `"`) {
			var err error
			value, err = strconv.Unquote(value)
			l.check(err)
		}
		switch {
		case token[0][0] == '#':
		case key != "":
			l.values[key] = value
		case l.verb == "":
			l.verb = value
		default:
			l.words = append(l.words, value)
		}
	}
	return l
}

func (l *line) fail(format string, args ...any) { l.check(fmt.Errorf(format, args...)) }

func (l *line) check(err error) {
	if l.err == nil {
		l.err = err
	}
}

// word is the next word that has no key.
func (l *line) word() string {
	if len(l.words) == 0 {
		l.fail("a word is missing")
		return ""
	}
	word := l.words[0]
	l.words = l.words[1:]
	return word
}

func (l *line) has(key string) bool {
	_, given := l.values[key]
	return given
}

func (l *line) text(key string) string {
	if !l.has(key) {
		l.fail("%s= is missing", key)
	}
	defer delete(l.values, key)
	return l.values[key]
}

// number reads a sum of products, as "7*128K+0x40", in which "here" and "end" are offsets.
func (l *line) number(key string) int64 {
	var sum int64
	for _, term := range terms.FindAllString(l.text(key), -1) {
		product := int64(1)
		if term[0] == '-' {
			product = -1
		}
		for factor := range strings.SplitSeq(strings.TrimLeft(term, "+-"), "*") {
			product *= l.factor(factor)
		}
		sum += product
	}
	return sum
}

func (l *line) factor(text string) int64 {
	switch text {
	case "here":
		return l.c.here
	case "end":
		return int64(len(l.c.Image))
	}
	digits := strings.TrimRight(text, "KMG")
	n, err := strconv.ParseUint(digits, 0, 64)
	l.check(err)
	return int64(n) << map[string]int{"K": 10, "M": 20, "G": 30}[text[len(digits):]]
}

func (l *line) numberOr(key string, fallback int64) int64 {
	if !l.has(key) {
		return fallback
	}
	return l.number(key)
}

// at is the offset that a verb works on: at=, or else "here".
func (l *line) at() int64 { return l.numberOr("at", l.c.here) }

// choose looks a word up among those that a verb knows.
func choose[V any](l *line, word string, choices map[string]V) V {
	choice, known := choices[word]
	if !known {
		l.fail("%q is not one of the choices", word)
	}
	return choice
}
