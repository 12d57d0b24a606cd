package ubifs

import (
	"slices"

	"flashck/internal/codec/bitflip"
	"flashck/internal/region"
)

// A correction counts as sure if other damage would pass all the same tests less often than this.
const sureChance = 1e-3

// luckyDecode bounds how often two wrong flips make a broken stream decode to its stated length.
// TestWrongFlipsSeldomMendAStream measures it.
const luckyDecode = 1.0 / 100

// corrected is the node or padding at the start of b as it was written, or nil unless that is sure.
// It needs nothing but the bytes.
func corrected(b []byte) []byte { return sureCorrection(b).node }

func sureCorrection(b []byte) correction {
	if len(b) >= 8 && isWornRun(b[:8], padByte) {
		return correction{node: slices.Repeat([]byte{padByte}, 8)}
	}
	if !hasWornMagic(b) {
		return correction{}
	}
	stated := le.Uint32(b[chLen:])
	if c := withOneFlip(b, stated); c.node != nil {
		return c
	}
	for tried, length := range likelyLengths(b, stated) {
		node := slices.Clone(b[:length])
		le.PutUint32(node[chLen:], uint32(length))
		c := correctNode(node, region.Spans{{Start: chCRC, End: int64(length)}})
		c.chance *= float64(tried + 1)
		if c.isSure() {
			return c
		}
	}
	return correction{}
}

// longestCorrected bounds the search for one flip.
const longestCorrected = 1 << 16

// withOneFlip corrects a node of any length, whatever follows it. A CRC cannot place a flip in the
// magic, which it leaves out, or in the length, which says what it covers.
func withOneFlip(b []byte, stated uint32) correction {
	for bit := -1; bit < 32; bit++ {
		length := stated ^ uint32(uint64(1)<<(bit+1)>>1)
		if length < headerSize || length > uint32(min(len(b), longestCorrected)) {
			continue
		}
		le.PutUint32(b[chLen:], length)
		computed, stored := checksum(b[chSqnum:length]), le.Uint32(b[chCRC:])
		le.PutUint32(b[chLen:], stated)
		var found bitflip.Flip
		ok := computed == stored
		if !ok && length == stated {
			found, ok = bitflip.IEEE.Locate(int(length)-chSqnum, computed, stored)
		}
		if !ok {
			continue
		}
		node := slices.Clone(b[:length])
		le.PutUint32(node[chLen:], length)
		found.Apply(node[chSqnum:])
		if soundLength(withCRC(node)) != len(node) {
			continue
		}
		if computed == stored {
			return correction{node: node}
		}
		return correction{node: node, flips: 1, chance: bitflip.Chance(1, len(node))}
	}
	return correction{}
}

func withCRC(node []byte) []byte {
	copy(node, Magic)
	le.PutUint32(node[chCRC:], checksum(node[chSqnum:]))
	return node
}

// likelyLengths are the first few within two bits of the stated one, after which the LEB goes on as
// it should. Where it does not, the damage is wider than some flipped bits. The length of a long
// node is left to the index, as each try costs a search.
func likelyLengths(b []byte, stated uint32) (lengths []int) {
	const mostTried, lengthBits, longestAltered = 8, 13, masterSize
	try := func(flips int) {
		length := int(stated%(1<<lengthBits)) ^ flips
		fits := length >= padHeaderSize && length <= min(len(b), maxLeafSize) && (flips == 0 || length <= longestAltered)
		if fits && len(lengths) < mostTried && endsNode(b, length) {
			lengths = append(lengths, length)
		}
	}
	try(0)
	for i := range lengthBits {
		try(1 << i)
	}
	for i := range lengthBits {
		for j := range i {
			try(1<<i | 1<<j)
		}
	}
	return lengths
}

// endsNode reports whether what follows so many bytes can follow a node.
func endsNode(b []byte, length int) bool {
	next := b[min(align8(length), len(b)):]
	if length == padHeaderSize || len(next) < 8 || hasWornMagic(next) || isWornRun(next[:8], padByte) {
		return true
	}
	const tail = 4
	isSuperblock := length == superblockSize && nodeType(b[chNodeType]) == superblockNode
	return isSuperblock || isWornRun(next[:8], region.Erased) && !region.IsErased(b[length-tail:length])
}

// A correction is a node that passes its CRC after some bits were flipped back.
type correction struct {
	node []byte // nil if there is none
	// flips counts the bits that the CRC had to locate.
	flips int
	// chance is how often other damage gives a correction that is as good.
	chance float64
}

func (c correction) isSure() bool { return c.node != nil && c.chance < sureChance }

// correctNode looks for up to two flips in the suspect bytes of a node whose length is right. It first
// clears the fields that are usually zeros: flips there then cost nothing, and fewer bytes stay suspect.
func correctNode(found []byte, suspect region.Spans) correction {
	node, zeros := cleared(found)
	var rest region.Spans
	for _, span := range suspect {
		rest = append(rest, zeros.Gaps(span)...)
	}
	first := flipBack(node, rest)
	if first.node != nil || slices.Equal(node, found) {
		return first
	}
	second := flipBack(found, suspect)
	second.chance += first.chance
	return second
}

