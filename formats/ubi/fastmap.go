package ubi

import (
	"fmt"
	"slices"
)

const (
	fastmapSuperMagic  = 0x7B11D69F
	fastmapHeaderMagic = 0xD4B82EF7
	fastmapPoolMagic   = 0x67AF4D08
	fastmapVolumeMagic = 0xFA370ED1
	fastmapTableMagic  = 0xF0C040A8

	anchorRange      = 64 // the anchor lies among this many first PEBs
	fastmapMaxBlocks = 32
	fastmapMaxPool   = 256
)

// FastmapState is what a fastmap is worth.
type FastmapState uint8

const (
	// FastmapTrue agrees with the headers.
	FastmapTrue FastmapState = iota
	// FastmapUnusable is torn, or trips over something that is. Linux falls back on a full scan.
	FastmapUnusable
	// FastmapFalse would be believed by Linux, but contradicts the headers.
	FastmapFalse
	// FastmapRenumbered counts bad blocks that the dump leaves out, so its PEB numbers cannot be compared.
	FastmapRenumbered
)

// Fastmap is the newest snapshot of the mapping. Its pools are the PEBs that may have changed since.
type Fastmap struct {
	Anchor PEB
	State  FastmapState
	// Why says what is wrong, in any state but FastmapTrue.
	Why string
	// Pool and WearPool are the sizes of the two pools.
	Pool, WearPool int
	// Fault is set if the mapping is true, but Linux would be misled by something else that the fastmap says.
	Fault string
	// WrongWear lists the blocks whose own erase counter contradicts the fastmap's.
	WrongWear []*Block

	sqnum   uint64
	blocks  int // of the fastmap itself
	bad     int
	good    int // PEBs that the device had, if that is known
	roles   map[PEB]role
	holders map[PEB]claim
	wear    map[PEB]uint32
	volumes []fastmapVolume
}

// PEBs is the size of the fastmap, or zero if there is none. Linux keeps room for two.
func (f *Fastmap) PEBs() int {
	if f == nil {
		return 0
	}
	return max(f.blocks, 1)
}

// role is the list of a fastmap that a PEB is on.
type role uint8

const (
	unlisted role = iota
	roleFree
	roleUsed
	roleErase
	rolePool
)

// newestAnchor gives the index of the anchor that Linux would use, or -1.
func newestAnchor(blocks []*Block) int {
	newest := -1
	for i, b := range blocks[:min(len(blocks), anchorRange)] {
		isAnchor := (b.State == Released || b.State == InFastmap) && b.VID.Volume == anchorVolume
		if isAnchor && (newest < 0 || b.VID.Sqnum > blocks[newest].VID.Sqnum) {
			newest = i
		}
	}
	return newest
}

func (d *Device) readFastmap() *Fastmap {
	anchor := newestAnchor(d.Blocks)
	if anchor < 0 {
		return nil
	}
	f := &Fastmap{Anchor: PEB(anchor), State: FastmapUnusable, roles: map[PEB]role{}, holders: map[PEB]claim{}, wear: map[PEB]uint32{}}
	data := f.gather(d)
	switch {
	case data == nil:
	case !f.decode(data[fastmapSuperSize:]):
		f.Why, f.holders = "its lists are malformed", nil
	default:
		f.State, f.Why = f.compare(d)
	}
	return f
}

// gather joins the fastmap's LEBs and verifies their checksum. If it fails, it sets Why.
func (f *Fastmap) gather(d *Device) []byte {
	data := d.readData(d.Blocks[f.Anchor], d.LEBSize())
	f.Why = "it was not written to its end"
	if len(data) < fastmapSuperSize || be.Uint32(data) != fastmapSuperMagic {
		return nil
	}
	count := be.Uint32(data[fmSBUsedBlocks:])
	if data[fmSBVersion] != 1 || count < 1 || count > fastmapMaxBlocks {
		f.Why = "its superblock is malformed"
		return nil
	}
	// The other LEBs are found by their headers, which works even if the PEBs are renumbered.
	f.blocks, f.sqnum = int(count), d.Blocks[f.Anchor].VID.Sqnum
	parts := d.In(InFastmap)
	for leb := 1; leb < f.blocks; leb++ {
		i := slices.IndexFunc(parts, func(b *Block) bool {
			return b.claim() == claim{fastmapDataVolume, LEB(leb)} && b.VID.Sqnum > d.Blocks[f.Anchor].VID.Sqnum
		})
		if i < 0 {
			return nil
		}
		data = append(data, d.readData(parts[i], d.LEBSize())...)
	}
	stored := be.Uint32(data[fmSBDataCRC:])
	clear(data[fmSBDataCRC:fmSBUsedBlocks])
	if checksum(data) != stored {
		f.Why = "it fails its checksum"
		return nil
	}
	return data
}

// words reads a fastmap's big-endian numbers, and gives zeros past their end.
type words struct {
	rest  []byte
	short bool
}

func (w *words) next() uint32 {
	if len(w.rest) < 4 {
		w.short = true
		return 0
	}
	n := be.Uint32(w.rest)
	w.rest = w.rest[4:]
	return n
}

func (w *words) skip(n int) {
	for range n {
		w.next()
	}
}

func (w *words) peb() PEB { return PEB(min(w.next(), MaxPEBs)) }

