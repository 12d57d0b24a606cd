package layer

import (
	"slices"

	"flashck/internal/region"
)

// Flasher is content that decides which tool writes it, or what it holds, back to a device.
// A filesystem needs none: it takes the advice of the layers around it.
type Flasher interface {
	// Flashing says how to write part, which is n, lies in n or holds it. It gives nil if n has no say in that.
	Flashing(n, part *Node) *Flashing
}

// Piece is content whose bounds the device knows too.
type Piece interface {
	WrittenAs() PieceKind
}

// PieceKind is what a Piece is to the device.
type PieceKind uint8

const (
	// NoPiece is any other content.
	NoPiece PieceKind = iota
	// Partition is an entry of a table. It is written whole, with all that it holds.
	Partition
	// Pool fills a partition, and shares it out again. It too is written whole.
	Pool
	// Disk is a table with all its partitions, each of which can be written alone.
	Disk
)

// Tool is a program that writes an image to a device.
type Tool string

// The tools.
const (
	DD           Tool = "dd"
	FlashCP      Tool = "flashcp"
	NANDWrite    Tool = "nandwrite"
	UBIUpdateVol Tool = "ubiupdatevol"
	UBIFormat    Tool = "ubiformat"
)

// outranks reports whether t knows more of the flash than other does, and so must be used in its place.
func (t Tool) outranks(other Tool) bool {
	order := []Tool{DD, FlashCP, NANDWrite, UBIUpdateVol, UBIFormat}
	return slices.Index(order, t) > slices.Index(order, other)
}

// NeedsConversion reports whether the tool must not be given the bytes of a dump as they are.
func (t Tool) NeedsConversion() bool { return t == NANDWrite || t == UBIFormat }

// Writes is a noun for what the tool writes.
func (t Tool) Writes() string {
	switch t {
	case UBIFormat:
		return "UBI device"
	case UBIUpdateVol:
		return "UBI volume"
	}
	return "partition"
}

// Flashing says how to write one image to its device. It names no device, as a dump cannot tell which that is.
type Flashing struct {
	Tool Tool
	// What is a phrase for the part that is written: `the partition "boot"`.
	What string
	// Commands gives the words of each command to run on the device.
	Commands func(file string) [][]string
	// Target is a sentence on how to find the device that the commands leave open.
	Target string
	// Cautions are sentences on what may go wrong.
	Cautions []string

	// The rest is for a conversion.

	// Image is what the tool should be given. It is nil if that is the data of the good blocks.
	Image region.Region
	// Omissions are sentences on what the conversion leaves out.
	Omissions []string
	// Instead is a sentence on why no other tool should write this.
	Instead string
}

// FlashingOf asks part and the layers around it. Of two with the same tool, the inner one counts.
func FlashingOf(part *Node) *Flashing {
	var best *Flashing
	for n := part; n != nil; n = n.Parent {
		f := n.Flashing(part)
		if f != nil && (best == nil || f.Tool.outranks(best.Tool)) {
			best = f
		}
	}
	if best == nil {
		return ByDD(part)
	}
	return best
}

// Flashing is what n says of part, or nil.
func (n *Node) Flashing(part *Node) *Flashing {
	if content, ok := n.Content.(Flasher); ok {
		return content.Flashing(n, part)
	}
	return nil
}

// WrittenAs is the kind of Piece that n is.
func (n *Node) WrittenAs() PieceKind {
	if content, ok := n.Content.(Piece); ok {
		return content.WrittenAs()
	}
	return NoPiece
}

// PartOf gives what is written as one with n: its outermost Device, or else its outermost partition.
// A device in a volume is only that volume's data, and must not be written over the one around it.
func PartOf(n *Node) *Node {
	var device *Node
	for outer := n; outer != nil; outer = outer.Parent {
		if Is[Device](outer) {
			device = outer
		}
	}
	if device != nil {
		return device
	}
	part := n
	for ; n != nil; n = n.Parent {
		if kind := n.WrittenAs(); kind == Partition || kind == Pool {
			part = n
		}
	}
	return part
}
