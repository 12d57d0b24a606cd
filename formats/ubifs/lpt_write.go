package ubifs

import (
	"slices"

	"flashck/internal/round"
)

// An lptWriter lays out a whole LPT from the start of its area.
type lptWriter struct {
	lptShape
	lebs [][]byte
}

// encodeLPT returns the content of the LPT's LEBs, and tells the master where its parts are.
func encodeLPT(s *Superblock, main []space, m *master) [][]byte {
	w := lptWriter{lptShape: newLPTShape(s, m.lebs), lebs: make([][]byte, 1, s.LPTLEBs)}
	level := w.properties(main)
	for depth := w.height - 1; depth >= 0; depth-- {
		level = w.branches(level, depth)
	}
	m.lptRoot = level[0]
	if s.Flags.Has(BigLPT) {
		m.lptSaved = w.add(w.encode(lptSaved, func(c *bitCursor) {
			for i := range s.savedLEBs {
				c.put(w.savedBits, int(s.mainFirst())+i%len(main))
			}
		}))
	}
	// The table counts its own space, so it is placed before it is filled in.
	m.lptTable = w.add(make([]byte, w.nodeSizes[lptTable]))
	last := w.lebs[len(w.lebs)-1]
	m.lptHead = place{m.lptTable.leb, round.Up(len(last), s.MinIO)}
	w.lebs = append(w.lebs, make([][]byte, s.LPTLEBs-len(w.lebs))...)
	copy(last[m.lptTable.offs:], w.encode(lptTable, func(c *bitCursor) {
		for _, leb := range w.lebs {
			written := round.Up(len(leb), s.MinIO)
			c.put(w.tableBits, s.LEBSize-written)
			c.put(w.tableBits, written-len(leb))
		}
	}))
	return w.lebs
}

func (w *lptWriter) add(node []byte) place {
	if len(w.lebs[len(w.lebs)-1])+len(node) > w.LEBSize {
		w.lebs = append(w.lebs, nil)
	}
	last := len(w.lebs) - 1
	at := place{w.lptFirst() + LEB(last), len(w.lebs[last])}
	w.lebs[last] = append(w.lebs[last], node...)
	return at
}

func (w *lptWriter) properties(main []space) (places []place) {
	// The LEBs that the volume may yet gain are empty.
	whole := append(slices.Clone(main), slices.Repeat([]space{{free: w.LEBSize}}, w.leaves*lptFanout-len(main))...)
	for four := range slices.Chunk(whole, lptFanout) {
		places = append(places, w.add(w.encode(lptProperties, func(c *bitCursor) {
			c.put(w.numberBits, w.number(w.height, len(places)))
			for _, s := range four {
				c.put(w.spaceBits, s.free/8)
				c.put(w.spaceBits, s.dirty/8)
				isIndex := 0
				if s.index {
					isIndex = 1
				}
				c.put(1, isIndex)
			}
		})))
	}
	return places
}

func (w *lptWriter) branches(children []place, depth int) (places []place) {
	absent := place{leb: w.orphanFirst()}
	for four := range slices.Chunk(children, lptFanout) {
		places = append(places, w.add(w.encode(lptBranches, func(c *bitCursor) {
			c.put(w.numberBits, w.number(depth, len(places)))
			for _, child := range append(slices.Clone(four), slices.Repeat([]place{absent}, lptFanout-len(four))...) {
				c.put(w.lebBits, int(child.leb-w.lptFirst()))
				c.put(w.offsetBits, child.offs)
			}
		})))
	}
	return places
}
