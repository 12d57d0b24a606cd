// Package jffs2 reads, checks and repairs JFFS2.
//
// JFFS2 has no superblock and no index. It is a log of nodes, in the byte order of the CPU. Each
// starts on a multiple of four bytes and lies within one eraseblock:
//
//	header       magic | nodetype | totlen | hdr_crc
//	inode        header | ino, version, attributes, a range of the file | data_crc | node_crc | data
//	dirent       header | pino, version, ino (0 deletes the name), mctime | node_crc | name_crc | name
//	xattr        header | xid, version | data_crc | node_crc | name, NUL, value
//	xref         header | ino, xid, xseqno | node_crc
//	summary      header | sum_crc | node_crc | a record of each node in its eraseblock
//	cleanmarker  header, at the start of an erased block; on NAND it is in the spare bytes
//
// A node_crc covers the fields before it, header included, but for the data_crc of an inode and
// the sum_crc. For each byte of a file and for each name, the highest version counts. On NOR,
// Linux may mark a node obsolete by clearing a bit of its nodetype, which no CRC sees.
//
// The reader walks the nodes (walk.go), decides where the filesystem ends (extent.go) and what
// lies between the nodes (gaps.go), and then puts the files together (load.go).
package jffs2

import (
	"encoding/binary"
	"io"

	"flashck/internal/layer"
	"flashck/internal/region"
)

const formatName layer.Name = "jffs2"

// Format is the row of flashck's table.
func Format() layer.Format {
	row := layer.Format{Name: formatName, Title: "JFFS2", Stage: layer.Payload, Open: open, Around: around, Reconsider: reconsider, Problems: problems}
	for _, o := range byteOrders {
		for _, t := range []nodeType{cleanMarkerType, direntType, inodeType} {
			row.Signatures = append(row.Signatures, layer.Signature{Magic: o.magicOf(t)})
		}
		row.Checksums = append(row.Checksums, o.nodeChecksum(inodeType), o.nodeChecksum(direntType))
		row.Witnesses = append(row.Witnesses, layer.Witness{Magic: o.magicOf(inodeType), Vouches: o.vouches})
	}
	return row
}

var byteOrders = []order{{binary.LittleEndian}, {binary.BigEndian}}

func open(s layer.Scanner, r region.Region) *layer.Node {
	if isUnformatted(r) {
		return &layer.Node{Content: unformatted{}, Region: region.Slice(r, 0, min(r.Size(), smallestBlock))}
	}
	n, _ := around(s, r, 0)
	return n
}

func around(s layer.Scanner, r region.Region, at int64) (*layer.Node, int64) {
	o, found := orderAt(r, at)
	if !found {
		return nil, 0
	}
	medium, start := readMedium(r, o, at, surroundings{foreign: otherSignatures(s.Formats()), bounded: s.Bounded()})
	if medium == nil {
		return nil, 0
	}
	return &layer.Node{Content: load(medium), Region: medium.r}, start
}

func otherSignatures(formats []layer.Format) (signatures []layer.Signature) {
	for _, f := range formats {
		for _, sign := range f.Signatures {
			if f.Stage == layer.Payload && f.Name != formatName && sign.Offset >= 0 {
				signatures = append(signatures, sign)
			}
		}
	}
	return signatures
}

// orderAt finds the byte order of a filesystem that has a node at the given offset.
func orderAt(r region.Region, at int64) (order, bool) {
	var b [headerSize]byte
	for _, o := range byteOrders {
		region.Read(r, b[:], at)
		h, valid := o.header(b[:])
		if valid {
			return o, !o.isConstant(r, at, h)
		}
	}
	return order{}, false
}

// isConstant reports whether a header is a clean marker in the code of a boot loader or a tool.
func (o order) isConstant(r region.Region, at int64, h header) bool {
	if h.kind() != cleanMarkerType {
		return false
	}
	next := make([]byte, 256)
	region.ReadFlash(r, next, at+padded(h.totlen))
	return o.Uint16(next) != magic && !region.IsErased(next)
}

// vouches gives the length of an inode node whose data passes its CRC.
func (o order) vouches(b []byte, _ io.ReaderAt, _ int64) int {
	h, valid := o.header(b)
	if !valid || h.totlen < inodeSize || int(h.totlen) > len(b) {
		return 0
	}
	if checksum(b[inodeSize:h.totlen]) != o.Uint32(b[inodeDataCRC:]) {
		return 0
	}
	return int(h.totlen)
}

// unformatted is a partition that starts with OpenWrt's end marker. It is formatted at the first boot.
type unformatted struct{}

func isUnformatted(r region.Region) bool {
	var b [64]byte
	region.ReadFlash(r, b[:], 0)
	return string(b[:len(endMarker)]) == endMarker && region.IsErased(b[len(endMarker):])
}

func (unformatted) Format() layer.Name    { return formatName }
func (unformatted) Check(*layer.Findings) {}

func (unformatted) Describe() layer.Description {
	return layer.Description{Summary: "JFFS2, not yet formatted: only OpenWrt's end marker"}
}
