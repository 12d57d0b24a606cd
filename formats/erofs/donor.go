package erofs

import (
	"bytes"
	"errors"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// NeedsDonor is true wherever a repair would need a new image.
func (fs *filesystem) NeedsDonor(n *layer.Node) bool {
	v := fs.volume
	if v.unreadable() != nil {
		return false
	}
	return v.audit().errorCount() > 0 && !v.OnlyNeedsCorrection() || len(n.Region.Doubtful(region.Whole(n.Region))) > 0
}

// RestoreFrom needs all that survives to be identical.
func (fs *filesystem) RestoreFrom(n, donor *layer.Node) (*layer.Restoration, error) {
	other, ok := donor.Content.(*filesystem)
	if !ok || other.volume.unreadable() != nil || other.volume.Inferred {
		return nil, layer.ErrUnrelated
	}
	v := fs.volume
	if v.Inferred {
		if other.NeedsDonor(donor) {
			return nil, errors.New("its superblock is lost, and the donor's image is damaged too")
		}
		return layer.RestoreLostStart(v.image, donor.Region) // the node's own size is only inferred
	}
	checksum := region.SpanOf(SuperblockOffset+sbChecksum, 4)
	if v.has(featureChecksum) && !bytes.Equal(bytesOf(n.Region, checksum), bytesOf(donor.Region, checksum)) && v.Correction == nil {
		return nil, errors.New("the checksum in the donor's superblock is not this one's, so it is another version or build")
	}
	theirs := layer.Damage{Size: other.volume.Length()}
	if theirs.Size == v.Length() { // otherwise its data need not be read
		theirs, _ = other.volume.damage()
	}
	ours, parts := v.damage()
	restoration, err := layer.RestoreIfRestIsSame(n.Region, donor.Region, ours, theirs)
	for i := 0; err == nil && i < len(parts); i++ {
		err = restoration.Grafts[0].NeedsOneRunIn(parts[i])
	}
	return restoration, err
}

func bytesOf(r region.Region, span region.Span) []byte {
	b := make([]byte, span.Len())
	region.Read(r, b, span.Start)
	return b
}

// damage widens each place where the audit met a fault to the structure that starts there. It also
// lists those that have no checksum.
func (v *Volume) damage() (all layer.Damage, damaged []region.Span) {
	const recordReach = 256 // an inode with its first xattrs or index entries, or some entries of a directory
	s, places := v.survey(), v.audit().damaged
	for _, place := range places {
		damaged = append(damaged, region.SpanOf(place.Start, recordReach))
	}
	var inodes []*inode
	for _, f := range v.hiddenFiles() {
		inodes = append(inodes, f.in)
	}
	for _, f := range s.inodes {
		inodes = append(inodes, s.inode(f.nid))
	}
	for _, in := range slices.DeleteFunc(inodes, func(in *inode) bool { return in == nil }) {
		if record := (region.Span{Start: in.at, End: v.recordEnd(in)}); in.area == v.main && places.Overlaps(record) {
			damaged = append(damaged, record)
		}
		for e := range v.allExtents(in) {
			if e.inImageBlocks() && places.Overlaps(e.physical()) {
				damaged = append(damaged, e.physical())
			}
		}
	}
	return layer.Damage{Size: v.Length(), Damaged: region.Merge(slices.Clone(damaged)).Add(v.suspect), Tables: v.metadata}, damaged
}
