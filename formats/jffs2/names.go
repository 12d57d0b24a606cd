package jffs2

import (
	"fmt"
	"math"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/namespace"
	"flashck/internal/tree"
)

// currentEntries gives the newest entry of each name in a directory, newest first. Those that delete a name are among them.
func (all *nodes) currentEntries(dir inum) (current []*dirent) {
	entries := all.direntsOf(dir)
	seen := make(map[string]bool, len(entries))
	for i := range slices.Backward(entries) {
		if d := &entries[i]; (d.state == intact || d.state == inferred) && !seen[d.name] {
			seen[d.name] = true
			current = append(current, d)
		}
	}
	return current
}

// reach makes an inode live, with all that lies below it.
func (l *loader) reach(top inum, expected dtype) {
	if l.files.has(top) || !l.add(top, expected) {
		return
	}
	for queue := []inum{top}; len(queue) > 0; queue = queue[1:] {
		if !l.files.isDirectory(queue[0]) {
			continue
		}
		dir := l.files.get(queue[0])
		for _, d := range l.currentEntries(dir.ino) {
			isNewer := d.version > 0 && (dir.latest == nil || d.version > dir.latest.version)
			if dir.mctime == 0 && d.mctime != 0 && isNewer {
				dir.mctime = d.mctime
				l.files.put(dir)
			}
			if d.state == inferred {
				l.restored = append(l.restored, d)
			}
			if d.ino == 0 {
				continue
			}
			l.entries = append(l.entries, d)
			if !l.files.has(d.ino) && l.add(d.ino, d.dtype) {
				queue = append(queue, d.ino)
			}
		}
	}
}

// add reports whether an inode can be live. A directory can without a node, and the root seldom has one.
func (l *loader) add(ino inum, expected dtype) bool {
	f := &file{ino: ino, dtype: directory, nodes: l.inodesOf(ino)}
	l.assemble(f)
	if f.latest == nil && expected != directory && len(l.direntsOf(ino)) == 0 {
		return false
	}
	if f.latest == nil && ino != rootIno {
		l.lacks, f.damaged().doubt = true, "inode lost: owner and mode are guesses"
		l.faults.Add(layer.Fault{Problem: inodeLost, Offset: layer.Nowhere, Subjects: subject(ino), Cost: layer.Rebuild, Detail: fmt.Sprintf("directory %d has no valid node", ino)})
	}
	l.files.put(f)
	return true
}

// adoptNameless makes live the inodes that have lost their names. Linux leaves the nodes of a
// deleted file on the flash, and may erase its name first, so having none is no proof.
func (l *loader) adoptNameless() {
	named := map[inum]bool{}
	for _, d := range l.dirents {
		if d.state == damaged && l.files.has(d.pino) {
			l.unnamed[d.ino] = true
		}
		if !d.isFaulty() && !l.files.has(d.ino) {
			named[d.ino] = true
		}
	}
	for _, d := range l.entries {
		l.lacks = l.lacks || !l.files.has(d.ino) && len(l.inodesOf(d.ino)) == 0
	}
	l.blind = l.blind || l.lacks && !l.summariesExplainAll()
	for _, ino := range l.inums() {
		if ino != 0 && !l.files.has(ino) && l.hasLostItsName(ino, named[ino]) {
			l.reach(ino, 0)
		}
	}
}

func (l *loader) hasLostItsName(ino inum, wasNamed bool) bool {
	f := &file{ino: ino, nodes: l.inodesOf(ino)}
	f.lay(isCurrent)
	hasEntries := slices.ContainsFunc(l.currentEntries(ino), func(d *dirent) bool { return d.ino != 0 && len(l.inodesOf(d.ino)) > 0 })
	hasContent := hasEntries || len(f.fragments) > 0
	switch {
	case f.latest == nil && !hasEntries:
		return false
	case l.unnamed[ino]:
		return true
	case !l.edited:
		// Linux writes a new inode before its name, and the power may fail in between.
		return hasContent || l.blind || wasNamed
	}
	mayHaveLostName := l.blind && !wasNamed && hasContent
	// The garbage collector leaves parts of deleted files, unless they are marked.
	return mayHaveLostName && (l.marks || len(f.gaps()) == 0)
}

// resolveNames makes one tree of the live inodes and their entries.
func (l *loader) resolveNames() {
	inums := l.files.inums()
	b := namespace.NewBuilder(tree.ID(rootIno), len(inums), len(l.entries))
	for _, ino := range inums {
		b.AddNode(namespace.Node{ID: tree.ID(ino), IsDir: l.files.isDirectory(ino)})
	}
	for _, d := range l.entries {
		b.AddLink(namespace.Link{Parent: tree.ID(d.pino), Child: tree.ID(d.ino), Name: d.name})
	}
	l.names = b.Resolve()
	kept := l.entries[:0]
	for i, d := range l.entries {
		switch l.names.Verdicts[i] {
		case namespace.Kept:
			kept = append(kept, d)
			continue
		case namespace.NoChild:
			l.report(inodeLost, d.at, d.subject(), "an entry of directory %d names inode %d, which has no valid node", d.pino, d.ino)
		case namespace.BadName:
			l.report(entryInvalid, d.at, subject(d.pino), "an entry of directory %d has a name that no file can have", d.pino)
		default:
			l.report(entryInvalid, d.at, d.subject(), "an entry of directory %d is a second name of directory %d", d.pino, d.ino)
		}
		l.retired = append(l.retired, d)
	}
	l.entries = kept

	if len(l.names.Orphans) > 0 {
		l.adoptOrphans()
	}
}

func (l *loader) adoptOrphans() {
	spare := l.spareIno()
	l.adopted = l.names.Adopt(tree.ID(spare), func(id tree.ID) string { return namespace.LostName(uint64(id)) })
	for _, link := range l.adopted {
		if ino := inum(link.Child); ino == spare {
			l.files.put(&file{ino: spare, dtype: directory})
		} else {
			l.lacks = true
			l.report(nameLost, layer.Nowhere, subject(ino), "no entry names inode %d", ino)
		}
	}
}

// spareIno is an inode number that no node mentions. Linux counts on from the highest.
func (all *nodes) spareIno() inum {
	used := append(all.inums(), rootIno)
	for _, d := range all.dirents {
		used = append(used, d.ino)
	}
	for _, ref := range all.xrefs {
		used = append(used, ref.ino)
	}
	slices.Sort(used)
	if highest := used[len(used)-1]; highest < math.MaxUint32 {
		return highest + 1
	}
	spare := rootIno
	for _, ino := range used {
		if ino == spare {
			spare++
		}
	}
	return spare
}
