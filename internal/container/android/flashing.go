package android

import "flashck/internal/layer"

// WrittenAs makes the super partition a layer.Piece.
func (*SuperContent) WrittenAs() layer.PieceKind { return layer.Pool }

// Flashing sends the image of one dynamic partition to its mapped device.
func (*SuperContent) Flashing(n, part *layer.Node) *layer.Flashing {
	if part == n {
		return nil
	}
	f := layer.ByDD(part)
	f.Target = "PARTITION is the device of " + f.What + " under /dev/block/mapper. If the image has grown, write it with fastboot instead."
	return f
}
