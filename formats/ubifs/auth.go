package ubifs

import (
	_ "crypto/sha1" // these register the hashes
	_ "crypto/sha256"
	_ "crypto/sha512"
	"strings"

	"flashck/internal/parallel"
	"flashck/internal/region"
)

// In an authenticated volume each branch holds a hash of what it points to, and the master node
// those of the root and of the LPT. Checking these needs no key. The HMACs above them do.
type expectedHash struct {
	node *node
	hash string
}

func (x *index) expectHash(n *node, hash string) {
	if len(hash) > 0 && !n.is(missing) {
		x.hashes = append(x.hashes, expectedHash{n, hash})
	}
}

func (lay *layout) hashMatches(stored string, parts ...[]byte) bool {
	h := lay.hash.New()
	for _, part := range parts {
		h.Write(part)
	}
	return strings.HasPrefix(stored, string(h.Sum(nil)))
}

// checkHashes needs the hashes that the walk of the index met. It yields faults and doubts.
func (ld *loader) checkHashes() {
	if !ld.Flags.Has(Authentication) {
		return
	}
	if ld.hash == 0 {
		ld.hasUnknownFeature = true
		ld.faults.report(unknownFeature, "the volume is authenticated with an unknown hash").in(place{superblockLEB, 0})
		return
	}
	if m := ld.master; ld.masterTrusted {
		if ld.index.root != nil {
			ld.index.expectHash(ld.index.root, string(m.raw[mstHashRootIdx:]))
		}
		if ld.lpt != nil && !ld.hashMatches(string(m.raw[mstHashLPT:]), ld.lpt.packed...) {
			ld.faults.report(hashMismatch, "the LPT does not match its hash in the master node").in(m.lptRoot)
		}
		// An image that was signed offline has no HMAC here until it is first mounted.
		if region.IsZero(m.raw[mstHMAC:][:maxHashLength]) && ld.raw != nil && !ld.hashMatches(string(ld.raw[sbHashMst:]), m.raw[headerSize:]) {
			ld.faults.report(hashMismatch, "the master node does not match its hash in the superblock").in(place{masterLEB, 0})
		}
	}
	hashes := ld.index.hashes
	wrong := make([]bool, len(hashes))
	parallel.Each(len(hashes), func(i int) { wrong[i] = !ld.hashMatches(hashes[i].hash, ld.bytesOf(hashes[i].node)) })
	for i, h := range hashes {
		n := h.node
		// A leaf that the journal has replaced is of no account, and its place may have been reused.
		if !wrong[i] || n.isLeaf() && !n.isLive() {
			continue
		}
		f := ld.faults.report(hashMismatch, "the node at %s has a good CRC, but not the hash that the index expects", n.place())
		f.in(n.place())
		if n.isLeaf() {
			f.about(n)
			ld.doubts.add(n.key.inum(), "changed since the volume was signed")
		}
	}
}
