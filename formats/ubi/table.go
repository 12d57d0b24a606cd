package ubi

import (
	"bytes"
	"fmt"
	"slices"

	"flashck/internal/region"
)

// CopyState is how one copy of the volume table was found.
type CopyState uint8

const (
	// CopyValid is a copy whose records are all good, once its flipped bits are corrected.
	CopyValid CopyState = iota
	// CopyOutdated is a valid second copy that differs from the first.
	CopyOutdated
	// CopyTorn is a copy whose writing stopped part-way.
	CopyTorn
	// CopyDamaged is a copy with records that fail their checksum or make no sense.
	CopyDamaged
	// CopyMissing is a copy that is unmapped or erased.
	CopyMissing
)

// TableCopy is one of the two LEBs of the layout volume.
type TableCopy struct {
	State CopyState
	Block *Block // nil if the LEB is unmapped
	Flips int
	// BadRecords is the number of records that cannot be used.
	BadRecords int

	records []Record
	good    []bool
}

// Table is the state of the volume table.
type Table struct {
	Copies [2]TableCopy
	// Lost is set if neither copy is valid. Invented then lists the volumes whose record came
	// from their VID headers, as none survived.
	Lost     bool
	Invented []VolumeID
	// Amendments say what in a valid table Linux would refuse.
	Amendments []string
}

func (g Geometry) slots() int { return min(g.LEBSize()/recordSize, maxVolumes) }

func (d *Device) readTableCopy(b *Block) TableCopy {
	c := TableCopy{Block: b, records: make([]Record, d.slots()), good: make([]bool, d.slots())}
	raw := bytes.Repeat([]byte{region.Erased}, d.slots()*recordSize)
	if b != nil {
		raw = d.readData(b, len(raw))
	}
	written := len(region.TrimErased(raw))
	for slot := range c.records {
		record := raw[slot*recordSize:][:recordSize]
		sealed := isSealed(record)
		if !sealed && correctRecord(record) {
			sealed = true
			c.Flips++
		}
		decoded, valid := decodeRecord(record, d.Geometry)
		c.records[slot], c.good[slot] = decoded, valid && sealed
		if !c.good[slot] {
			c.BadRecords++
		}
	}
	switch {
	case c.BadRecords == 0:
	case written == 0:
		c.State = CopyMissing
	case written < len(raw) && slices.Index(c.good, false) >= max(written/recordSize, 1):
		c.State = CopyTorn
	default:
		c.State = CopyDamaged
	}
	return c
}

// readTable reads both copies. One whose PEB lost its header is known by its own checksums.
func (d *Device) readTable() {
	t := &d.Table
	for leb := range t.Copies {
		t.Copies[leb] = d.readTableCopy(d.layout.lebs[LEB(leb)])
	}
	for _, b := range d.In(HeaderLost, Unreadable) {
		leb := slices.IndexFunc(t.Copies[:], func(c TableCopy) bool { return c.Block == nil })
		if leb < 0 {
			break
		}
		if !isSealed(d.readData(b, recordSize)) {
			continue
		}
		c, other := d.readTableCopy(b), t.Copies[1-leb]
		if c.State == CopyValid && (other.State != CopyValid || slices.Equal(c.records, other.records)) {
			d.layout.adopt(b, LEB(leb), ByContent)
			t.Copies[leb] = c
		}
	}
	first, second := &t.Copies[0], &t.Copies[1]
	if first.State == CopyValid && second.State == CopyValid && !slices.Equal(first.records, second.records) {
		second.State = CopyOutdated
	}
	t.Lost = first.State != CopyValid && second.State != CopyValid
}

// sources lists the tables to take records from, best first.
func (d *Device) sources() []TableCopy {
	for _, c := range d.Table.Copies {
		if c.State == CopyValid {
			return []TableCopy{c}
		}
	}
	var newest *Block
	for _, b := range d.In(Superseded, Released, TornErase) {
		if isLayout(b) && (newest == nil || b.VID.Sqnum > newest.VID.Sqnum) {
			newest = b
		}
	}
	return []TableCopy{d.Table.Copies[0], d.Table.Copies[1], d.readTableCopy(newest)}
}

// openVolumes joins the table with the current copies of each volume's LEBs.
func (d *Device) openVolumes(winners map[VolumeID][]*Block, hint func(*Volume) int) {
	d.readTable()
	sources := d.sources()
	for slot := range d.slots() {
		id, blocks := VolumeID(slot), winners[VolumeID(slot)]
		var record Record
		source := slices.IndexFunc(sources, func(c TableCopy) bool { return c.good[slot] })
		if source >= 0 {
			record = sources[source].records[slot]
		}
		// An old table's empty slot says nothing of a volume made since.
		if record.Reserved == 0 && len(blocks) > 0 && (source < 0 || source == len(d.Table.Copies)) {
			record = d.inferRecord(id, blocks, sources)
			d.Table.Invented = append(d.Table.Invented, id)
		}
		if record.Reserved > 0 {
			d.Volumes = append(d.Volumes, d.newVolume(id, record))
		}
	}
	d.resolveClashes()
	for _, v := range d.Volumes {
		d.reconcile(v, winners[v.ID])
		v.take(winners[v.ID])
	}
	d.sizeInferred(hint)
}

