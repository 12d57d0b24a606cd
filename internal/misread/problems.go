package misread

import "flashck/internal/layer"

// Problems is this package's part of the catalogue.
var Problems layer.Problems

func define(kind Kind, code layer.Code, summary, meaning, cause string) *layer.Problem {
	return Problems.Define(layer.Problem{
		Code: code, Severity: layer.Error, Reading: layer.Misread,
		Summary: summary, Meaning: meaning, Cause: cause, Fix: kind.Remedy(),
	})
}

var problemOf = map[Kind]*layer.Problem{
	WrongFlag: define(WrongFlag, "dump.flag.wrong", "a flag contradicts the dump",
		"A flag gives a geometry or a page layout that the dump's own headers and checksums contradict. The flag causes the damage that the check sees.",
		"The value was taken from another chip, or counts in another unit."),
	Converted: define(Converted, "dump.converted", "dump was copied as text",
		"The dump was treated as text, which changed, added or dropped bytes all through it.",
		"It went through a terminal, an editor, FTP in ASCII mode, `adb shell`, or a redirection in PowerShell."),
	Repeated: define(Repeated, "dump.repeated", "parts of the dump repeat",
		"Parts of the dump are copies of others, and the parts of the chip that belong there were never read.",
		"An address line had no contact, or the programmer was set to a larger chip or another page size."),
	StuckLine: define(StuckLine, "dump.stuck-line", "a data line was stuck",
		"One bit is the same in every byte of a stretch of the dump, so about half of those bytes are wrong. Flash does not fail in that way.",
		"A data line lost contact for a while, as it does under a clip or in a worn socket."),
	Slipped: Problems.Include(layer.Slipped),
	Layout: define(Layout, "dump.layout.unknown", "page layout is unknown",
		"The dump holds the chip's pages in a form that flashck does not know, so data and spare bytes are mixed up or out of order.",
		"The chip was read without its controller, which arranges data and parity in its own way."),
	Unplaced: define(Unplaced, "dump.unplaced", "most blocks cannot be placed",
		"Most of the written blocks cannot be placed. Flash rarely fails so widely, so the dump is more likely wrong than the chip.",
		"The page layout is unknown, the data is scrambled, or the contacts were poor."),
	Running: define(Running, "dump.running", "device was writing during the dump",
		"The early part of the dump seems older than the rest, so the filesystem refers to data that is not there.",
		"The dump was taken while the filesystem was mounted and being written to."),
}
