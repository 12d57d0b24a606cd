package ubi

import (
	"cmp"
	"fmt"
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Repair fixes the device and the findings of its volumes.
func (d device) Repair(*layer.Node) layer.Repair {
	return layer.Repair{Edit: d.Device.repair, Remarks: d.Device.remarks}
}

func (d *Device) remarks() []string {
	var remarks []string
	if d.effects.droppedFastmap {
		remarks = append(remarks, "The fastmap is dropped, so the next attach scans all eraseblocks. Linux writes a new one only with ubi.fm_autoconvert=1.")
	}
	for _, vol := range d.effects.forgotten {
		remarks = append(remarks, fmt.Sprintf(`The data of static volume "%s" is lost, and must be flashed again. Without the fastmap, the volume will seem only empty.`, display.Name(vol.Name)))
	}
	if d.effects.appended > 0 {
		remarks = append(remarks, fmt.Sprintf("The UBI image grows by %s.", display.Count(d.effects.appended, "eraseblock")))
	}
	if d.effects.reused > 0 {
		remarks = append(remarks, fmt.Sprintf("There is too little free space, so the repair overwrites %s that held old data.", display.Count(d.effects.reused, "eraseblock")))
	}
	for _, vol := range d.Volumes {
		if vol.mayHaveFlips() {
			remarks = append(remarks, fmt.Sprintf(`Volume "%s" has no checksums, so any flipped bits in it remain, though a later check cannot tell.`, display.Name(vol.Name)))
		}
	}
	return remarks
}

// repair writes down the view that the device already gives, so that Linux attaches it without a
// message. It leaves alone stale copies, blocks that may be bad, and data that fails its checksum.
func (d *Device) repair() error {
	d.keepOriginal()
	d.Verify()
	traces := d.lastTraces()
	if d.Fastmap != nil && (d.Fastmap.needsDropping() || slices.ContainsFunc(d.Blocks, (*Block).mustGo)) {
		if err := d.dropFastmap(); err != nil {
			return err
		}
	}
	for _, b := range without(d.Blocks, traces) {
		if err := d.repairBlock(b); err != nil {
			return err
		}
	}
	if d.unused() {
		return nil
	}
	return d.repairTable()
}

// without takes lists that are in the order of the PEBs.
func without(blocks, others []*Block) []*Block {
	return slices.DeleteFunc(slices.Clone(blocks), func(b *Block) bool {
		_, found := slices.BinarySearchFunc(others, b, func(a, b *Block) int { return cmp.Compare(a.PEB, b.PEB) })
		return found
	})
}

// mustGo reports whether Linux would refuse or misuse b, whatever its headers were corrected to.
func (b *Block) mustGo() bool {
	switch b.State {
	case Duplicate, Misfit, Foreign, TornHeader, HeaderLost:
		return true
	case Superseded, TornCopy:
		return b.VIDFault != ""
	}
	return false
}

func (d *Device) repairBlock(b *Block) error {
	switch {
	case d.disowned[b.PEB]:
		return nil
	case b.mustGo(), b.State == Free && (b.Soiled || b.ErasedFlips > 0):
		if err := d.cleanHeaders(b); err != nil {
			return err
		}
		return d.erase(b)
	case b.State == Empty, b.State == TornErase, b.State == Unreadable, b.State == Bad, b.State == PastEOF:
		return nil
	}
	if err := d.cleanHeaders(b); err != nil {
		return err
	}
	if d.needsEC(b) {
		if err := d.writeEC(b); err != nil {
			return err
		}
	}
	if b.State != Mapped {
		return nil
	}
	v, leb := d.Volume(b.VID.Volume), b.VID.LEB()
	switch content := v.ContentOf(leb); {
	case content == ContentFlipped:
		flip := b.content.flip
		corrected := d.readData(b, flip.Byte+1)[flip.Byte] ^ flip.Mask
		v.set(leb, b)
		if err := d.write([]byte{corrected}, d.dataOffset(b)+int64(flip.Byte)); err != nil {
			return err
		}
	case b.Identified != 0:
		return d.writeVID(b)
	}
	if b.VIDFault == "" {
		return nil
	}
	header := v.header(leb)
	header.Sqnum = b.VID.Sqnum
	if v.Type == Static { // the old checksum stays, right or wrong
		header.UsedLEBs, header.DataSize, header.DataCRC = uint32(v.usedLEBs), uint32(v.held(b)), b.VID.DataCRC
	}
	b.VID = header
	return d.writeVID(b)
}

// cleanHeaders corrects flips in the headers and their padding, and keeps all else, a vendor's fields too.
func (d *Device) cleanHeaders(b *Block) error {
	if b.ECState != Corrected && b.VIDState != Corrected && b.PaddingFlips == 0 {
		return nil
	}
	head := make([]byte, d.DataOffset)
	head = head[:region.ReadFlash(d.r, head, d.Offset(b.PEB))]
	whole := head[:d.DataOffset]
	if b.ECState == Corrected {
		correctHeader(whole[:HeaderSize], ECMagic)
		b.ECState = Intact
	}
	if b.VIDState == Corrected {
		correctHeader(whole[d.VIDOffset:][:HeaderSize], VIDMagic)
		b.VIDState = Intact
	}
	cleanPadding(whole[HeaderSize:d.VIDOffset])
	cleanPadding(whole[d.VIDOffset+HeaderSize:])
	b.PaddingFlips = 0
	return d.write(head, d.Offset(b.PEB))
}

func (d *Device) repairTable() error {
	t := d.Table
	changed := t.Lost || len(t.Amendments) > 0
	table := d.encodeTable()
	records := d.slots() * recordSize
	// Linux compares the copies to the end of their last page, so a valid one lends its padding.
	for _, c := range t.Copies {
		if c.State == CopyValid {
			copy(table[records:], d.readData(c.Block, d.LEBSize())[records:])
			break
		}
	}
	for leb, c := range t.Copies {
		var err error
		switch {
		case changed || c.State != CopyValid:
			err = d.layout.store(LEB(leb), table)
		case c.Flips > 0: // back to the bytes that a copy's checksum was made from
			raw := d.readData(c.Block, records)
			for record := range slices.Chunk(raw, recordSize) {
				correctRecord(record)
			}
			err = d.write(raw, d.dataOffset(c.Block))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