// flipBack tries each way to make the CRC hold. Of several that give a plausible node it takes the
// first, which is then a guess.
func flipBack(found []byte, suspect region.Spans) correction {
	covered := len(found) - chSqnum
	c := correction{chance: bitflip.Chance(2, int(suspect.Len()))}
	for _, way := range bitflip.Explain(covered, checksum(found[chSqnum:]), le.Uint32(found[chCRC:])) {
		node, allowed := slices.Clone(found), true
		for _, bit := range way {
			at := chSqnum + bit.Byte
			if bit.Byte >= covered {
				at = chCRC + bit.Byte - covered
			}
			node[at] ^= bit.Mask
			allowed = allowed && suspect.Overlaps(region.SpanOf(int64(at), 1))
		}
		copy(node, Magic)
		switch {
		case !allowed || soundLength(node) != len(node) || !isPlausible(node):
		case c.node != nil:
			c.chance = 1
		default:
			c = correction{node: node, flips: len(way), chance: bitflip.Chance(len(way), int(suspect.Len()))}
		}
	}
	if c.node != nil && c.chance < 1 && hasBrokenStream(found, c.node) {
		c.chance *= luckyDecode
	}
	return c
}

// isPlausible holds a corrected node against itself: a block must decode, and a name must have its hash.
func isPlausible(b []byte) bool {
	n := describe(b)
	if n.isLeaf() && !n.wellKeyed() {
		return false
	}
	switch n.kind {
	case inodeNode:
		in := decodeInode(b)
		return in.mode.Valid() && (int(in.dataLength) == len(in.data) || in.links == 0)
	case entryNode, xattrNode:
		e := decodeEntry(b)
		return e.fills && (hashR5.of(e.name) == n.key.value() || hashTest.of(e.name) == n.key.value())
	case dataNode:
		return decodes(b)
	}
	return true
}

func isEncrypted(data []byte) bool { return le.Uint16(data[dataComprSize:]) != 0 }

// decodes reports whether a data node gives a block of its stated size, as far as that shows without a key.
func decodes(data []byte) bool {
	if isEncrypted(data) {
		_, _, err := payload(data, true)
		return err == nil
	}
	return decodeData(make([]byte, blockSize), data, nil) == nil
}

// hasBrokenStream reports whether a block fails to decompress as it was found, even under its right header.
func hasBrokenStream(found, right []byte) bool {
	return nodeType(right[chNodeType]) == dataNode && !decodes(slices.Concat(right[:dataHeaderSize], found[dataHeaderSize:]))
}

// cleared is a copy of a node without the stray bits in the fields that are usually zeros, and those fields.
func cleared(found []byte) ([]byte, region.Spans) {
	node := slices.Clone(found)
	var zeros []region.Span
	for _, span := range usualZeros(nodeType(node[chNodeType]), len(node)) {
		if span.End <= int64(len(node)) && isWornRun(node[span.Start:span.End], 0) {
			clear(node[span.Start:span.End])
			zeros = append(zeros, span)
		}
	}
	return node, region.Merge(zeros)
}

// usualZeros lists the padding of a node, and the high bytes of its numbers.
func usualZeros(t nodeType, length int) (spans []region.Span) {
	add := func(start, end int) { spans = append(spans, region.Span{Start: int64(start), End: int64(end)}) }
	// high is a field of some size, but for its low bytes.
	high := func(at, low, size int) { add(at+low, at+size) }
	high(chSqnum, 5, 8)
	high(chLen, 2, 4)
	add(chGroupType+1, headerSize)
	if t <= xattrNode {
		high(leafKey, keySize, 2*keySize)
	}
	switch t {
	case inodeNode:
		high(leafKey, 4, keySize)
		high(inoCreatSqnum, 5, 8)
		high(inoSize, 5, 8)
		for at := inoAtimeSec; at < inoAtimeNsec; at += 8 {
			high(at, 4, 8)
		}
		for _, at := range []int{inoNlink, inoUID, inoGID, inoMode, inoFlags, inoDataLen, inoXattrCnt, inoXattrNames} {
			high(at, 2, 4)
		}
		add(inoXattrSize+3, inoXattrNames)
		add(inoComprType+1, inodeSize)
	case dataNode:
		high(dataSize, 2, 4)
		high(dataComprType, 1, 2)
	case entryNode, xattrNode:
		add(dentInum+4, dentType)
	case superblockNode:
		add(sbRoCompatVersion, sbHashMst+maxHashLength)
		add(sbHashMst+maxHashLength, superblockSize)
	case masterNode:
		add(mstHashRootIdx, mstHMAC+maxHashLength)
		add(mstHMAC+maxHashLength, masterSize)
	case referenceNode:
		add(refJhead+1, referenceSize)
	case indexNode:
		for at := indexHeaderSize; at < length && (length-indexHeaderSize)%branchSize == 0; at += branchSize {
			high(at+branchLnum, 2, 4)
			high(at+branchOffs, 3, 4)
			high(at+branchLen, 2, 4)
		}
	}
	return spans
}
