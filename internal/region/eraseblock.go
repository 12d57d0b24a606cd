package region

// Eraseblocks is a region that knows the eraseblocks of the flash it lies on.
type Eraseblocks interface {
	// EraseblockSize is as the function of that name.
	EraseblockSize() (size, first int64)
}

// EraseblockSize gives the size of r's eraseblocks, or zero if r does not know it. The first whole
// one starts at first, which is below size, and is zero unless r starts inside an eraseblock.
func EraseblockSize(r Region) (size, first int64) {
	if flash, ok := r.(Eraseblocks); ok {
		return flash.EraseblockSize()
	}
	return 0, 0
}

// EraseblockSize is that of the medium, if it is a device that tells.
func (s *Source) EraseblockSize() (size, first int64) {
	if flash, ok := s.medium.(Eraseblocks); ok {
		return flash.EraseblockSize()
	}
	return 0, 0
}

// EraseblockSize is that of the base.
func (o *Overlay) EraseblockSize() (size, first int64) { return EraseblockSize(o.base) }

func (r *swapped) EraseblockSize() (size, first int64) { return EraseblockSize(r.parent) }

func (s *slice) EraseblockSize() (size, first int64) {
	size, first = EraseblockSize(s.parent)
	if size == 0 {
		return 0, 0
	}
	return size, firstBoundary(first-s.start, size)
}

// EraseblockSize is the parent's, if the eraseblocks of all the pieces fall on one grid.
func (w *Patchwork) EraseblockSize() (size, first int64) {
	size, inParent := EraseblockSize(w.parent)
	if size == 0 {
		return 0, 0
	}
	found := false
	for _, p := range w.pieces {
		if p.source < 0 {
			continue
		}
		boundary := firstBoundary(inParent-p.shift(), size)
		if found && boundary != first {
			return 0, 0
		}
		first, found = boundary, true
	}
	if !found {
		return 0, 0
	}
	return size, first
}

// firstBoundary is the least offset from zero on that lies a whole number of eraseblocks from boundary.
func firstBoundary(boundary, size int64) int64 { return (boundary%size + size) % size }
