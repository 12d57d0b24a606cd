package region

import (
	"bytes"
	"slices"
	"testing"
)

// flash has ten eraseblocks of 100 bytes, of which the fourth is bad.
type flash struct{ *Source }

func (flash) EraseblockSize() (size, first int64) { return 100, 0 }
func (flash) BadBlocks(s Span) Spans              { return Spans{{300, 400}}.Within(s) }

func TestEveryLayerForwardsWhatIsKnownOfTheFlash(t *testing.T) {
	plain := NewSource(bytes.NewReader(make([]byte, 1000)), 1000)
	chip := flash{plain}
	patched := func(parent Region, run int64, pieces ...Span) Region {
		w := NewPatchwork(parent)
		w.AppendRun(run, [4]byte{})
		for _, p := range pieces {
			w.Append(p)
		}
		return w
	}
	for name, c := range map[string]struct {
		r           Region
		size, first int64
		bad         Spans
	}{
		"a file":              {Slice(NewOverlay(patched(plain, 0, Whole(plain))), 30, 500), 0, 0, nil},
		"a device":            {NewSource(chip, 1000), 100, 0, nil},
		"overlay":             {NewOverlay(chip), 100, 0, Spans{{300, 400}}},
		"swapped":             {Swapped(chip, SwapBytes32), 100, 0, Spans{{300, 400}}},
		"aligned slice":       {From(chip, 200), 100, 0, Spans{{100, 200}}},
		"unaligned slice":     {Slice(chip, 230, 100), 100, 70, Spans{{70, 100}}},
		"slice of a slice":    {From(From(chip, 30), 70), 100, 0, Spans{{200, 300}}},
		"pieces on one grid":  {patched(chip, 10, Span{700, 800}, Span{200, 500}), 100, 10, Spans{{210, 310}}},
		"pieces on two grids": {patched(chip, 0, Span{350, 400}, Span{310, 330}), 0, 0, Spans{{0, 70}}},
		"only a run":          {patched(chip, 500), 0, 0, nil},
		"all the layers":      {NewOverlay(Swapped(From(patched(chip, 8, Whole(chip)), 48), SwapHalves)), 100, 60, Spans{{260, 360}}},
	} {
		if size, first := EraseblockSize(c.r); size != c.size || first != c.first {
			t.Errorf("%s: eraseblocks of %d from %d, want %d from %d", name, size, first, c.size, c.first)
		}
		if bad := Bad(c.r, Whole(c.r)); !slices.Equal(bad, c.bad) {
			t.Errorf("%s: %v is bad, want %v", name, bad, c.bad)
		}
	}
}
