package misread

import (
	"bytes"
	"math"

	"flashck/internal/display"
	"flashck/internal/region"
)

// Trial is one checksum, and whether it holds for the bytes that it covers.
type Trial struct {
	region.Span
	Passed bool
}

// FailurePattern finds a place in every page that nearly no checksum survives crossing, or returns
// nil. Wear also spares short records more than long ones, so the yardstick is how many would
// pass at the rate of errors that the short ones show.
func FailurePattern(trials []Trial) *Sign {
	const (
		smallestPage, largestPage = 512, 16384
		leastExpected             = 16 // passes, and times as many as there are
	)
	rate := errorRate(trials)
	if math.IsInf(rate, 1) {
		return nil // no record is expected to pass
	}
	for period := int64(smallestPage); period <= largestPage; period *= 2 {
		var worst crossing
		var place int
		for at, c := range crossings(trials, period, rate) {
			if c.expected >= leastExpected*max(c.passed, 1) && c.expected-leastExpected*c.passed >= worst.expected-leastExpected*worst.passed {
				worst, place = c, at
			}
		}
		if worst.tried > 0 {
			return NewSign(Layout, Nowhere, "Checksums fail in a regular pattern: of the %s that cross byte %d of a piece of %s, %s fail, while most that are short pass. "+
				"The pages hold their data in an order that flashck does not know.",
				display.Count(int64(worst.tried), "record"), place, display.Count(period, "byte"), display.Number(int64(worst.tried-worst.passed)))
		}
	}
	return nil
}

// errorRate is the errors for each byte that would explain the failures of the short records.
func errorRate(trials []Trial) float64 {
	const short = 512
	var tried, passed, length float64
	for _, t := range trials {
		if t.Len() > short {
			continue
		}
		tried, length = tried+1, length+float64(t.Len())
		if t.Passed {
			passed++
		}
	}
	if 2*passed <= tried {
		return math.Inf(1)
	}
	return math.Log((tried+1)/passed) * tried / length
}

// A crossing counts the records that have bytes on both sides of one place in a page.
type crossing struct{ tried, passed, expected float64 }

func (c *crossing) add(d crossing, sign float64) {
	c.tried, c.passed, c.expected = c.tried+sign*d.tried, c.passed+sign*d.passed, c.expected+sign*d.expected
}

func crossings(trials []Trial, period int64, rate float64) []crossing {
	steps := make([]crossing, 2*period+1) // two pages, so that no record wraps around
	for _, t := range trials {
		one := crossing{tried: 1, expected: math.Exp(-rate * float64(t.Len()))}
		if t.Passed {
			one.passed = 1
		}
		first := (t.Start + 1) % period
		steps[first].add(one, 1)
		steps[first+min(t.Len()-1, period)].add(one, -1)
	}
	places := make([]crossing, period)
	var running crossing
	for at, step := range steps[:2*period] {
		running.add(step, 1)
		places[int64(at)%period].add(running, 1)
	}
	return places
}

// SpareBytes finds a size of raw page that divides r, and at which the bad-block marker is erased
// in pages that are otherwise full. It returns nil if there is none.
func SpareBytes(r region.Region) *Sign {
	for page := int64(512); page <= 16384; page *= 2 {
		for spare := int64(8); spare <= page/4; spare++ {
			if r.Size()%(page+spare) == 0 && hasMarkers(r, page, spare) {
				return NewSign(Layout, Nowhere, "The dump has spare bytes that were read as data: an erased bad-block marker follows every %s. It suggests --nand=%d+%d.",
					display.Count(page, "byte"), page, spare)
			}
		}
	}
	return nil
}

func hasMarkers(r region.Region, page, spare int64) bool {
	const samples, enough, before, smallPageMarker = 1024, 24, 16, 5
	marker := before
	if page == 512 {
		marker += smallPageMarker
	}
	pages, b := r.Size()/(page+spare), make([]byte, marker+1)
	full, marked := 0, 0
	for n := int64(0); n < pages; n += pages/samples | 1 {
		region.Read(r, b, n*(page+spare)+page-before)
		if bytes.IndexByte(b[:before], region.Erased) >= 0 {
			continue
		}
		if full++; b[marker] == region.Erased {
			marked++
		}
	}
	return full >= enough && 10*marked >= 9*full
}
