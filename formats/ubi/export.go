package ubi

import (
	"slices"

	"flashck/internal/region"
)

// image is the device as ubinize would make it, which is what ubiformat takes: the volume tables
// and the current copy of each LEB, under new headers. It has no free, stale or bad block, and no
// fastmap, which would be false once the blocks have moved. Nothing in the volumes is repaired.
func (d *Device) image() region.Region {
	image := &exported{device: d}
	for _, v := range slices.Concat([]*Volume{d.layout}, d.Volumes) {
		for _, leb := range v.MappedLEBs() {
			image.blocks = append(image.blocks, v.Block(leb))
		}
	}
	image.blocks = append(image.blocks, d.preserved()...)
	return region.NewSource(image, int64(len(image.blocks))*int64(d.PEBSize))
}

// preserved lists the blocks of unknown internal volumes that Linux does not delete.
func (d *Device) preserved() []*Block {
	return d.Select(func(b *Block) bool { return b.State == Internal && b.VID.Compat != CompatDelete })
}

// exported reads a row of blocks with their new headers.
type exported struct {
	device *Device
	blocks []*Block
}

func (e *exported) ReadAt(p []byte, off int64) (int, error) {
	d := e.device
	size := int64(d.PEBSize)
	p, short := region.Clip(p, off, int64(len(e.blocks))*size)
	for rest := p; len(rest) > 0; {
		b, within := e.blocks[off/size], off%size
		part := rest[:min(int64(len(rest)), size-within)]
		region.ReadFlash(d.r, part, d.Offset(b.PEB)+within)
		if within < int64(d.DataOffset) {
			copy(part, d.newHeaders(b)[within:])
		}
		rest, off = rest[len(part):], off+int64(len(part))
	}
	return len(p), short
}

// newHeaders gives all that comes before the data of b in an image that was never attached.
func (d *Device) newHeaders(b *Block) []byte {
	ec := ECHeader{Version: d.Version, VIDOffset: uint32(d.VIDOffset), DataOffset: uint32(d.DataOffset), ImageSeq: d.ImageSeq}
	vid := b.VID
	if b.State == Mapped { // it has no rival to outrank
		vid.Sqnum, vid.CopyFlag = 0, 0
		if vid.Type == Dynamic {
			vid.DataSize, vid.DataCRC = 0, 0
		}
	}
	head := make([]byte, d.DataOffset)
	region.Erase(head)
	copy(head, ec.encode())
	copy(head[d.VIDOffset:], vid.encode())
	return head
}
