package erofs

import (
	"math/bits"

	"flashck/internal/region"
)

const deviceSlotSize = 128

// deviceID is primary for the image itself, and counts the extra devices from 1.
type deviceID uint16

const primary deviceID = 0

type device struct {
	blocks int64         // zero if unknown
	doubt  *flaw         // set if data may be the wrong file
	mapped region.Span   // where it appears among the image's own addresses, if it does
	data   region.Region // nil if it was not supplied
}

func (s *Superblock) readDeviceTable(r region.Region) []device {
	devices := make([]device, s.deviceCount)
	if s.deviceTable == 0 {
		return devices
	}
	for i := range devices {
		var slot [deviceSlotSize]byte
		region.Read(r, slot[:], s.deviceTable+int64(i)*deviceSlotSize)
		blocks, start := int64(le.Uint32(slot[slotBlocks:])), int64(le.Uint32(slot[slotMappedBlkaddr:]))
		if s.has(feature48Bit) {
			blocks, start = blocks|int64(le.Uint16(slot[slotBlocksHi:]))<<32, start|int64(le.Uint16(slot[slotUniaddrHi:]))<<32
		}
		devices[i].blocks = blocks
		if start != 0 {
			devices[i].mapped = region.SpanOf(s.bytes(start), s.bytes(blocks))
		}
	}
	return devices
}

// attachDevices finds the data of each device. With no device given, Linux looks for each in the
// image, at its mapped address.
func (v *Volume) attachDevices(given []region.Region) {
	v.devices = v.readDeviceTable(v.image)
	v.matchDevices(given)
	for i := range v.devices {
		d := &v.devices[i]
		if d.mapped.Start == 0 {
			continue
		}
		v.mapsDevices = true
		if len(given) == 0 && d.mapped.End <= v.image.Size() {
			d.data = region.Slice(v.image, d.mapped.Start, d.mapped.Len())
			v.end = max(v.end, d.mapped.End)
		}
	}
}

// Devices counts the extra devices that the image uses, and those of them that were not supplied.
func (v *Volume) Devices() (used, missing int) {
	for _, d := range v.devices {
		if d.data == nil {
			missing++
		}
	}
	return len(v.devices), missing
}

// locate turns an address, as an inode gives it, into a device and an offset in that device.
func (v *Volume) locate(id deviceID, at int64) (deviceID, int64) {
	id &= 1<<bits.Len(uint(len(v.devices))) - 1
	if id != primary || !v.mapsDevices {
		return id, at
	}
	for i, d := range v.devices {
		if at >= d.mapped.Start && at < d.mapped.End {
			return deviceID(i + 1), at - d.mapped.Start
		}
	}
	return primary, at
}

// absent gives the flaws of the parts of span that a device does not hold.
func (v *Volume) absent(id deviceID, span region.Span) []flaw {
	from := func(start int64) region.Span { return region.Span{Start: max(start, span.Start), End: span.End} }
	var flaws []flaw
	switch {
	case id == primary:
		if cut := from(v.image.Size()).Intersect(region.Span{End: v.Size()}); !cut.Empty() {
			flaws = append(flaws, flaw{cut, truncated, true, v.image.Size(), "it lies past the end of the dump"})
		}
		if wild := from(v.Size()); !wild.Empty() {
			flaws = append(flaws, damage(outOfRange, nowhere, "address %#x lies past the image's end at %#x", wild.Start, v.Size()).over(wild))
		}
	case int(id) > len(v.devices):
		flaws = append(flaws, damage(outOfRange, nowhere, "device %d is named, and the image has %d", id, len(v.devices)).over(span))
	case v.devices[id-1].data == nil:
		flaws = append(flaws, damage(deviceMissing, nowhere, "device %d was not supplied", id).over(span))
	default:
		size := v.devices[id-1].data.Size()
		if cut := from(size); !cut.Empty() {
			flaws = append(flaws, damage(deviceShort, nowhere, "device %d ends at %#x, and data reaches %#x", id, size, span.End).over(cut))
		}
	}
	return flaws
}

// readDevice fills p, with zeros for what is absent, and returns the flaws in the device's offsets.
func (v *Volume) readDevice(id deviceID, p []byte, off int64) []flaw {
	held := region.SpanOf(off, int64(len(p)))
	flaws := v.absent(id, held)
	if len(flaws) > 0 {
		held.End = flaws[0].Start
		clear(p[held.Len():])
	}
	if held.Empty() {
		return flaws
	}
	source := v.image
	if id != primary {
		source = v.devices[id-1].data
		if doubt := v.devices[id-1].doubt; doubt != nil {
			flaws = append(flaws, doubt.over(held))
		}
	}
	region.Read(source, p[:held.Len()], off)
	for _, span := range source.Doubtful(held) {
		flaws = append(flaws, flaw{span, doubtedBelow, false, nowhere, "it lies in bytes that were not read reliably"})
	}
	return flaws
}
