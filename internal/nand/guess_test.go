package nand

import (
	"bytes"
	"slices"
	"testing"

	"flashck/internal/region"
)

func TestOneFlipTooManyIsAmongTheGuesses(t *testing.T) {
	for _, m := range []model{linuxBCH8, gpmiBCH8} {
		data := content(seeded(20), common, 4)
		raw, l := m.dump(data), named(Layouts(m.Geometry), m.layout)
		wear(seeded(21), l, m.block(raw, 1)[l.Stride():2*l.Stride()], l.Strength()+1)
		chip, _ := detect(t, raw, m.options())
		span := region.SpanOf(int64((blockPages+1)*m.Page+600), 300)
		found, want := readAll(chip)[span.Start:span.End], data[span.Start:span.End]
		isRight := func(flips []region.Flip) bool {
			b := slices.Clone(found)
			for _, flip := range flips {
				b[flip.At] ^= flip.Mask
			}
			return bytes.Equal(b, want)
		}
		words := region.Guess(region.From(chip, 100), span.Shift(-100))
		if isRight(nil) || len(words) != 1 || !slices.ContainsFunc(words[0], isRight) {
			t.Errorf("%s: the guesses are %v", m.layout, words)
		}

		chip.guesses.work = 0
		if again := chip.Guess(span); len(again) != 1 || !slices.ContainsFunc(again[0], isRight) {
			t.Errorf("%s: with no work left, the same guesses become %v", m.layout, again)
		}
		if next := chip.Guess(span.Shift(512)); len(next) != 1 || len(next[0]) != 0 {
			t.Errorf("%s: with no work left, the next codeword has %v", m.layout, next)
		}
	}
}
