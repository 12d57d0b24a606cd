package scan

import (
	"slices"

	"flashck/formats/ubi"
	"flashck/internal/container/foreign"
)

// setAsideUBIRemains lists as other data the eraseblocks that an older UBI image has left beside
// a device. They are no damaged device of their own, and nothing may repair them into one.
func (q *search) setAsideUBIRemains() {
	for i, p := range q.found {
		part, isUBI := p.Content.(UBI)
		if !isUBI || !isFragment(part.Device) {
			continue
		}
		if slices.ContainsFunc(q.found, func(other placed) bool { return outweighs(other.Node, part.Device) }) {
			q.found[i].Node = foreignNode(p.Region, foreign.Format{Name: "remnant of a UBI image", Tool: "flashck with --offset and --length"})
		}
	}
}

// isFragment reports whether a device has no trace of a table, and no data or too little room for it.
func isFragment(dev *ubi.Device) bool {
	if dev.Table.Copies[0].Block != nil || dev.Table.Copies[1].Block != nil {
		return false
	}
	if !dev.Fresh {
		return dev.Usable() < dev.Needed()
	}
	// An image from ubinize may be small, but each of its volumes has a beginning.
	return !slices.ContainsFunc(dev.Volumes, func(vol *ubi.Volume) bool { return vol.Mapped(0) })
}

// outweighs reports whether n is a whole device, beside which the fragment can only be a leftover.
func outweighs(n *Node, fragment *ubi.Device) bool {
	u, isUBI := n.Content.(UBI)
	if !isUBI || u.Device == fragment || isFragment(u.Device) {
		return false
	}
	return len(fragment.Volumes) == 0 || u.Device.Shortfall() == 0
}
