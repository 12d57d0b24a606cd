package ubifs

import (
	"bytes"
	"fmt"

	"flashck/internal/round"
)

// A place is where something starts.
type place struct {
	leb  LEB
	offs int
}

func (p place) String() string { return fmt.Sprintf("LEB %d:%d", uint32(p.leb), uint32(p.offs)) }

// A master is the state of the volume at its last commit.
type master struct {
	highestInum, commit uint64
	flags               masterFlags
	log, gc             LEB
	root                place
	rootLength          int
	indexHead           place
	indexSize           int64
	totals              totals
	lptRoot, lptHead    place
	lptTable, lptSaved  place
	lastScanned         LEB
	lebs                int

	sqnum sqnum
	raw   []byte
}

type masterFlags int32

const (
	dirtyFlag     masterFlags = 1 // mounted for writing
	noOrphansFlag masterFlags = 2
	recoveryFlag  masterFlags = 4 // written by a recovery of the master nodes
)

func (m *master) fields() []field {
	return []field{
		long(mstHighestInum, &m.highestInum), long(mstCmtNo, &m.commit), word(mstFlags, &m.flags), word(mstLogLnum, &m.log),
		word(mstRootLnum, &m.root.leb), word(mstRootOffs, &m.root.offs), word(mstRootLen, &m.rootLength), word(mstGCLnum, &m.gc),
		word(mstIheadLnum, &m.indexHead.leb), word(mstIheadOffs, &m.indexHead.offs), long(mstIndexSize, &m.indexSize),
		long(mstTotalFree, &m.totals.free), long(mstTotalDirty, &m.totals.dirty), long(mstTotalUsed, &m.totals.used),
		long(mstTotalDead, &m.totals.dead), long(mstTotalDark, &m.totals.dark),
		word(mstLPTLnum, &m.lptRoot.leb), word(mstLPTOffs, &m.lptRoot.offs), word(mstNheadLnum, &m.lptHead.leb), word(mstNheadOffs, &m.lptHead.offs),
		word(mstLtabLnum, &m.lptTable.leb), word(mstLtabOffs, &m.lptTable.offs), word(mstLsaveLnum, &m.lptSaved.leb), word(mstLsaveOffs, &m.lptSaved.offs),
		word(mstLscanLnum, &m.lastScanned), word(mstEmptyLEBs, &m.totals.emptyLEBs), word(mstIdxLEBs, &m.totals.indexLEBs), word(mstLEBCnt, &m.lebs),
	}
}

func (fl *flash) decodeMaster(n *node) *master {
	m := &master{sqnum: n.sqnum, raw: fl.body(n)}
	getFields(m.raw, m.fields())
	return m
}

func (m *master) encode(at sqnum) []byte {
	return seal(putFields(nil, masterSize, m.fields()), masterNode, at)
}

// lastMaster is the last master node in one of the two LEBs, or nil.
func (fl *flash) lastMaster(leb LEB) *node {
	nodes := fl.leb(leb).nodes
	for i := len(nodes) - 1; i >= 0; i-- {
		if nodes[i].kind == masterNode {
			return &nodes[i]
		}
	}
	return nil
}

// newestMaster is nil if none survives. Of two that say the same, either will do.
func (fl *flash) newestMaster() *master {
	newest := fl.lastMaster(masterLEB)
	if second := fl.lastMaster(masterLEB + 1); newest == nil || second != nil && second.sqnum > newest.sqnum {
		newest = second
	}
	if newest == nil {
		return nil
	}
	return fl.decodeMaster(newest)
}

// sameMaster leaves out the sqnums, and the CRCs and HMACs that cover them.
func sameMaster(a, b []byte) bool {
	return bytes.Equal(a[headerSize:mstHMAC], b[headerSize:mstHMAC])
}

// A masterCopy is the state of one of the two LEBs.
type masterCopy struct {
	last  *node
	slots int // up to the last node
	// torn is set if the slot after the last node is partly written, and broken if anything else is wrong.
	torn, broken bool
}

func (lay *layout) masterCopy(leb LEB) masterCopy {
	c, slot := lay.leb(leb), round.Up(masterSize, lay.MinIO)
	m := masterCopy{last: lay.lastMaster(leb)}
	from := 0
	if m.last != nil {
		m.slots, from = int(m.last.offs)/slot+1, m.last.end()
	}
	m.torn = len(c.damage) > 0 || c.end != m.slots*slot
	m.broken = len(c.nodes) != m.slots || c.end > (m.slots+1)*slot || len(c.damage) > 0 && c.damage[0].start < from
	return m
}

