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
	doubt  *harm         // set if data may be the wrong file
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
		blocks, start := int64(le.Uint32(slot[64:])), int64(le.Uint32(slot[68:]))
		if s.has(feature48Bit) {
			blocks, start = blocks|int64(le.Uint16(slot[72:]))<<32, start|int64(le.Uint16(slot[74:]))<<32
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
	if id &= 1<<bits.Len(uint(len(v.devices))) - 1; id != primary || !v.mapsDevices {
		return id, at
	}
	for i, d := range v.devices {
		if at >= d.mapped.Start && at < d.mapped.End {
			return deviceID(i + 1), at - d.mapped.Start
		}
	}
	return primary, at
}

// absent gives the harm to the parts of span that a device does not hold.
func (v *Volume) absent(id deviceID, span region.Span) []harm {
	from := func(start int64) region.Span { return region.Span{Start: max(start, span.Start), End: span.End} }
	var harms []harm
	switch {
	case id == primary:
		if cut := from(v.image.Size()).Intersect(region.Span{End: v.Size()}); !cut.Empty() {
			harms = append(harms, harm{cut, Truncated, true, v.image.Size(), "it lies past the end of the dump"})
		}
		if wild := from(v.Size()); !wild.Empty() {
			harms = append(harms, damage(OutOfRange, nowhere, "address %#x lies past the image's end at %#x", wild.Start, v.Size()).over(wild))
		}
	case int(id) > len(v.devices):
		harms = append(harms, damage(OutOfRange, nowhere, "device %d is named, and the image has %d", id, len(v.devices)).over(span))
	case v.devices[id-1].data == nil:
		harms = append(harms, damage(deviceMissing, nowhere, "device %d was not supplied", id).over(span))
	default:
		size := v.devices[id-1].data.Size()
		if cut := from(size); !cut.Empty() {
			harms = append(harms, damage(DeviceShort, nowhere, "device %d ends at %#x, and data reaches %#x", id, size, span.End).over(cut))
		}
	}
	return harms
}

// readDevice fills p, with zeros for what is absent, and returns the harm in the device's offsets.
func (v *Volume) readDevice(id deviceID, p []byte, off int64) []harm {
	held := region.SpanOf(off, int64(len(p)))
	harms := v.absent(id, held)
	if len(harms) > 0 {
		held.End = harms[0].Start
		clear(p[held.Len():])
	}
	if held.Empty() {
		return harms
	}
	source := v.image
	if id != primary {
		source = v.devices[id-1].data
		if doubt := v.devices[id-1].doubt; doubt != nil {
			harms = append(harms, doubt.over(held))
		}
	}
	region.Read(source, p[:held.Len()], off)
	for _, span := range source.Doubtful(held) {
		harms = append(harms, harm{span, doubtedBelow, false, nowhere, "it lies in bytes that were not read reliably"})
	}
	return harms
}
