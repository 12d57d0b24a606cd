package ubi

import (
	"slices"

	"flashck/internal/region"
)

// Heal writes down the view that the device already gives, so that Linux attaches it without a
// message. It leaves alone stale copies, blocks that may be bad, and data that fails its checksum.
func (d *Device) Heal() error {
	d.Verify()
	if d.Fastmap != nil && (d.Fastmap.State == FastmapUnusable || d.Fastmap.State == FastmapFalse || d.Fastmap.Fault != "" || slices.ContainsFunc(d.Blocks, (*Block).mustGo)) {
		if err := d.dropFastmap(); err != nil {
			return err
		}
	}
	for _, b := range d.Blocks {
		if err := d.healBlock(b); err != nil {
			return err
		}
	}
	if d.Unused() {
		return nil
	}
	return d.healTable()
}

// mustGo reports whether Linux would refuse or misuse b, whatever its headers were mended to.
func (b *Block) mustGo() bool {
	switch b.State {
	case Duplicate, Misfit, Foreign, TornHeader, HeaderLost:
		return true
	case Superseded, TornCopy:
		return b.VIDFault != ""
	}
	return false
}

func (d *Device) healBlock(b *Block) error {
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
		mended := d.readData(b, flip.Byte+1)[flip.Byte] ^ flip.Mask
		v.set(leb, b)
		if err := d.write([]byte{mended}, d.dataOffset(b)+int64(flip.Byte)); err != nil {
			return err
		}
	case b.Identified != 0:
		return d.writeVID(b)
	}
	if b.VIDFault == "" {
		return nil
	}
	header := v.header(leb)
	if header.Sqnum = b.VID.Sqnum; v.Type == Static { // the old checksum stays, right or wrong
		header.UsedLEBs, header.DataSize, header.DataCRC = uint32(v.usedLEBs), uint32(v.held(b)), b.VID.DataCRC
	}
	b.VID = header
	return d.writeVID(b)
}

// cleanHeaders undoes flips in the headers and their padding, and keeps all else, a vendor's fields too.
func (d *Device) cleanHeaders(b *Block) error {
	if b.ECState != Corrected && b.VIDState != Corrected && b.PaddingFlips == 0 {
		return nil
	}
	head := make([]byte, d.DataOffset)
	head = head[:region.ReadFlash(d.r, head, d.Offset(b.PEB))]
	whole := head[:d.DataOffset]
	if b.ECState == Corrected {
		mendHeader(whole[:HeaderSize], ECMagic)
		b.ECState = Intact
	}
	if b.VIDState == Corrected {
		mendHeader(whole[d.VIDOffset:][:HeaderSize], VIDMagic)
		b.VIDState = Intact
	}
	cleanPadding(whole[HeaderSize:d.VIDOffset])
	cleanPadding(whole[d.VIDOffset+HeaderSize:])
	b.PaddingFlips = 0
	return d.write(head, d.Offset(b.PEB))
}

func (d *Device) healTable() error {
	t := d.Table
	changed := t.Lost || len(t.Amendments) > 0
	table := d.encodeTable()
	records := d.slots() * recordSize
	// Linux compares the copies to the end of their last page, so a sound one lends its padding.
	for _, c := range t.Copies {
		if c.State == CopySound {
			copy(table[records:], d.readData(c.Block, d.LEBSize())[records:])
			break
		}
	}
	for leb, c := range t.Copies {
		var err error
		switch {
		case changed || c.State != CopySound:
			err = d.layout.store(LEB(leb), table)
		case c.Flips > 0: // back to the bytes that a copy's checksum was made from
			raw := d.readData(c.Block, records)
			for record := range slices.Chunk(raw, recordSize) {
				unflip(record)
			}
			err = d.write(raw, d.dataOffset(c.Block))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
