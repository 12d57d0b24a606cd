package squashfs

import (
	"errors"
	"maps"
	"slices"
	"sync"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// readUncorrected spares the search for flipped bits, which takes seconds where it fails. A donor restores those too.
func (im *image) readUncorrected() *filesystem {
	plain, compressor := *im, *im.compressor
	compressor.correct, plain.compressor = nil, &compressor
	return &filesystem{image: &plain, survey: sync.OnceValue(plain.takeSurvey)}
}

// NeedsDonor is true of any damage.
func (fs *filesystem) NeedsDonor(*layer.Node) bool {
	damaged := fs.uncorrected().Damage().Damaged // this reads the image, so that the flash knows its doubts
	return len(damaged) > 0 || len(fs.Doubtful(region.Whole(fs))) > 0
}

// RestoreFrom needs all that survives to be identical.
func (fs *filesystem) RestoreFrom(_, donor *layer.Node) (*layer.Restoration, error) {
	other, ok := donor.Content.(*filesystem)
	if !ok {
		return nil, layer.ErrUnrelated
	}
	theirs := layer.Damage{Size: other.super.BytesUsed}
	if theirs.Size == fs.super.BytesUsed { // otherwise its data need not be read
		theirs = other.uncorrected().Damage()
	}
	restoration, err := layer.RestoreIfRestIsSame(fs.Region, other.Region, fs.uncorrected().Damage(), theirs)
	if err != nil {
		return nil, err
	}
	graft := restoration.Grafts[0]
	for _, b := range slices.SortedFunc(maps.Keys(fs.uncorrected().survey().audit().failures), compareBlocks) {
		if !other.hasChecksum(b.stored(), b.isPlain()) {
			err = graft.NeedsOneRunIn(b.stored())
		} else if fs.endsAsAnotherStream(b, graft.Spans) {
			err = errors.New("the checksum that ends a damaged block is not the donor's, so that may be another version")
		}
		if err != nil {
			return nil, err
		}
	}
	return restoration, nil
}

// endsAsAnotherStream recognises a donor that differs only within a damaged block. Both streams
// then end at the same byte, with different checksums. Damage hardly ever ends just there.
func (fs *filesystem) endsAsAnotherStream(b block, wrong region.Spans) bool {
	const (
		trailerSize  = 40 // reaches the checksum, behind which xz has its index and footer
		checksumSize = 4
	)
	stored := b.stored()
	trailer := stored.Intersect(region.Span{Start: stored.End - trailerSize, End: stored.End})
	if wrong.Overlaps(region.SpanOf(stored.End, trailerSize)) {
		return false
	}
	ours := fs.bytesAt(trailer)
	last := ours[max(len(ours)-checksumSize, 0):]
	isWiped := region.IsZero(last) || region.IsErased(last)
	// Other content would change the stream as well as its checksum.
	isFlip := wrong.Within(stored).Len() == 1
	return wrong.Overlaps(trailer) && !isWiped && !isFlip
}
