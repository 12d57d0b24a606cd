package nand

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"flashck/internal/codec/ecc"
)

// A layout that no table lists has a name that spells it out, as docs/methods.md describes:
//
//	data=0-511+525-1036:marker=1050:bch=8/0x201b/msb:word=0-511/512-524/ff:word=525-1036/1037-1049/ff

const (
	maxCodewords = 64 // the size of a codewordSet
	maxPadding   = 32 // bits after the parity
	// maxUncovered bytes of data may lie in no codeword, as one that has made way for the marker may.
	maxUncovered = 4
	erasedMask   = "erased"
)

var orderNames = []string{ecc.MSBFirst: "msb", ecc.LSBFirst: "lsb"}

func isSpelled(name string) bool { return strings.HasPrefix(name, "data=") }

// title is the name, or a few words in the place of one that is spelled out.
func (l *Layout) title() string {
	switch {
	case !isSpelled(l.Name) && (l.Known() || strings.HasPrefix(l.Name, Unknown)):
		return l.Name
	case !isSpelled(l.Name):
		return l.Name + " with unknown"
	case l.Known():
		return fmt.Sprintf("custom layout with BCH-%d", l.Strength())
	}
	return "custom layout with unknown"
}

// A bchCode is what ecc.BCH is made from.
type bchCode struct {
	polynomial ecc.Polynomial
	strength   int
	order      ecc.Order
}

func (b bchCode) code() ecc.Code { return ecc.BCH(b.polynomial, b.strength, b.order) }

// spell gives the name of a layout. The code counts only if the layout has codewords.
func (l *Layout) spell(b bchCode) string {
	parts := []string{"data=" + l.data.String()}
	if l.marker != noMarker {
		parts = append(parts, fmt.Sprintf("marker=%d", l.marker))
	}
	if len(l.codewords) == 0 {
		return strings.Join(parts, ":")
	}
	parts = append(parts, fmt.Sprintf("bch=%d/%#x/%s", b.strength, b.polynomial, orderNames[b.order]))
	for _, w := range l.codewords {
		parts = append(parts, strings.TrimSuffix(fmt.Sprintf("word=%s/%s/%s", w.message, w.parity, w.spellMask(b.code())), "/"))
	}
	if len(l.fixed) > 0 {
		parts = append(parts, fmt.Sprintf("fixed=%s/%x", l.fixed, l.fixedBytes))
	}
	if l.subpages {
		parts = append(parts, "subpages")
	}
	return strings.Join(parts, ":")
}

// simpleMasks are the names of the masks that controllers commonly have.
var simpleMasks = []string{"", erasedMask, "ff"}

func (w codeword) spellMask(code ecc.Code) string {
	for _, name := range simpleMasks {
		if mask, _ := w.parseMask(code, name); bytes.Equal(mask, w.mask) {
			return name
		}
	}
	return hex.EncodeToString(w.mask)
}

// parseMask takes one byte for all, or one for each byte of the parity.
func (w codeword) parseMask(code ecc.Code, text string) ([]byte, error) {
	mask := make([]byte, (w.parity.bits()+7)/8)
	given, err := hex.DecodeString(text)
	switch {
	case text == erasedMask:
		message := make([]byte, (w.message.bits()+7)/8)
		copyBits(message, w.lead(), erasedBytes, 0, w.message.bits(), code.Order())
		code.Encode(mask, message)
		invert(mask)
	case err != nil || len(given) > 1 && len(given) != len(mask):
		return nil, fmt.Errorf("a mask is %q, or 1 or %d bytes in hex", erasedMask, len(mask))
	case len(given) == 1:
		mask = bytes.Repeat(given, len(mask))
	default:
		copy(mask, given)
	}
	for bit := w.parity.bits(); bit%8 != 0; bit++ {
		mask[bit/8] &^= code.Order().Mask(bit)
	}
	return mask, nil
}

func (es extents) String() string {
	place := func(bit, usual int) string {
		if bit%8 == usual {
			return strconv.Itoa(bit / 8)
		}
		return fmt.Sprintf("%d.%d", bit/8, bit%8)
	}
	var parts []string
	for _, e := range es {
		if e.at%8 == 0 && e.bits == 8 {
			parts = append(parts, place(e.at, 0))
		} else {
			parts = append(parts, place(e.at, 0)+"-"+place(e.end()-1, 7))
		}
	}
	return strings.Join(parts, "+")
}

func (g Geometry) parseExtents(text string) (extents, error) {
	place := func(text string, usual uint64) (int, bool) {
		byteText, bitText, hasBit := strings.Cut(text, ".")
		at, err := strconv.ParseUint(byteText, 10, 16)
		bit := usual
		if hasBit && err == nil {
			bit, err = strconv.ParseUint(bitText, 10, 3)
		}
		return int(8*at + bit), err == nil && int(at) < g.Stride()
	}
	var es extents
	for item := range strings.SplitSeq(text, "+") {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, validFirst := place(from, 0)
		last, validLast := place(to, 7)
		if !validFirst || !validLast || last < first {
			return nil, fmt.Errorf("%q is not a byte from 0 to %d, or a range of them", item, g.Stride()-1)
		}
		es = append(es, extent{first, last + 1 - first})
	}
	return join(es), nil
}

