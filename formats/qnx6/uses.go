package qnx6

import (
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/round"
)

// BlockMap shows metadata, data, and the blocks whose use is in dispute.
func (q filesystem) BlockMap() layer.BlockMap {
	m := layer.NewBlockMap("block", q.volume.BlockSize, q.volume.Size())
	cells := map[Use]layer.Cell{
		Free:     {State: layer.CellFree},
		FileData: {State: layer.CellUsed, Owner: "data"},
		Metadata: {State: layer.CellUsed, Owner: "metadata"},
		Disputed: {State: layer.CellDamaged},
	}
	uses := q.volume.Current().Uses(m.CellSize)
	return m.Fill(int64(len(uses))*m.CellSize, func(s region.Span) layer.Cell { return cells[uses[s.Start/m.CellSize]] })
}

// Use is what a block is used for.
type Use uint8

// The uses, from the least to the most worth showing.
const (
	Free Use = iota
	FileData
	Metadata
	Disputed // it has two owners, or the bitmap is wrong about it
)

// Uses divides what is present of the volume into cells of a size in bytes, and gives the highest use in each.
func (s *Snapshot) Uses(cell int64) []Use {
	uses := make([]Use, round.Units(min(s.Size(), s.region.Size()), cell))
	for i := range uses {
		if start := int64(i) * cell; start < s.Data || start+cell > s.second() {
			uses[i] = Metadata
		}
	}
	raise := func(b Block, use Use) {
		if s.holds(b) {
			uses[s.Offset(b)/cell] = max(uses[s.Offset(b)/cell], use)
		}
	}
	data := s.newBlockSet()
	for _, f := range s.ordered {
		for _, b := range f.leaves() {
			if !f.mode.IsDir() {
				data.add(b)
				raise(b, FileData)
			}
		}
	}
	for b := range s.owned.without(data) {
		raise(b, Metadata)
	}
	for _, sets := range [][2]blockSet{{s.shared, nil}, {s.owned, s.marked}, {s.marked, s.owned}} {
		for b := range sets[0].without(sets[1]) {
			raise(b, Disputed)
		}
	}
	return uses
}
