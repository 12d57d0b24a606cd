package uboot

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"time"

	"flashck/internal/codec/bitflip"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

var be, le = binary.BigEndian, binary.LittleEndian

const (
	uImageMagic      = "\x27\x05\x19\x56"
	uImageHeaderSize = 64
	hcrcAt, dcrcAt   = 4, 24
)

// uImageHeader is U-Boot's legacy_img_hdr, big-endian. HCRC covers the header, with zeros in its own
// place, and DCRC the Size bytes that follow it.
type uImageHeader struct {
	Magic, HCRC, Time, Size, Load, EP, DCRC uint32
	OS, Arch, Type, Comp                    uint8
	Name                                    [32]byte
}

const typeMulti, typeScript = 4, 6

var (
	typeNames = map[uint8]string{
		1: "standalone", 2: "kernel", 3: "ramdisk", typeMulti: "multi", 5: "firmware", typeScript: "script",
		7: "filesystem", 8: "flat_dt", 14: "kernel_noload",
	}
	compressionNames = map[uint8]string{0: "none", 1: "gzip", 2: "bzip2", 3: "lzma", 4: "lzo", 5: "lz4", 6: "zstd"}
	archNames        = map[uint8]string{2: "arm", 3: "x86", 5: "mips", 6: "mips64", 7: "powerpc", 9: "sh", 22: "arm64", 24: "x86_64", 26: "riscv"}
)

func nameOf(names map[uint8]string, code uint8, field string) string {
	return cmp.Or(names[code], fmt.Sprint(field, " ", code))
}

func decodeUImageHeader(b []byte) (h uImageHeader) {
	_, _ = binary.Decode(b, be, &h) // b is long enough
	return h
}

func headerCRC(b []byte) uint32 {
	header := [uImageHeaderSize]byte(b)
	clear(header[hcrcAt : hcrcAt+4])
	return crc32.ChecksumIEEE(header[:])
}

// headerPasses allows for vendors, who have magics of their own. Some put the name of a model there after the CRC is made.
func headerPasses(b []byte) bool {
	return headerCRC(b) == be.Uint32(b[hcrcAt:]) || isPlainText(b[:4]) && passesWithUsualMagic(b)
}

func passesWithUsualMagic(b []byte) bool {
	return headerCRC(append([]byte(uImageMagic), b[4:uImageHeaderSize]...)) == be.Uint32(b[hcrcAt:])
}

func isPlainText(b []byte) bool {
	return !slices.ContainsFunc(b, func(c byte) bool { return !display.IsPlainText(c) })
}

// resemblesUImage is for a header with another magic than U-Boot's, or a damaged one.
func resemblesUImage(b []byte) bool {
	const osAt, mostCode = 28, 63
	codes := b[osAt : osAt+4]
	if slices.Max(codes) > mostCode || region.IsZero(codes) {
		return false
	}
	return headerPasses(b) || passesWithUsualMagic(b) || bitsApart(b[:4], []byte(uImageMagic)) == 1
}

func (h uImageHeader) name() string {
	name, _, _ := bytes.Cut(h.Name[:], []byte{0})
	return string(name)
}

// plausible tells a damaged header from a boot loader's code.
func (h uImageHeader) plausible() bool {
	hasKnownCodes := typeNames[h.Type] != "" && compressionNames[h.Comp] != "" && archNames[h.Arch] != ""
	return hasKnownCodes && h.name() != "" && isPlainText([]byte(h.name()))
}

