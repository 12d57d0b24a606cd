// Package journal only keeps the import path by which the first release's Go API knows some types of
// internal/host/journal. To apidiff, any other path would be a break.
package journal

import current "flashck/internal/host/journal"

// Undone is current.Undone.
type Undone current.Undone