// shape is what all VID headers of a volume say about it.
type shape struct {
	kind VolumeType
	pad  uint32
}

// commonShape gives the shape that most blocks have, and how many have it.
func (d *Device) commonShape(blocks []*Block) (shape, int) {
	var shapes []shape
	for _, b := range blocks {
		if b.VID.Type.isKnown() && b.VID.DataPad < uint32(d.LEBSize()/2) && int(b.VID.DataPad)%d.MinIO() == 0 {
			shapes = append(shapes, shape{b.VID.Type, b.VID.DataPad})
		}
	}
	if len(shapes) == 0 {
		return shape{kind: Dynamic}, 0
	}
	best := commonest(shapes)
	return best, len(slices.DeleteFunc(shapes, func(s shape) bool { return s != best }))
}

func (d *Device) setShape(r *Record, s shape) {
	r.Type = s.kind
	if r.Alignment == 0 || r.DataPad != int(s.pad) {
		r.DataPad, r.Alignment = int(s.pad), 1
		if s.pad != 0 {
			r.Alignment = d.LEBSize() - r.DataPad
		}
	}
}

// claimedLEBs is the least that a volume must reserve to hold the blocks.
func (d *Device) claimedLEBs(blocks []*Block) int {
	n := 0
	for _, b := range blocks {
		n = max(n, int(b.VID.LEB())+1)
		if b.VID.Type == Static && b.VID.UsedLEBs <= uint32(d.mostLEBs()) {
			n = max(n, int(b.VID.UsedLEBs))
		}
	}
	return n
}

func (d *Device) inferRecord(id VolumeID, blocks []*Block, damaged []TableCopy) Record {
	r := Record{Name: fmt.Sprintf("vol%d", id), Reserved: d.claimedLEBs(blocks)}
	for _, c := range slices.Backward(damaged) {
		if name := c.records[id].Name; isPlainName(name) {
			r.Name = name
		}
	}
	s, _ := d.commonShape(blocks)
	d.setShape(&r, s)
	return r
}

func (d *Device) amend(v *Volume, format string, args ...any) {
	d.Table.Amendments = append(d.Table.Amendments, fmt.Sprintf("volume %d ", v.ID)+fmt.Sprintf(format, args...))
}

// resolveClashes leaves each name, and the autoresize flag, to the first volume that has it.
func (d *Device) resolveClashes() {
	names, resizing := map[string]bool{}, false
	for _, v := range d.Volumes {
		if names[v.Name] {
			d.amend(v, "has the name of another")
		}
		for stem, n := v.Name[:min(len(v.Name), maxName-8)], int(v.ID); names[v.Name]; n++ {
			v.Name = fmt.Sprintf("%s-%d", stem, n)
		}
		names[v.Name] = true
		if resizing && v.Autoresize() {
			d.amend(v, "is a second one marked for autoresize")
			v.Flags &^= flagAutoresize
		}
		resizing = resizing || v.Autoresize()
	}
}

// reconcile bends a record to its blocks, where the other way would cost data.
func (d *Device) reconcile(v *Volume, blocks []*Block) {
	s, agreeing := d.commonShape(blocks)
	if s != (shape{v.Type, uint32(v.DataPad)}) && agreeing > 1 && agreeing > len(blocks)/2 {
		d.amend(v, "is %s with data_pad %d, but its headers say %s with %d", v.Type, v.DataPad, s.kind, s.pad)
		d.setShape(&v.Record, s)
	}
	if needed := d.claimedLEBs(blocks); needed > v.Reserved {
		fits := needed-v.Reserved <= d.unreserved() || d.Fresh && needed <= len(d.Blocks)
		if fits {
			d.amend(v, "reserves %d LEBs, but uses %d", v.Reserved, needed)
			v.Reserved = needed
		}
	}
}

func (d *Device) unreserved() int { return d.Usable() - OwnPEBs - d.Reserved() }

// sizeInferred grows the volumes whose records were lost to the size that their content needs.
// If the device has no room for that, it is the dump that is short.
func (d *Device) sizeInferred(hint func(*Volume) int) {
	var greedy []*Volume
	for _, id := range d.Table.Invented {
		if v := d.Volume(id); hint != nil && v.Type == Dynamic {
			if wanted := hint(v); wanted == AllSpare {
				greedy = append(greedy, v)
			} else {
				v.Reserved = max(v.Reserved, min(wanted, MaxPEBs))
			}
		}
	}
	const fastmapPEBs = 2 // which a kernel with fastmap support keeps even if it is unused
	for i, v := range greedy {
		v.Reserved += max(d.unreserved()-fastmapPEBs-d.BadReserve(len(d.Blocks)), 0) / (len(greedy) - i)
	}
}

// BadReserve is what Linux keeps by default for bad blocks, on a chip of so many PEBs.
func (g Geometry) BadReserve(pebs int) int {
	if g.MinIO() == 1 {
		return 0
	}
	return int((int64(pebs)*20 + 1023) / 1024)
}

// encodeTable gives a whole LEB of the layout volume.
func (d *Device) encodeTable() []byte {
	table := bytes.Repeat([]byte{region.Erased}, d.LEBSize())
	for slot := range d.slots() {
		var record Record
		if v := d.Volume(VolumeID(slot)); v != nil {
			record = v.Record
		}
		copy(table[slot*recordSize:], record.encode())
	}
	return table
}
