package layer

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"slices"

	"flashck/internal/display"
	"flashck/internal/region"
)

const (
	// Garbage equals the right byte now and then, but not so many in a row.
	longestChanceMatch = 16
	// Damage seldom ends where a structure does. So it may run on into bytes that show none: by an
	// eraseblock into data, and by a page into the tables, which tell the versions apart.
	dataSpill, tableSpill = 256 << 10, 4096
)

// Differences yields the runs in which the first size bytes of own differ from the donor's. A run
// goes on over a few equal bytes, and over any number that own has erased or zeroed.
func Differences(own, donor region.Region, size int64) iter.Seq[region.Span] {
	const chunk = 64 << 10
	return func(yield func(region.Span) bool) {
		ours, theirs := make([]byte, chunk), make([]byte, chunk)
		var run region.Span
		var fill byte     // the last byte of the run
		unbroken := false // whether own has had only that since, and it is blank
		for base := int64(0); base < size; base += chunk {
			a, b := ours[:min(chunk, size-base)], theirs[:min(chunk, size-base)]
			region.Read(own, a, base)
			region.Read(donor, b, base)
			if !unbroken && bytes.Equal(a, b) {
				continue
			}
			for i, c := range a {
				at := base + int64(i)
				unbroken = unbroken && c == fill
				if c == b[i] {
					continue
				}
				if run.Empty() {
					run.Start = at
				} else if at-run.End > longestChanceMatch && !unbroken {
					if !yield(run) {
						return
					}
					run.Start = at
				}
				run.End, fill, unbroken = at+1, c, c == 0 || c == region.Erased
			}
		}
		if !run.Empty() {
			yield(run)
		}
	}
}

// RestoreIfRestIsSame is the proof for an image with no checksum over all of it: own and the donor
// may differ only where one of them is known to be damaged. Its error is as that of RestoreFrom.
func RestoreIfRestIsSame(own, donor region.Region, ours, theirs Damage) (*Restoration, error) {
	switch {
	case ours.Size != theirs.Size:
		return nil, fmt.Errorf("the donor's has %s bytes and this one %s, so it is another version", display.Number(theirs.Size), display.Number(ours.Size))
	case own.Size() < ours.Size:
		return nil, errors.New("its end is missing from the dump, so too little of it can be compared")
	case donor.Size() < theirs.Size:
		return nil, errors.New("the donor's is cut short")
	}
	graft := Graft{To: own, From: donor}
	for run := range Differences(own, donor, ours.Size) {
		isOurs, isTheirs := ours.explains(own, run), theirs.explains(donor, run)
		switch {
		case isOurs && isTheirs:
			return nil, fmt.Errorf("the donor's is damaged too, at offset %#x of the image", run.Start)
		case isOurs:
			graft.Spans = append(graft.Spans, run)
		case !isTheirs:
			return nil, fmt.Errorf("the donor's differs at offset %#x of the image, where this one shows no damage, so it may be another version", run.Start)
		}
	}
	if len(graft.Spans) == 0 {
		return nil, errors.New("the donor's has the very same bytes")
	}
	// What is in doubt proves nothing, even where it is equal. Writing it ends the doubt.
	graft.Spans = region.Merge(append(graft.Spans, own.Doubtful(region.Span{End: ours.Size})...))
	if 2*graft.Spans.Len() > ours.Size {
		return nil, errors.New("less than half of it survives, which is too little to prove that the donor's is the same")
	}
	proof := fmt.Sprintf("the other %s are identical", display.Size(ours.Size-graft.Spans.Len()))
	if len(ours.Tables) > 0 {
		proof += ", with all that survives of the tables"
	}
	return &Restoration{Grafts: []Graft{graft}, Proof: proof}, nil
}

// NeedsOneRunIn is for a damaged block that has no checksum. One run of wrong bytes explains its
// damage, so another may be where the versions differ. Its error is as that of RestoreFrom.
func (g Graft) NeedsOneRunIn(block region.Span) error {
	runs := slices.DeleteFunc(g.Spans.Within(block), func(run region.Span) bool { return len(g.To.Doubtful(run)) > 0 })
	if len(runs) > 1 {
		return fmt.Errorf("the donor's differs in %d places of the block at offset %#x, which has no checksum, so it may be another version", len(runs), block.Start)
	}
	return nil
}

// explains reports whether a run of wrong bytes in r is damage that the format or the flash has shown.
func (d Damage) explains(r region.Region, run region.Span) bool {
	known := region.Merge(slices.Concat(d.Damaged.Within(run), r.Doubtful(run)))
	if len(known) == 0 {
		return false
	}
	for _, spill := range known.Gaps(run) {
		isSmall := spill.Len() <= dataSpill && d.Tables.Within(spill).Len() <= tableSpill
		if !isSmall && !isFilled(r, spill) {
			return false
		}
	}
	return true
}

func isFilled(r region.Region, span region.Span) bool {
	buffer := make([]byte, 4096)
	for at := span.Start; at < span.End; at += int64(len(buffer)) {
		b := buffer[:min(int64(len(buffer)), span.End-at)]
		region.Read(r, b, at)
		if !region.IsErased(b) && !region.IsZero(b) {
			return false
		}
	}
	return true
}

// RestoreLostStart is for an image whose header is destroyed, and so tells nothing of it. own starts
// where it would, and donor is an intact image. The last bytes of that must survive.
func RestoreLostStart(own, donor region.Region) (*Restoration, error) {
	const head, tail = 4096, 512
	end := donor.Size()
	for end > head && isFilled(donor, region.Span{Start: end - tail, End: end}) {
		end -= tail
	}
	last := make([]byte, tail)
	region.Read(donor, last, end-tail)
	if end <= 2*head || !region.HasAt(own, end-tail, last) {
		return nil, errors.New("its header is lost, and its end is not that of the donor's")
	}
	size := min(donor.Size(), max(own.Size(), end))
	return RestoreIfRestIsSame(own, donor, Damage{Size: size, Damaged: region.Spans{{End: head}}}, Damage{Size: size})
}
