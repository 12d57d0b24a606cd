package ubifs

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/namespace"
	"flashck/internal/tree"
)

var verdictPhrases = map[namespace.Verdict]string{
	namespace.NoParent:     "is in no directory",
	namespace.NoChild:      "names an inode that does not exist",
	namespace.BadName:      "is not a valid name",
	namespace.Duplicate:    "is in its directory twice",
	namespace.SecondParent: "is a second name for a directory",
	namespace.Loop:         "names a directory that holds it",
}

// resolveNames makes one tree of the entries, and puts what it does not reach in lost+found.
// It needs the locks, to decrypt names. It yields the tree, and why that cannot be written, if so.
func (rc *reconciler) resolveNames(c *crypt) (names *namespace.Tree, refusal string) {
	entries := 0
	for range rc.entries {
		entries++
	}
	b := namespace.NewBuilder(tree.ID(rootInum), len(rc.inums), entries)
	for f := range rc.files {
		if in, _ := rc.traitsOf(f); in.flags&xattrFlag == 0 {
			b.AddNode(namespace.Node{ID: tree.ID(f.inum()), IsDir: in.mode.IsDir()})
		}
	}
	for n := range rc.entries {
		b.AddLink(rc.linkOf(c, n))
	}
	names = b.Resolve()
	verdicts := names.Verdicts
	for n := range rc.entries {
		if verdicts[0] != namespace.Kept {
			rc.dropEntry(names, c, n, rc.linkOf(c, n), verdicts[0])
		}
		verdicts = verdicts[1:]
	}
	names.Verdicts = nil
	refusal = rc.adoptOrphans(names, c)
	rc.doubts.spreadDown(names)
	rc.regroup()
	return names, refusal
}

// entries yields those of all directories.
func (set *leafSet) entries(yield func(*node) bool) {
	for _, n := range set.live {
		if n.key.kind() == entryNode && !yield(n) {
			return
		}
	}
}

func (set *leafSet) linkOf(c *crypt, n *node) namespace.Link {
	dir, e := n.key.inum(), set.entryOf(n)
	return namespace.Link{Parent: tree.ID(dir), Child: tree.ID(e.inum()), Name: c.shownName(dir, e.name)}
}

func (rc *reconciler) dropEntry(names *namespace.Tree, c *crypt, n *node, l namespace.Link, verdict namespace.Verdict) {
	drop(n)
	child := Inum(l.Child)
	if verdict == namespace.NoChild {
		rc.doubts.add(n.key.inum(), fmt.Sprintf("the entry \"%s\" is lost", display.Name(l.Name)))
	}
	if kept, _ := names.Lookup(l.Parent, l.Name); verdict == namespace.Duplicate && kept != l.Child {
		rc.doubts.add(Inum(kept), "another file had the same name")
	}
	var f *faultGroup
	switch {
	case verdict == namespace.NoChild && c.abandoned[child]:
		f = rc.faults.of(contextLost)
	case verdict == namespace.NoChild && rc.evidence.lostInodes[child]:
		f = rc.faults.of(nodesLost)
	default:
		f = rc.reportReshaped(entryDropped, "\"%s\" %s", display.Name(l.Name), verdictPhrases[verdict]).in(n.place())
	}
	f.dropping(n)
}

func (rc *reconciler) adoptOrphans(names *namespace.Tree, c *crypt) (refusal string) {
	if len(names.Orphans) > 0 && rc.lastInum+1 >= lastInum {
		refusal = "There is no inode number left for lost+found."
	}
	home := rc.lastInum + 1
	for _, l := range names.Adopt(tree.ID(home), func(id tree.ID) string { return fmt.Sprintf("#%d", id) }) {
		parent, child := Inum(l.Parent), Inum(l.Child)
		in, _ := rc.inodeOf(rc.file(child))
		if child == home {
			in = inode{inum: home, links: 2, size: inodeSize, mode: tree.Directory | 0o700, flags: compressFlag, compressor: rc.Compressor}
			rc.draft(in.encode())
			rc.lastInum = home
		} else {
			rc.reportReshaped(inodeUnreachable, "no directory names inode %d", child).touching(child).inInode(Inum(names.Orphans[0])).losing()
			rc.doubts.add(child, "its name is lost")
		}
		if c.encrypted[parent] != nil {
			refusal = "Files have lost their names, and lost+found would be in an encrypted directory."
		}
		e := entry{target: uint64(child), fileType: fileTypeOf(in.mode), name: l.Name}
		if rc.Flags.Has(DoubleHash) {
			e.cookie = checksum([]byte(e.name))
		}
		rc.draft(e.encode(makeKey(parent, entryNode, rc.KeyHash.of(e.name))))
	}
	return refusal
}
