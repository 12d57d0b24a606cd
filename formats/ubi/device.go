package ubi

import (
	"cmp"
	"slices"
	"sync"

	"flashck/internal/region"
)

// Options overrides detection.
type Options struct {
	// Geometry is detected where its fields are zero.
	Geometry Geometry
	// SizeHint gives the LEBs that the content of a volume needs, when the volume's record is
	// lost: zero if it cannot tell, or AllSpare. It may be nil.
	SizeHint func(*Volume) int
	// Bounded says that the region is one whole partition. Any other image's PEBs in it are then leftovers.
	Bounded bool

	startsLEB func(region.Region) bool // see Tenant; it may be nil
}

// AllSpare is a SizeHint for content that fills a volume of unknown size.
const AllSpare = -1

// Device is one UBI device, attached by Linux's rules wherever those give an answer.
type Device struct {
	Geometry
	// Start is the offset of PEB 0 in the region that Attach was given.
	Start    int64
	ImageSeq uint32
	Blocks   []*Block
	Volumes  []*Volume // by ID, without the internal ones
	Table    Table
	Fastmap  *Fastmap // nil if there is none
	// Fresh marks an image that was never attached, which need not be as large as its volumes.
	Fresh bool
	// Dialects are departures from Linux's format that the device makes throughout.
	Dialects []string
	// Unerased marks a Fresh image that runs straight into the PEBs of another, which are not among Blocks.
	Unerased bool

	r          region.Region
	bounded    bool
	remains    PEB // where those of an older image begin, within known bounds
	inUse      pebRange
	disowned   map[PEB]bool // another image's blocks that may lie in another partition
	layout     *Volume
	neighbours int // whole PEBs around the device that may be damaged parts of it
	maxSqnum   uint64
	meanWear   int64
	endsRegion bool
	deferred   *deferred

	// Only writes set these.
	original *snapshot // the device before the first write
	effects  sideEffects
	spare    []*Block // what allocate has left, best first
}

// deferred is the reading that Attach leaves until something asks for it.
type deferred struct {
	verified, sampled sync.Once
	flips             flipSample
}

// Attach reads the device that has a PEB at offset at of r. The device may start earlier and end
// before r does. It returns nil if no geometry fits.
func Attach(r region.Region, at int64, options Options) *Device {
	g, ok := detect(r, at, options.Geometry)
	if !ok {
		return nil
	}
	s := &survey{blockReader: newBlockReader(r, g), start: at, bounded: options.Bounded, startsLEB: options.startsLEB}
	s.extendForward()
	if !slices.ContainsFunc(s.blocks, func(b *Block) bool { return s.isOwn(b) || b.VIDState.usable() }) {
		return nil
	}
	s.extendBackward()
	d := &Device{Geometry: g, Start: s.start, ImageSeq: s.imageSeq, Blocks: s.blocks, r: s.region(), deferred: &deferred{}}
	d.bounded, d.Unerased = s.bounded, s.endsAtRemains()
	d.endsRegion = d.Start+d.r.Size() == r.Size()
	d.neighbours = int(min((r.Size()-d.r.Size())/int64(g.PEBSize), int64(1+len(d.Blocks)/50)))
	d.remains = PEB(len(d.Blocks))
	if s.ownsRemains() {
		d.remains = PEB(s.remainsAt())
	}
	d.sortBlocks()
	d.findOwn()
	d.Fastmap = d.readFastmap()
	winners := d.pickCurrentCopies()
	d.layout = d.newVolume(LayoutVolume, Record{Name: "layout volume", Reserved: 2, Alignment: 1, Type: Dynamic})
	d.layout.take(winners[LayoutVolume])
	delete(winners, LayoutVolume)
	d.openVolumes(winners, options.SizeHint)
	d.faultStaleCopies()
	d.adoptByHeader()
	d.Fastmap.checkFacts(d)
	return d
}

// Region is the bytes of the device.
func (d *Device) Region() region.Region { return d.r }

// Offset is where a PEB starts in the device's region.
func (d *Device) Offset(peb PEB) int64 { return int64(peb) * int64(d.PEBSize) }

func (d *Device) dataOffset(b *Block) int64 { return d.Offset(b.PEB) + int64(d.DataOffset) }

