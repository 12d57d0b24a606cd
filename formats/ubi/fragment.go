package ubi

import (
	"slices"

	"flashck/internal/container/foreign"
	"flashck/internal/layer"
)

// setAsideRemains lists as other data the eraseblocks that an older UBI image has left beside
// a device. They are no damaged device of their own, and nothing may repair them into one.
func setAsideRemains(n *layer.Node, neighbours []*layer.Node) *layer.Node {
	dev := n.Content.(device).Device
	if isFragment(dev) && slices.ContainsFunc(neighbours, func(other *layer.Node) bool { return outweighs(other, dev) }) {
		return foreign.Format{Name: "remnant of a UBI image", Tool: "flashck with --offset and --length"}.Node(n.Region)
	}
	return n
}

// isFragment reports whether a device has no trace of a table, and no data or too little room for it.
func isFragment(dev *Device) bool {
	if dev.Table.Copies[0].Block != nil || dev.Table.Copies[1].Block != nil {
		return false
	}
	if !dev.Fresh {
		return dev.Usable() < dev.Needed()
	}
	// An image from ubinize may be small, but each of its volumes has a beginning.
	return !slices.ContainsFunc(dev.Volumes, func(vol *Volume) bool { return vol.Mapped(0) })
}

// outweighs reports whether n is a whole device, beside which the fragment can only be a leftover.
func outweighs(n *layer.Node, fragment *Device) bool {
	u, isUBI := n.Content.(device)
	if !isUBI || u.Device == fragment || isFragment(u.Device) {
		return false
	}
	return len(fragment.Volumes) == 0 || u.Device.Shortfall() == 0
}