func parseUImage(r region.Region, where place) *image {
	raw := make([]byte, uImageHeaderSize)
	if region.Read(r, raw, 0) < len(raw) || string(raw[:4]) != uImageMagic && !resemblesUImage(raw) {
		return nil
	}
	im := &image{format: "uimage", title: "uImage"}
	if !headerPasses(raw) {
		im.headerFlip = correctHeader(raw)
	}
	h := decodeUImageHeader(raw)
	data := &payload{
		name: h.name(), kind: nameOf(typeNames, h.Type, "type"), compression: nameOf(compressionNames, h.Comp, "compression"),
		span: region.SpanOf(uImageHeaderSize, int64(h.Size)),
		sums: []checksum{{crcName, be.AppendUint32(nil, h.DCRC), dcrcAt}},
	}
	if !headerPasses(raw) {
		dataPasses := h.Size > 0 && data.span.End <= r.Size() && data.verify(io.NewSectionReader(r, data.span.Start, data.span.Len())) == ""
		if believed := dataPasses || h.plausible() || where == startsPart; !believed {
			return nil
		}
		im.fault = fmt.Sprintf("its CRC is %08x, but should be %08x", headerCRC(raw), h.HCRC)
		if passesWithUsualMagic(raw) {
			im.fault = fmt.Sprintf("its magic number is %08x, but should be %x", h.Magic, uImageMagic)
		}
		if !dataPasses {
			im.size = uImageHeaderSize
			return im
		}
	}
	if h.DCRC == 0 { // a vendor's tool has left it out
		data.sums = nil
	}
	im.name, im.size, im.payloads = h.name(), data.span.End, []*payload{data}
	im.members = []region.Span{data.span}
	im.facts = h.facts()
	if files := multiFiles(r, data.span); h.Type == typeMulti && len(files) > 0 {
		var sizes layer.Words
		for _, file := range files {
			sizes = append(sizes, display.Size(file.Len()))
		}
		im.members, im.facts = files, append(im.facts, layer.FactOf("images", sizes))
	}
	return im
}

// correctHeader undoes one flipped bit in b, if that is all that is wrong.
func correctHeader(b []byte) *flip {
	computed := headerCRC(b)
	located, found := bitflip.IEEE.Locate(len(b), computed, be.Uint32(b[hcrcAt:]))
	if !found {
		return nil
	}
	f := &flip{at: int64(located.Byte), right: b[located.Byte] ^ located.Mask}
	if located.InChecksum {
		f = flipBetween(b[hcrcAt:hcrcAt+4], be.AppendUint32(nil, computed), hcrcAt)
	} else if located.Byte/4 == hcrcAt/4 {
		return nil
	}
	b[f.at] = f.right
	return f
}

func (h uImageHeader) facts() []layer.Fact {
	return []layer.Fact{
		layer.FactOf("magic", layer.Text(fmt.Sprintf("%#08x", h.Magic))),
		layer.FactOf("type", layer.Text(nameOf(typeNames, h.Type, "type"))),
		layer.FactOf("architecture", layer.Text(nameOf(archNames, h.Arch, "architecture"))),
		layer.FactOf("compression", layer.Text(nameOf(compressionNames, h.Comp, "compression"))),
		layer.FactOf("load_address", layer.Text(fmt.Sprintf("%#x", h.Load))),
		layer.FactOf("entry_point", layer.Text(fmt.Sprintf("%#x", h.EP))),
		createdFact(int64(h.Time)),
	}
}

func createdFact(seconds int64) layer.Fact {
	return layer.FactOf("created", layer.Text(time.Unix(seconds, 0).UTC().Format(time.RFC3339)))
}

// multiFiles reads the list of sizes that starts a multi-file image and ends with a zero. Each file
// is padded to four bytes. It gives nothing if they do not fit.
func multiFiles(r region.Region, data region.Span) (files []region.Span) {
	const mostFiles = 64
	list := make([]byte, 4*mostFiles)
	region.Read(r, list, data.Start)
	count := slices.IndexFunc(slices.Collect(slices.Chunk(list, 4)), region.IsZero)
	at := data.Start + 4*int64(count+1)
	for i := range count {
		file := region.SpanOf(at, int64(be.Uint32(list[4*i:])))
		if file.End > data.End {
			return nil
		}
		files, at = append(files, file), at+(file.Len()+3)&^3
	}
	return files
}
