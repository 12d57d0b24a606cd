// Package partition reads MBR and GPT partition tables, and the partitions of raw flash: from the
// dump itself, or from Linux's mtdparts syntax, /proc/mtd or a boot log.
package partition

import (
	"encoding/binary"

	"flashck/internal/region"
)

var le = binary.LittleEndian

// MaxPartitions is the most partitions that a table may list. Linux allows 256.
const MaxPartitions = 1024

// Partition is one entry of a table. It may reach past the end of the dump.
type Partition struct {
	region.Span
	Number int    // as Linux counts them
	Name   string // empty if the table has none
	Type   string // "0xb1", or a GUID
}

// Table is a list of partitions, with what is wrong in the structures that hold it.
type Table struct {
	Partitions []Partition
	SectorSize int64
	// Own is the bytes of the table itself.
	Own    region.Spans
	Faults []Fault
}

// Fault is damage to a table.
type Fault struct {
	Kind FaultKind
	At   int64
	// Cure is the writes that mend it, if any can be made safely.
	Cure []Patch
}

// FaultKind says which structure is damaged.
type FaultKind uint8

// The kinds of Fault.
const (
	// BrokenChain is a logical partition's record that is unreadable or leads round in a circle.
	BrokenChain FaultKind = iota
	// PrimaryLost and BackupLost are a GPT header or entry array that fails its checksum.
	PrimaryLost
	BackupLost
	// BothLost is a protective MBR with no usable GPT.
	BothLost
)

// Patch is bytes to write at an offset.
type Patch struct {
	At   int64
	Data []byte
}

func read(r region.Region, at, size int64) []byte {
	b := make([]byte, size)
	region.Read(r, b, at)
	return b
}
