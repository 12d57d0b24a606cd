// Package unpack only keeps the import path by which the first release's Go API knows some types of
// internal/container/unpack. To apidiff, any other path would be a break.
package unpack

import current "flashck/internal/container/unpack"

// Outcome is current.Outcome.
type Outcome current.Outcome

// Codec is current.Codec.
type Codec current.Codec
