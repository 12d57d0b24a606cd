package namespace

import (
	"math/bits"
	"math/rand/v2"

	"flashck/internal/tree"
)

// A placeIndex numbers the inodes in the order in which they were given.
type placeIndex uint32

const (
	// nowhere stands for every inode that does not exist.
	nowhere placeIndex = iota
	rootPlace
)

// A placeTable finds a place by its ID. It is a hash table with linear probing, which takes a
// fifth of the memory that a map would add to the places.
type placeTable struct {
	all   []place
	slots []placeIndex
	// seed keeps an image from choosing IDs that all collide.
	seed uint64
}

func newPlaceTable(expected int) placeTable {
	t := placeTable{all: make([]place, rootPlace, int(rootPlace)+expected), seed: rand.Uint64()}
	t.spread()
	return t
}

// spread makes enough slots for as many places as there is room for.
func (t *placeTable) spread() {
	t.slots = make([]placeIndex, cap(t.all)+cap(t.all)/2)
	for i := rootPlace; int(i) < len(t.all); i++ {
		*t.slot(t.all[i].id) = i
	}
}

// slot is the one that has an ID, or else the empty one that would.
func (t *placeTable) slot(id tree.ID) *placeIndex {
	const odd = 0x9E3779B97F4A7C15
	high, low := bits.Mul64(uint64(id)^t.seed, odd)
	i, _ := bits.Mul64((high^low)*odd, uint64(len(t.slots)))
	for t.slots[i] != nowhere && t.all[t.slots[i]].id != id {
		i++
		if i == uint64(len(t.slots)) {
			i = 0
		}
	}
	return &t.slots[i]
}

func (t *placeTable) find(id tree.ID) placeIndex { return *t.slot(id) }

func (t *placeTable) at(i placeIndex) *place { return &t.all[i] }

// put adds a place, or replaces the one that has its ID.
func (t *placeTable) put(p place) {
	slot := t.slot(p.id)
	if *slot != nowhere {
		t.all[*slot] = p
		return
	}
	*slot = placeIndex(len(t.all))
	grows := len(t.all) == cap(t.all)
	t.all = append(t.all, p)
	if grows {
		t.spread()
	}
}
