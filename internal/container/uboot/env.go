package uboot

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"

	"flashck/internal/codec/bitflip"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/lazy"
	"flashck/internal/region"
)

// An environment has no magic, and its size is stored nowhere. The CRC is in the CPU's byte order,
// and covers all that follows the header. Only one of two copies has the flags byte.
//
//	crc uint32 | flags uint8 | name=value NUL ... | NUL | padding
const (
	singleHeader, redundantHeader = 4, 5
	paddedHeader                  = 8 // some vendors align the variables
	flagsAt                       = 4

	largestEnvironment = 2 << 20
	// shortestPadding is a run of blank bytes that no list of variables has inside it.
	shortestPadding = 256
)

var envHeaders = []int{singleHeader, redundantHeader, paddedHeader}

type envState uint8

const (
	valid envState = iota
	correctable
	corrupt
)

type environment struct {
	state  envState
	header int
	order  binary.ByteOrder // nil if it is corrupt
	// data is the whole environment, corrected. That of a corrupt one goes as far as its padding does.
	data    []byte
	patches []layer.Patch
}

var variablePattern = lazy.Regexp(`^[\w.#:+/@-]{1,64}=`)

// bootVariables tell U-Boot's variables from the many other lists of that form.
var bootVariables = []string{"bootcmd", "bootdelay", "bootargs", "baudrate", "loadaddr", "ethaddr", "mtdparts", "stdin", "stdout"}

// namesBootVariable looks for one of them at the start of a string, or behind a header.
func namesBootVariable(b []byte) bool {
	for from := 0; ; {
		i := bytes.IndexByte(b[from:], '=')
		if i < 0 {
			return false
		}
		end := from + i
		endsHere := func(name string) bool {
			start := end - len(name)
			return start >= 0 && string(b[start:end]) == name && (start <= redundantHeader || b[start-1] == 0)
		}
		if slices.ContainsFunc(bootVariables, endsHere) {
			return true
		}
		from = end + 1
	}
}

func isText(b []byte) bool {
	return !slices.ContainsFunc(b, func(c byte) bool { return c < 0x80 && !display.IsPlainText(c) && c != 0x1b })
}

// startsVariables is the quick test of a sector.
func startsVariables(b []byte) bool {
	if bytes.IndexByte(b[:min(len(b), 80)], '=') < 0 {
		return false
	}
	return slices.ContainsFunc(envHeaders, func(header int) bool {
		first, _, ends := bytes.Cut(b[header:], []byte{0})
		return ends && variablePattern().Match(first) && isText(first)
	})
}

// readEnvironment reads one at the start of r, which ends where the next known thing starts.
func readEnvironment(r region.Region, where place) *layer.Node {
	b := make([]byte, min(r.Size(), flashSector))
	region.Read(r, b, 0)
	if len(b) < uImageHeaderSize || !startsVariables(b) && !namesBootVariable(b) {
		return nil
	}
	b = make([]byte, min(r.Size(), largestEnvironment))
	region.Read(r, b, 0)
	e := validEnvironment(b)
	if e == nil {
		e = damagedEnvironment(b, where)
	}
	if e == nil {
		return nil
	}
	return &layer.Node{Content: e, Region: region.Slice(r, 0, int64(len(e.data)))}
}

// paddingOf finds the first long run of blank bytes, or the one that ends b.
func paddingOf(b []byte) (start, end int) {
	for start = redundantHeader; start < len(b); start = end {
		for end = start + 1; end < len(b) && b[end] == b[start]; {
			end++
		}
		if isBlank(b[start:start+1]) && (end-start >= shortestPadding || end == len(b)) {
			return start, end
		}
	}
	return len(b), len(b)
}

// orderOf gives the byte order in which b starts with a CRC, or nil.
func orderOf(b []byte, crc uint32) binary.ByteOrder {
	switch crc {
	case le.Uint32(b):
		return le
	case be.Uint32(b):
		return be
	}
	return nil
}

// validEnvironment finds the size at which the CRC holds. Whole sectors are tried first, and then
// any size that ends in the padding.
func validEnvironment(b []byte) *environment {
	if e := validInSectors(b); e != nil {
		return e
	}
	start, end := paddingOf(b)
	for _, header := range envHeaders {
		if header > start || !variablePattern().Match(b[header:]) {
			continue
		}
		crc := crc32.ChecksumIEEE(b[header:start])
		for size := start; ; size++ {
			if order := orderOf(b, crc); order != nil {
				return &environment{header: header, order: order, data: bytes.Clone(b[:size])}
			}
			if size == end {
				break
			}
			crc = ^(crc32.IEEETable[byte(^crc)^b[size]] ^ ^crc>>8)
		}
	}
	return nil
}

