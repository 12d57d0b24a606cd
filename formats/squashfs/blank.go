package squashfs

import (
	"bytes"
	"errors"

	"flashck/internal/region"
)

// erasedRun is longer than any that a compressor writes, and no longer than the smallest page.
var erasedRun = bytes.Repeat([]byte{region.Erased}, 256)

// beforeErased ends a damaged stream where a lost page starts, as that would only decode to noise.
func beforeErased(src []byte) []byte {
	before, _, _ := bytes.Cut(src, erasedRun)
	return before
}

// edgeSize is how much of a block's start or end tells that it is blank.
const edgeSize = 16

func isBlank(b []byte) bool { return region.IsErased(b) || region.IsZero(b) }

func hasBlankEdge(data []byte) bool {
	edge := min(edgeSize, len(data))
	return isBlank(data[:edge]) || isBlank(data[len(data)-edge:])
}

var errBlanked = errors.New("the blank bytes that destroyed its neighbour reach into it")

// followBlanks finds damage in plain blocks, which have no checksum to show it. No stream starts or
// ends with blank bytes, so such a run is a lost page, and is no less so in the next block.
func (a *audit) followBlanks(im *image, blocks []usedBlock) {
	for _, b := range blocks {
		if stored := b.stored(); a.failures[b.block] != nil && !b.isPlain() && stored.Len() >= edgeSize && stored.End <= im.Size() {
			a.addBlankRun(im, region.SpanOf(stored.Start, edgeSize))
			a.addBlankRun(im, region.SpanOf(stored.End-edgeSize, edgeSize))
		}
	}
	for _, b := range blocks {
		if b.isPlain() && a.failures[b.block] == nil && a.blanked.Overlaps(b.stored()) && hasBlankEdge(im.bytesAt(b.stored())) {
			a.failures[b.block] = errBlanked
		}
	}
}

// addBlankRun adds all of the run that holds an edge, if that is blank.
func (a *audit) addBlankRun(im *image, run region.Span) {
	const step = 4096
	edge, area := im.bytesAt(run), im.super.dataArea()
	if !isBlank(edge) || a.blanked.Overlaps(run) {
		return
	}
	for grown := step; grown == step; run.Start -= int64(grown) {
		before := im.bytesAt(region.SpanOf(run.Start-step, step).Intersect(area))
		for grown = 0; grown < len(before) && before[len(before)-1-grown] == edge[0]; {
			grown++
		}
	}
	for grown := step; grown == step; run.End += int64(grown) {
		after := im.bytesAt(region.SpanOf(run.End, step).Intersect(area))
		for grown = 0; grown < len(after) && after[grown] == edge[0]; {
			grown++
		}
	}
	a.blanked = a.blanked.Add(run)
}
