package scan

import (
	"fmt"
	"slices"

	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/internal/container/foreign"
	"flashck/internal/display"
	"flashck/internal/region"
)

// UBIOptions overrides the geometry of UBI devices, in bytes. A zero field is detected.
type UBIOptions struct {
	PEBSize, VIDOffset, DataOffset int64
}

// UBI is a UBI device. Its children are its volumes, in the order of Device.Volumes.
type UBI struct{ Device *ubi.Device }

func ubiReader() reader {
	return reader{
		signatures: []signature{{0, ubi.ECMagic}},
		open: func(s *scanner, r region.Region) *Node {
			if !ubi.StartsPEB(r, 0) {
				return nil
			}
			n, _ := s.attachUBI(r, 0, ubi.Options{Bounded: s.bounded})
			return n
		},
		around:  (*scanner).ubiAround,
		salvage: (*scanner).ubiSalvage,
	}
}

// ubiAround opens the device that has a sound EC header at offset at, and says where in r it starts.
func (s *scanner) ubiAround(r region.Region, at int64) (*Node, int64) {
	if !ubi.StartsPEB(r, at) {
		return nil, 0
	}
	return s.attachUBI(r, at, ubi.Options{})
}

// ubiSalvage takes r to start with a device whose first EC headers, or all of them, are lost.
func (s *scanner) ubiSalvage(r region.Region) *Node {
	if !ubi.HasVIDHeader(r) && s.UBI == (UBIOptions{}) {
		return nil
	}
	n, _ := s.attachUBI(r, 0, ubi.Options{})
	return n
}

func (s *scanner) attachUBI(r region.Region, at int64, options ubi.Options) (*Node, int64) {
	narrow := func(n int64) int { return int(min(n, ubi.MaxPEBSize+1)) }
	options.Geometry = ubi.Geometry{PEBSize: narrow(s.UBI.PEBSize), VIDOffset: narrow(s.UBI.VIDOffset), DataOffset: narrow(s.UBI.DataOffset)}
	options.SizeHint = ubiSizeHint
	dev := ubi.Attach(r, at, options)
	if dev == nil {
		return nil, 0
	}
	for _, vol := range dev.Volumes {
		if super, found := ubifs.ReadSuperblock(vol); dev.Fresh && found && super.LEBSize == vol.LEBSize() {
			vol.ExpectEnd(ubifs.ImageEnd(vol, vol.LEBSize()))
		}
	}
	// UBIFS goes first: it knows its own eraseblocks by their content, and the rest is guesswork.
	contents := make([]*Node, len(dev.Volumes))
	var opaque []*ubi.Volume
	for i, vol := range dev.Volumes {
		if contents[i] = s.ubifsInVolume(dev, vol); contents[i] == nil {
			opaque = append(opaque, vol)
		}
	}
	dev.FillGaps(opaque, func(stray ubi.Stray) bool { return !ubifs.HasMagicAt(stray.Data, 0) })
	n := &Node{Content: UBI{dev}, Region: dev.Region()}
	for i, vol := range dev.Volumes {
		volume := &Node{Content: UBIVolume{vol}, Name: vol.Name, Region: vol}
		if contents[i] == nil && vol.DataSize() > 0 {
			contents[i] = s.opaqueContent(vol)
		}
		if contents[i] != nil {
			volume.add(contents[i])
		}
		n.add(volume)
	}
	return n, dev.Start
}

// opaqueContent identifies what a volume other than UBIFS holds, and tells the volume what to expect of that.
func (s *scanner) opaqueContent(vol *ubi.Volume) *Node {
	vol.ExpectData(foreign.StatedLength(vol))
	// ubiupdatevol leaves a LEB of 0xFF bytes unmapped, so a gap alone does not outweigh a checksum.
	if doubted := vol.DoubtFlips() || len(vol.Lacking()) > 0; doubted && foreign.PassesOwnChecksum(vol.Filled()) {
		vol.Vouch()
	}
	n := s.volumeContent(vol.Filled())
	if n != nil && n.Region.Size() < vol.Filled().Size() && readable(n) {
		vol.ExpectEnd(n.Region.Size())
	}
	return n
}

// ubiSizeHint gives the LEBs that a UBIFS superblock asks for, which are never fewer than the master node's.
func ubiSizeHint(vol *ubi.Volume) int {
	if super, found := ubifs.ReadSuperblock(vol); found && super.LEBSize == vol.LEBSize() && super.LEBs > 0 {
		return min(super.LEBsNeeded(), ubi.MaxPEBs)
	}
	if slices.ContainsFunc(vol.MappedLEBs(), func(leb ubi.LEB) bool { return ubifs.HasMagicAt(vol, vol.Span(leb).Start) }) {
		return ubi.AllSpare
	}
	return 0
}

// Format is "ubi".
func (UBI) Format() Format { return "ubi" }

// Owned is the eraseblocks that are provably the device's.
func (u UBI) Owned() region.Spans { return u.Device.Owned() }

// Describe gives the geometry, the use of the eraseblocks and their wear.
func (u UBI) Describe() Description {
	dev := u.Device
	summary := fmt.Sprintf("UBI, %s of %s", display.Count(len(dev.Blocks), "eraseblock"), display.Size(int64(dev.PEBSize)))
	if dev.Fresh {
		summary += ", never attached"
	}
	facts := []Fact{
		{"peb_size", Bytes(dev.PEBSize)}, {"leb_size", Bytes(dev.LEBSize())}, {"min_io_size", Bytes(dev.MinIO())},
		{"vid_header_offset", Number(dev.VIDOffset)}, {"data_offset", Number(dev.DataOffset)},
		{"version", Number(dev.Version)}, {"image_seq", Number(dev.ImageSeq)}, {"never_attached", Bool(dev.Fresh)},
		{"pebs", Number(len(dev.Blocks))}, {"mapped_pebs", Number(len(dev.In(ubi.Mapped)))},
		{"free_pebs", Number(len(dev.In(ubi.Free, ubi.Empty)))}, {"bad_pebs", Number(len(dev.In(ubi.Bad)))},
		{"reserved_pebs", Number(dev.Reserved())}, {"fastmap", Bool(dev.Fastmap != nil)},
	}
	if f := dev.Fastmap; f != nil {
		facts = append(facts, Fact{"fastmap_anchor", Number(f.Anchor)}, Fact{"fastmap_pool", Number(f.Pool)}, Fact{"fastmap_wl_pool", Number(f.WearPool)})
	}
	least, mean, most := dev.Wear()
	return Description{
		Summary: summary,
		Facts:   append(facts, Fact{"erase_count_min", Number(least)}, Fact{"erase_count_mean", Number(mean)}, Fact{"erase_count_max", Number(most)}),
		Flags: []string{
			fmt.Sprintf("--peb-size=%d", dev.PEBSize), fmt.Sprintf("--vid-offset=%d", dev.VIDOffset), fmt.Sprintf("--data-offset=%d", dev.DataOffset),
		},
	}
}
