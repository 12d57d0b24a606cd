package ubifs

import (
	"cmp"
	"math/bits"
	"slices"

	"flashck/internal/codec"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// A worn node is one that the survey could not correct. The index and the flash's ECC may know
// enough to do so. If not, a block is still worth more to a user than zeros are.

// readWorn gives the bytes of a leaf with the header that is expected of it, and the bytes that may
// still be wrong. It gives nil unless that header is nearly there.
func (fl *flash) readWorn(want *node) (found []byte, suspect region.Spans) {
	const mostFlips = 4
	limits := lengthLimits[min(want.kind, xattrNode)]
	if !want.wellKeyed() || uint32(want.length) < limits.least || uint32(want.length) > limits.most || !fl.leb(want.leb).isDamagedAt(int(want.offs)) {
		return nil, nil
	}
	found = make([]byte, want.length)
	at := fl.offset(want.place())
	region.ReadFlash(fl.r, found, at)
	flips := bits.OnesCount64(uint64(decodeKey(found[leafKey:])^want.key)) +
		bits.OnesCount32(le.Uint32(found[chLen:])^uint32(want.length)) + bits.OnesCount8(found[chNodeType]^byte(want.kind))
	if !hasWornMagic(found) || flips > mostFlips {
		return nil, nil
	}
	want.key.encode(found[leafKey:])
	le.PutUint32(found[chLen:], uint32(want.length))
	found[chNodeType] = byte(want.kind)

	suspect = region.Spans{{Start: chCRC, End: chLen}, {Start: chGroupType, End: leafKey}, {Start: leafKey + keySize, End: int64(want.length)}}
	failed := fl.r.Doubtful(region.SpanOf(at, int64(want.length))).Shift(-at)
	if len(failed) == 0 {
		return found, suspect
	}
	var unverified region.Spans // where the ECC passed a codeword, no flip is left
	for _, span := range failed {
		unverified = append(unverified, suspect.Within(span)...)
	}
	return found, unverified
}

func (c *content) isDamagedAt(offs int) bool {
	return slices.ContainsFunc(c.damage, func(d stretch) bool { return d.start <= offs && offs < d.end })
}

// isCutOff reports whether the damage of a node goes on past its end, as that of a lost page does.
func (fl *flash) isCutOff(n *node) bool {
	b := make([]byte, max(min(n.size()+headerSize, fl.lebSize-int(n.offs)), 0))
	region.ReadFlash(fl.r, b, fl.offset(n.place()))
	return len(b) < int(n.length) || !endsNode(b, int(n.length))
}

// correctWorn saves a missing leaf that can be corrected for sure, with what the index and the ECC know.
func (s seeker) correctWorn(gone *node) bool {
	found, suspect := s.readWorn(gone)
	if found == nil || s.isCutOff(gone) {
		return false
	}
	c := s.correctLeaf(gone, found, suspect)
	if !c.isSure() || isDeletion(c.node) || s.cameLater(gone, c.node) {
		return false
	}
	s.worn = append(s.worn, gone)
	s.lost.report(s.faults, gone).about(s.take(gone, s.keep(c.node), 0))
	return true
}

// cameLater reports whether a node was written after the commit that lists another in its place.
func (s seeker) cameLater(gone *node, node []byte) bool {
	return s.journal.covers(gone) || s.journal.start != 0 && describe(node).sqnum > s.journal.start
}

// giveWorn lets what a missing block decodes to stand in for it.
func (s seeker) giveWorn(gone *node) bool {
	if gone.kind != dataNode || s.journal.covers(gone) {
		return false
	}
	found, suspect := s.readWorn(gone)
	if found == nil {
		return false
	}
	block := s.nearlyRight(found, s.correctLeaf(gone, found, suspect))
	if block == nil {
		return false
	}
	s.lost.report(s.faults, gone).about(s.take(gone, s.draftFrom(gone, block), 0)).losing()
	return true
}

// draftFrom makes a live block, which is uncertain, of what was had of a worn one.
func (set *leafSet) draftFrom(worn *node, body []byte) *node {
	set.worn = append(set.worn, worn)
	n := set.draft(body)
	n.flags |= standIn
	return n
}

// nearlyRight is the body of a data node that decodes, and holds the best that can be had of a worn
// one: a likely correction, or its bytes as they are, or as much as decompresses. It may be nil.
func (set *leafSet) nearlyRight(found []byte, likely correction) []byte {
	if likely.node != nil {
		return likely.node
	}
	data, _ := cleared(found)
	k := decodeKey(data[leafKey:])
	size := blockSize
	in, known := set.inodeOf(set.file(k.inum()))
	if rest := in.size - int64(k.value())*blockSize; known && rest > 0 {
		size = int(min(rest, blockSize))
	}
	if known && in.flags&cryptFlag == 0 {
		le.PutUint16(data[dataComprSize:], 0)
	}
	if decodes(data) && (!isEncrypted(data) || compressorOf(data) == compressNone) {
		return data
	}
	if isEncrypted(data) || in.flags&cryptFlag != 0 {
		return nil
	}
	block, stream := make([]byte, size), data[dataHeaderSize:]
	switch c := compressorOf(data); {
	case c == compressNone, len(stream) == size:
		block = block[:copy(block, stream)]
	case c == compressLZO:
		block = block[:codec.LZOPrefix(block, stream)]
	case c == compressZlib:
		block = block[:codec.DeflatePrefix(block, stream)]
	default: // zstd gives a block whole, or not at all
		return nil
	}
	if len(block) == 0 {
		return nil
	}
	// The compressor of the worn node is one that the device's kernel has.
	return encodeCompressed(k, block, compressorOf(data))
}

// giveUnlistedBlocks does for the worn blocks that no valid index lists what giveWorn does for the
// others. Their own headers must say whose they are. It needs the files to be settled.
func (ld *loader) giveUnlistedBlocks() {
	cause := ld.faults.lossCause()
	if cause == nil {
		return
	}
	worn := ld.wornBlocks()
	slices.SortStableFunc(worn, func(a, b node) int { return cmp.Compare(b.sqnum, a.sqnum) })
	given := map[key]bool{}
	for i := range worn {
		n := &worn[i]
		if given[n.key] || !ld.mayBeUnlisted(n) {
			continue
		}
		found, suspect := ld.readWorn(n)
		if found == nil {
			continue
		}
		likely, present := ld.correctLeaf(n, found, suspect), withKey(ld.live, n.key)
		// Only a CRC can show that the header is right, and so outrank a block that is intact.
		if len(present) > 0 && !present[0].is(missing) && (likely.node == nil || present[0].sqnum >= describe(likely.node).sqnum) {
			continue
		}
		if block := ld.nearlyRight(found, likely); block != nil {
			drop(present...)
			ld.draftFrom(n, block)
			cause.touching(n.key.inum()).losing()
			given[n.key] = true
		}
	}
	ld.regroup()
}

// wornBlocks describes the worn data nodes by their own headers, but for those of torn writes.
func (ld *loader) wornBlocks() (blocks []node) {
	header := make([]byte, dataHeaderSize)
	for leb := ld.mainFirst(); int(leb) < len(ld.lebs); leb++ {
		for _, offs := range ld.leb(leb).worn {
			if cut, torn := ld.journal.cuts[leb]; torn && offs >= cut {
				break
			}
			region.ReadFlash(ld.r, header, ld.offset(place{leb, offs}))
			clean, _ := cleared(header)
			n := describe(clean)
			n.leb, n.offs, n.length = leb, int32(offs), le.Uint16(header[chLen:])
			blocks = append(blocks, n)
		}
	}
	return blocks
}

// mayBeUnlisted reports whether a worn block is likely to be part of its file.
func (ld *loader) mayBeUnlisted(n *node) bool {
	f := ld.file(n.key.inum())
	in, found := ld.inodeOf(f)
	if !found || in.mode.Type() != tree.Regular || in.flags&xattrFlag != 0 || n.sqnum <= in.created {
		return false
	}
	end := max(in.size, f.dataEnd())
	if appends := n.blockStart() == end && n.sqnum > f.inode().sqnum; n.blockStart() >= end && !appends {
		return false
	}
	present := withKey(ld.live, n.key)
	switch {
	case ld.wasCutSince(n):
		return false
	case ld.journal.start != 0 && n.sqnum > ld.journal.start:
		return ld.journal.covers(n) || !ld.journal.whole
	case len(present) > 0 && present[0].is(missing):
		return n.length == present[0].length
	}
	return ld.index.inGap(n.key) && n.sqnum > ld.index.knownUntil(n.key)
}

// wasCutSince reports whether a file is known to have been too short for a block, after that was written.
func (ld *loader) wasCutSince(block *node) bool {
	return slices.ContainsFunc(ld.cuts[block.key.inum()], func(c cut) bool { return c.sqnum > block.sqnum && c.size <= block.blockStart() })
}
