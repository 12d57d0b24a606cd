package ubifs

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/round"
)

// NeedsRecovery reports whether Linux would have to recover the volume before it mounts it.
func (v *Volume) NeedsRecovery() bool { return v.last.dirty || v.Recovery.TornWrites > 0 }

// repairNeeds is what a repair has to do, and what forbids it.
type repairNeeds struct {
	// commit is set if putting back known bytes is not enough.
	commit bool
	// flipped are the LEBs with bits to correct, and badMaster is the one to copy from its twin, or zero.
	flipped   []LEB
	badMaster LEB
	// These are sentences on why there must be no commit.
	layoutRefusal, filesRefusal string
}

func (needs *repairNeeds) refusal() string { return cmp.Or(needs.layoutRefusal, needs.filesRefusal) }

// isRestorable reports whether a problem is repaired by putting back bytes that are known exactly.
func isRestorable(p *layer.Problem) bool {
	return p == flippedBit || p == erasedFlip || p == masterCopyBad
}

func (ld *loader) repairNeeds(flipped []LEB, filesRefusal string) repairNeeds {
	return repairNeeds{
		commit:  slices.ContainsFunc(ld.faults.inOrder(), func(g *faultGroup) bool { return !isRestorable(g.Problem) }),
		flipped: flipped, badMaster: ld.badCopy,
		layoutRefusal: ld.whyNotRepair(), filesRefusal: filesRefusal,
	}
}

func (lay *layout) whyNotRepair() string {
	switch {
	case lay.hasUnknownFeature:
		return "The volume uses a feature that flashck does not know, so a repair could damage it."
	case lay.hasWrongGeometry:
		return "The filesystem does not fit its volume. Extract it, and make it again with the right geometry."
	case lay.outgrowsVolume:
		return "The filesystem would still not mount, as its volume is too small. Give the volume a larger vol_size, or vol_flags=autoresize."
	case lay.Flags.Has(Authentication):
		return "The volume is authenticated, and a repair would need its key to sign it again."
	}
	return ""
}

// Repair writes the filesystem down as Tree shows it. Where flipped bits or one master copy are
// all that is wrong, or all that may be touched, it restores those bytes. Otherwise it makes a
// commit, which leaves the data where it lies.
func (v *Volume) Repair() error {
	v.verifyContent()
	needsCommit := v.needs.commit || v.NeedsRecovery()
	if !needsCommit || v.needs.refusal() != "" {
		return v.restore()
	}
	return v.commit()
}

func (v *Volume) restore() error {
	var err error
	for _, leb := range v.needs.flipped {
		err = errors.Join(err, v.fs.writeLEB(leb, v.fs.corrected(leb)))
	}
	if bad := v.needs.badMaster; bad != 0 {
		err = errors.Join(err, v.fs.writeLEB(bad, v.fs.corrected(otherMasterLEB(bad))))
	}
	return err
}

// corrected is what was written to a LEB, without the flipped bits.
func (fl *flash) corrected(leb LEB) []byte {
	c := fl.leb(leb)
	b := make([]byte, c.end, fl.lebSize)
	region.ReadFlash(fl.r, b, fl.offset(place{leb, 0}))
	c.applyCorrections(b, 0)
	return b
}

// writeLEB makes a LEB hold b, and then erased space.
func (fl *flash) writeLEB(leb LEB, b []byte) error {
	whole, old := make([]byte, fl.lebSize), make([]byte, fl.lebSize)
	region.Erase(whole[copy(whole, b):])
	at := fl.offset(place{leb, 0})
	region.ReadFlash(fl.r, old, at)
	if bytes.Equal(old, whole) {
		return nil
	}
	region.Erase(old)
	for fl.r.Size() < at { // a bare image ends at its last used LEB
		if err := region.Write(fl.r, old[:min(at-fl.r.Size(), int64(len(old)))], fl.r.Size()); err != nil {
			return err
		}
	}
	return region.Write(fl.r, whole, at)
}

// tidied is a LEB that stays in use, with padding in the place of all that a scan would stumble on.
func (lay *layout) tidied(leb LEB, isIndex bool) []byte {
	c, b := lay.leb(leb), lay.corrected(leb)
	end, untidy := 0, false
	for n := range c.all {
		if mustGo(n, isIndex) {
			untidy = true
			continue
		}
		damaged := slices.ContainsFunc(c.damage, func(d stretch) bool { return d.start < int(n.offs) && d.end > end })
		switch {
		case c.hasWornIn(end, int(n.offs)):
			cover(b[end:n.offs])
		case untidy || damaged:
			pad(b[end:n.offs])
		}
		end, untidy = n.end(), false
	}
	if lay.isTidy(c, end) && !untidy {
		return b
	}
	if c.hasWornIn(end, c.end) {
		b = b[:round.Up(len(b), lay.MinIO)]
		cover(b[end:])
		return b
	}
	return padded(b[:end], lay.MinIO)
}

// hasWornIn reports whether a gap has a worn block, which a better tool or a person may yet make more of.
func (c *content) hasWornIn(start, end int) bool {
	return slices.ContainsFunc(c.worn, func(offs int) bool { return offs >= start && offs+dataHeaderSize <= end })
}

// isTidy reports whether a LEB has only whole padding from the given offset on.
func (lay *layout) isTidy(c *content, from int) bool {
	return c.end%lay.MinIO == 0 && !slices.ContainsFunc(c.damage, func(d stretch) bool { return d.end > from })
}

// mustGo reports whether a node may not stay in a LEB that holds the index, or files.
func mustGo(n *node, isIndex bool) bool {
	return !belongs(n, isIndex) || n.is(undecodable) || n.is(adrift) && !n.isLive()
}
