package ubifs

import (
	"cmp"
	"fmt"
	"iter"
	"slices"

	"flashck/internal/round"
)

// A layout is the flash, divided into areas by a superblock that is sound.
type layout struct {
	*flash
	Superblock
	// lebCount is the size of the filesystem, once it has grown to its volume.
	lebCount int
	// superblockInferred is set if any of it was wrong or lost, and areasInferred if the areas were.
	superblockInferred, areasInferred bool
	// Each of these forbids a repair.
	hasUnknownFeature, hasWrongGeometry, outgrowsVolume bool
}

// readSuperblock holds the stored superblock against the survey, and infers what is wrong or lost. It yields
// all of the layout but lebCount.
func (lay *layout) readSuperblock(s Superblock, found bool, faults *faultLog) {
	var wrong []string
	correct := func(format string, args ...any) { wrong = append(wrong, fmt.Sprintf(format, args...)) }
	seen := lay.observe()
	if !found {
		s = seen.superblock()
	}
	if lay.host != nil && !lay.host.Grows {
		s.room = len(lay.lebs)
	}
	room := s.room
	if found && lay.outgrows(s) {
		s.room = 0 // the superblock is right, and is judged as if it had its way
	}
	if s.LEBSize != lay.lebSize {
		correct("the LEB size is given as %d, and is %d", uint32(s.LEBSize), lay.lebSize)
		s.LEBSize = lay.lebSize
	}
	if minIO := lay.chooseMinIO(s.MinIO); minIO != s.MinIO {
		correct("the write unit is given as %d, and is %d", uint32(s.MinIO), minIO)
		s.MinIO = minIO
	}
	if why := lay.areaConflict(&s); why != "" {
		correct("%s", why)
		lay.divide(&s)
		lay.areasInferred = true
	}
	seen.correctFeatures(&s, correct)
	if least, most := minBuds*int64(s.LEBSize), s.largestJournal(); s.JournalSize < least || s.JournalSize > most {
		correct("a journal of %d bytes does not suit the log and the main area", uint64(s.JournalSize))
		s.JournalSize = min(max(int64((s.LEBs-int(s.mainFirst()))/8)*int64(s.LEBSize), least), most)
	}
	lay.Superblock, lay.superblockInferred = s, !found || wrong != nil
	switch {
	case !found:
		faults.report(superblockLost, "the superblock is unreadable, so the layout was inferred from the nodes").in(place{superblockLEB, 0})
	case wrong != nil:
		faults.report(superblockInvalid, "in the superblock, %s", wrong[0]).in(place{superblockLEB, 0})
	}
	if unknown := s.Flags &^ knownFlags; unknown != 0 {
		lay.hasUnknownFeature = true
		faults.report(unknownFeature, "the superblock has unknown flags, %#x", uint32(unknown)).in(place{superblockLEB, 0})
	} else if s.Version > latestVersion {
		lay.hasUnknownFeature = true
		faults.report(unknownFeature, "the format is version %d, and the latest known is %d", s.Version, latestVersion).in(place{superblockLEB, 0})
	}
	lay.compareWithHost(faults)
	if needed := s.LEBsNeeded(); room != 0 && needed > room && !lay.hasWrongGeometry {
		lay.outgrowsVolume = true
		faults.report(volumeTooSmall, "the filesystem needs at least %d LEBs, and its volume has %d. Give the volume a vol_size of %d bytes or more, or vol_flags=autoresize",
			needed, room, int64(needed)*int64(s.LEBSize))
	}
}

// outgrows reports whether a superblock would be sound in a larger volume. The master node must
// agree with it, or its size is more likely wrong than the volume's.
func (fl *flash) outgrows(s Superblock) bool {
	room := s.room
	s.room = 0
	if room == 0 || !s.suits(fl.lebSize) {
		return false
	}
	if s.JournalSize > s.largestJournal() || s.ReservedPool > int64(s.mainLEBs())*int64(s.LEBSize) {
		return false
	}
	if m := fl.newestMaster(); m != nil && m.lebs < s.LEBs && s.LEBs > room {
		return false
	}
	return s.LEBsNeeded() > room
}

func (lay *layout) compareWithHost(faults *faultLog) {
	switch s, host := lay.Superblock, lay.host; {
	case host == nil:
	case s.LEBSize != host.LEBSize:
		lay.hasWrongGeometry = true
		faults.report(geometryMismatch, "the filesystem was made for LEBs of %d bytes, and the volume's have %d", s.LEBSize, host.LEBSize)
	case !host.AllowsMinIO(s.MinIO):
		lay.hasWrongGeometry = true
		faults.report(geometryMismatch, "the filesystem was made for a write unit of %d bytes, and UBI for one of %d", s.MinIO, host.MinIO)
	}
}

