package ubi

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"flashck/internal/region"
)

// ErrFull is returned by a write to an unmapped LEB for which no PEB can be had.
var ErrFull = errors.New("the UBI device has no eraseblock to spare")

// sideEffects is what writes have done besides their purpose, for the remarks of a repair.
type sideEffects struct {
	droppedFastmap bool
	appended       int // PEBs added to the end of an image
	reused         int // stale PEBs erased for want of free ones
	// forgotten are the static volumes that only the fastmap showed to be lost.
	forgotten []*Volume
}

// WriteAt edits mapped LEBs where they lie, and maps others on demand.
func (v *Volume) WriteAt(p []byte, off int64) (int, error) {
	if off < 0 || int64(len(p)) > v.Size()-off {
		return 0, region.ErrNoRoom
	}
	v.device.keepOriginal()
	content := make([]byte, v.LEBSize())
	for leb, piece := range v.pieces(region.SpanOf(off, int64(len(p)))) {
		start, part := v.Span(leb).Start, p[piece.Start-off:piece.End-off]
		region.Read(v, content, start)
		if bytes.Equal(content[piece.Start-start:piece.End-start], part) && (!v.Mapped(leb) || len(v.Doubtful(piece)) == 0) {
			continue
		}
		copy(content[piece.Start-start:], part)
		if err := v.store(leb, content); err != nil {
			return int(piece.Start - off), fmt.Errorf("LEB %d of volume %d: %w", leb, v.ID, err)
		}
	}
	return len(p), nil
}

// store makes a whole LEB read as content.
func (v *Volume) store(leb LEB, content []byte) error {
	if v.Type == Static && int(leb) >= v.usedLEBs {
		if err := v.lengthen(int(leb) + 1); err != nil {
			return err
		}
	}
	d, b := v.device, v.lebs[leb]
	length := len(region.TrimErased(content))
	if b == nil {
		var err error
		b, err = d.allocate()
		if err != nil {
			return err
		}
		b.VID, b.Identified = v.header(leb), ByContent
		v.set(leb, b)
	} else {
		length = max(length, v.held(b))
	}
	if err := d.write(content, d.dataOffset(b)); err != nil {
		return err
	}
	// A copy's checksum would no longer hold, and an older copy would then win.
	header := v.header(leb)
	header.Sqnum = b.VID.Sqnum
	if v.Type == Static {
		length = max(length, 1)
		if int(leb) < v.usedLEBs-1 {
			length = len(content)
		}
		header.UsedLEBs, header.DataSize, header.DataCRC = uint32(v.usedLEBs), uint32(length), checksum(content[:length])
		v.set(leb, b)
	}
	if header == b.VID && b.Identified == 0 {
		return nil
	}
	b.VID = header
	return d.writeVID(b)
}

// lengthen makes a static volume span more LEBs. Every header states their number.
func (v *Volume) lengthen(used int) error {
	contents := make([]byte, v.LEBSize())
	if len(v.LEBsWith(ContentGood)) != v.usedLEBs {
		return errors.New("a static volume cannot grow while some of it is damaged")
	}
	if last := LEB(v.usedLEBs - 1); last >= 0 { // what pads its last page is about to become data
		region.Read(v, contents, v.Span(last).Start)
		if err := v.device.write(contents, v.device.dataOffset(v.lebs[last])); err != nil {
			return err
		}
	}
	v.usedLEBs = used
	for leb := range LEB(used - 1) {
		region.Erase(contents)
		if b := v.lebs[leb]; b != nil {
			contents = v.device.readData(b, v.LEBSize())
		}
		if err := v.store(leb, contents); err != nil {
			return err
		}
	}
	return nil
}

// write puts p in the device, and first fills the gap if the dump ends before off.
func (d *Device) write(p []byte, off int64) error {
	if size := d.r.Size(); off > size {
		p, off = append(bytes.Repeat([]byte{region.Erased}, int(off-size)), p...), size
	}
	return d.original.write(d.r, p, off)
}

// writeHeader writes a header, and cleans what follows it up to end.
func (d *Device) writeHeader(header []byte, off, end int64) error {
	area := make([]byte, end-off)
	region.ReadFlash(d.r, area, off)
	if _, plain := cleanPadding(area[HeaderSize:]); !plain {
		region.Erase(area)
	}
	copy(area, header)
	return d.write(area, off)
}

// writeEC gives b a valid EC header. It keeps the erase counter if that is known.
func (d *Device) writeEC(b *Block) error {
	wear, known := b.Wear()
	if !known {
		wear, known = d.Fastmap.wearOf(b.PEB)
	}
	if !known {
		wear = d.meanWear
	}
	header := ECHeader{Version: d.Version, EraseCount: uint64(wear), VIDOffset: uint32(d.VIDOffset), DataOffset: uint32(d.DataOffset), ImageSeq: d.ImageSeq}
	header.EOF = b.State == PastEOF
	b.EC, b.ECState, b.ECFault = header, Intact, ""
	return d.writeHeader(header.encode(), d.Offset(b.PEB), d.Offset(b.PEB)+int64(d.VIDOffset))
}

