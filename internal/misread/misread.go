// Package misread finds the traces that a faulty reader, cable or transfer leaves in a dump,
// whatever the dump holds. Each test looks for a regularity that worn flash does not have.
package misread

import (
	"bytes"
	"fmt"
	"iter"

	"flashck/internal/region"
)

// Kind is a way in which a dump can differ from the flash that it was taken of.
type Kind uint8

// The kinds of Sign.
const (
	WrongFlag Kind = iota // a flag contradicts what the dump shows
	Converted             // bytes were changed by their value, as if they were text
	Repeated              // an address line had no effect
	StuckLine             // a data line had no effect
	Slipped               // bytes were dropped or added
	Layout                // the data lies in the pages in a way that is not known
	Unplaced              // most of the data makes no sense, for no reason that can be named
	Running               // the flash changed while it was read
)

// Remedy says how to get a better dump, in whole sentences.
func (k Kind) Remedy() string {
	return [...]string{
		WrongFlag: "Leave the flag out, or give the value that the dump suggests.",
		Converted: "Copy the dump again in binary mode, and compare its checksum at both ends. Over a serial line, send it with XMODEM or as base64.",
		Repeated:  "Check the programmer's address lines and the chip type and size that it is set to, and dump the chip again.",
		StuckLine: "Clean or resolder the contacts of that data line, and dump the chip again until two dumps agree.",
		Slipped:   "Dump the chip again, more slowly or over a better link, until two dumps agree.",
		Layout:    "Dump the chip through the device's own controller, with nanddump or U-Boot, and without spare bytes. If you know the page layout, give --nand and --nand-layout.",
		Unplaced:  "Dump the chip again, if you can through the device's own controller, and compare the two dumps. If they agree, the flash is damaged, and --force repairs it.",
		Running:   "Unmount the filesystem or remount it read-only, or stop in the boot loader, and dump the chip again.",
	}[k]
}

// Sign is the evidence that a dump is misread.
type Sign struct {
	Kind Kind
	// At is where it shows in the region that was searched, or Nowhere.
	At int64
	// Evidence is one or more whole sentences.
	Evidence string
}

// Nowhere is the place of a Sign that concerns the whole dump.
const Nowhere = -1

// NewSign words the evidence as fmt.Sprintf does.
func NewSign(kind Kind, at int64, format string, args ...any) *Sign {
	return &Sign{kind, at, fmt.Sprintf(format, args...)}
}

const chunkSize = 1 << 20

// chunks yields r in pieces of chunkSize, each with up to extra bytes of the next.
func chunks(r region.Region, extra int) iter.Seq2[int64, []byte] {
	return func(yield func(int64, []byte) bool) {
		buffer := make([]byte, min(r.Size(), int64(chunkSize+extra)))
		for at := int64(0); at < r.Size(); at += chunkSize {
			if !yield(at, buffer[:region.Read(r, buffer, at)]) {
				return
			}
		}
	}
}

// Occurrences yields each place of a magic number in r, at any alignment, with up to length
// bytes from there on.
func Occurrences(r region.Region, magic string, length int) iter.Seq2[int64, []byte] {
	wanted := []byte(magic)
	return func(yield func(int64, []byte) bool) {
		for start, b := range chunks(r, max(length, len(magic))) {
			for at := 0; ; at++ {
				next := bytes.Index(b[at:], wanted)
				at += next
				if next < 0 || at >= chunkSize {
					break
				}
				if !yield(start+int64(at), b[at:min(at+length, len(b))]) {
					return
				}
			}
		}
	}
}

func isBlank(b []byte) bool { return region.IsErased(b) || region.IsZero(b) }

// A histogram counts each byte value.
type histogram [256]int64

func (h *histogram) add(b []byte) {
	if len(b) > 0 && isBlank(b) {
		h[b[0]] += int64(len(b))
		return
	}
	for _, c := range b {
		h[c]++
	}
}

func (h *histogram) merge(other *histogram) {
	for value, count := range other {
		h[value] += count
	}
}

// absent lists the values that never occur.
func (h *histogram) absent() []byte {
	var values []byte
	for value, count := range h {
		if count == 0 {
			values = append(values, byte(value))
		}
	}
	return values
}

func (h *histogram) distinct() int { return len(h) - len(h.absent()) }

// sum counts the bytes from first to last.
func (h *histogram) sum(first, last int) (n int64) {
	for _, count := range h[first : last+1] {
		n += count
	}
	return n
}
