package ubi

import (
	"slices"

	"flashck/internal/region"
)

// StrayKind says how much is known of a Stray.
type StrayKind uint8

const (
	// Headerless strays have data, but no VID header to say whose.
	Headerless StrayKind = iota
	// Stale strays have a readable header, but lost to a newer copy or are dead in some other way.
	Stale
)

// Stray is a PEB that holds data and is part of no volume.
type Stray struct {
	PEB  PEB
	Kind StrayKind
	// Volume and LEB are what the header of a Stale stray claims.
	Volume VolumeID
	LEB    LEB
	// Foreign marks a stray left by another image, whose volumes were not this device's.
	Foreign bool
	Data    region.Region
}

// Evidence is how a PEB was matched to its LEB without the help of valid headers.
type Evidence uint8

const (
	// ByContent is by checksummed content that belongs in no other place.
	ByContent Evidence = iota + 1
	// ByRemains is by what is left of the header, or by the fastmap.
	ByRemains
	// ByElimination is inferred: the PEB fits a gap, and nothing else does.
	ByElimination
)

// Strays lists the PEBs whose data belongs to no volume at present.
func (d *Device) Strays() []Stray {
	var strays []Stray
	for _, b := range d.In(Superseded, TornCopy, Released, Duplicate, Misfit, Foreign, TornErase, HeaderLost, Unreadable, PastEOF) {
		isInternal := b.VIDState.Readable() && b.VID.Volume >= LayoutVolume && b.State != Misfit
		if !b.HasData() || isInternal || b.zeroed && region.IsZero(d.readData(b, d.LEBSize())) {
			continue
		}
		s := Stray{PEB: b.PEB, Foreign: b.State == Foreign || b.State == PastEOF, Data: region.Slice(d.r, d.dataOffset(b), int64(d.LEBSize()))}
		if b.VIDState.Readable() {
			s.Kind, s.Volume, s.LEB = Stale, b.VID.Volume, b.VID.LEB()
		}
		strays = append(strays, s)
	}
	return strays
}

// Adopt makes the volume read a LEB from a stray PEB, which its content has shown to belong there.
// Nothing is written until the device is repaired.
func (v *Volume) Adopt(stray Stray, leb LEB) {
	if b := v.device.Blocks[stray.PEB]; b.State != Mapped && b.State != PastEOF && leb >= 0 && int(leb) < v.Reserved {
		v.adopt(b, leb, ByContent)
	}
}

func (v *Volume) adopt(b *Block, leb LEB, evidence Evidence) {
	if old := v.lebs[leb]; old != nil {
		old.State, old.Identified = Superseded, 0
		if !old.VIDState.usable() {
			old.State = old.classify()
		}
	}
	remains := b.VID
	b.VID, b.VIDFault, b.Identified = v.header(leb), "", evidence
	if v.Type == Static {
		v.usedLEBs = max(v.usedLEBs, int(leb)+1)
		data := v.device.readData(b, v.LEBSize())
		if int(leb) == v.usedLEBs-1 {
			data = data[:staticLength(data, remains)]
		}
		b.VID.UsedLEBs, b.VID.DataSize, b.VID.DataCRC = uint32(v.usedLEBs), uint32(len(data)), checksum(data)
	}
	v.set(leb, b)
}

// staticLength finds where the data ends in a static volume's last LEB. Without a checksum to
// confirm the length, the zeros that pad the last page stay: too many do less harm than too few.
func staticLength(data []byte, remains VIDHeader) int {
	if n := remains.DataSize; n > 0 && n <= uint32(len(data)) && checksum(data[:n]) == remains.DataCRC {
		return int(n)
	}
	return max(len(region.TrimErased(data)), 1)
}

// header is that of a LEB of the volume, but for its sqnum and what depends on the data.
func (v *Volume) header(leb LEB) VIDHeader {
	return VIDHeader{Version: v.device.Version, Type: v.Type, Compat: v.compat(), Volume: v.ID, lnum: uint32(leb), DataPad: uint32(v.DataPad)}
}

// adoptByHeader fills unmapped LEBs with the PEBs that the fastmap, or a damaged header, assigns to them.
func (d *Device) adoptByHeader() {
	for _, b := range d.In(HeaderLost, Unreadable, TornErase) {
		c, listed := d.Fastmap.holder(b.PEB)
		if !listed {
			c = b.claim()
		}
		v := d.Volume(c.volume)
		if v == nil || v == d.layout || d.IsForeign(b) {
			continue
		}
		isGap := !v.Mapped(c.leb) && int(c.leb) < min(v.Reserved, d.mostLEBs())
		if isGap && v.hasProofFor(b, c.leb) {
			v.adopt(b, c.leb, ByRemains)
		}
	}
}

