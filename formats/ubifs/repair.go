package ubifs

import (
	"bytes"
	"errors"
	"slices"

	"flashck/internal/region"
)

// NeedsRecovery reports whether Linux would have to recover the volume before it mounts it.
func (v *Volume) NeedsRecovery() bool { return v.dirty || v.Recovery.TornWrites > 0 }

// Restores reports whether a fault is mended by putting back bytes that are known exactly.
func (kind FaultKind) Restores() bool {
	return kind == FlippedBit || kind == ErasedFlip || kind == MasterCopy
}

func (v *Volume) whyNotRepair() string {
	switch {
	case v.has(Unsupported):
		return "The volume uses a feature that flashck does not know, so a repair could do harm."
	case v.has(Mismatch):
		return "The filesystem does not fit its volume. Extract it, and make it again with the right geometry."
	case v.has(TooLarge):
		return "The filesystem would still not mount, as its volume is too small. Give the volume a larger vol_size, or vol_flags=autoresize."
	case v.Flags.Has(Authentication):
		return "The volume is authenticated, and a repair would need its key to sign it again."
	}
	return v.refusal
}

// Repair writes the filesystem down as Tree shows it. Where flipped bits or one master copy are
// all that is wrong, or all that may be touched, it restores those bytes. Otherwise it makes a
// commit, which leaves the data where it lies.
func (v *Volume) Repair() error {
	audit := v.Verify()
	restorable := !v.NeedsRecovery() && !slices.ContainsFunc(audit.Faults, func(f *Fault) bool { return !f.Kind.Restores() })
	if restorable || audit.Refusal != "" {
		return v.restore()
	}
	return v.commit()
}

func (v *Volume) restore() error {
	var err error
	for _, f := range []*Fault{v.faults[FlippedBit], v.faults[ErasedFlip]} {
		for i := 0; f != nil && i < len(f.LEBs); i++ {
			err = errors.Join(err, v.writeLEB(f.LEBs[i], v.corrected(f.LEBs[i])))
		}
	}
	if f := v.faults[MasterCopy]; f != nil {
		bad := f.LEBs[0]
		err = errors.Join(err, v.writeLEB(bad, v.corrected(masterLEB+masterLEB+1-bad)))
	}
	return err
}

// corrected is what was written to a LEB, without the flipped bits.
func (v *Volume) corrected(leb LEB) []byte {
	c := v.leb(leb)
	b := make([]byte, c.end, v.lebSize)
	region.ReadFlash(v.r, b, v.offset(place{leb, 0}))
	c.unflip(b, 0)
	return b
}

// writeLEB makes a LEB hold b, and then erased space.
func (v *Volume) writeLEB(leb LEB, b []byte) error {
	whole, old := make([]byte, v.lebSize), make([]byte, v.lebSize)
	region.Erase(whole[copy(whole, b):])
	at := v.offset(place{leb, 0})
	if region.ReadFlash(v.r, old, at); bytes.Equal(old, whole) {
		return nil
	}
	for region.Erase(old); v.r.Size() < at; { // a bare image ends at its last used LEB
		if err := region.Write(v.r, old[:min(at-v.r.Size(), int64(len(old)))], v.r.Size()); err != nil {
			return err
		}
	}
	return region.Write(v.r, whole, at)
}

// tidied is a LEB that stays in use, with padding in the place of all that a scan would stumble on.
func (v *Volume) tidied(leb LEB, isIndex bool) []byte {
	c, b := v.leb(leb), v.corrected(leb)
	end, untidy := 0, false
	for n := range c.all {
		if !belongs(n, isIndex) || n.is(adrift) && !n.isLive() {
			untidy = true
			continue
		}
		damaged := slices.ContainsFunc(c.damage, func(d stretch) bool { return d.start < int(n.offs) && d.end > end })
		if untidy || damaged {
			pad(b[end:n.offs])
		}
		end, untidy = n.end(), false
	}
	if v.isTidy(c, end) && !untidy {
		return b
	}
	return padded(b[:end], v.MinIO)
}

// isTidy reports whether a LEB has only whole padding from the given offset on.
func (v *Volume) isTidy(c *content, from int) bool {
	return c.end%v.MinIO == 0 && !slices.ContainsFunc(c.damage, func(d stretch) bool { return d.end > from })
}
