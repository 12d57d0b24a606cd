package report

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"flashck/internal/display"
)

// Name is bytes from an image or from the command line, which may be anything.
type Name string

// String is the name as people are shown it.
func (n Name) String() string { return display.Name(string(n)) }

// MarshalJSON gives a string. No JSON string can hold what is not UTF-8, so such a name becomes
// an object with the exact bytes.
func (n Name) MarshalJSON() ([]byte, error) {
	if utf8.ValidString(string(n)) {
		return quoteJSON(string(n)), nil
	}
	exact := base64.StdEncoding.EncodeToString([]byte(n))
	return fmt.Appendf(nil, `{"text":%s,"base64":"%s"}`, quoteJSON(n.String()), exact), nil
}

// quoteJSON also escapes the controls and direction overrides that encoding/json lets through to a terminal.
func quoteJSON(s string) []byte {
	out := append(make([]byte, 0, len(s)+2), '"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			out = append(out, '\\', byte(r))
		case strconv.IsPrint(r):
			out = utf8.AppendRune(out, r)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				out = fmt.Appendf(out, `\u%04x`, unit)
			}
		}
	}
	return append(out, '"')
}

func names(raw []string) []Name {
	list := make([]Name, len(raw))
	for i, s := range raw {
		list[i] = Name(s)
	}
	return list
}

// MarshalJSON gives an object whose keys keep their order.
func (facts Facts) MarshalJSON() ([]byte, error) {
	var members [][]byte
	for _, fact := range facts {
		value, err := factJSON(fact.Value)
		if err != nil {
			return nil, err
		}
		members = append(members, fmt.Appendf(nil, "%s:%s", quoteJSON(fact.Key), value))
	}
	return fmt.Appendf(nil, "{%s}", bytes.Join(members, []byte(","))), nil
}

// WriteJSON writes one document.
func WriteJSON(w io.Writer, document *Document) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(document)
}
