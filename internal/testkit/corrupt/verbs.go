package corrupt

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"maps"
	"math/bits"
	"math/rand/v2"
	"slices"

	"flashck/check"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

func init() {
	maps.Copy(verbs, map[string]func(*Case, *line){
		"base": base, "sound": sound, "seek": seek,
		"flip": flip, "fill": fill, "noise": noise, "write": write, "copy": copyBytes,
		"insert": insert, "truncate": truncate, "seal": seal, "unreadable": unreadable,
		"chip": chip, "gate": gate, "key": key, "device": device, "limit": limit, "volume": volume, "force": force,
	})
}

func base(c *Case, l *line) {
	c.Image = loadBase(l, l.word())
	sound(c, l)
}

// sound makes the image as it stands the one that files and repairs are compared with.
func sound(c *Case, _ *line) { c.base = bytes.Clone(c.Image) }

func seek(c *Case, l *line) {
	if !l.has("text") && !l.has("hex") {
		c.here = l.number("at")
		return
	}
	from, wanted := l.numberOr("at", 0), payload(l)
	for range l.numberOr("nth", 1) {
		i := bytes.Index(c.span(l, from, int64(len(c.Image))-from), wanted)
		if i < 0 {
			l.fail("the image does not hold %q so many times", wanted)
			return
		}
		c.here = from + int64(i)
		from = c.here + 1
	}
}

func flip(c *Case, l *line) { c.span(l, l.at(), 1)[0] ^= 1 << (l.numberOr("bit", 0) & 7) }

func fill(c *Case, l *line) {
	data, with := c.span(l, l.at(), l.number("len")), byte(l.numberOr("byte", region.Erased))
	for i := range data {
		data[i] = with
	}
}

func noise(c *Case, l *line) {
	data, random := c.span(l, l.at(), l.number("len")), rand.NewPCG(uint64(l.numberOr("seed", 1)), 0)
	for i := range data {
		data[i] = byte(random.Uint64())
	}
}

func write(c *Case, l *line) {
	data := payload(l)
	copy(c.span(l, l.at(), int64(len(data))), data)
}

// payload reads bytes that are given as text=, hex=, base= or a number of some width.
func payload(l *line) []byte {
	for key, width := range map[string]int{"u8": 1, "le16": 2, "le32": 4, "le64": 8, "be16": 2, "be32": 4, "be64": 8} {
		if l.has(key) {
			data := binary.LittleEndian.AppendUint64(nil, uint64(l.number(key)))[:width]
			if key[0] == 'b' {
				slices.Reverse(data)
			}
			return data
		}
	}
	switch {
	case l.has("base"):
		return loadBase(l, l.text("base"))
	case l.has("hex"):
		data, err := hex.DecodeString(l.text("hex"))
		l.check(err)
		return data
	}
	return []byte(l.text("text"))
}

func copyBytes(c *Case, l *line) {
	length := l.number("len")
	copy(c.span(l, l.number("to"), length), c.span(l, l.number("from"), length))
}

func insert(c *Case, l *line) {
	var data []byte
	if l.has("len") {
		data = bytes.Repeat([]byte{byte(l.numberOr("byte", region.Erased))}, int(max(l.number("len"), 0)))
	} else {
		data = payload(l)
	}
	at := l.at()
	if c.span(l, at, 0); l.err == nil {
		c.Image = slices.Insert(c.Image, int(at), data...)
	}
}

func truncate(c *Case, l *line) { c.Image = slices.Clip(c.span(l, 0, l.number("size"))) }

// checksums are the formats' CRC-32s, each with the byte order in which it is stored.
var checksums = map[string]struct {
	sum   func([]byte) uint32
	order binary.ByteOrder
}{
	"ubi":     {invertedIEEE, binary.BigEndian},
	"ubifs":   {invertedIEEE, binary.LittleEndian},
	"erofs":   {func(b []byte) uint32 { return ^crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)) }, binary.LittleEndian},
	"qnx6":    {msbFirstIEEE, binary.LittleEndian},
	"qnx6-be": {msbFirstIEEE, binary.BigEndian},
	"ieee":    {crc32.ChecksumIEEE, binary.LittleEndian},
}

func invertedIEEE(b []byte) uint32 { return ^crc32.ChecksumIEEE(b) }

// msbFirstIEEE starts from zero and ends with no inversion.
func msbFirstIEEE(b []byte) uint32 {
	mirrored := make([]byte, len(b))
	for i, c := range b {
		mirrored[i] = bits.Reverse8(c)
	}
	return bits.Reverse32(^crc32.Update(^uint32(0), crc32.IEEETable, mirrored))
}

// seal makes a checksum right again. A sum that lies within what it covers counts as zero.
func seal(c *Case, l *line) {
	kind, at, length := choose(l, l.word(), checksums), l.at(), l.number("len")
	covered, stored := c.span(l, at, length), c.span(l, l.numberOr("sum", at+length), 4)
	if l.err == nil {
		clear(stored)
		kind.order.PutUint32(stored, kind.sum(covered))
	}
}

func unreadable(c *Case, l *line) {
	at, length := l.at(), l.number("len")
	clear(c.span(l, at, length))
	c.unreadable = c.unreadable.Add(region.SpanOf(at, length))
}

func chip(c *Case, l *line) {
	chip := &c.Options.Check.Chip
	chip.Size, chip.PEB, chip.Page, chip.Subpage = l.numberOr("size", 0), l.numberOr("peb", 0), l.numberOr("page", 0), l.numberOr("subpage", 0)
}

func gate(c *Case, l *line) {
	c.Options.Check.Gate = &layer.Gate{Verified: !l.has("format")}
	if l.has("format") {
		c.Options.Check.Gate.Expect = []layer.Expectation{{Volume: l.text("volume"), Format: layer.Name(l.text("format"))}}
	}
}

func key(c *Case, l *line) {
	var err error
	c.Options.Scan.Key, err = baseimage.File(l.word())
	l.check(err)
}

func device(c *Case, l *line) {
	c.Options.Scan.Devices = append(c.Options.Scan.Devices, region.Bytes(loadBase(l, l.word())))
}

func limit(c *Case, l *line) {
	c.Options.Limit = choose(l, l.word(), map[string]check.Grade{"lossless": check.Lossless, "rebuild": check.Rebuild})
}

func volume(c *Case, l *line) { c.Options.Volume = l.word() }

func force(c *Case, _ *line) { c.Options.Force = true }
