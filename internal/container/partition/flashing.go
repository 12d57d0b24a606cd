package partition

import "flashck/internal/layer"

// WrittenAs makes the table a layer.Piece.
func (*Content) WrittenAs() layer.PieceKind { return layer.Disk }

// Flashing is by flashcp for the partitions of --mtdparts, unless a disk's table lies nearer.
func (t *Content) Flashing(n, part *layer.Node) *layer.Flashing {
	if nearest, _ := layer.Enclosing[*Content](part); nearest != n || t.scheme != MTDPartsName {
		return nil
	}
	return layer.ByFlashCP(part)
}
