package layer

import (
	"fmt"

	"flashck/internal/display"
)

// Slipped is reported by a format that sees a slip in its own bytes, and else by the search for a misread dump.
var Slipped = &Problem{
	Code: "dump.slipped", Severity: Error, Reading: Misread, Worst: DropsData,
	Summary: "dump lost or gained bytes",
	Meaning: "Bytes were dropped from the dump or added to it, so all that follows is in the wrong place.",
	Cause:   "A serial line or a USB link lost data or sent it twice, a message was printed into the stream, or the reader left out a page or a block.",
	Fix:     "Dump the chip again, more slowly or over a better link, until two dumps agree. If flashck could realign the dump, `convert` or `--repair -o` saves the result.",
}

// Slip is how many bytes a dump has gained, or has lost if it is negative.
type Slip int64

// Distance is the number of bytes, whether gained or lost.
func (s Slip) Distance() int64 { return int64(max(s, -s)) }

// Amount starts a sentence: "The dump lacks 2 bytes".
func (s Slip) Amount() string {
	if s < 0 {
		return fmt.Sprintf("The dump lacks %s", display.Count(s.Distance(), "byte"))
	}
	return fmt.Sprintf("The dump has %s too many", display.Count(s.Distance(), "byte"))
}

// Direction says where that leaves what follows: "too early" or "too late".
func (s Slip) Direction() string {
	if s < 0 {
		return "too early"
	}
	return "too late"
}

// AllowsCopy reports whether a repair may be saved to another file in spite of a fault of the dump:
// the dump is only cut short, or the fault has a fix.
func AllowsCopy(fault Reading, fix Grade) bool {
	return fault == CutShort || fault == Misread && fix != NoFix
}
