package layer

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"flashck/internal/region"
)

func withFills(size int, fill byte, spans ...region.Span) region.Region {
	b := bytes.Repeat([]byte("0123456789\x00"), size/11+1)[:size]
	for _, s := range spans {
		copy(b[s.Start:s.End], bytes.Repeat([]byte{fill}, int(s.Len())))
	}
	return region.Bytes(b)
}

func TestARunOfDifferencesEndsOnlyAtSurvivingBytes(t *testing.T) {
	const size = 200 << 10
	near, far, wiped := region.SpanOf(100, 4), region.SpanOf(200, 4), region.Span{Start: 1001, End: 150_000}
	for name, c := range map[string]struct {
		own, donor region.Region
		want       []region.Span
	}{
		"apart":     {withFills(size, 'x', near, far), withFills(size, 0), []region.Span{near, far}},
		"close":     {withFills(size, 'x', near, near.Shift(20)), withFills(size, 0), []region.Span{{Start: 100, End: 124}}},
		"zeros":     {withFills(size, 0, wiped), withFills(size, 0, region.Span{Start: 2000, End: 140_000}), []region.Span{wiped}},
		"identical": {withFills(size, 0), withFills(size, 0), nil},
	} {
		if got := slices.Collect(Differences(c.own, c.donor, size)); !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func TestDamageExplainsOnlyWhatAdjoinsIt(t *testing.T) {
	const size = 2 << 20
	ours := Damage{Size: size, Damaged: region.Spans{region.SpanOf(1<<20, 4096)}, Tables: region.Spans{{Start: 1<<20 + 8192, End: size}}}
	for name, c := range map[string]struct {
		fill    byte
		wrong   region.Span
		refusal string
	}{
		"inside":               {'x', region.SpanOf(1<<20+5, 100), ""},
		"runs on into data":    {'x', region.Span{Start: 1<<20 - 9000, End: 1<<20 + 5}, ""},
		"too far into data":    {'x', region.Span{Start: 1<<20 - 300_000, End: 1<<20 + 5}, "another version"},
		"erased as far":        {0xFF, region.Span{Start: 1<<20 - 300_000, End: 1<<20 + 5}, ""},
		"runs into the tables": {'x', region.SpanOf(1<<20, 20_000), "another version"},
		"elsewhere":            {'x', region.SpanOf(5, 1), "another version"},
		"most of it":           {0xFF, region.Span{End: 1<<20 + 5}, "less than half"},
	} {
		restoration, err := RestoreIfRestIsSame(withFills(size, c.fill, c.wrong), withFills(size, 0), ours, Damage{Size: size})
		switch {
		case c.refusal != "":
			if err == nil || !strings.Contains(err.Error(), c.refusal) {
				t.Errorf("%s: the error is %v", name, err)
			}
		case err != nil || !slices.Equal(restoration.Grafts[0].Spans, region.Spans{c.wrong}):
			t.Errorf("%s: %v, %v", name, restoration, err)
		}
	}
}
