package layer

import "strings"

// Description is what a report and info say about a node.
type Description struct {
	Summary string // one line: "UBI, 984 eraseblocks of 128 KiB"
	Facts   []Fact
	Flags   []string // the command-line flags that reproduce what was detected
}

// KindIn gives the first words of a summary, such as "uImage" or "device tree". They name a format that has no Title.
func KindIn(summary string) string {
	for _, detail := range []string{",", ` "`, " of "} {
		summary, _, _ = strings.Cut(summary, detail)
	}
	return summary
}

// Fact is one named property. Scripts read its key in JSON, in snake_case.
type Fact struct {
	Key   string
	Value Value
}

// Value is a Text, Number, Bytes, Bool or Words.
type Value interface{ isValue() }

// The kinds of Value.
type (
	Text   string // may hold an image's own bytes
	Number int64
	Bytes  int64 // a size
	Bool   bool
	Words  []string
)

func (Text) isValue()   {}
func (Number) isValue() {}
func (Bytes) isValue()  {}
func (Bool) isValue()   {}
func (Words) isValue()  {}

// FactOf is a short way to write a Fact.
func FactOf(key string, value Value) Fact { return Fact{key, value} }
