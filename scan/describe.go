package scan

import "flashck/internal/layer"

// Description is what a report and info say about a node.
type Description struct {
	Summary string // one line: "UBI, 984 eraseblocks of 128 KiB"
	Facts   []Fact
	Flags   []string // the command-line flags that reproduce what was detected
}

// Fact is one named property. Scripts read its key in JSON, in snake_case.
type Fact struct {
	Key   string
	Value Value
}

// Value is a Text, Number, Bytes, Bool or Words.
type Value interface{ isValue() }

// The kinds of Value.
type (
	Text   string // may hold an image's own bytes
	Number int64
	Bytes  int64 // a size
	Bool   bool
	Words  []string
)

func (Text) isValue()   {}
func (Number) isValue() {}
func (Bytes) isValue()  {}
func (Bool) isValue()   {}
func (Words) isValue()  {}

// Mapped is content that can be drawn as a grid of eraseblocks or blocks.
type Mapped interface {
	Content
	BlockMap() BlockMap
}

// BlockMap covers a node's region with equal cells. A format with more than MaxCells blocks
// puts several in each.
type BlockMap struct {
	Unit     string // what one cell is: "eraseblock", or "group" for several blocks
	CellSize int64
	Cells    []Cell
}

// MaxCells is the most cells in a filesystem's BlockMap.
const MaxCells = layer.MaxCells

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
