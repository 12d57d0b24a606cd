package squashfs

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"flashck/internal/codec/bitflip"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// A search that finds its bit costs little. These bound the ones that do not: 2^30 units take a few seconds.
const (
	quickSearch, longSearch bitflip.Work = 1 << 26, 1 << 30
	tableWork, dataWork     bitflip.Work = 1 << 30, 1 << 32
)

// A correction is one flipped bit, which the checksum of a stream proves.
type correction struct {
	at  int64
	bit uint8
	// block is all that depends on the bit, and what names that in a sentence.
	block region.Span
	what  string
	// isWeak is set if the checksum alone would not have been proof.
	isWeak bool
}

// apply corrects bytes that were read from the offset start.
func (c correction) apply(b []byte, start int64) { b[c.at-start] ^= 1 << c.bit }

func (d *damage) addCorrection(c correction) {
	d.corrections, d.spans = append(d.corrections, c), d.spans.Add(c.block)
}

// The odds of a wrong correction that are accepted: from the checksum alone, and where other evidence agrees.
const oddsAlone, oddsConfirmed = 1e-4, 1e-3

// noEvidence is a chance from which the checksum tells nothing. It is that of data which is nearly
// all literals, where zlib's choice of matches cannot tell either.
const noEvidence = 0.4

// A candidate is a correction that is not proved yet.
type candidate struct {
	correction
	bitflip.Answer
}

// findFlip searches a stream that starts at an offset of the image.
func (im *image) findFlip(src []byte, start int64, length, limit int, work *bitflip.Work) (candidate, bool) {
	if im.compressor.correct == nil || len(beforeErased(src)) < len(src) {
		return candidate{}, false
	}
	answer, found := im.compressor.correct(src, length, limit, work)
	c := correction{at: start + int64(answer.Bit/8), bit: uint8(answer.Bit % 8), block: region.SpanOf(start, int64(len(src))), isWeak: answer.Chance > oddsAlone}
	return candidate{c, answer}, found
}

// proves weighs the chance that worse damage passes for one flip against the signs of worse damage.
// others is how many more damaged streams the image is known to have.
func (im *image) proves(c candidate, others int) bool {
	if !c.isWeak {
		return true
	}
	isDoubted := len(im.Doubtful(c.block)) > 0 // the flash's own ECC would have corrected one bit
	if c.Chance >= noEvidence || !c.Confirmed || isDoubted {
		return false
	}
	secondFlip := float64(others) * float64(c.block.Len()) / float64(im.super.BytesUsed)
	return c.Chance*secondFlip <= oddsConfirmed
}

// errUnproved is for a stream that is given with the bit inverted, as uncertain.
var errUnproved = errors.New("it passes its checksum with one bit inverted, but the checksum of zlib is too weak to prove that this is the only damage")

// correct adds the block in span to t, if only its header or one bit of its stream is wrong. A length of zero is not known.
func (r *tableReader) correct(t *table, span region.Span, length int) bool {
	stream := metadataBlock{Span: span}.stream()
	if span.Len() > longestMetadata || span.End > r.Size() || stream.Empty() || r.compressor.correct == nil {
		return false
	}
	src, what := r.bytesAt(stream), "a block of the "+t.name
	wrongBits := uint16(r.pointerAt(span.Start)) ^ uint16(len(src))
	var c candidate
	if wrongBits == 0 {
		var found bool
		c, found = r.findFlipWithinBudget(src, stream.Start, length)
		if !found {
			return false
		}
		c.what = what
		c.apply(src, stream.Start)
	}
	n, err := r.compressor.decode(r.buffer[:], src)
	wrongLength := n == 0 || length != 0 && n != length
	if err != nil || wrongLength || !r.compressor.hasChecksum(src) {
		return false
	}
	state := intact
	switch {
	case bits.OnesCount16(wrongBits) == 1:
		bit := bits.TrailingZeros16(wrongBits)
		r.addCorrection(correction{at: span.Start + int64(bit/8), bit: uint8(bit % 8), block: span, what: what})
	case wrongBits != 0:
		r.add(tableInvalid, span, "%s has %d bytes, and its header says otherwise", what, len(src))
	case r.proves(c, len(r.spans)):
		r.addCorrection(c.correction)
	default:
		r.add(metadataCorrupt, span, "%s is damaged: %s", what, errUnproved)
		state = uncertain
	}
	t.add(span, r.buffer[:n], state)
	return true
}