// chooseMinIO keeps the stated write unit, unless what was written does not keep to it.
func (fl *flash) chooseMinIO(stated int) int {
	fits := func(unit int) bool {
		if !validMinIO(unit, fl.lebSize) {
			return false
		}
		lebs, odd := 0, 0
		for leb, c := range fl.lebs {
			if len(c.nodes) == 0 || len(c.damage) > 0 || LEB(leb) == superblockLEB {
				continue
			}
			// These nodes are written one at a time, so each is padded to exactly one unit.
			lone := len(c.nodes) == 1 && c.startsWith(masterNode, commitNode) || c.startsWith(masterNode)
			lebs++
			if c.end%unit != 0 || lone && c.end != len(c.nodes)*round.Up(c.nodes[0].size(), unit) {
				odd++
			}
		}
		if fl.host != nil && unit != max(fl.host.MinIO, 8) {
			return odd == 0
		}
		return odd <= (lebs+2)/4
	}
	if fits(stated) {
		return stated
	}
	if fl.host != nil && fits(max(fl.host.MinIO, 8)) {
		return max(fl.host.MinIO, 8)
	}
	// Padding ends on a boundary of the unit, so take the largest that nine in ten such ends keep to.
	var ends []int
	for _, c := range fl.lebs {
		for i := 1; i < len(c.nodes) && len(c.damage) == 0 && c.nodes[0].journalled(); i++ {
			if int(c.nodes[i].offs) > c.nodes[i-1].end() {
				ends = append(ends, int(c.nodes[i].offs))
			}
		}
		if len(c.nodes) > 0 && len(c.damage) == 0 && c.end < fl.lebSize {
			ends = append(ends, c.end)
		}
	}
	unit := 8
	for ; validMinIO(2*unit, fl.lebSize); unit *= 2 {
		if odd := slices.DeleteFunc(slices.Clone(ends), func(end int) bool { return end%(2*unit) == 0 }); 10*len(odd) > len(ends) {
			break
		}
	}
	return unit
}

// firstMainSeen is the first LEB that holds files or their index, where the other areas leave room for it.
func (fl *flash) firstMainSeen() LEB {
	const earliest = logLEB + minLogLEBs + minLPTLEBs + 1
	for leb := earliest; int(leb) < len(fl.lebs); leb++ {
		c := fl.lebs[leb]
		mostlyNodes := len(c.nodes) > len(c.damage)
		if mostlyNodes && (c.nodes[0].journalled() || c.nodes[0].kind == indexNode) {
			return leb
		}
	}
	return earliest
}

// areaConflict says what is wrong with the areas, in themselves or beside the nodes, or is empty.
func (fl *flash) areaConflict(s *Superblock) string {
	if why := s.areaFault(); why != "" {
		return why
	}
	if s.room != 0 && s.LEBSize == fl.host.LEBSize && s.LEBs > s.room && s.room >= int(s.mainFirst())+minMainLEBs {
		return fmt.Sprintf("the filesystem is given %d LEBs, and the volume has %d", s.LEBs, len(fl.lebs))
	}
	m := fl.newestMaster()
	if m == nil || m.lptRoot.leb >= s.lptFirst() && m.lptRoot.leb < s.orphanFirst() && m.lastScanned >= s.mainFirst() {
		return ""
	}
	if first := fl.firstMainSeen(); first < s.mainFirst() {
		return fmt.Sprintf("the main area is to start at LEB %d, but LEB %d holds files", s.mainFirst(), first)
	}
	if _, ok := fl.lptNodeAt(newLPTShape(s, s.LEBs), m.lptRoot, lptBranches); ok && m.lptRoot.leb < s.lptFirst() || fl.leb(s.lptFirst()).startsWith(commitNode, referenceNode) {
		return fmt.Sprintf("the log does not have %d LEBs", s.LogLEBs)
	}
	return ""
}

// divide makes up the areas. They need not be the old ones, as a repair writes the log and the LPT anew.
func (fl *flash) divide(s *Superblock) {
	main, lebs := fl.firstMainSeen(), 0
	for leb, c := range fl.lebs {
		if len(c.nodes) > 0 {
			lebs = leb + 1
		}
	}
	if m := fl.newestMaster(); m != nil && m.lebs <= MaxLEBs {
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
		s.Flags &^= BigLPT
		if newLPTShape(s, s.MaxLEBs).size > int64(s.LEBSize) {
			s.Flags |= BigLPT
		}
		if ample := 4*newLPTShape(s, s.MaxLEBs).size <= int64(s.LPTLEBs)*int64(s.LEBSize); ample || s.LogLEBs == minLogLEBs {
			return ample
		}
	}
}

// countLEBs grows the filesystem as a mount would. The master node is told before the superblock.
func (lay *layout) countLEBs(m *master) {
	lay.lebCount = lay.LEBs
	if lay.host != nil {
		lay.lebCount = max(lay.lebCount, min(len(lay.lebs), lay.MaxLEBs))
	}
	if m != nil && (lay.host == nil || lay.host.Grows) && m.lebs <= lay.MaxLEBs {
		lay.lebCount = max(lay.lebCount, m.lebs)
	}
	lay.lebs = lay.lebs[:min(len(lay.lebs), lay.lebCount)]
}

func (lay *layout) inMain() iter.Seq[*node] {
	return nodesOf(lay.lebs[min(int(lay.mainFirst()), len(lay.lebs)):])
}

func (lay *layout) isTruncated() bool {
	if lay.host != nil {
		return lay.host.Truncated
	}
	return lay.r.Size() < lay.offset(place{LEB(lay.LEBs), 0})
}

// mayLackLEBs reports whether what reads as erased may be missing from the dump.
func (lay *layout) mayLackLEBs() bool {
	return lay.isTruncated() || lay.host != nil && lay.host.HasUnreadable()
}

func (lay *layout) length() int64 { return min(lay.r.Size(), lay.offset(place{LEB(lay.lebCount), 0})) }

// contains reports whether a place that a field names is in the volume.
func (lay *layout) contains(at place) bool {
	hasLEB := at.leb >= 0 && (at.leb < logLEB || int(at.leb) < lay.lebCount)
	return hasLEB && at.offs >= 0 && at.offs < lay.lebSize
}

func (lay *layout) isInMain(leb LEB) bool { return leb >= lay.mainFirst() && int(leb) < lay.lebCount }

// isWritePosition reports whether a head can go on writing at a place.
func (lay *layout) isWritePosition(at place) bool {
	return lay.isInMain(at.leb) && at.offs >= 0 && at.offs <= lay.lebSize && at.offs%lay.MinIO == 0
}
