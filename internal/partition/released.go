// Package partition only keeps the import path by which the first release's Go API knows some types of
// internal/container/partition. To apidiff, any other path would be a break.
package partition

import (
	current "flashck/internal/container/partition"
	"flashck/internal/region"
)

// These are the types of the same names in the current package.
type (
	Partition current.Partition
	Fault     current.Fault
	Table     struct {
		Partitions []Partition
		SectorSize int64
		Own        region.Spans
		Faults     []Fault
	}
)

// TableOf converts.
func TableOf(from *current.Table) *Table {
	t := &Table{SectorSize: from.SectorSize, Own: from.Own}
	for _, p := range from.Partitions {
		t.Partitions = append(t.Partitions, Partition(p))
	}
	for _, f := range from.Faults {
		t.Faults = append(t.Faults, Fault(f))
	}
	return t
}
