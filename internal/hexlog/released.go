// Package hexlog only keeps the import path by which the first release's Go API knows some types of
// internal/container/hexlog. To apidiff, any other path would be a break.
package hexlog

import current "flashck/internal/container/hexlog"

// Log is current.Log.
type Log current.Log