func parseSpelled(g Geometry, name string) (*Layout, error) {
	l := &Layout{Geometry: g, Name: name, marker: noMarker}
	var b bchCode
	for part := range strings.SplitSeq(name, ":") {
		if err := l.parsePart(part, &b); err != nil {
			return nil, fmt.Errorf("%q in the NAND layout: %w", part, err)
		}
	}
	if err := l.validate(); err != nil {
		return nil, fmt.Errorf("the NAND layout does not fit %s pages: %w", g, err)
	}
	return l, nil
}

func (l *Layout) parsePart(part string, b *bchCode) (err error) {
	key, value, _ := strings.Cut(part, "=")
	fields := append(strings.SplitN(value, "/", 3), "", "")
	switch {
	case key == "data":
		l.data, err = l.parseExtents(value)
	case key == "marker":
		l.marker, err = strconv.Atoi(value)
		if err != nil || l.marker < 0 || l.marker >= l.Stride() {
			return fmt.Errorf("the marker is a byte from 0 to %d", l.Stride()-1)
		}
	case key == "bch" && !l.Known():
		*b, err = parseBCH(fields)
		if err == nil {
			l.code = b.code()
		}
	case key == "word" && l.Known():
		return l.parseCodeword(fields, b.polynomial)
	case key == "fixed":
		l.fixed, err = l.parseExtents(fields[0])
		if err != nil {
			return err
		}
		l.fixedBytes, err = hex.DecodeString(fields[1])
		if err != nil || 8*len(l.fixedBytes) != l.fixed.bits() {
			return errors.New("each fixed byte needs a value in hex")
		}
	case part == "subpages":
		l.subpages = true
	default:
		return errors.New("the parts are data=, marker=, one bch=, then word= for each codeword, fixed=, subpages and inverted")
	}
	return err
}

func parseBCH(fields []string) (bchCode, error) {
	strength, _ := strconv.Atoi(fields[0])
	number, _ := strconv.ParseUint(fields[1], 0, 16)
	polynomial, order := ecc.Polynomial(number), slices.Index(orderNames, fields[2])
	switch {
	case !polynomial.IsPrimitive():
		return bchCode{}, fmt.Errorf("%q is not a primitive polynomial of degree %d to %d, such as 0x201b", fields[1], ecc.MinDegree, ecc.MaxDegree)
	case strength < 1 || strength > polynomial.MaxStrength():
		return bchCode{}, fmt.Errorf("the strength is from 1 to %d", polynomial.MaxStrength())
	case order < 0:
		return bchCode{}, errors.New("the bit order is msb or lsb")
	}
	return bchCode{polynomial, strength, ecc.Order(order)}, nil
}

func (l *Layout) parseCodeword(fields []string, polynomial ecc.Polynomial) (err error) {
	var w codeword
	w.message, err = l.parseExtents(fields[0])
	if err != nil {
		return err
	}
	w.parity, err = l.parseExtents(fields[1])
	if err != nil {
		return err
	}
	needed, longest := l.code.ParityBits(), 1<<polynomial.Degree()-1
	switch size := w.parity.bits(); {
	case size < needed || size > needed+maxPadding:
		return fmt.Errorf("the parity has %d bits, and the code needs %d", size, needed)
	case len(l.codewords) > 0 && size != l.codewords[0].parity.bits():
		return errors.New("the parity of all codewords must have one length")
	case w.message.bits()+needed > longest:
		return fmt.Errorf("a codeword has at most %d bits with that polynomial", longest)
	case len(l.codewords) == maxCodewords:
		return fmt.Errorf("a page has at most %d codewords", maxCodewords)
	}
	w.mask, err = w.parseMask(l.code, fields[2])
	l.codewords = append(l.codewords, w)
	return err
}

// validate keeps a write from putting two things in one place.
func (l *Layout) validate() error {
	var messages, parity, marker extents
	for _, w := range l.codewords {
		messages, parity = append(messages, w.message...), append(parity, w.parity...)
	}
	if l.marker != noMarker {
		marker = bytesAt(l.marker, 1)
	}
	switch {
	case l.data.bits() != 8*l.Page:
		return fmt.Errorf("it has %d bytes of data", l.data.bits()/8)
	case overlap(l.data, parity, marker, l.fixed) || overlap(messages, parity):
		return errors.New("two of its parts overlap")
	case l.Known() && messages.find(l.data).bits() < 8*(l.Page-maxUncovered):
		return errors.New("its codewords do not cover the data")
	}
	return nil
}

func overlap(parts ...extents) bool {
	all := slices.Concat(parts...)
	slices.SortFunc(all, func(a, b extent) int { return a.at - b.at })
	for i := 1; i < len(all); i++ {
		if all[i].at < all[i-1].end() {
			return true
		}
	}
	return false
}
