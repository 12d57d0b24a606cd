package ubi

import (
	"flashck/internal/container/foreign"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Name is the format of a device's node.
const Name layer.Name = "ubi"

// Tenant is a filesystem that knows its own eraseblocks by their content, and so helps to place them.
// It is for flashck's own packages.
type Tenant interface {
	// Open returns nil if the volume holds something else.
	Open(*Device, *Volume) *layer.Node
	// LEBs is Options.SizeHint.
	LEBs(*Volume) int
	// ImageEnd is where the filesystem in a volume of a new image ends, if it is there.
	ImageEnd(*Volume) (end int64, found bool)
	// StartsLEB reports whether r starts as one of its LEBs does.
	StartsLEB(r region.Region) bool
	// ErasesFreeSpace reports whether each of its filesystems below n will do that when it is first mounted.
	ErasesFreeSpace(n *layer.Node) bool
}

// Format is the row of flashck's table. A zero field of given is detected.
func Format(given Geometry, tenant Tenant) layer.Format {
	f := finder{given, tenant}
	return layer.Format{
		Name: Name, Title: "UBI", Stage: layer.Payload, Primary: true, Problems: problems,
		Signatures: []layer.Signature{{Magic: ECMagic}},
		Open: func(s layer.Scanner, r region.Region) *layer.Node {
			n, _ := f.around(s, r, 0)
			return n
		},
		Around: f.around, Salvage: f.salvage, Reconsider: setAsideRemains,
		Witnesses: witnesses, Checksums: checksums,
	}
}

type finder struct {
	given  Geometry
	tenant Tenant
}

// around opens the device that has a valid EC header at offset at, and says where in r it starts.
func (f finder) around(s layer.Scanner, r region.Region, at int64) (*layer.Node, int64) {
	if !StartsPEB(r, at) {
		return nil, 0
	}
	return f.attach(s, r, at)
}

// salvage takes r to start with a device whose first EC headers, or all of them, are lost.
func (f finder) salvage(s layer.Scanner, r region.Region) *layer.Node {
	if !hasVIDHeader(r) && f.given == (Geometry{}) {
		return nil
	}
	n, _ := f.attach(s, r, 0)
	return n
}

func (f finder) attach(s layer.Scanner, r region.Region, at int64) (*layer.Node, int64) {
	dev := Attach(r, at, Options{Geometry: f.given, SizeHint: f.tenant.LEBs, Bounded: s.Bounded(), startsLEB: f.tenant.StartsLEB})
	if dev == nil {
		return nil, 0
	}
	for i := 0; dev.Fresh && i < len(dev.Volumes); i++ {
		if end, found := f.tenant.ImageEnd(dev.Volumes[i]); found {
			dev.Volumes[i].expectEnd(end)
		}
	}
	// The tenant goes first: it knows its own eraseblocks, and the rest is inferred.
	n := &layer.Node{Content: device{dev, f.tenant}, Region: dev.Region()}
	var opaque []*Volume
	for _, vol := range dev.Volumes {
		holder := &layer.Node{Content: volume{vol}, Name: vol.Name, Region: vol}
		if filesystem := f.tenant.Open(dev, vol); filesystem != nil {
			holder.Add(filesystem)
		} else {
			opaque = append(opaque, vol)
		}
		n.Add(holder)
	}
	dev.fillGaps(opaque, func(stray Stray) bool { return !f.tenant.StartsLEB(stray.Data) })
	for i, holder := range n.Children {
		if vol := dev.Volumes[i]; len(holder.Children) == 0 && vol.DataSize() > 0 {
			holder.Add(readOpaque(s, vol)...)
		}
	}
	return n, dev.Start
}

// readOpaque identifies what a volume holds, and tells the volume what to expect of that.
func readOpaque(s layer.Scanner, vol *Volume) []*layer.Node {
	vol.expectData(foreign.StatedLength(vol))
	// ubiupdatevol leaves a LEB of 0xFF bytes unmapped, so a gap alone does not outweigh a checksum.
	if doubted := vol.doubtFlips() || len(vol.lacking()) > 0; doubted && foreign.PassesOwnChecksum(vol.Filled()) {
		vol.withdrawDoubts()
	}
	inside := s.Read(vol.Filled(), layer.InVolume)
	if layer.Readable(inside...) && inside[0].Region.Size() < vol.Filled().Size() {
		vol.expectEnd(inside[0].Region.Size())
	}
	return inside
}

// device is the content of a device's node. Its children are its volumes, in the order of Device.Volumes.
type device struct {
	Device *Device
	tenant Tenant
}

func (device) Format() layer.Name { return Name }
func (device) HasVolumes()        {}

// ChecksumsCoverAll is true as, of its own, a device has only headers and tables.
func (device) ChecksumsCoverAll() bool { return true }

func (d device) Owned() region.Spans { return d.Device.owned() }

// Decoded is for layer.Decoded.
func (d device) Decoded() *Device { return d.Device }