func (d *Device) needsEC(b *Block) bool {
	return b.ECState != Intact || b.ECFault != "" || d.IsForeign(b)
}

// writeVID writes the header that b has in memory. One that maps a LEB anew outranks all its rivals.
func (d *Device) writeVID(b *Block) error {
	if b.Identified != 0 {
		if err := d.outrank(b); err != nil {
			return err
		}
	}
	if d.needsEC(b) {
		if err := d.writeEC(b); err != nil {
			return err
		}
	}
	b.VIDState, b.VIDFault, b.Identified = Intact, "", 0
	return d.writeHeader(b.VID.encode(), d.Offset(b.PEB)+int64(d.VIDOffset), d.dataOffset(b))
}

func (d *Device) outrank(b *Block) error {
	if err := d.dropFastmap(); err != nil {
		return err
	}
	if !d.Fresh {
		d.maxSqnum++
		b.VID.Sqnum = d.maxSqnum
		return nil
	}
	// A fresh image stays one, with all sqnums zero, so its rivals must go.
	return d.eraseAll(d.Select(func(rival *Block) bool { return rival.State == Superseded && rival.claim() == b.claim() }))
}

// erase makes b free, and keeps its erase counter.
func (d *Device) erase(b *Block) error {
	b.State = Free
	if d.needsEC(b) || b.EC.EOF {
		if err := d.writeEC(b); err != nil {
			return err
		}
	}
	*b = Block{PEB: b.PEB, State: Free, EC: b.EC, VIDState: Blank, marked: true}
	return d.write(bytes.Repeat([]byte{region.Erased}, d.PEBSize-d.VIDOffset), d.Offset(b.PEB)+int64(d.VIDOffset))
}

func (d *Device) eraseAll(blocks []*Block) error {
	for _, b := range blocks {
		if err := d.erase(b); err != nil {
			return err
		}
	}
	return nil
}

// dropFastmap erases every part of every fastmap, and first the dead copies that only the fastmap
// kept from winning.
func (d *Device) dropFastmap() error {
	if d.Fastmap == nil {
		return nil
	}
	wouldWin := d.Select(func(b *Block) bool {
		if b.State != Released || !d.Fastmap.releases(b) {
			return false
		}
		v := d.Volume(b.VID.Volume)
		return v != nil && (!v.Mapped(b.VID.LEB()) || v.lebs[b.VID.LEB()].VID.Sqnum <= b.VID.Sqnum)
	})
	lost := slices.DeleteFunc(slices.Clone(d.Volumes), func(v *Volume) bool { return !v.vanished() })
	d.Fastmap, d.effects.droppedFastmap = nil, true
	d.effects.forgotten = slices.DeleteFunc(lost, (*Volume).vanished)
	return d.eraseAll(append(wouldWin, d.In(InFastmap)...))
}

// allocate finds a PEB and erases it. It spares stale copies while it can, as they hold deleted data.
func (d *Device) allocate() (*Block, error) {
	if err := d.dropFastmap(); err != nil {
		return nil, err
	}
	if len(d.spare) == 0 {
		d.spare = d.nearestFirst(slices.Concat(d.ownedIn(Free), d.ownedIn(Empty, TornHeader)))
	}
	for len(d.spare) > 0 {
		b := d.spare[0]
		d.spare = d.spare[1:]
		if d.Offset(b.PEB+1) <= d.r.Size() || d.Fresh {
			return b, d.erase(b)
		}
	}
	if d.Fresh || d.Shortfall() > 0 {
		if b, err := d.grow(); !errors.Is(err, region.ErrNoRoom) {
			return b, err
		}
	}
	if stale := d.ownedIn(TornCopy, Superseded, Released, TornErase); len(stale) > 0 {
		d.effects.reused++
		return stale[0], d.erase(stale[0])
	}
	return nil, ErrFull
}

// grow takes the PEB after the last of an image, and moves the end marker on if there is one.
func (d *Device) grow() (*Block, error) {
	past := d.In(PastEOF)
	if slices.ContainsFunc(past[:min(len(past), 2)], func(b *Block) bool { return !d.owns(b) }) {
		return nil, region.ErrNoRoom
	}
	if len(past) < 2 {
		added := &Block{PEB: PEB(len(d.Blocks)), State: PastEOF, ECState: Blank, VIDState: Blank}
		if err := d.write(bytes.Repeat([]byte{region.Erased}, d.PEBSize), d.Offset(added.PEB)); err != nil {
			return nil, err
		}
		d.Blocks, past = append(d.Blocks, added), append(past, added)
		d.effects.appended++
	}
	if len(past) > 1 {
		if err := d.writeEC(past[1]); err != nil {
			return nil, err
		}
	}
	return past[0], d.erase(past[0])
}