// decode reads what follows the superblock: header, pools, PEB lists, and each volume's table.
func (f *Fastmap) decode(data []byte) bool {
	w := &words{rest: data}
	// struct ubi_fm_hdr
	if w.next() != fastmapHeaderMagic {
		return false
	}
	freePEBCount := w.next()
	usedPEBCount := w.next()
	scrubPEBCount := w.next()
	badPEBCount := w.next()
	erasePEBCount := w.next()
	volCount := w.next()
	w.skip(1) // padding
	f.bad = int(min(badPEBCount, MaxPEBs))

	// Two of struct ubi_fm_scan_pool
	var pooled []PEB
	for _, size := range []*int{&f.Pool, &f.WearPool} {
		magic, sizes := w.next(), w.next()
		*size = int(sizes >> 16)
		maxSize := sizes & 0xFFFF
		if magic != fastmapPoolMagic || *size > fastmapMaxPool || maxSize > fastmapMaxPool {
			return false
		}
		for range *size {
			pooled = append(pooled, w.peb())
		}
		w.skip(fastmapMaxPool - *size + 4) // the rest of pebs, and padding
	}

	// Four lists of struct ubi_fm_ec
	for _, list := range []struct {
		count uint32
		role  role
	}{{freePEBCount, roleFree}, {usedPEBCount, roleUsed}, {scrubPEBCount, roleUsed}, {erasePEBCount, roleErase}} {
		for i := uint32(0); i < list.count && !w.short; i++ {
			pnum, ec := w.peb(), w.next()
			f.roles[pnum], f.wear[pnum] = list.role, ec
		}
	}
	for range volCount {
		if !f.decodeVolume(w) {
			return false
		}
	}
	for _, peb := range pooled {
		f.roles[peb] = rolePool
		delete(f.holders, peb)
	}
	return !w.short
}

// decodeVolume reads a struct ubi_fm_volhdr, and the struct ubi_fm_eba that follows it.
func (f *Fastmap) decodeVolume(w *words) bool {
	magic, volID := w.next(), VolumeID(w.next())
	if slices.ContainsFunc(f.volumes, func(v fastmapVolume) bool { return v.id == volID }) || len(f.volumes) > maxVolumes {
		return false
	}
	volType := w.next() >> 24
	dataPad := w.next()
	usedEBs := w.next()
	lastEBBytes := w.next()
	w.skip(2) // padding2
	f.volumes = append(f.volumes, fastmapVolume{id: volID, kind: fastmapTypes[volType], dataPad: dataPad, usedLEBs: usedEBs, lastBytes: lastEBBytes})
	if magic != fastmapVolumeMagic || w.next() != fastmapTableMagic {
		return false
	}
	reservedPEBs := w.next()
	for leb := uint32(0); leb < reservedPEBs && !w.short; leb++ {
		if peb := w.peb(); peb < MaxPEBs {
			if f.roles[peb] != roleUsed {
				return false
			}
			f.holders[peb] = claim{volID, LEB(leb)}
		}
	}
	return true
}

// compare compares the fastmap with the headers of all PEBs.
func (f *Fastmap) compare(d *Device) (FastmapState, string) {
	stated := len(f.roles) + f.blocks + f.bad
	if f.bad > 0 && len(d.Blocks) == stated-f.bad && len(d.In(Bad)) == 0 {
		f.holders = nil
		return FastmapRenumbered, fmt.Sprintf("it counts %d bad eraseblocks that the dump leaves out", f.bad)
	}
	if at := PEB(be.Uint32(d.readData(d.Blocks[f.Anchor], fastmapSuperSize)[fmSBBlockLoc:])); at != f.Anchor {
		f.holders = nil
		return FastmapUnusable, fmt.Sprintf("it was written to PEB %d", uint32(at))
	}
	f.good = stated - f.bad
	state, why := FastmapTrue, ""
	for _, b := range d.Blocks {
		switch {
		case f.tripsOver(b):
			state, why = FastmapUnusable, fmt.Sprintf("PEB %d was being written or erased", b.PEB)
		case f.overlooks(b):
			f.holders = nil
			return FastmapFalse, fmt.Sprintf("it does not know that PEB %d holds LEB %d of volume %d", b.PEB, b.VID.lnum, b.VID.Volume)
		}
	}
	return state, why
}

// tripsOver reports whether b was being written or erased, so that Linux gives up on the fastmap.
func (f *Fastmap) tripsOver(b *Block) bool {
	listed := f.roles[b.PEB]
	_, mapped := f.holders[b.PEB]
	switch b.State {
	case Free, Released, InFastmap:
		return false
	case TornHeader:
		return true
	case TornErase:
		return mapped || listed == rolePool || listed == roleFree
	case Empty:
		return listed == rolePool || listed == roleFree
	}
	return listed == rolePool
}

// overlooks reports whether b holds a LEB that Linux would not find by the fastmap.
func (f *Fastmap) overlooks(b *Block) bool {
	listed := f.roles[b.PEB]
	if b.State != Released || listed == rolePool {
		return false
	}
	if was, mapped := f.holders[b.PEB]; mapped {
		return was != b.claim()
	}
	return listed == roleFree || listed == unlisted || b.VID.Sqnum > f.sqnum
}

// needsDropping reports whether the fastmap is of no use to Linux, or would mislead it.
func (f *Fastmap) needsDropping() bool {
	return f.State == FastmapUnusable || f.State == FastmapFalse || f.Fault != ""
}

// releases reports whether b was waiting to be erased when a true fastmap was written. A full scan
// would bring its LEB back, but Linux believes the fastmap.
func (f *Fastmap) releases(b *Block) bool {
	if f == nil || f.State != FastmapTrue {
		return false
	}
	_, mapped := f.holders[b.PEB]
	return !mapped && f.roles[b.PEB] != rolePool
}

// holder gives the LEB that a PEB outside the pools held when the fastmap was written.
func (f *Fastmap) holder(peb PEB) (claim, bool) {
	if f == nil {
		return claim{}, false
	}
	c, listed := f.holders[peb]
	return c, listed
}
