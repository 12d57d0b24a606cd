package hexlog

import (
	"bytes"

	"flashck/internal/lazy"
)

var (
	// escapes are colours and cursor moves, window titles (xterm's and screen's), and changes of mode or character set.
	escapes = lazy.Regexp(`\x1b(\[[0-9;?]*[A-Za-z]|[\]k][^\x07\x1b]*(\x07|\x1b\\)|[()][0-9A-Z]|[=>78cM])`)
	// Terminal programs and ts put the time before each line: in brackets, as a date and a time, or in seconds.
	timestamp = lazy.Regexp(`^(?:\[[^\]]{3,40}\]` +
		`|(?:(?:\pL{2,5}\.? +){1,2}\d\d? +|\d[\d/.-]+[ T_])?\d\d?:\d\d:\d\d(?:[.,:](\d+))?(?:Z| ?[+-]\d\d:?\d\d\b| [AP]M)?(?::| ->)?` +
		`|\d{1,10}\.(\d{3,}):?)`)
	// joinedAddress is the digits of a fraction of a second, and then an address with no space between.
	// Nine digits are nanoseconds.
	joinedAddress = lazy.Regexp(`^\d[0-9a-fA-F]{9,}: `)
)

// clean takes away what the terminal program added to a line.
func clean(line []byte) []byte {
	if bytes.IndexByte(line, 0x1B) >= 0 {
		line = escapes().ReplaceAll(line, nil)
	}
	line = bytes.TrimSpace(line)
	if mayHaveStamp(line) {
		line = bytes.TrimSpace(line[stampLength(line):])
	}
	return line
}

// mayHaveStamp spares most rows the regular expression.
func mayHaveStamp(line []byte) bool {
	const longestDate, longestSeconds = 26, 11
	hasTime := bytes.Count(line[:min(len(line), longestDate)], []byte(":")) > 1
	return hasTime || bytes.HasPrefix(line, []byte("[")) || bytes.IndexByte(line[:min(len(line), longestSeconds)], '.') > 0
}

func stampLength(line []byte) int {
	const shortAddress, longAddress = 8, 16
	match := timestamp().FindSubmatchIndex(line)
	if match == nil {
		return 0
	}
	fraction := max(match[2], match[4])
	if fraction < 0 {
		return match[1]
	}
	digits := len(joinedAddress().Find(line[fraction:])) - len(": ")
	if digits <= 0 {
		return match[1]
	}
	if digits > longAddress+1 {
		return fraction + digits - longAddress
	}
	return fraction + digits - shortAddress
}
