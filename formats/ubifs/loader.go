package ubifs

import (
	"flashck/internal/region"
)

// A loader holds what the passes have yielded so far. It is thrown away once the Volume is made.
// This file has the order of all passes: findLive reads, and finish judges and reconciles.
type loader struct {
	*layout
	*masters
	lpt *lpt // nil unless all of it can be read
	// lptBreak is where the reading of the LPT failed, or nil.
	lptBreak *place
	journal  *journal
	index    *index
	*leafSet

	faults *faultLog
	doubts *doubts
}

// load finds the live nodes, and starts again whenever they show where a stray eraseblock belongs.
// It returns nil for what is not UBIFS.
func load(r region.Region, s Superblock, found bool, host *Host) *loader {
	lebSize := chooseLEBSize(r, s.LEBSize, host)
	if !validLEBSize(lebSize) {
		return nil
	}
	for attempt := 1; ; attempt++ {
		ld := findLive(survey(r, host, lebSize, s, found), s, found)
		if attempt == maxAdoptionRounds {
			return ld
		}
		if gained := ld.restoreNeeded() || ld.adoptStrays(); !gained {
			return ld
		}
		s, found = ReadSuperblock(r)
	}
}

// findLive reads the structures in the order in which Linux mounts them.
func findLive(fl *flash, s Superblock, found bool) *loader {
	lay := &layout{flash: fl}
	faults := newFaultLog(lay)
	lay.readSuperblock(s, found, faults)
	m := lay.readMasters(faults)
	lay.countLEBs(m.master)

	ld := &loader{layout: lay, masters: m, faults: faults, doubts: newDoubts()}
	ld.lpt, ld.lptBreak = readLPT(lay, m, faults)
	ld.journal = readJournal(lay, m, faults)
	ld.index = readIndex(lay, m, ld.journal, faults)
	ld.leafSet = ld.replay()
	return ld
}

// finish makes a Volume of the live nodes.
func (ld *loader) finish(keys [][]byte) *Volume {
	ld.countNumbers(ld.master)

	// These passes judge the flash as it is, so they come before any that changes the leaves.
	flipped := ld.judgeDamage()
	ld.findJournalGaps(ld.faults.isEmpty())
	ld.doubtJournalled()
	ld.judgeMaster()
	ld.checkHashes()
	ld.forgetBranches()

	// These decide which leaves are live, where the index and the journal are wrong or silent.
	lost := ld.replaceMissing()
	ld.dropDuplicates()
	ld.judgeLPT(lost) // only an index that the two passes above found right can judge it
	orphans := ld.removeOrphans()
	ld.inferLive(lost, orphans)
	ld.giveUnlistedBlocks()
	ld.judgeFormerEntries()
	ld.renumberTwins()
	ld.forgetIndexNodes()

	// These make one sound tree of the leaves. They know nothing of the index, the log or the LPT.
	rc := &reconciler{leafSet: ld.leafSet, faults: ld.faults, doubts: ld.doubts, evidence: ld.evidence(lost)}
	rc.reconcileEntries()
	rc.reconcileBlockSizes()
	rc.reconcileInodes()
	hosts := rc.pairXattrs()
	crypt := rc.unlock(keys)
	names, refusal := rc.resolveNames(crypt)
	rc.reconcileCounts(names)
	names.ForgetFiles(ld.faults.shared.EntryHolders())

	return &Volume{
		Superblock: ld.Superblock,
		Recovery:   Recovery{JournalNodes: len(ld.journal.nodes), TornWrites: ld.tornMasters + ld.journal.tornWrites, Orphans: orphans},
		fs:         &fileSet{leafSet: ld.leafSet, names: names, hosts: hosts, crypt: crypt, doubts: ld.doubts},
		faults:     ld.faults,
		damaged:    ld.damagedLEBs(lost),
		journalLag: ld.journal.lag,
		last:       ld.lastCommit(),
		needs:      ld.repairNeeds(flipped, refusal),
	}
}
