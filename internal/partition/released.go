// Package partition only keeps the import path by which the first release's Go API knows some types of
// internal/container/partition. To apidiff, any other path would be a break.
package partition

import current "flashck/internal/container/partition"

// Table is current.Table.
type Table current.Table
