// Package android only keeps the import path by which the first release's Go API knows some types of
// internal/container/android. To apidiff, any other path would be a break.
package android

import current "flashck/internal/container/android"

// Sparse is current.Sparse.
type Sparse current.Sparse

// Super is current.Super.
type Super current.Super
