package squashfs

import (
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
}

// apply corrects bytes that were read from the offset start.
func (c correction) apply(b []byte, start int64) { b[c.at-start] ^= 1 << c.bit }

func (d *damage) addCorrection(c correction) {
	d.corrections, d.spans = append(d.corrections, c), d.spans.Add(c.block)
}

// findFlip searches a stream that starts at an offset of the image.
func (im *image) findFlip(src []byte, start int64, length, limit int, work *bitflip.Work) (correction, bool) {
	if im.compressor.correct == nil || len(beforeErased(src)) < len(src) {
		return correction{}, false
	}
	bit, found := im.compressor.correct(src, length, limit, work)
	return correction{at: start + int64(bit/8), bit: uint8(bit % 8), block: region.SpanOf(start, int64(len(src)))}, found
}

// correct gives what the block in span decodes to, if only its header or one bit of its stream is wrong. Otherwise it gives nil.
func (r *tableReader) correct(name string, span region.Span, length int) []byte {
	b := metadataBlock{Span: span}
	if span.Len() > longestMetadata || span.End > r.Size() || b.stream().Empty() || r.compressor.correct == nil {
		return nil
	}
	src, start := r.bytesAt(b.stream()), b.stream().Start
	decode := func() []byte {
		n, err := r.compressor.decode(r.buffer[:], src)
		if err != nil || n == 0 || length != 0 && n != length || !r.compressor.hasChecksum(src) {
			return nil
		}
		return r.buffer[:n]
	}
	what := "a block of the " + name
	wrongBits := uint16(r.pointerAt(span.Start)) ^ uint16(len(src))
	if wrongBits != 0 {
		data, bit := decode(), bits.TrailingZeros16(wrongBits)
		if data != nil && wrongBits == 1<<bit {
			r.addCorrection(correction{span.Start + int64(bit/8), uint8(bit % 8), span, what})
		} else if data != nil {
			r.add(tableInvalid, span, "%s has %d bytes, and its header says otherwise", what, len(src))
		}
		return data
	}
	allowed := min(longSearch/8, r.work)
	left := allowed
	if allowed <= 0 {
		return nil
	}
	c, found := r.findFlip(src, start, length, metadataSize, &left)
	if !found {
		r.work -= allowed - left
		return nil
	}
	c.apply(src, start)
	data := decode()
	if data != nil {
		c.what = what
		r.addCorrection(c)
	}
	return data
}

// correctData gives each block a quick search before any gets a long one, so that worse damage does not use up the work.
func (a *audit) correctData(im *image, failed []usedBlock) {
	work, buffer := dataWork, make([]byte, im.blockSize())
	settled, spent := map[block]bool{}, map[block]bitflip.Work{}
	for _, allowed := range []bitflip.Work{quickSearch, longSearch} {
		for _, b := range failed {
			src := b.stored()
			if settled[b.block] || b.isPlain() || src.End > im.Size() || work <= 0 {
				continue
			}
			stream, left := im.bytesAt(src), allowed
			c, found := im.findFlip(stream, b.start, int(b.need), len(buffer), &left)
			work, spent[b.block] = work-(allowed-left), spent[b.block]+allowed-left
			settled[b.block] = found || !left.Exhausted()
			if !found {
				continue
			}
			c.apply(stream, b.start)
			if data, err := im.decodeStored(buffer, stream, b.block); err == nil && len(data) >= int(b.need) {
				c.what = b.String()
				a.addCorrection(c)
				a.corrected[src], work = c, work+spent[b.block]
				delete(a.failures, b.block)
			}
		}
	}
}

func (s *survey) allCorrections() []correction {
	return slices.Concat(s.audit().corrections, s.corrections)
}

func (fs *filesystem) reportCorrections(c *layer.Findings, all []correction) {
	if len(all) == 0 {
		return
	}
	var blocks []region.Span
	for _, flip := range all {
		blocks = append(blocks, flip.block)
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
