package report

import (
	"cmp"
	"slices"

	"flashck/internal/display"
	"flashck/scan"
)

// blockMap is a scan.BlockMap as the page's script reads it: a column for each property, with
// repeated words stored once.
type blockMap struct {
	Unit     string   `json:"unit"`
	CellSize string   `json:"cellSize"`
	States   words    `json:"states"`
	Owners   words    `json:"owners"`
	Details  []string `json:"details"`
	Offsets  []int64  `json:"offsets"` // in the dump; -1 where there is none
	Wear     []int64  `json:"wear"`
	Flips    []int    `json:"flips"`
	// Findings gives the codes of the failing findings that lie in a cell, by its index.
	Findings map[int][]string `json:"findings"`
}

type words struct {
	Words []string `json:"words"`
	Cells []int    `json:"cells"`
	index map[string]int
}

func (w *words) add(word string) {
	if w.index == nil {
		w.index = map[string]int{}
	}
	if _, known := w.index[word]; !known {
		w.index[word], w.Words = len(w.Words), append(w.Words, word)
	}
	w.Cells = append(w.Cells, w.index[word])
}

// MapBlocks adds what only the HTML page shows. The findings of root must have been recorded.
func (image *Image) MapBlocks(root *scan.Node) {
	image.mapParts(root)
	placed := filter(image.Findings, func(f *Finding) bool { return f.Fails && f.Place.Offset != nil })
	slices.SortStableFunc(placed, func(a, b *Finding) int { return cmp.Compare(*a.Place.Offset, *b.Place.Offset) })
	for id, n := range slices.Collect(root.All()) {
		if mapped, ok := n.Content.(scan.Mapped); ok {
			if blocks := mapped.BlockMap(); len(blocks.Cells) > 0 {
				image.Layers[id].blocks = newBlockMap(n, blocks, placed)
			}
		}
	}
}

func newBlockMap(n *scan.Node, blocks scan.BlockMap, placed []*Finding) *blockMap {
	m := &blockMap{Unit: blocks.Unit, CellSize: display.Size(blocks.CellSize), Findings: map[int][]string{}}
	for i, cell := range blocks.Cells {
		m.States.add(string(cell.State))
		m.Owners.add(display.Name(cell.Owner))
		m.Details = append(m.Details, display.Text(cell.Detail))
		m.Wear, m.Flips = append(m.Wear, cell.Wear), append(m.Flips, cell.BitFlips)

		first, hasFirst := n.Region.Origin(int64(i) * blocks.CellSize)
		if !hasFirst {
			first = -1
		}
		m.Offsets = append(m.Offsets, first)
		last, hasLast := n.Region.Origin(min(int64(i+1)*blocks.CellSize, n.Region.Size()) - 1)
		// Spare bytes stretch a cell a little. One that is stretched more is scattered, and has no one place.
		if hasFirst && hasLast && last-first < 2*blocks.CellSize {
			if codes := codesBetween(placed, first, last); codes != nil {
				m.Findings[i] = codes
			}
		}
	}
	return m
}

func codesBetween(placed []*Finding, first, last int64) []string {
	var codes []string
	i, _ := slices.BinarySearchFunc(placed, first, func(f *Finding, off int64) int { return cmp.Compare(*f.Place.Offset, off) })
	for ; i < len(placed) && *placed[i].Place.Offset <= last; i++ {
		if code := string(placed[i].Code); !slices.Contains(codes, code) {
			codes = append(codes, code)
		}
	}
	return codes
}
