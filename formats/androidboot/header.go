// Package androidboot checks Android's boot and vendor_boot images.
//
//	header | kernel | ramdisk | second stage | recovery DTBO | device tree
//
// Each part starts on a page, and the header is little-endian. Up to version 2 its id is a hash of
// each part followed by its size. Later versions have none, and rely on AVB.
package androidboot

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"flashck/internal/region"
	"flashck/internal/round"
)

const (
	bootMagic, vendorMagic   = "ANDROID!", "VNDRBOOT"
	headerSize               = 4096 // holds that of any version
	minPageSize, maxPageSize = 2048, 128 << 10
	fixedPageSize            = 4096 // from version 3 on
	lastVersion              = 4
)

type bootImgHdrV2 struct {
	Magic                                            [8]byte
	KernelSize, KernelAddr, RamdiskSize, RamdiskAddr uint32
	SecondSize, SecondAddr, TagsAddr, PageSize       uint32
	HeaderVersion, OSVersion                         uint32
	Name                                             [16]byte
	Cmdline                                          [512]byte
	ID                                               [32]byte
	ExtraCmdline                                     [1024]byte
	RecoveryDtboSize                                 uint32
	RecoveryDtboOffset                               uint64
	HeaderSize, DtbSize                              uint32
}

type bootImgHdrV4 struct {
	Magic                                          [8]byte
	KernelSize, RamdiskSize, OSVersion, HeaderSize uint32
	_                                              [4]uint32
	HeaderVersion                                  uint32
	Cmdline                                        [1536]byte
	SignatureSize                                  uint32
}

type vendorBootImgHdrV4 struct {
	Magic                                                               [8]byte
	HeaderVersion, PageSize, KernelAddr, RamdiskAddr, VendorRamdiskSize uint32
	Cmdline                                                             [2048]byte
	TagsAddr                                                            uint32
	Name                                                                [16]byte
	HeaderSize, DtbSize                                                 uint32
	DtbAddr                                                             uint64
	VendorRamdiskTableSize                                              uint32
	_                                                                   [2]uint32
	BootconfigSize                                                      uint32
}

const signaturePart = "signature"

type part struct {
	name string
	span region.Span
}

func (p part) in(r region.Region) region.Region { return region.Slice(r, p.span.Start, p.span.Len()) }

// header is what all the versions have in common.
type header struct {
	kind      string
	version   uint32
	pageSize  int64
	osVersion uint32
	cmdline   string
	parts     []part // with the empty ones, whose sizes the id covers too
	end       int64  // of the last page
	legacy    *bootImgHdrV2
}

func decode[T any](b []byte) (fields T) {
	_, _ = binary.Decode(b, binary.LittleEndian, &fields) // b has headerSize bytes
	return fields
}

func text(field []byte) string {
	before, _, _ := bytes.Cut(field, []byte{0})
	return string(before)
}

// readHeader gives nil for anything else, such as the magic among the strings of a boot loader.
func readHeader(r region.Region) *header {
	if !region.HasAt(r, 0, []byte(bootMagic)) && !region.HasAt(r, 0, []byte(vendorMagic)) {
		return nil
	}
	b := make([]byte, headerSize)
	region.Read(r, b, 0)
	var h *header
	switch version := decode[bootImgHdrV4](b).HeaderVersion; {
	case bytes.HasPrefix(b, []byte(vendorMagic)):
		h = decode[vendorBootImgHdrV4](b).header()
	case version == 3 || version == 4:
		h = decode[bootImgHdrV4](b).header()
	default:
		h = decode[bootImgHdrV2](b).header()
	}
	if h == nil || h.dataEnd() == 0 {
		return nil
	}
	return h
}

func validPageSize(size uint32) bool {
	return size >= minPageSize && size <= maxPageSize && size&(size-1) == 0
}

func (h *header) add(name string, size uint32) {
	h.parts = append(h.parts, part{name, region.SpanOf(h.end, int64(size))})
	h.end += round.Up(int64(size), h.pageSize)
}

// dataEnd leaves out the padding of the last part, which some tools do not write.
func (h *header) dataEnd() (end int64) {
	for _, p := range h.parts {
		if !p.span.Empty() {
			end = p.span.End
		}
	}
	return end
}

func (f bootImgHdrV2) header() *header {
	if !validPageSize(f.PageSize) {
		return nil
	}
	h := &header{
		kind: "boot", version: f.HeaderVersion, pageSize: int64(f.PageSize), end: int64(f.PageSize), osVersion: f.OSVersion,
		cmdline: text(f.Cmdline[:]) + text(f.ExtraCmdline[:]), legacy: &f,
	}
	h.add("kernel", f.KernelSize)
	h.add("ramdisk", f.RamdiskSize)
	h.add("second", f.SecondSize)
	if f.HeaderVersion > lastVersion { // Qualcomm and Samsung had the size of their device trees in that field
		h.version = 0
		h.add("dt", f.HeaderVersion)
	}
	if h.version >= 1 {
		h.add("recovery_dtbo", f.RecoveryDtboSize)
	}
	if h.version >= 2 {
		h.add("dtb", f.DtbSize)
	}
	return h
}

func (f bootImgHdrV4) header() *header {
	if f.HeaderSize > headerSize {
		return nil
	}
	h := &header{kind: "boot", version: f.HeaderVersion, pageSize: fixedPageSize, end: fixedPageSize, osVersion: f.OSVersion, cmdline: text(f.Cmdline[:])}
	h.add("kernel", f.KernelSize)
	h.add("ramdisk", f.RamdiskSize)
	if h.version >= 4 {
		h.add(signaturePart, f.SignatureSize)
	}
	return h
}

func (f vendorBootImgHdrV4) header() *header {
	if !validPageSize(f.PageSize) || f.HeaderVersion < 3 || f.HeaderVersion > lastVersion || f.HeaderSize > headerSize {
		return nil
	}
	h := &header{kind: "vendor_boot", version: f.HeaderVersion, pageSize: int64(f.PageSize), cmdline: text(f.Cmdline[:])}
	h.end = max(h.pageSize, headerSize)
	h.add("ramdisk", f.VendorRamdiskSize)
	h.add("dtb", f.DtbSize)
	if h.version >= 4 {
		h.add("ramdisk_table", f.VendorRamdiskTableSize)
		h.add("bootconfig", f.BootconfigSize)
	}
	return h
}

// release is as "11.0.0, patch level 2021-03". The three numbers take 7 bits each, the year 7 and the month 4.
func (h *header) release() string {
	v := h.osVersion
	return fmt.Sprintf("%d.%d.%d, patch level %d-%02d", v>>25, v>>18&0x7F, v>>11&0x7F, 2000+v>>4&0x7F, v&0xF)
}