// readData gives the first n bytes of the LEB in b, as they are stored.
func (d *Device) readData(b *Block, n int) []byte {
	data := make([]byte, n)
	region.ReadFlash(d.r, data, d.dataOffset(b))
	return data
}

// Select lists the blocks that pass a test.
func (d *Device) Select(test func(*Block) bool) []*Block {
	var chosen []*Block
	for _, b := range d.Blocks {
		if test(b) {
			chosen = append(chosen, b)
		}
	}
	return chosen
}

// In lists the blocks that are in one of the given states.
func (d *Device) In(states ...State) []*Block {
	return d.Select(func(b *Block) bool { return slices.Contains(states, b.State) })
}

// Volume finds a volume by its ID, the layout volume included, or returns nil.
func (d *Device) Volume(id VolumeID) *Volume {
	if id == LayoutVolume {
		return d.layout
	}
	if i := slices.IndexFunc(d.Volumes, func(v *Volume) bool { return v.ID == id }); i >= 0 {
		return d.Volumes[i]
	}
	return nil
}

// Reserved is the number of PEBs that the volumes reserve.
func (d *Device) Reserved() int {
	n := 0
	for _, v := range d.Volumes {
		n += v.Reserved
	}
	return n
}

// Usable is the number of PEBs that are not marked bad.
func (d *Device) Usable() int { return len(d.Blocks) - len(d.In(Bad)) }

// Wear sums up the erase counts that are known.
func (d *Device) Wear() (least, mean, most int64) {
	var counted int64
	for _, b := range d.Blocks {
		if wear, known := b.Wear(); known {
			counted++
			if counted == 1 {
				least = wear
			}
			least, mean, most = min(least, wear), mean+wear, max(most, wear)
		}
	}
	return least, mean / max(counted, 1), most
}

// Needed is the least number of good PEBs that the device must have had, by its volumes and its fastmap.
func (d *Device) Needed() int {
	if d.Fastmap == nil {
		return d.Reserved() + OwnPEBs
	}
	return max(d.Reserved()+OwnPEBs, d.Fastmap.good-len(d.In(Bad)))
}

// Shortfall is how many of the Needed PEBs a used device lacks, or how many of its own a Fresh
// image does: the dump is cut short.
func (d *Device) Shortfall() int {
	if d.Fresh {
		return d.cutLEBs()
	}
	// Once its fastmap is dropped, nothing shows that overwritten PEBs were the device's.
	overwritten := d.overwritten()
	mayBeOwn := max(d.neighbours, min(overwritten, 1+(len(d.Blocks)-overwritten)/50))
	return max(d.Needed()-d.Usable()-d.neighbours, d.Reserved()+OwnPEBs-(d.Usable()-overwritten)-mayBeOwn, 0)
}

// overwritten is the number of PEBs at the start that hold other data, and are the device's only by its fastmap.
func (d *Device) overwritten() int {
	lead := d.Blocks[:max(slices.IndexFunc(d.Blocks, func(b *Block) bool { return b.marked }), 0)]
	if !slices.ContainsFunc(lead, func(b *Block) bool { return b.State == Unreadable && !b.zeroed }) {
		return 0
	}
	return len(lead) - count(lead, func(b *Block) bool { return b.State == Bad })
}

// MissingTail is the part of the last PEB that the dump leaves out, and whether the data of a
// LEB runs right up to it.
func (d *Device) MissingTail() (missing int64, cutsData bool) {
	last := d.Blocks[len(d.Blocks)-1]
	missing = max(d.Offset(last.PEB+1)-d.r.Size(), 0)
	if missing == 0 || last.State != Mapped {
		return missing, false
	}
	return missing, !d.holdsAll(last, int64(d.LEBSize())-missing)
}

// IsForeign reports whether the EC header of b is that of another image. Zero matches any.
func (d *Device) IsForeign(b *Block) bool {
	return b.State != PastEOF && b.ECState.usable() && b.EC.ImageSeq != 0 && b.EC.ImageSeq != d.ImageSeq
}

