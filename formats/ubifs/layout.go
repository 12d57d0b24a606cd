package ubifs

import (
	"cmp"
	"fmt"
	"slices"
)

// settleLayout holds the superblock against the survey, and makes up what is wrong or lost.
func (v *Volume) settleLayout(s Superblock, found bool) {
	var wrong []string
	correct := func(format string, args ...any) { wrong = append(wrong, fmt.Sprintf(format, args...)) }
	seen := v.observe()
	if !found {
		s = seen.superblock()
	}
	if v.host != nil && !v.host.Grows {
		s.room = len(v.lebs)
	}
	room := s.room
	if found && v.outgrows(s) {
		s.room = 0 // the superblock is right, and is judged as if it had its way
	}
	if s.LEBSize != v.lebSize {
		correct("the LEB size is given as %d, and is %d", uint32(s.LEBSize), v.lebSize)
		s.LEBSize = v.lebSize
	}
	if minIO := v.chooseMinIO(s.MinIO); minIO != s.MinIO {
		correct("the write unit is given as %d, and is %d", uint32(s.MinIO), minIO)
		s.MinIO = minIO
	}
	if why := v.areaFault(&s); why != "" {
		correct("%s", why)
		v.divide(&s)
	}
	seen.correctFeatures(&s, correct)
	if least, most := minBuds*int64(s.LEBSize), s.largestJournal(); s.JournalSize < least || s.JournalSize > most {
		correct("a journal of %d bytes does not suit the log and the main area", uint64(s.JournalSize))
		s.JournalSize = min(max(int64((s.LEBs-int(s.mainFirst()))/8)*int64(s.LEBSize), least), most)
	}
	v.Superblock = s
	switch {
	case !found:
		v.report(SuperblockLost, "the superblock is unreadable, so the layout was inferred from the nodes").in(place{superblockLEB, 0})
	case wrong != nil:
		v.report(SuperblockInvalid, "in the superblock, %s", wrong[0]).in(place{superblockLEB, 0})
	}
	if unknown := s.Flags &^ knownFlags; unknown != 0 {
		v.report(Unsupported, "the superblock has unknown flags, %#x", uint32(unknown)).in(place{superblockLEB, 0})
	} else if s.Version > latestVersion {
		v.report(Unsupported, "the format is version %d, and the latest known is %d", s.Version, latestVersion).in(place{superblockLEB, 0})
	}
	v.compareWithHost()
	if needed := s.LEBsNeeded(); room != 0 && needed > room && !v.has(Mismatch) {
		v.report(TooLarge, "the filesystem needs at least %d LEBs, and its volume has %d. Give the volume a vol_size of %d bytes or more, or vol_flags=autoresize",
			needed, room, int64(needed)*int64(s.LEBSize))
	}
}

// outgrows reports whether a superblock would be sound in a larger volume. The master node must
// agree with it, or its size is more likely wrong than the volume's.
func (v *Volume) outgrows(s Superblock) bool {
	room := s.room
	s.room = 0
	if room == 0 || s.LEBSize != v.lebSize || !validMinIO(s.MinIO, s.LEBSize) || s.areaFault() != "" {
		return false
	}
	if s.JournalSize > s.largestJournal() || s.ReservedPool > int64(s.mainLEBs())*int64(s.LEBSize) {
		return false
	}
	if m := v.newestMaster(); m != nil && m.lebs < s.LEBs && s.LEBs > room {
		return false
	}
	return s.LEBsNeeded() > room
}

func (v *Volume) compareWithHost() {
	switch s, host := v.Superblock, v.host; {
	case host == nil:
	case s.LEBSize != host.LEBSize:
		v.report(Mismatch, "the filesystem was made for LEBs of %d bytes, and the volume's have %d", s.LEBSize, host.LEBSize)
	case !host.AllowsMinIO(s.MinIO):
		v.report(Mismatch, "the filesystem was made for a write unit of %d bytes, and UBI for one of %d", s.MinIO, host.MinIO)
	}
}

