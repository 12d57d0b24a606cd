package tree

import (
	"slices"
	"sync"

	"flashck/internal/region"
)

// Part is a tree under a name. Its root may be a file.
type Part struct {
	Name string
	Tree Tree
}

// Join makes a synthetic directory of parts. Names that are not valid, or not unique, are changed.
func Join(parts []Part) Tree {
	j := &joined{parts: parts, ranges: make([]idRange, 2), numbers: map[idRange]ID{{}: 0}, listed: map[ID][]Entry{}}
	entries := make([]Entry, len(parts))
	for i, p := range parts {
		entries[i] = Entry{p.Name, j.outer(i, p.Tree.Root())}
	}
	for i, name := range PlainNames(entries) {
		entries[i].Name = name
	}
	Sort(entries)
	j.listed[joinedRoot] = entries
	return j
}

// Placeholder is an empty synthetic directory that stands for a tree which cannot be read.
func Placeholder(doubt string) Tree {
	return &joined{doubt: doubt, listed: map[ID][]Entry{joinedRoot: nil}}
}

// The root takes the second range. The first is left to the first part, so that its IDs and
// listings can usually serve as they are.
const joinedRoot ID = 1 << lowBits

const (
	lowBits = 32
	// Larger directories are kept once listed, so that looking up every name is not quadratic.
	smallDirectory = 64
)

// A part may use all 64 bits of an ID, so a joined ID keeps the low half, and its high half
// numbers the pair of part and high half.
type idRange struct {
	part int
	high ID
}

type joined struct {
	parts []Part
	doubt string

	mu      sync.RWMutex
	ranges  []idRange
	numbers map[idRange]ID
	listed  map[ID][]Entry
}

// outer needs the lock.
func (j *joined) outer(part int, id ID) ID {
	r := idRange{part, id >> lowBits}
	number, known := j.numbers[r]
	if !known {
		number = ID(len(j.ranges))
		j.ranges, j.numbers[r] = append(j.ranges, r), number
	}
	return number<<lowBits | ID(uint32(id))
}

func (j *joined) inner(id ID) (part int, within ID) {
	j.mu.RLock()
	defer j.mu.RUnlock()
	r := j.ranges[id>>lowBits]
	return r.part, r.high<<lowBits | ID(uint32(id))
}

func (j *joined) Root() ID { return joinedRoot }

func (j *joined) Stat(id ID) Inode {
	if id == joinedRoot {
		return Inode{Mode: Directory | 0o755, Links: 2, Synthetic: true, Doubt: j.doubt}
	}
	part, id := j.inner(id)
	return j.parts[part].Tree.Stat(id)
}

func (j *joined) ReadDir(dir ID) []Entry {
	j.mu.RLock()
	entries, listed := j.listed[dir]
	j.mu.RUnlock()
	if listed {
		return entries
	}
	part, id := j.inner(dir)
	entries = j.parts[part].Tree.ReadDir(id)
	changesIDs := part != 0 || slices.ContainsFunc(entries, func(e Entry) bool { return e.ID>>lowBits != 0 })
	j.mu.Lock()
	defer j.mu.Unlock()
	if changesIDs {
		entries = slices.Clone(entries)
		for i := range entries {
			entries[i].ID = j.outer(part, entries[i].ID)
		}
	}
	if len(entries) > smallDirectory {
		j.listed[dir] = entries
	}
	return entries
}

func (j *joined) ReadFile(id ID, span region.Span, emit Emit) ([]Flaw, error) {
	if id == joinedRoot {
		return nil, nil
	}
	part, id := j.inner(id)
	return j.parts[part].Tree.ReadFile(id, span, emit)
}