func validInSectors(b []byte) *environment {
	for _, header := range envHeaders {
		crc := uint32(0)
		for from, size := header, diskSector; size <= len(b); from, size = size, size+diskSector {
			crc = crc32.Update(crc, crc32.IEEETable, b[from:size])
			if order := orderOf(b, crc); order != nil {
				return &environment{header: header, order: order, data: bytes.Clone(b[:size])}
			}
		}
	}
	return nil
}

// damagedEnvironment must tell one from the defaults that are compiled into a boot loader. Those have
// no CRC before them, lie at any offset, and are followed by more of the program.
func damagedEnvironment(b []byte, where place) *environment {
	start, end := paddingOf(b)
	text := b[:start]
	if start < paddedHeader || start == end || where == anywhere {
		return nil
	}
	if e := correctedEnvironment(b, start); e != nil {
		return e
	}
	const leastPadding = 1024
	hasHeader := !variablePattern().Match(text) && (where == startsPart || startsVariables(b))
	// Padding that is damaged too must still be most of the first sectors.
	sectors := b[:min((start+leastPadding+flashSector-1)&^(flashSector-1), len(b))]
	isPadded := len(sectors)-start >= leastPadding && 10*bytes.Count(sectors[start:], b[start:start+1]) >= 9*(len(sectors)-start)
	if !hasHeader || !isPadded || !namesBootVariable(text) || !mostlyVariables(text, where) {
		return nil
	}
	e := &environment{state: corrupt, header: singleHeader, data: bytes.Clone(b[:max(end&^(diskSector-1), start)])}
	if !variablePattern().Match(text[singleHeader:]) && variablePattern().Match(text[redundantHeader:]) {
		e.header = redundantHeader
	}
	return e
}

// mostlyVariables allows for a sector of damage where a part starts.
func mostlyVariables(text []byte, where place) bool {
	size := 0
	for _, variable := range variablesIn(text[singleHeader:]) {
		size += len(variable) + 1
	}
	return 2*size >= len(text) || where == startsPart && size > 0 && len(text)-size <= diskSector
}

// variablesIn lists the strings that have the form of a variable.
func variablesIn(text []byte) (variables []string) {
	for s := range bytes.SplitSeq(text, []byte{0}) {
		if variablePattern().Match(s) && isText(s) {
			variables = append(variables, string(s))
		}
	}
	return variables
}

// correctedEnvironment tries clean padding, and then one flipped bit in the variables, which end at start.
func correctedEnvironment(b []byte, start int) *environment {
	clean := append(bytes.Clone(b[:start]), bytes.Repeat(b[start:start+1], len(b)-start)...)
	e := validInSectors(clean)
	if listEnd := bytes.Index(b[paddedHeader:start], []byte{0, 0}); e == nil && listEnd >= 0 {
		listEnd += paddedHeader + 2
		e = validInSectors(append(bytes.Clone(b[:listEnd]), bytes.Repeat(b[start:start+1], len(b)-listEnd)...))
	}
	if e == nil && namesBootVariable(b[:start]) {
		e = unflipped(b, start)
	}
	if e == nil {
		return nil
	}
	first, last := 0, len(e.data)
	for first < last && e.data[first] == b[first] {
		first++
	}
	for first < last && e.data[last-1] == b[last-1] {
		last--
	}
	e.state, e.patches = correctable, []layer.Patch{{At: int64(first), Data: e.data[first:last]}}
	return e
}

// commonSizes are the powers of two, and the LEBs of UBI.
var commonSizes = []int{4 << 10, 8 << 10, 16 << 10, 32 << 10, 64 << 10, 126976, 129024, 128 << 10, 253952, 256 << 10, 512 << 10, 1 << 20}

func unflipped(b []byte, start int) *environment {
	_, end := paddingOf(b)
	for _, size := range append(slices.Clone(commonSizes), end&^(diskSector-1)) {
		if size < start || size > end {
			continue
		}
		for _, header := range []int{singleHeader, redundantHeader} {
			crc := crc32.ChecksumIEEE(b[header:size])
			for _, order := range []binary.ByteOrder{le, be} {
				located, found := bitflip.IEEE.Locate(size-header, crc, order.Uint32(b))
				if !found || header+located.Byte > start {
					continue
				}
				e := &environment{header: header, order: order, data: bytes.Clone(b[:size])}
				located.Apply(e.data[header:])
				order.PutUint32(e.data, crc32.ChecksumIEEE(e.data[header:]))
				return e
			}
		}
	}
	return nil
}

// variables are all that the boot loader reads, or of a corrupt environment, those that still have their form.
func (e *environment) variables() []string {
	text := e.data[e.header:]
	if e.state == corrupt {
		return variablesIn(text)
	}
	var variables []string
	for s := range bytes.SplitSeq(text, []byte{0}) {
		if len(s) == 0 || s[0] == region.Erased {
			break
		}
		variables = append(variables, string(s))
	}
	return variables
}
