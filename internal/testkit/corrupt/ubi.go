package corrupt

import (
	"slices"

	"flashck/formats/ubi"
	"flashck/internal/region"
)

func init() {
	verbs["peb"] = peb
	verbs["twin"] = twin
	verbs["image-seq"] = imageSeq
}

// baseDevice attaches the base, so that damage done earlier in a recipe does not move what later lines aim at.
func (c *Case) baseDevice(l *line) *ubi.Device {
	dev := ubi.Attach(region.Bytes(c.base), 0, ubi.Options{})
	if dev == nil {
		l.fail("the base is no UBI device")
	}
	return dev
}

// peb sets here to a part of one eraseblock of the base:
//
//	peb VOLUME leb=N [part=ec|vid|data]   VOLUME is a name, or "table" for the layout volume
//	peb free [nth=1] [part=...]
//	peb fastmap [part=...]
func peb(c *Case, l *line) {
	dev := c.baseDevice(l)
	if dev == nil {
		return
	}
	var b *ubi.Block
	switch name := l.word(); {
	case name == "free":
		b = freeBlock(dev, l)
	case name == "fastmap" && dev.Fastmap != nil:
		b = dev.Blocks[dev.Fastmap.Anchor]
	case name == "table":
		b = dev.Volume(ubi.LayoutVolume).Block(ubi.LEB(l.number("leb")))
	default:
		if i := slices.IndexFunc(dev.Volumes, func(v *ubi.Volume) bool { return v.Name == name }); i >= 0 {
			b = dev.Volumes[i].Block(ubi.LEB(l.number("leb")))
		}
	}
	if b == nil {
		l.fail("the base has no such eraseblock")
		return
	}
	c.here = dev.Offset(b.PEB)
	if l.has("part") {
		c.here += int64(choose(l, l.text("part"), map[string]int{"ec": 0, "vid": dev.VIDOffset, "data": dev.DataOffset}))
	}
}

func freeBlock(dev *ubi.Device, l *line) *ubi.Block {
	if free, nth := dev.In(ubi.Free), l.numberOr("nth", 1); nth >= 1 && nth <= int64(len(free)) {
		return free[nth-1]
	}
	return nil
}

// twin copies the VID header and data of the eraseblock at here into a free one, and sets here to the
// new header. The sqnum changes by the given step. With "copy" it is marked as wear levelling would.
//
//	twin [copy] [nth=1] [step=0]
func twin(c *Case, l *line) {
	const copyFlag, dataSize, dataPad, dataCRC, sqnum = 6, 20, 28, 32, 40
	dev := c.baseDevice(l)
	if dev == nil {
		return
	}
	free := freeBlock(dev, l)
	if free == nil {
		l.fail("the base has no such free eraseblock")
		return
	}
	from, length := c.here-c.here%int64(dev.PEBSize)+int64(dev.VIDOffset), int64(dev.PEBSize-dev.VIDOffset)
	c.here = dev.Offset(free.PEB) + int64(dev.VIDOffset)
	block, sum := c.span(l, c.here, length), checksums["ubi"]
	copy(block, c.span(l, from, length))
	sum.order.PutUint64(block[sqnum:], sum.order.Uint64(block[sqnum:])+uint64(l.numberOr("step", 0)))
	if len(l.words) > 0 && choose(l, l.word(), map[string]bool{"copy": true}) {
		data := c.span(l, dev.Offset(free.PEB)+int64(dev.DataOffset), int64(dev.LEBSize())-int64(sum.order.Uint32(block[dataPad:])))
		block[copyFlag] = 1
		sum.order.PutUint32(block[dataSize:], uint32(len(data)))
		sum.order.PutUint32(block[dataCRC:], sum.sum(data))
	}
	sum.order.PutUint32(block[ubi.HeaderSize-4:], sum.sum(block[:ubi.HeaderSize-4]))
}

// imageSeq gives another image_seq to every EC header in a range.
//
//	image-seq at= len= value=
func imageSeq(c *Case, l *line) {
	const field = 24
	dev := c.baseDevice(l)
	if dev == nil {
		return
	}
	sum, value := checksums["ubi"], uint32(l.number("value"))
	for block := range slices.Chunk(c.span(l, l.number("at"), l.number("len")), dev.PEBSize) {
		if len(block) >= ubi.HeaderSize && string(block[:len(ubi.ECMagic)]) == ubi.ECMagic {
			sum.order.PutUint32(block[field:], value)
			sum.order.PutUint32(block[ubi.HeaderSize-4:], sum.sum(block[:ubi.HeaderSize-4]))
		}
	}
}
