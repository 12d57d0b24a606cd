// Package android only keeps the import path by which the first release's Go API knows some types of
// internal/container/android. To apidiff, any other path would be a break.
package android

import (
	current "flashck/internal/container/android"
)

// These are the types of the same names in the current package.
type (
	Sparse  current.Sparse
	Logical current.Logical
	Twin    current.Twin
	Super   struct {
		Size       int64
		Partitions []Logical
		Damaged    []Twin
	}
)

// SuperOf converts.
func SuperOf(from *current.Super) *Super {
	s := &Super{Size: from.Size}
	for _, p := range from.Partitions {
		s.Partitions = append(s.Partitions, Logical(p))
	}
	for _, twin := range from.Damaged {
		s.Damaged = append(s.Damaged, Twin(twin))
	}
	return s
}