// sortBlocks numbers the blocks, and sets aside those that claim a LEB but do not compete for it.
func (d *Device) sortBlocks() {
	ended := false
	for i, b := range d.Blocks {
		b.PEB = PEB(i)
		if b.ECState.usable() && b.EC.EOF {
			ended = true
		}
		if ended && b.State != Bad {
			b.State = PastEOF
			continue
		}
		if b.ECState.usable() {
			b.ECFault = b.EC.fault(d.Geometry)
		}
		if b.State == Released {
			b.State = d.standing(b)
		}
		if b.VIDState.Readable() && b.State != Foreign {
			d.maxSqnum = max(d.maxSqnum, b.VID.Sqnum)
		}
	}
	_, d.meanWear, _ = d.Wear()
	d.Fresh = d.maxSqnum == 0
	if d.Version != 1 {
		d.Dialects = append(d.Dialects, "the headers are not of version 1")
	}
}

// standing gives the state of a block with a usable VID header, before its rivals are known.
func (d *Device) standing(b *Block) State {
	id := b.VID.Volume
	switch {
	case d.IsForeign(b), b.PEB >= d.remains && b.EC.ImageSeq != d.ImageSeq:
		return Foreign
	case id == anchorVolume, id == fastmapDataVolume:
		return InFastmap
	case id > LayoutVolume && id>>31 == 0:
		return Internal
	case id != LayoutVolume && id >= VolumeID(d.slots()), int(b.VID.LEB()) >= d.mostLEBs():
		return Misfit
	}
	return Released
}

func (d *Device) mostLEBs() int { return min(len(d.Blocks)*maxSparseness, MaxPEBs) }

// pickCurrentCopies picks the current copy of every LEB, and lists those by volume.
func (d *Device) pickCurrentCopies() map[VolumeID][]*Block {
	rivals := map[claim][]*Block{}
	var claims []claim
	for _, b := range d.In(Released) {
		if d.Fastmap.releases(b) {
			continue
		}
		if rivals[b.claim()] == nil {
			claims = append(claims, b.claim())
		}
		rivals[b.claim()] = append(rivals[b.claim()], b)
	}
	winners := map[VolumeID][]*Block{}
	for _, c := range claims {
		winners[c.volume] = append(winners[c.volume], d.newest(rivals[c]))
	}
	return winners
}

// newest gives the copy with the highest sqnum, passing over unfinished ones while an older remains.
func (d *Device) newest(copies []*Block) (winner *Block) {
	if len(copies) == 1 {
		return copies[0]
	}
	filled := map[*Block]int{}
	fill := func(b *Block) int {
		if _, known := filled[b]; !known {
			filled[b] = len(region.TrimErased(d.readData(b, d.LEBSize())))
		}
		return filled[b]
	}
	slices.SortStableFunc(copies, func(a, b *Block) int {
		if a.VID.Sqnum == b.VID.Sqnum {
			return fill(b) - fill(a) // LEBs are only appended to
		}
		return cmp.Compare(b.VID.Sqnum, a.VID.Sqnum)
	})
	oldest := copies[len(copies)-1].VID.Sqnum
	for i, b := range copies {
		switch {
		case i > 0 && b.VID.Sqnum == copies[i-1].VID.Sqnum:
			b.State = Duplicate
		case winner != nil:
			b.State = Superseded
		case b.VID.CopyFlag != 0 && b.VID.Sqnum != oldest && !d.dataHolds(b):
			b.State = TornCopy
		default:
			winner = b
		}
	}
	return winner
}

// faultStaleCopies finds the losers whose headers Linux would refuse: it validates before it compares.
func (d *Device) faultStaleCopies() {
	for _, b := range d.In(Superseded, TornCopy) {
		if v := d.Volume(b.VID.Volume); v != nil && len(d.Dialects) == 0 {
			b.VIDFault = b.VID.fault(v)
		}
	}
}

// dataHolds reports whether the data of b has the checksum that its header states.
func (d *Device) dataHolds(b *Block) bool {
	return b.VID.DataSize <= uint32(d.LEBSize()) && checksum(d.readData(b, int(b.VID.DataSize))) == b.VID.DataCRC
}

// isRedundant reports whether all that b holds is also in the current copy of its LEB.
func (d *Device) isRedundant(b *Block) bool {
	v := d.Volume(b.VID.Volume)
	if v == nil || !v.Mapped(b.VID.LEB()) {
		return false
	}
	held := region.TrimErased(d.readData(b, d.LEBSize()))
	return slices.Equal(held, d.readData(v.lebs[b.VID.LEB()], len(held)))
}
