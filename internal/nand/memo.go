package nand

import (
	"crypto/sha256"
	"fmt"
	"sync"
)

// A memo keeps the results of a costly search through some pages. A repair scans its dump several
// times, and on a worn chip the searches for the code fail slowly. The key is a hash of all that a search
// is given, so a result is never out of date.
type memo[T any] struct {
	mu    sync.Mutex
	known map[[sha256.Size]byte]T
}

// get gives what search finds in pages, which are all of one size. question holds its other arguments.
func (m *memo[T]) get(question string, pages [][]byte, search func() T) T {
	const mostKept = 256
	hash := sha256.New()
	fmt.Fprintf(hash, "%q", question)
	for _, page := range pages {
		hash.Write(page)
	}
	key := [sha256.Size]byte(hash.Sum(nil))

	m.mu.Lock()
	result, isKnown := m.known[key]
	m.mu.Unlock()
	if isKnown {
		return result
	}
	result = search()

	m.mu.Lock()
	defer m.mu.Unlock()
	if m.known == nil || len(m.known) == mostKept {
		m.known = map[[sha256.Size]byte]T{}
	}
	m.known[key] = result
	return result
}
