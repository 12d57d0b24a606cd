package ubifs

import (
	"slices"

	"flashck/formats/ubi"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Tenant is how UBI opens the UBIFS in a volume. It is for flashck's own packages.
func Tenant(keys ...[]byte) ubi.Tenant { return tenant{keys} }

type tenant struct{ keys [][]byte }

// Open opens the UBIFS that a volume holds, or returns nil.
func (t tenant) Open(dev *ubi.Device, vol *ubi.Volume) *layer.Node {
	host := &Host{
		LEBSize: vol.LEBSize(), MinIO: dev.MinIO(), AllowsMinIO: func(unit int) bool { return allowsMinIO(dev, unit) },
		Grows: vol.Autoresize(), Mapped: func(leb LEB) bool { return vol.Mapped(ubi.LEB(leb)) },
		Truncated: dev.Shortfall() > 0, HasUnreadable: func() bool { return len(dev.In(ubi.HeaderLost, ubi.Unreadable)) > 0 },
	}
	alone := !slices.ContainsFunc(dev.Volumes, func(other *ubi.Volume) bool { return other != vol && t.LEBs(other) != 0 })
	for _, stray := range dev.Strays() {
		switch {
		case stray.Foreign:
		case stray.Kind == ubi.Headerless:
			host.Strays = append(host.Strays, Stray{Data: stray.Data, Unrivalled: alone, Adopt: func(leb LEB) { vol.Adopt(stray, ubi.LEB(leb)) }})
		case stray.Volume == vol.ID:
			stale := Stray{Data: stray.Data, LEB: LEB(stray.LEB)}
			if dev.Blocks[stray.PEB].State == ubi.TornErase {
				stale.Restore = func() { vol.Adopt(stray, stray.LEB) }
			}
			host.Strays = append(host.Strays, stale)
		}
	}
	if v := Open(vol, Options{Host: host, Keys: t.keys}); v != nil {
		return &layer.Node{Content: filesystem{v}, Region: vol}
	}
	return nil
}

// allowsMinIO reports whether UBI would put the data where it is, on a chip with this write unit.
// UBIFS counts a unit of fewer than 8 bytes as 8.
func allowsMinIO(dev *ubi.Device, unit int) bool {
	const vidHeaderSize = 64
	return unit > 0 && dev.DataOffset%unit == 0 && dev.DataOffset-dev.VIDOffset <= max(unit, vidHeaderSize)
}

// LEBs gives the LEBs that a UBIFS superblock asks for, which are never fewer than the master node's.
func (tenant) LEBs(vol *ubi.Volume) int {
	if super, found := ReadSuperblock(vol); found && super.LEBSize == vol.LEBSize() && super.LEBs > 0 {
		return min(super.LEBsNeeded(), ubi.MaxPEBs)
	}
	if lebs := mastersLEBs(vol); lebs > 0 {
		return min(lebs, ubi.MaxPEBs)
	}
	if slices.ContainsFunc(vol.MappedLEBs(), func(leb ubi.LEB) bool { return HasMagicAt(vol, vol.Span(leb).Start) }) {
		return ubi.AllSpare
	}
	return 0
}

// mastersLEBs is the most LEBs that the first node of either master LEB states, or 0.
func mastersLEBs(vol *ubi.Volume) (lebs int) {
	b := make([]byte, masterSize)
	for _, leb := range []LEB{masterLEB, otherMasterLEB(masterLEB)} {
		region.ReadFlash(vol, b, vol.Span(ubi.LEB(leb)).Start)
		if soundLength(b) == masterSize && nodeType(b[chNodeType]) == masterNode {
			lebs = max(lebs, int(int32(le.Uint32(b[mstLEBCnt:]))))
		}
	}
	return lebs
}

func (tenant) ImageEnd(vol *ubi.Volume) (int64, bool) {
	if super, found := ReadSuperblock(vol); !found || super.LEBSize != vol.LEBSize() {
		return 0, false
	}
	return ImageEnd(vol, vol.LEBSize()), true
}

func (tenant) StartsLEB(r region.Region) bool { return HasMagicAt(r, 0) }

// ErasesFreeSpace is true of filesystems that were made with mkfs.ubifs -F.
func (tenant) ErasesFreeSpace(n *layer.Node) bool {
	return !slices.ContainsFunc(layer.AllDecoded[*Volume](n), func(v *Volume) bool { return !v.Flags.Has(SpaceFixup) })
}
