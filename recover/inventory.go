package recover

import (
	"hash/crc32"
	"hash/maphash"
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
	"flashck/scan"
)

// An inventory sums up all that is whole within the reach of a repair. The rest of the dump
// needs none, as editWithinBounds keeps every edit from it.
type inventory struct {
	filesystems []fileList
	volumes     []rawBytes
	bystanders  []rawBytes // what flashck does not read
}

// rawBytes is the sum of a volume or of other data, but for the parts that were not whole.
type rawBytes struct {
	node   *scan.Node
	flawed region.Spans
	sum    uint64
}

var (
	inventorySeed = maphash.MakeSeed()
	castagnoli    = crc32.MakeTable(crc32.Castagnoli)
)

func takeInventory(sink *scan.Node, targets []*scan.Node) *inventory {
	inv := &inventory{}
	var reaches []*scan.Node
	for _, n := range targets {
		reaches = append(reaches, reachOf(n))
	}
	holdsTarget := func(n *scan.Node) bool {
		return slices.ContainsFunc(targets, func(target *scan.Node) bool { return target.Within(n) })
	}
	for n := range sink.All() {
		if !slices.ContainsFunc(reaches, n.Within) {
			continue
		}
		switch content := n.Content.(type) {
		case scan.Filesystem:
			inv.filesystems = append(inv.filesystems, listFiles(n, content))
		case scan.Blob:
			if !holdsTarget(n) {
				data, flaws := content.Data()
				inv.volumes = append(inv.volumes, sumWhole(n, data, flaws))
			}
		default:
			// The sum of a volume covers all that lies in it.
			isBystander := isForeign(n) || isBootPart(n) && !holdsTarget(n) && !slices.ContainsFunc(targets, n.Within)
			if volume := volumeOf(n); isBystander && (volume == nil || holdsTarget(volume)) {
				inv.bystanders = append(inv.bystanders, sumWhole(n, n.Region, nil))
			}
		}
	}
	return inv
}

// volumeOf is the innermost volume that holds n, or nil.
func volumeOf(n *scan.Node) *scan.Node {
	for n != nil && !layer.Is[layer.Volume](n.Layer()) {
		n = n.Parent
	}
	return n
}

func inVolume(n *scan.Node) bool { return volumeOf(n) != nil }

// compare holds the result to the inventory. inResult gives a node's like in the result, or nil.
func (inv *inventory) compare(inResult func(*scan.Node) *scan.Node, repaired func(*scan.Node) bool) error {
	for _, was := range inv.bystanders {
		if sumFlash(was.node.Region, was.flawed) != was.sum {
			origin, _ := was.node.Region.Origin(0)
			return refusal("the result would alter the other data at offset %#x", origin)
		}
	}
	for _, was := range inv.filesystems {
		if path, lost := was.firstLoss(inResult(was.node)); lost {
			return refusal(`the result would lose or alter "%s" of %s`, display.Name(path), title(was.node))
		}
	}
	for _, was := range inv.volumes {
		if !slices.ContainsFunc(slices.Collect(was.node.All()), repaired) && !was.keptBy(inResult(was.node)) {
			return refusal(`the result would lose or alter volume "%s"`, display.Name(was.node.Name))
		}
	}
	return nil
}

func (was rawBytes) keptBy(n *scan.Node) bool {
	if n == nil {
		return false
	}
	data, _ := n.Content.(scan.Blob).Data()
	return sumFlash(data, was.flawed) == was.sum
}

func sumWhole(n *scan.Node, data region.Region, flaws []tree.Flaw) rawBytes {
	// A layer knows which of its bytes are doubtful only once they have been read.
	whole := rawBytes{node: n, sum: sumFlash(data, nil)}
	whole.flawed = data.Doubtful(region.Whole(data))
	for _, flaw := range flaws {
		whole.flawed = whole.flawed.Add(flaw.Span)
	}
	if len(whole.flawed) > 0 {
		whole.sum = sumFlash(data, whole.flawed)
	}
	return whole
}

// sumFlash takes the bytes to leave out for erased, and does not depend on how much erased flash follows the data.
func sumFlash(r region.Region, leaveOut region.Spans) (sum uint64) {
	buffer := make([]byte, 256<<10)
	for off := int64(0); off < r.Size(); off += int64(len(buffer)) {
		region.ReadFlash(r, buffer, off)
		for _, span := range leaveOut.Within(region.SpanOf(off, int64(len(buffer)))) {
			region.Erase(buffer[span.Start-off : span.End-off])
		}
		if !region.IsErased(buffer) {
			sum = addPiece(sum, off, buffer)
		}
	}
	return sum
}

func addPiece(sum uint64, off int64, piece []byte) uint64 {
	return (sum*31+uint64(off))*1_000_003 + uint64(crc32.Checksum(piece, castagnoli))
}
