package ubifs

import (
	"maps"
	"slices"

	"flashck/internal/codec/fscrypt"
	"flashck/internal/parallel"
)

// Audit is the outcome of reading everything.
type Audit struct {
	// Faults has one element for each kind found, in the order of the kinds.
	Faults []*Fault
	// Refusal is a sentence on why a repair would do harm, or is empty.
	Refusal string
}

// With this many compressed blocks, nine in ten of which do not decode under a good CRC, a volume
// is more likely a vendor's variant than damaged.
const variantBlocks = 16

// A decodeResult is what became of the live data nodes of one LEB.
type decodeResult struct {
	compressed int
	failed     []*node
	why        error
}

// Verify decodes all data, once.
func (v *Volume) Verify() Audit {
	v.verified.Do(func() {
		v.decodeAll()
		v.audit = v.sumFaults()
	})
	return v.audit
}

// VerifyMetadata is Verify without the faults that only decoding shows. It reads nothing.
func (v *Volume) VerifyMetadata() Audit {
	v.summed.Do(func() { v.summary = v.sumFaults() })
	return v.summary
}

func (v *Volume) sumFaults() Audit {
	v.nameFiles()
	audit := Audit{Refusal: v.whyNotRepair()}
	for _, kind := range slices.Sorted(maps.Keys(v.faults)) {
		audit.Faults = append(audit.Faults, v.faults[kind])
	}
	return audit
}

func (v *Volume) decodeAll() {
	var drafts []*node
	for _, n := range v.live {
		if n.leb == inMemory && n.kind == dataNode {
			drafts = append(drafts, n)
		}
	}
	results := make([]decodeResult, len(v.lebs)+1)
	parallel.Workers(len(v.lebs), func() func(int) {
		d := decoder{Volume: v, leb: make([]byte, v.lebSize)}
		return func(i int) { d.decodeLEB(v.lebs[i], &results[i]) }
	})
	d := decoder{Volume: v}
	for _, n := range drafts {
		d.decode(n, v.bytesOf(n), &results[len(v.lebs)])
	}
	compressed, failed := 0, 0
	for _, r := range results {
		compressed, failed = compressed+r.compressed, failed+len(r.failed)
		for _, n := range r.failed {
			n.flags |= undecodable
			v.report(Undecodable, "block %d of inode %d has a good CRC and does not decode: %v", n.key.value(), n.key.inum(), r.why).about(n).losing()
		}
	}
	if failed >= variantBlocks && 10*failed >= 9*compressed {
		v.refusal = "Nearly all compressed blocks fail alike, which suggests a vendor's codec or cipher and not damage."
	}
}

// A decoder has the buffers of one worker.
type decoder struct {
	*Volume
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
		err = decodeData(d.block[:], b, d.cipher)
	}
	if err != nil {
		if r.failed = append(r.failed, n); r.why == nil {
			r.why = err
		}
	}
}

// LEBUse is what one LEB holds.
type LEBUse struct {
	Written, Live int
	Index         bool
	Damaged       bool
	Flips         int
}

// Usage describes each LEB that the region holds.
func (v *Volume) Usage() []LEBUse {
	usage := make([]LEBUse, len(v.lebs))
	for i, c := range v.lebs {
		leb := LEB(i)
		u := LEBUse{Written: c.end, Flips: len(c.flips) + len(c.specks), Index: v.index.useOf(leb).index}
		if u.Index {
			u.Live = v.index.useOf(leb).bytes
		}
		for n := range c.all {
			if n.isLive() {
				u.Live += n.size()
			}
		}
		_, torn := v.journal.cuts[leb]
		u.Damaged = v.hasLost[leb] || len(c.damage) > 0 && !torn && v.matters(leb)
		if leb == superblockLEB { // what follows the node is never read, and mkfs.ubifs leaves zeros there
			u.Damaged = v.has(SuperblockLost, SuperblockInvalid)
		}
		usage[i] = u
	}
	return usage
}