// chooseMinIO keeps the stated write unit, unless what was written does not keep to it.
func (v *Volume) chooseMinIO(stated int) int {
	fits := func(unit int) bool {
		if !validMinIO(unit, v.lebSize) {
			return false
		}
		lebs, odd := 0, 0
		for leb, c := range v.lebs {
			if len(c.nodes) == 0 || len(c.damage) > 0 || LEB(leb) == superblockLEB {
				continue
			}
			// These nodes are written one at a time, so each is padded to exactly one unit.
			lone := len(c.nodes) == 1 && c.startsWith(masterNode, commitNode) || c.startsWith(masterNode)
			if lebs++; c.end%unit != 0 || lone && c.end != len(c.nodes)*align(c.nodes[0].size(), unit) {
				odd++
			}
		}
		if v.host != nil && unit != max(v.host.MinIO, 8) {
			return odd == 0
		}
		return odd <= (lebs+2)/4
	}
	if fits(stated) {
		return stated
	}
	if v.host != nil && fits(max(v.host.MinIO, 8)) {
		return max(v.host.MinIO, 8)
	}
	// Padding ends on a boundary of the unit, so take the largest that nine in ten such ends keep to.
	var ends []int
	for _, c := range v.lebs {
		for i := 1; i < len(c.nodes) && len(c.damage) == 0 && c.nodes[0].journalled(); i++ {
			if int(c.nodes[i].offs) > c.nodes[i-1].end() {
				ends = append(ends, int(c.nodes[i].offs))
			}
		}
		if len(c.nodes) > 0 && len(c.damage) == 0 && c.end < v.lebSize {
			ends = append(ends, c.end)
		}
	}
	unit := 8
	for ; validMinIO(2*unit, v.lebSize); unit *= 2 {
		if odd := slices.DeleteFunc(slices.Clone(ends), func(end int) bool { return end%(2*unit) == 0 }); 10*len(odd) > len(ends) {
			break
		}
	}
	return unit
}

// firstMainSeen is the first LEB that holds files or their index, where the other areas leave room for it.
func (v *Volume) firstMainSeen() LEB {
	const earliest = logLEB + minLogLEBs + minLPTLEBs + 1
	for leb := earliest; int(leb) < len(v.lebs); leb++ {
		c := v.lebs[leb]
		if len(c.nodes) > 0 && (len(c.damage) == 0 || len(c.nodes) > len(c.damage)) && (c.nodes[0].journalled() || c.nodes[0].kind == indexNode) {
			return leb
		}
	}
	return earliest
}

func (v *Volume) areaFault(s *Superblock) string {
	if why := s.areaFault(); why != "" {
		return why
	}
	if s.room != 0 && s.LEBSize == v.host.LEBSize && s.LEBs > s.room && s.room >= int(s.mainFirst())+minMainLEBs {
		return fmt.Sprintf("the filesystem is given %d LEBs, and the volume has %d", s.LEBs, len(v.lebs))
	}
	m := v.newestMaster()
	if m == nil || m.lptRoot.leb >= s.lptFirst() && m.lptRoot.leb < s.orphanFirst() && m.lastScanned >= s.mainFirst() {
		return ""
	}
	if first := v.firstMainSeen(); first < s.mainFirst() {
		return fmt.Sprintf("the main area is to start at LEB %d, but LEB %d holds files", s.mainFirst(), first)
	}
	if _, ok := v.lptNodeAt(newLPTShape(s, s.LEBs), m.lptRoot, lptBranches); ok && m.lptRoot.leb < s.lptFirst() || v.leb(s.lptFirst()).startsWith(commitNode, referenceNode) {
		return fmt.Sprintf("the log does not have %d LEBs", s.LogLEBs)
	}
	return ""
}

// divide makes up the areas. They need not be the old ones, as a repair writes the log and the LPT anew.
func (v *Volume) divide(s *Superblock) {
	v.areasInferred = true
	main, lebs := v.firstMainSeen(), 0
	for leb, c := range v.lebs {
		if len(c.nodes) > 0 {
			lebs = leb + 1
		}
	}
	if m := v.newestMaster(); m != nil && m.lebs <= MaxLEBs {
		lebs = max(lebs, m.lebs)
		for _, leb := range []LEB{m.lastScanned, m.gc, m.indexHead.leb} {
			if leb > max(m.lptHead.leb, logLEB+minLogLEBs+minLPTLEBs-1)+1 {
				main = min(main, leb)
			}
		}
	}
	s.LEBs, s.savedLEBs = max(cmp.Or(s.room, lebs), int(main)+minMainLEBs), usualSavedLEBs
	if s.MaxLEBs < s.LEBs || s.MaxLEBs > MaxLEBs {
		// An image that is yet to meet its volume must be able to grow to any likely size.
		const likelySize = 1 << 30
		s.MaxLEBs = max(s.LEBs, cmp.Or(s.room, likelySize/s.LEBSize))
	}
	for !s.shareOut(main) && s.MaxLEBs > s.LEBs {
		s.MaxLEBs = max(s.MaxLEBs/2, s.LEBs)
	}
}

// shareOut divides the LEBs before the main area. It is false if the LPT gets less than it should.
func (s *Superblock) shareOut(main LEB) bool {
	s.OrphanLEBs = 1
	for s.LPTLEBs = minLPTLEBs; ; s.LPTLEBs++ {
		s.LogLEBs = int(main-logLEB) - s.LPTLEBs - s.OrphanLEBs
		if s.Flags &^= BigLPT; newLPTShape(s, s.MaxLEBs).size > int64(s.LEBSize) {
			s.Flags |= BigLPT
		}
		if ample := 4*newLPTShape(s, s.MaxLEBs).size <= int64(s.LPTLEBs)*int64(s.LEBSize); ample || s.LogLEBs == minLogLEBs {
			return ample
		}
	}
}
