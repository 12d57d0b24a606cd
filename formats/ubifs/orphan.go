package ubifs

import "slices"

// listedOrphans reads the inode numbers in the orphan area, and reports damage to it.
func (ld *loader) listedOrphans() (listed map[Inum]bool, corrupt bool) {
	listed = map[Inum]bool{}
	for leb := ld.orphanFirst(); leb < ld.mainFirst() && !ld.areasInferred; leb++ {
		c := ld.leb(leb)
		if cut, torn := c.tornAt(0, ld.MinIO); torn && ld.mayBeCut() {
			ld.journal.tear(leb, c, cut)
		} else if len(c.damage) > 0 {
			corrupt = true
			ld.faults.report(orphansCorrupt, "the list of orphans is damaged at %s", place{leb, c.damage[0].start}).in(place{leb, c.damage[0].start})
		}
		for n := range c.all {
			if n.kind != orphanNode {
				corrupt = true
				ld.faults.report(orphansCorrupt, "the list of orphans has a node of type %d at %s", n.kind, place{leb, int(n.offs)}).in(place{leb, int(n.offs)})
				continue
			}
			// A commit that was cut short has the next number. The top bit marks the end of a commit.
			if commit := le.Uint64(ld.body(n)[orphCmtNo:]) &^ (1 << 63); ld.masterTrusted && ld.dirty && commit > ld.master.commit+1 {
				corrupt = true
				ld.faults.report(orphansCorrupt, "the list of orphans at %s is of commit %d, which has not happened yet", n.place(), commit).in(n.place())
			}
			numbers := ld.body(n)[orphInos:]
			for number := range slices.Chunk(numbers[:len(numbers)&^7], 8) {
				listed[Inum(le.Uint64(number))] = true
			}
		}
	}
	return listed, corrupt
}

// removeOrphans drops the inodes that have no links and no names: they were open when the power
// failed. Linux frees only those on its list, and so leaks the rest. It yields how many Linux would free.
func (ld *loader) removeOrphans() (freed int) {
	listed, corrupt := ld.listedOrphans()
	excused := !ld.masterTrusted || ld.areasInferred || corrupt || !ld.index.exact()
	var mentions *byInode[mention]
	for f := range ld.files {
		if in, found := ld.traitsOf(f); !found || in.links > 0 || f.inum() == rootInum {
			continue
		}
		if mentions == nil {
			mentions = ld.mentions()
		}
		if m := mentions.get(f.inum()); m.names+m.xattrs > 0 {
			continue
		}
		if excused || ld.dirty && ld.master.flags&noOrphansFlag == 0 && listed[f.inum()] {
			freed++
		} else {
			ld.faults.report(inodeLeaked, "inode %d has no links and is not on the list of orphans", f.inum()).about(f.inode())
		}
		ld.remove(f)
	}
	ld.regroup()
	return freed
}
