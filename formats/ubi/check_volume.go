package ubi

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
)

func (u checker) volume(vol *Volume) {
	name := quoted(vol)
	if flags := vol.UnknownFlags(); flags != 0 {
		u.Report(ubiDialect, "Volume %s has flags %#x, which mainline Linux ignores.", name, flags)
	}
	if vol.Updating {
		u.report(cause{problem: ubiUpdating, volume: vol}, "An update of %s was never finished.", name)
	}
	var flipped []*Block
	for _, leb := range vol.LEBsWith(ContentFlipped) {
		flipped = append(flipped, vol.Block(leb))
	}
	u.reportBlocks(ubiStaticFlip, flipped, "One bit is flipped in the data of static volume %s.", name)
	if !vol.Updating {
		u.staticDamage(vol)
		u.shortContent(vol)
	}
	if vol.mayHaveFlips() {
		flips := u.dev.sampleFlips()
		u.report(cause{problem: ubiUnchecked, volume: vol}, "Volume %s has no checksums, and may have flipped bits: there are %s in %s of headers and free space.",
			name, display.Number(flips.Count), display.Size(flips.Bytes))
	}
	if vol.Type == Dynamic && vol.DataSize() > 0 && !u.contentIsChecked(vol) {
		u.DataNotVerified(vol.DataSize(), "The data in %s was not checked: it is not a filesystem that flashck reads, and a dynamic volume has no checksums.", name)
	}
}

// contentIsChecked reports whether what the volume holds has a check of its own.
func (u checker) contentIsChecked(vol *Volume) bool {
	n := u.nodeOf(vol)
	return layer.Holds[layer.Filesystem](n) || layer.Holds[layer.BootPart](n) && layer.Readable(n.Children...)
}

func (u checker) staticDamage(vol *Volume) {
	if vol.vanished() {
		u.report(cause{problem: ubiStaticDamaged, volume: vol}, "Static volume %s has no LEB left, and the device has lost eraseblocks that may have held them.", quoted(vol))
		return
	}
	if vol.Type == Static && vol.DataSize() == 0 {
		u.Report(ubiStaticEmpty, "Static volume %s holds no data.", quoted(vol))
	}
	missing, corrupt := vol.LEBsWith(ContentMissing), vol.LEBsWith(ContentCorrupt)
	var faults []string
	if len(missing) > 0 {
		faults = append(faults, fmt.Sprintf("%s missing (%s)", display.Count(len(missing), "LEB"), display.List(missing)))
	}
	if len(corrupt) > 0 {
		faults = append(faults, fmt.Sprintf("%s with a bad checksum (%s)", display.Count(len(corrupt), "LEB"), display.List(corrupt)))
	}
	if len(faults) == 0 {
		return
	}
	c := cause{problem: ubiStaticDamaged, volume: vol, lebs: append(corrupt, missing...)}
	if b := vol.Block(c.lebs[0]); b != nil {
		c.blocks = []*Block{b}
	}
	u.report(c, "Static volume %s has %s.", quoted(vol), display.List(faults)).InLEB(int64(c.lebs[0]))
}

// shortContent compares a volume with the length that its content states.
func (u checker) shortContent(vol *Volume) {
	stated := vol.statedSize()
	if vol.Type == Static && stated <= vol.DataSize() {
		return // its missing LEBs have their finding
	}
	if lacks := vol.lacking().Len() + max(stated-vol.wholeSize(), 0); lacks > 0 {
		f := u.report(cause{problem: ubiShort, volume: vol}, "The image in volume %s says that it has %s, but %s of that is in no eraseblock.",
			quoted(vol), display.Size(stated), display.Size(lacks))
		f.Damaged = vol.lacking()
	}
}