// masters is what the two LEBs of master nodes say.
type masters struct {
	master *master // nil if none survives
	// masterTrusted is false if there is none, or if a newer one may have been lost.
	masterTrusted bool
	// masterUntrue is set by any pass that finds a field of it wrong.
	masterUntrue bool
	// dirty is set if the volume was not unmounted.
	dirty       bool
	tornMasters int
	// badCopy is the LEB that should be a copy of the other, or zero.
	badCopy LEB
}

// mayBeCut reports whether the volume may show a power cut: no master node says otherwise.
func (m *masters) mayBeCut() bool { return m.dirty || !m.masterTrusted }

func (m *masters) reportUntrue(faults *faultLog, format string, args ...any) {
	m.masterUntrue = true
	faults.report(masterInvalid, "in the master node, "+format, args...).in(place{masterLEB, 0})
}

func otherMasterLEB(leb LEB) LEB { return masterLEB + masterLEB + 1 - leb }

// readMasters needs the write unit, and yields the master node to go by. It tells a power cut from
// damage by the shapes that Linux forgives.
func (lay *layout) readMasters(faults *faultLog) *masters {
	first, second := lay.masterCopy(masterLEB), lay.masterCopy(masterLEB+1)
	m := &masters{master: lay.newestMaster()}
	if m.master == nil {
		faults.report(masterLost, "both master nodes are unreadable, so the index was found by a search").in(place{masterLEB, 0})
		return m
	}
	m.dirty, m.masterTrusted = m.master.flags&dirtyFlag != 0, true
	full := lay.lebSize / round.Up(masterSize, lay.MinIO)
	same := first.slots == second.slots && sameMaster(lay.body(first.last), lay.body(second.last))
	switch {
	case first.broken || second.broken:
	case same && !first.torn && !second.torn:
		return m
	case same,
		!first.torn && first.slots == second.slots+1,
		!first.torn && first.slots == 1 && (second.slots == full || lay.decodeMaster(first.last).flags&recoveryFlag != 0),
		first.slots == 0 && second.slots == full:
		m.tornMasters++
		return m
	}
	newest, other, otherLEB := first, second, masterLEB+1
	if newest.last == nil || newest.last.sqnum != m.master.sqnum {
		newest, other, otherLEB = second, first, masterLEB
	}
	if newest.broken && !other.broken && !other.torn && other.last != nil {
		newest, otherLEB = other, otherMasterLEB(otherLEB)
	}
	if newest.broken || newest.torn {
		m.masterTrusted = false
		faults.report(masterLost, "both copies of the master node are damaged, so the index was found by a search").in(place{masterLEB, 0})
		return m
	}
	faults.report(masterCopyBad, "the copy of the master node in LEB %d is damaged or out of date; the other is valid", otherLEB).in(place{otherLEB, 0})
	m.badCopy = otherLEB
	return m
}

// judgeMaster checks the fields that nothing else has had a use for. It needs the index and the live leaves.
func (ld *loader) judgeMaster() {
	if !ld.masterTrusted {
		return
	}
	m := ld.master
	var highest Inum
	var newest sqnum
	for _, n := range ld.index.leaves {
		if !n.is(missing) && ld.index.exact() {
			highest, newest = n.key.inum(), max(newest, n.sqnum)
		}
	}
	why := ""
	switch {
	case m.highestInum >= uint64(lastInum) || Inum(m.highestInum) < highest:
		why = fmt.Sprintf("the highest inode number is given as %d, and the index goes up to %d", m.highestInum, highest)
	case newest > m.sqnum:
		why = fmt.Sprintf("the sqnum is %d, and the index has a node with %d", m.sqnum, newest)
	case m.commit >= uint64(m.sqnum):
		why = fmt.Sprintf("commit %d is more than have been made", m.commit)
	case ld.areasInferred:
	case m.lebs > ld.lebCount || m.lebs <= int(ld.mainFirst()):
		why = fmt.Sprintf("the volume is given %d LEBs, and has %d", uint32(m.lebs), ld.lebCount)
	case !ld.isInMain(m.gc) || !ld.dirty && ld.leb(m.gc).holds((*node).isLive):
		why = fmt.Sprintf("LEB %d is not free for garbage collection", uint32(m.gc))
	case !ld.isInMain(m.lastScanned):
		why = fmt.Sprintf("the search for free space is to go on at LEB %d", uint32(m.lastScanned))
	case !ld.isWritePosition(m.indexHead):
		why = fmt.Sprintf("the index is to grow at %s", m.indexHead)
	}
	if why != "" {
		ld.reportUntrue(ld.faults, "%s", why)
	}
}
