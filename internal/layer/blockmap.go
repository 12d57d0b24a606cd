package layer

import "flashck/internal/region"

// BlockMap covers a node's region with equal cells. A format with more than MaxCells blocks
// puts several in each.
type BlockMap struct {
	Unit     string // what one cell is: "eraseblock", or "group" for several blocks
	CellSize int64
	Cells    []Cell
}

// MaxCells is the most cells in a filesystem's BlockMap.
const MaxCells = 32768

// NewBlockMap has no cells yet. They are single blocks, or groups of them if size is more than MaxCells blocks.
func NewBlockMap(unit string, blockSize, size int64) BlockMap {
	m := BlockMap{Unit: unit, CellSize: blockSize}
	for size > m.CellSize*MaxCells {
		m.Unit, m.CellSize = "group", 2*m.CellSize
	}
	return m
}

// Fill gives m the cells that cover size bytes.
func (m BlockMap) Fill(size int64, cell func(region.Span) Cell) BlockMap {
	for at := int64(0); at < size; at += m.CellSize {
		m.Cells = append(m.Cells, cell(region.SpanOf(at, m.CellSize)))
	}
	return m
}

// Cell is one square of a BlockMap.
type Cell struct {
	State    CellState
	Owner    string // the volume, or the kind of content: "metadata", "data"
	Detail   string // "LEB 77, sqnum 1042"
	Wear     int64  // erase count; zero where there is none
	BitFlips int
}

// CellState is what a block is good for.
type CellState string

// The states of a Cell.
const (
	CellUsed    CellState = "used"
	CellFree    CellState = "free"
	CellStale   CellState = "stale"
	CellBad     CellState = "bad"
	CellDamaged CellState = "damaged"
)
