package check

import (
	"slices"

	"flashck/internal/misread"
	"flashck/scan"
)

func defineMisread(kind misread.Kind, code Code, meaning, cause string) {
	misreadings[kind] = define(Problem{Code: code, Severity: Error, Reading: Misread, Meaning: meaning, Cause: cause, Fix: kind.Remedy()})
}

var misreadings = map[misread.Kind]*Problem{}

func init() {
	defineMisread(misread.WrongFlag, "dump.flag.wrong",
		"A flag gives a geometry or a page layout that the dump's own headers and checksums contradict. The damage that shows is made by the flag.",
		"The value was taken from another chip, or counts in another unit.")
	defineMisread(misread.Converted, "dump.converted",
		"The dump was treated as text, which changed, added or dropped bytes all through it. The flash itself may be sound.",
		"It went through a terminal, an editor, FTP in ASCII mode, `adb shell`, or a redirection in PowerShell.")
	defineMisread(misread.Repeated, "dump.repeated",
		"Parts of the dump are copies of others, and the parts of the chip that belong there were never read.",
		"An address line had no contact, or the programmer was set to a larger chip or another page size.")
	defineMisread(misread.StuckLine, "dump.stuck-line",
		"One bit is the same in every byte of a stretch of the dump, so about half of those bytes are wrong. Flash does not fail in that way.",
		"A data line lost contact for a while, as it does under a clip or in a worn socket.")
	defineMisread(misread.Slipped, "dump.slipped",
		"Bytes were dropped from the dump or added to it, so all that follows is in the wrong place. The flash itself may be sound.",
		"A serial line or a USB link lost data or sent it twice, a message was printed into the stream, or the reader left out a page or a block.")
	defineMisread(misread.Layout, "dump.layout.unknown",
		"The dump holds the chip's pages in a form that flashck does not know, so data and spare bytes are mixed up or out of order. The flash itself may be sound.",
		"The chip was read without its controller, which puts parity between the data, joins pages or inverts bits.")
	defineMisread(misread.Unplaced, "dump.unplaced",
		"Most of the written blocks cannot be placed. Flash seldom fails so widely, so the dump is more likely wrong than the chip.",
		"The page layout is unknown, the data is scrambled, or the contacts were poor.")
	defineMisread(misread.Running, "dump.running",
		"The early part of the dump seems older than the rest, so the filesystem refers to data that is not there. The flash itself may be sound.",
		"The dump was taken while the filesystem was mounted and being written to.")
}

// judgeReading looks for one fault of the dump that would explain the findings. It costs nothing
// unless there are errors, or the scan has seen something odd.
func judgeReading(root *scan.Node, findings []*Finding) *Finding {
	reading := scan.ReadingOf(root)
	errors := slices.DeleteFunc(slices.Clone(findings), func(f *Finding) bool { return f.Problem.Severity != Error })
	if len(errors) == 0 && !reading.IsOdd() {
		return nil
	}
	var places []int64
	for _, f := range errors {
		if reading.Node.Within(f.Node) {
			return nil // a broken container or an unreadable medium is the cause already
		}
		if f.Place.Offset != nil {
			places = append(places, *f.Place.Offset)
		}
	}
	sign := reading.Examine(places)
	if sign == nil {
		return nil
	}
	if sign.Kind == misread.Slipped && slices.ContainsFunc(errors, func(f *Finding) bool { return f.Problem.Reading == Misread }) {
		return nil // the format has said so itself
	}
	c := nodeCheck{node: reading.Node}
	f := c.report(misreadings[sign.Kind], "%s", sign.Evidence)
	if at, ok := reading.Origin(sign); ok {
		f.Place.Offset = &at
	}
	return f
}
