package ubifs

import "slices"

// inumList is inode numbers in ascending order, none of them twice.
type inumList []Inum

// position makes use of numbers being given out in turn: one lies no further from either end of
// the list than it does from the number there.
func (list inumList) position(inum Inum) (int, bool) {
	last := len(list) - 1
	if last < 0 || inum < list[0] || inum > list[last] {
		return 0, false
	}
	from := last - int(min(list[last]-inum, Inum(last)))
	if list[from] == inum {
		return from, true
	}
	to := int(min(inum-list[0], Inum(last)))
	i, found := slices.BinarySearch(list[from:to+1], inum)
	return from + i, found
}

// byInode is a map from inode numbers, most of which are known beforehand. It takes far less time
// and memory for those.
type byInode[T any] struct {
	known  inumList
	values []T
	others map[Inum]T
}

func newByInode[T any](known inumList) *byInode[T] {
	return &byInode[T]{known: known, values: make([]T, len(known)), others: map[Inum]T{}}
}

func (m *byInode[T]) get(inum Inum) T {
	if i, found := m.known.position(inum); found {
		return m.values[i]
	}
	return m.others[inum]
}

func (m *byInode[T]) set(inum Inum, value T) {
	if i, found := m.known.position(inum); found {
		m.values[i] = value
	} else {
		m.others[inum] = value
	}
}
