package ubi

import "fmt"

// fastmapVolume is what a fastmap says of a volume. Linux takes it in place of the VID headers.
type fastmapVolume struct {
	id                           VolumeID
	kind                         VolumeType
	dataPad, usedLEBs, lastBytes uint32
}

// The kernel's own numbers for the types of volume, which a fastmap stores.
var fastmapTypes = map[uint32]VolumeType{3: Dynamic, 4: Static}

// checkFacts compares the volume headers and erase counters of a true fastmap with the device.
func (f *Fastmap) checkFacts(d *Device) {
	if f == nil || f.State != FastmapTrue {
		return
	}
	for _, b := range d.Blocks {
		stated, listed := f.wear[b.PEB]
		actual, known := b.Wear()
		_, unmoved := f.holders[b.PEB]
		switch {
		case !listed || f.roles[b.PEB] == rolePool:
		case stated > maxEraseCount:
			f.Fault = fmt.Sprintf("its erase count for PEB %d is %d", b.PEB, stated)
		case !known:
		case int64(stated) > actual, int64(stated) < actual && unmoved && b.State == Mapped: // any other may have been erased since
			f.WrongWear = append(f.WrongWear, b)
		}
	}
	if f.predates(d.layout) {
		return // the volumes may have changed since
	}
	for _, stated := range f.volumes {
		if v := d.Volume(stated.id); v != nil && len(v.lebs) > 0 && !v.Updating {
			if fault := stated.fault(v, f); fault != "" {
				f.Fault = fmt.Sprintf("for volume %d it gives %s", v.ID, fault)
			}
		}
	}
}

func (f *Fastmap) predates(v *Volume) bool {
	for _, b := range v.lebs {
		if _, listed := f.holders[b.PEB]; !listed {
			return true
		}
	}
	return false
}

func (stated fastmapVolume) fault(v *Volume, f *Fastmap) string {
	last := v.lebs[LEB(v.usedLEBs-1)]
	switch {
	case stated.kind != v.Type:
		return fmt.Sprintf("a type other than %s", v.Type)
	case stated.dataPad != uint32(v.DataPad):
		return fmt.Sprintf("a data_pad of %d, not %d", stated.dataPad, v.DataPad)
	case v.Type != Static || f.predates(v):
	case stated.usedLEBs != uint32(v.usedLEBs):
		return fmt.Sprintf("%d used LEBs, not %d", stated.usedLEBs, v.usedLEBs)
	case last != nil && last.Identified == 0 && stated.lastBytes != last.VID.DataSize:
		return fmt.Sprintf("%d bytes in the last LEB, not %d", stated.lastBytes, last.VID.DataSize)
	}
	return ""
}

// mapsAny reports whether the volume had a LEB when the fastmap was written.
func (f *Fastmap) mapsAny(id VolumeID) bool {
	if f == nil {
		return false
	}
	for _, c := range f.holders {
		if c.volume == id {
			return true
		}
	}
	return false
}

// wearOf gives the erase count that a true fastmap has for a PEB.
func (f *Fastmap) wearOf(peb PEB) (int64, bool) {
	if f == nil || f.State != FastmapTrue {
		return 0, false
	}
	wear, listed := f.wear[peb]
	return int64(wear), listed && wear <= maxEraseCount
}
