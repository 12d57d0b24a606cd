package nand

import (
	"bytes"
	"testing"

	"flashck/internal/region"
)

func TestAnEraseReachesPagesThatOnlyReadAsErased(t *testing.T) {
	for _, layout := range []string{"omap-bch8", "gpmi-bch8", "qcom-bch4"} {
		data := content(seeded(20), common, 4)
		var careless, careful bytes.Buffer
		must(t, EncodeEveryPage(&careless, bytes.NewReader(data), common, layout))
		must(t, Encode(&careful, bytes.NewReader(data), common, layout))
		options := Options{Geometry: common.String(), Layout: layout, PagesPerBlock: blockPages, BadBlocks: None}

		chip, dump := detect(t, careless.Bytes(), options)
		if got := chip.Survey().Blocks[1].BlankPages; got != blockPages-writtenPages {
			t.Errorf("%s: %d blank pages, want %d", layout, got, blockPages-writtenPages)
		}
		must(t, region.Write(chip, data, 0))
		expectBytes(t, layout+", rewritten,", dump, careful.Bytes())

		chip, dump = detect(t, careless.Bytes(), options)
		for block := range chip.Blocks() {
			must(t, chip.EraseBlanks(block))
		}
		expectBytes(t, layout+", without blanks,", dump, careful.Bytes())
	}
}

func TestWornBlocksKeepTheChipsLayout(t *testing.T) {
	m, l := linuxBCH8, named(Layouts(common), linuxBCH8.layout)
	raw := m.dump(content(seeded(21), common, 24))
	for n := 8; n < 14; n++ { // the pages that a probe reads are past correction
		wear(seeded(uint64(n)), l, m.block(raw, n)[:2*m.Stride()], l.Strength()+2)
	}
	if chip, _ := detect(t, raw, Options{}); len(chip.Areas()) > 0 {
		t.Errorf("the worn blocks are taken for %v", chip.Areas())
	}
}

func TestSurveySeenReadsOnlyBlocksWithAFailure(t *testing.T) {
	raw := linuxBCH8.dump(content(seeded(22), common, 4))
	copy(raw[9*2112+600:], noise(seeded(23), 40))
	copy(raw[17*2112+600:], noise(seeded(24), 40))
	chip, _ := detect(t, raw, Options{})
	region.Read(chip, make([]byte, 1), 9*2048)
	s := chip.SurveySeen()
	if len(s.Failures) != 1 || s.Failures[0].Last || s.Blocks[2].WrittenPages != 0 {
		t.Errorf("failures are %v, and block 2 has %d pages read", s.Failures, s.Blocks[2].WrittenPages)
	}
}
