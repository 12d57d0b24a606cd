package ubi

import (
	"slices"

	"flashck/internal/region"
)

// A write changes the Device, so that later reads and writes see it. Findings, descriptions and
// maps are about the dump, so they are made from asFound.

// snapshot is a device as it was before its first write.
type snapshot struct {
	device *Device
	// bytes is the device's region, with the old bytes laid over each write.
	bytes *region.Overlay
}

// asFound is the device as it was attached, whatever has been written to it since.
func (d *Device) asFound() *Device {
	if d.original == nil {
		return d
	}
	return d.original.device
}

// asFound is the volume of Device.asFound.
func (v *Volume) asFound() *Volume { return v.device.asFound().Volume(v.ID) }

// keepOriginal must come before anything that changes the device.
func (d *Device) keepOriginal() {
	if d.original == nil {
		bytes := region.NewOverlay(d.r)
		d.original = &snapshot{device: d.copyOn(region.Slice(bytes, 0, d.r.Size())), bytes: bytes}
	}
}

// write writes to the device's region r, and keeps for the snapshot what was there.
func (s *snapshot) write(r region.Region, p []byte, off int64) error {
	old := make([]byte, len(p))
	old = old[:region.Read(s.device.r, old, off)]
	if err := region.Write(r, p, off); err != nil {
		return err
	}
	if len(old) == 0 { // the write lies past the end of what was found
		return nil
	}
	// An overlay keeps only what differs from its base, so this must come second.
	return region.Write(s.bytes, old, off)
}

// copyOn gives a copy of the device that reads from r, and shares nothing that a write changes.
func (d *Device) copyOn(r region.Region) *Device {
	c := *d
	c.r, c.deferred = r, &deferred{}
	c.Blocks = make([]*Block, len(d.Blocks))
	for i, b := range d.Blocks {
		block := *b
		if b.content != nil {
			block.content = &contentCheck{}
		}
		c.Blocks[i] = &block
	}
	c.layout = d.layout.copyIn(&c)
	c.Volumes = slices.Clone(d.Volumes)
	for i, v := range d.Volumes {
		c.Volumes[i] = v.copyIn(&c)
	}
	for i, table := range d.Table.Copies {
		if table.Block != nil {
			c.Table.Copies[i].Block = c.Blocks[table.Block.PEB]
		}
	}
	if d.Fastmap != nil {
		fastmap := *d.Fastmap
		fastmap.WrongWear = nil
		for _, b := range d.Fastmap.WrongWear {
			fastmap.WrongWear = append(fastmap.WrongWear, c.Blocks[b.PEB])
		}
		c.Fastmap = &fastmap
	}
	return &c
}

// copyIn gives the same volume in a copy of its device.
func (v *Volume) copyIn(d *Device) *Volume {
	c := *v
	c.device, c.lebs = d, make(map[LEB]*Block, len(v.lebs))
	for leb, b := range v.lebs {
		c.lebs[leb] = d.Blocks[b.PEB]
	}
	return &c
}
