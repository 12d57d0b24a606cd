package ubifs

import (
	"flashck/internal/codec"
	"flashck/internal/codec/fscrypt"
	"flashck/internal/parallel"
)

// With this many compressed blocks, nine in ten of which do not decode under a good CRC, a volume
// is more likely a vendor's variant than damaged.
const variantBlocks = 16

// A decodeResult is what became of the live data nodes of one LEB.
type decodeResult struct {
	compressed int
	failed     []*node
	why        error
}

// verifyContent decodes all data, once, and gives the faults their files.
func (v *Volume) verifyContent() {
	v.decoded.Do(func() {
		failed, compressed := v.fs.decodeAll(v.faults)
		v.needs.commit = v.needs.commit || failed > 0
		if failed >= variantBlocks && 10*failed >= 9*compressed {
			v.needs.filesRefusal = "Nearly all compressed blocks fail alike, which suggests a vendor's codec or cipher and not damage."
		}
		v.fs.attribute(v.faults)
	})
}

// verifyMetadata leaves out the faults that only decoding shows. It reads nothing.
func (v *Volume) verifyMetadata() { v.attributed.Do(func() { v.fs.attribute(v.faults) }) }

// decodeAll marks and counts the blocks that do not decode, and counts those that it had to decompress or decrypt.
func (fs *fileSet) decodeAll(faults *faultLog) (failed, compressed int) {
	var drafts []*node
	for _, n := range fs.live {
		if n.leb == inMemory && n.kind == dataNode {
			drafts = append(drafts, n)
		}
	}
	results := make([]decodeResult, len(fs.lebs)+1)
	parallel.Workers(len(fs.lebs), func() func(int) {
		d := decoder{fileSet: fs, leb: make([]byte, fs.lebSize)}
		return func(i int) { d.decodeLEB(fs.lebs[i], &results[i]) }
	})
	d := decoder{fileSet: fs}
	for _, n := range drafts {
		d.decode(n, fs.bytesOf(n), &results[len(fs.lebs)])
	}
	for _, r := range results {
		compressed, failed = compressed+r.compressed, failed+len(r.failed)
		for _, n := range r.failed {
			n.flags |= undecodable
			faults.report(dataUndecodable, "block %d of inode %d has a good CRC and does not decode: %v", n.key.value(), n.key.inum(), r.why).about(n).losing()
		}
	}
	return failed, compressed
}

// A decoder has the buffers of one worker.
type decoder struct {
	*fileSet
	leb    []byte
	block  [blockSize]byte
	lock   *lock
	cipher *fscrypt.Cipher
}

func (d *decoder) decodeLEB(c *content, r *decodeResult) {
	wanted := func(n *node) bool { return n.kind == dataNode && n.isLive() }
	read := false
	for i := range c.nodes {
		n := &c.nodes[i]
		if !wanted(n) {
			continue
		}
		if !read {
			d.read(n, d.leb[n.offs:c.end])
			read = true
		}
		d.decode(n, d.leb[n.offs:][:n.length], r)
	}
}

func (d *decoder) decode(n *node, b []byte, r *decodeResult) {
	if l := d.crypt.encrypted[n.key.inum()]; l != d.lock {
		d.lock, d.cipher = l, d.crypt.cipher(l)
	}
	var err error
	if d.lock.locked() || d.lock == nil && compressorOf(b) == compressNone {
		_, _, err = payload(b, d.lock != nil)
	} else {
		r.compressed++
		if d.lock != nil || !isValidLZO(b) {
			err = decodeData(d.block[:], b, d.cipher)
		}
	}
	if err != nil {
		r.failed = append(r.failed, n)
		if r.why == nil {
			r.why = err
		}
	}
}

// isValidLZO is the quick way to learn that a data node in the clear decodes. If it says no, decoding tells why.
func isValidLZO(node []byte) bool {
	data, size, err := payload(node, false)
	return err == nil && compressorOf(node) == compressLZO && codec.IsLZO(size, data)
}