func (r *tableReader) findFlipWithinBudget(src []byte, start int64, length int) (candidate, bool) {
	allowed := min(longSearch/8, r.work)
	if allowed <= 0 {
		return candidate{}, false
	}
	left := allowed
	c, found := r.findFlip(src, start, length, metadataSize, &left)
	if !found {
		r.work -= allowed - left
	}
	return c, found
}

// correctData corrects the blocks for which a bit is proved. Of the others that have a candidate, it keeps the bit for reading.
func (a *audit) correctData(s *survey, failed []usedBlock) {
	candidates, others := s.findCandidates(failed), len(a.failures)-1+len(s.spans)
	for _, b := range failed {
		c, found := candidates[b.block]
		if !found {
			continue
		}
		delete(candidates, b.block)
		c.what = b.String()
		a.flips[b.block] = c.correction
		if s.proves(c, others) {
			a.addCorrection(c.correction)
			delete(a.failures, b.block)
		} else {
			a.failures[b.block] = errUnproved
		}
	}
}

// findCandidates gives each block a quick search before any gets a long one, so that worse damage does not use up the work.
func (im *image) findCandidates(failed []usedBlock) map[block]candidate {
	work, buffer := dataWork, make([]byte, im.blockSize())
	candidates, settled, spent := map[block]candidate{}, map[block]bool{}, map[block]bitflip.Work{}
	for _, allowed := range []bitflip.Work{quickSearch, longSearch} {
		for _, b := range failed {
			if settled[b.block] || b.isPlain() || b.stored().End > im.Size() || work <= 0 {
				continue
			}
			stream, left := im.bytesAt(b.stored()), allowed
			c, found := im.findFlip(stream, b.start, int(b.need), len(buffer), &left)
			work -= allowed - left
			spent[b.block] += allowed - left
			settled[b.block] = !left.Exhausted() || found && !c.isWeak
			if !found {
				continue
			}
			c.apply(stream, b.start)
			if data, err := im.decodeStored(buffer, stream, b.block); err == nil && len(data) >= int(b.need) {
				candidates[b.block] = c
				work += spent[b.block] // only a search that fails counts
				spent[b.block] = 0
			}
		}
	}
	return candidates
}

func (s *survey) allCorrections() []correction {
	return slices.Concat(s.audit().corrections, s.corrections)
}

func (fs *filesystem) reportCorrections(c *layer.Findings, all []correction) {
	if len(all) == 0 {
		return
	}
	var blocks, weak []region.Span
	for _, flip := range all {
		blocks = append(blocks, flip.block)
		if flip.isWeak {
			weak = append(weak, flip.block)
		}
	}
	if len(weak) > 0 && !c.Node.IsHashed() {
		c.DataNotVerified(region.Merge(weak).Len(), "In %s, the correction cannot be fully verified: two flipped bits can pass zlib's checksum as one. Nothing else points to that here.",
			display.Count(len(weak), "stream"))
	}
	message := fmt.Sprintf("One bit is flipped in %s. With bit %d of this byte inverted, the stream passes its checksum.", all[0].what, all[0].bit)
	if len(all) > 1 {
		message += fmt.Sprintf(" The same is found in %s.", display.Count(len(all)-1, "more stream"))
	}
	c.Report(flippedBit, "%s", message).At(all[0].at).Touching(fs.FilesAt(region.Merge(blocks))...)
}

// Repair writes the corrected bits back. SquashFS has no room for any other repair.
func (fs *filesystem) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error {
		written := map[int64]bool{} // blocks overlap in an invalid image
		for _, c := range fs.survey().allCorrections() {
			if written[c.at] {
				continue
			}
			b := fs.bytesAt(region.SpanOf(c.at, 1))
			c.apply(b, c.at)
			written[c.at] = true
			if err := region.Write(n.Region, b, c.at); err != nil {
				return err
			}
		}
		return nil
	}}
}
