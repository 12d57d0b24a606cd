package qnx6

import "flashck/internal/region"

// disk reads the blocks of a volume.
type disk struct {
	Geometry
	region region.Region
	// present counts the blocks that the region holds in whole. It, not Blocks, sizes every allocation.
	present int64
}

func newDisk(r region.Region, g Geometry) *disk {
	return &disk{g, r, min(g.Blocks, max(r.Size()-g.Data, 0)/g.BlockSize)}
}

func (d *disk) holds(b Block) bool { return int64(b) < d.present }

func (d *disk) holdsAll(m blockMap) bool {
	return m.find(func(b Block) bool { return !d.holds(b) }) == noBlock
}

// read gives zeros for a block that is not there.
func (d *disk) read(b Block) []byte {
	data := make([]byte, d.BlockSize)
	if d.holds(b) {
		region.Read(d.region, data, d.Offset(b))
	}
	return data
}

func (d *disk) doubtful(b Block) bool {
	return len(d.region.Doubtful(region.SpanOf(d.Offset(b), d.BlockSize))) > 0
}

// follows reports whether next is present, and can be read together with b.
func (d *disk) follows(b, next Block) bool { return next == b+1 && d.holds(next) }

// eachBlock visits those of the blocks that are present, and reads neighbours together. The data
// is valid only during the call.
func (d *disk) eachBlock(blocks []Block, visit func(i int, data []byte)) {
	size := int(d.BlockSize)
	buffer := make([]byte, min(len(blocks), readSize/size)*size)
	for first, n := 0, 0; first < len(blocks); first += n {
		n = 1
		if !d.holds(blocks[first]) {
			continue
		}
		for first+n < len(blocks) && n*size < len(buffer) && d.follows(blocks[first+n-1], blocks[first+n]) {
			n++
		}
		region.Read(d.region, buffer[:n*size], d.Offset(blocks[first]))
		for i := range n {
			visit(first+i, buffer[i*size:(i+1)*size])
		}
	}
}
