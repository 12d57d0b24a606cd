package ubifs

import (
	"maps"
	"math"
	"slices"

	"flashck/internal/region"
)

// ReadSuperblock decodes the superblock at the start of r, if it is intact or can be corrected.
func ReadSuperblock(r region.Region) (Superblock, bool) {
	b := make([]byte, superblockSize)
	region.ReadFlash(r, b, 0)
	if soundLength(b) == 0 {
		copy(b, corrected(b))
	}
	if soundLength(b) == 0 || nodeType(b[chNodeType]) != superblockNode {
		return Superblock{}, false
	}
	return decodeSuperblock(b), true
}

// HasMagicAt reports whether a node, sound or not, starts at off.
func HasMagicAt(r region.Region, off int64) bool {
	header := make([]byte, headerSize)
	region.Read(r, header, off)
	return hasMagic(header)
}

// Checksummed is the length of the sound node that b starts with, if that is no larger than a leaf.
func Checksummed(b []byte) int { return soundLength(b[:min(len(b), maxLeafSize)]) }

// nodeAt reads the start of b, which has room for any leaf, from off.
func nodeAt(r region.Region, off int64, b []byte) (nodeType, bool) {
	region.ReadFlash(r, b[:headerSize], off)
	if !hasMagic(b) {
		return 0, false
	}
	region.ReadFlash(r, b, off)
	return nodeType(b[chNodeType]), soundLength(b) > 0
}

// holdsNodes reports whether most of the first LEBs that hold anything start with a node.
func (h *Host) holdsNodes(r region.Region) bool {
	const enough = 32
	b, tried, hits := make([]byte, maxLeafSize), 0, 0
	for leb := LEB(0); int64(leb)*int64(h.LEBSize) < r.Size() && tried < enough; leb++ {
		if !h.Mapped(leb) {
			continue
		}
		if _, ok := nodeAt(r, int64(leb)*int64(h.LEBSize), b); ok || hasWornMagic(b) { // on a worn chip, few keep their CRC
			hits++
		}
		if !region.IsErased(b[:headerSize]) {
			tried++
		}
	}
	return hits >= 2 && 4*hits >= tried
}

// lebEvidence scores a LEB size by what the first LEBs would start with. A wrong size often lands
// on nodes too, where each page starts with one, but also inside them, and finds no master nodes.
func lebEvidence(r region.Region, size int) (score int) {
	const lebsTried = 64
	b := make([]byte, maxLeafSize)
	for leb := masterLEB; leb < lebsTried && validLEBSize(size) && int64(leb)*int64(size) < r.Size(); leb++ {
		switch t, ok := nodeAt(r, int64(leb)*int64(size), b); {
		case ok && t == masterNode && leb < logLEB:
			score += lebsTried
		case ok && t != masterNode && leb >= logLEB:
			score += 2
		case ok || !region.IsErased(b[:headerSize]):
			score--
		}
	}
	return score
}

// chooseLEBSize takes the size that the nodes keep to. It gives zero for what is not UBIFS.
func chooseLEBSize(r region.Region, stated int, host *Host) int {
	if host != nil {
		if stated != host.LEBSize && lebEvidence(r, stated) > max(lebEvidence(r, host.LEBSize), 0) {
			return stated
		}
		return host.LEBSize
	}
	const leastEvidence = 5
	if lebEvidence(r, stated) >= leastEvidence {
		return stated
	}
	// These are the sizes that UBI leaves of an eraseblock. Half and twice the true size score
	// nearly as well as it does, but cut nodes in two or have erased space between them.
	scores, most := map[int]int{}, leastEvidence
	for peb := 16 << 10; peb <= 4<<20; peb *= 2 {
		for headers := 128; headers <= peb/16; headers *= 2 {
			scores[peb-headers] = lebEvidence(r, peb-headers)
			most = max(most, scores[peb-headers])
		}
	}
	best, least := stated, math.MaxInt
	for _, size := range slices.Sorted(maps.Keys(scores)) {
		if scores[size] < max(most/2, leastEvidence) {
			continue
		}
		if damage := damageUnder(r, size); damage < least {
			best, least = size, damage
		}
	}
	return best
}

// damageUnder counts the damage that the start of r would have, with LEBs of the given size.
func damageUnder(r region.Region, size int) (places int) {
	const surveyed = 16 << 20
	s := surveyor{leb: make([]byte, size)}
	for at := int64(0); at < min(r.Size(), surveyed); at += int64(size) {
		places += len(s.survey(r, at, 0).damage)
	}
	return places
}