// hasProofFor reports whether enough shows that b, whose headers are damaged, holds an unmapped LEB.
func (v *Volume) hasProofFor(b *Block, leb LEB) bool {
	d := v.device
	if v.Type == Static {
		passesChecksum := b.VID.DataSize > 0 && d.dataHolds(b)
		return passesChecksum && !v.Updating && v.ContentOf(leb) == ContentMissing
	}
	if b.State == HeaderLost {
		_, listed := d.Fastmap.holder(b.PEB)
		return listed || v.confirms(b)
	}
	return d.Fresh && b.VIDState.usable() // never attached, so no erase was cut short
}

// confirms reports whether the checksum of a damaged header holds for the LEB that it names, with
// all that never varies put right.
func (v *Volume) confirms(b *Block) bool {
	h := v.header(b.VID.LEB())
	h.CopyFlag, h.DataSize, h.DataCRC, h.Sqnum = b.VID.CopyFlag, b.VID.DataSize, b.VID.DataCRC, b.VID.Sqnum
	stored := make([]byte, HeaderSize-vidHdrCRC)
	region.Read(v.device.r, stored, v.device.Offset(b.PEB)+int64(v.device.VIDOffset)+vidHdrCRC)
	return slices.Equal(h.encode()[vidHdrCRC:], stored)
}

// gap is an unmapped LEB that may have held data.
type gap struct {
	volume *Volume
	leb    LEB
}

// fillGaps places the headerless PEBs that are left once the filesystems have adopted theirs. The
// opaque volumes are those whose content cannot identify its own LEBs, and fits says whether a
// stray could be part of such content. Gaps that stay open become Doubtful.
func (d *Device) fillGaps(opaque []*Volume, fits func(Stray) bool) {
	var lost []*Block
	for _, s := range d.Strays() {
		b := d.Blocks[s.PEB]
		if s.Kind == Headerless && !d.IsForeign(b) && b.lostOnlyHeaders() && fits(s) {
			lost = append(lost, b)
		}
	}
	var certain, possible []gap
	for _, v := range opaque {
		if len(lost) > 0 && !v.Updating {
			inner, outer := v.gaps()
			certain, possible = append(certain, inner...), append(possible, outer...)
		}
	}
	for _, g := range slices.Concat(certain, possible) {
		if i := slices.IndexFunc(lost, g.follows); i >= 0 && d.Fresh {
			g.volume.adopt(lost[i], g.leb, ByElimination)
			lost = slices.Delete(lost, i, i+1)
		}
	}
	filled := func(g gap) bool { return g.volume.Mapped(g.leb) }
	open := slices.DeleteFunc(certain, filled)
	if len(open) == 0 {
		open = slices.DeleteFunc(possible, filled)
	}
	if len(open) == 1 && len(lost) == 1 {
		open[0].volume.adopt(lost[0], open[0].leb, ByElimination)
		lost = nil
	}
	suspect := len(lost) > 0 || d.Shortfall() > 0
	for _, v := range opaque {
		v.gapsSuspect = v.Type == Dynamic && (suspect || v.lostInPlace())
	}
}

// lostOnlyHeaders tells a block whose data may be intact from a bad one.
func (b *Block) lostOnlyHeaders() bool {
	return b.State == HeaderLost || b.State == Unreadable && b.padded && b.marked
}

// gaps lists the unmapped LEBs within the volume's data, and the one after it if the data may go on.
func (v *Volume) gaps() (inner, outer []gap) {
	size := v.DataSize()
	end := LEB((size + int64(v.LEBSize()) - 1) / int64(v.LEBSize()))
	for leb := range end {
		if !v.Mapped(leb) {
			inner = append(inner, gap{v, leb})
		}
	}
	lastByte := []byte{0}
	region.Read(v, lastByte, size-1)
	if int(end) < v.Reserved && (end == 0 || v.Type == Dynamic && lastByte[0] != region.Erased) {
		outer = append(outer, gap{v, end})
	}
	return inner, outer
}

// follows reports whether b lies where ubinize, which writes LEBs in order, would have put the gap.
func (g gap) follows(b *Block) bool {
	before, after := g.volume.lebs[g.leb-1], g.volume.lebs[g.leb+1]
	return before != nil && before.PEB == b.PEB-1 || after != nil && after.PEB == b.PEB+1
}

// lostInPlace reports whether the volume lacks a LEB between two others, and some PEB may have held it.
func (v *Volume) lostInPlace() bool {
	lebs := v.MappedLEBs()
	return len(lebs) > 0 && int(lebs[len(lebs)-1]) >= len(lebs) && slices.ContainsFunc(v.device.In(Unreadable, TornErase, TornHeader), func(b *Block) bool {
		claimsGap := b.VIDState.usable() && b.VID.Volume == v.ID && !v.Mapped(b.VID.LEB())
		return v.device.Fresh || claimsGap || b.State == Unreadable && !b.zeroed
	})
}
