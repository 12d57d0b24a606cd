package ubifs

import (
	"fmt"
	"slices"
	"strings"

	"flashck/internal/display"
	"flashck/internal/namespace"
	"flashck/internal/region"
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
func (v *Volume) resolveNames() {
	nodes := make([]namespace.Node, 0, len(v.files))
	links, entries := make([]namespace.Link, 0, len(v.files)), make([]*node, 0, len(v.files))
	for _, f := range v.files {
		in, _ := v.inodeOf(f)
		if in.flags&xattrFlag == 0 {
			nodes = append(nodes, namespace.Node{ID: tree.ID(in.inum), IsDir: in.mode.IsDir()})
		}
		for _, n := range f.only(entryNode) {
			e := v.entryOf(n)
			links = append(links, namespace.Link{Parent: tree.ID(in.inum), Child: tree.ID(e.inum()), Name: v.shownName(in.inum, e.name)})
			entries = append(entries, n)
		}
	}
	v.names = namespace.Resolve(tree.ID(rootInum), nodes, links)
	for i, verdict := range v.names.Verdicts {
		if verdict != namespace.Kept {
			v.dropEntry(entries[i], links[i], verdict)
		}
	}
	v.names.Verdicts = nil
	v.adoptOrphans()
	v.doubtPaths()
	v.regroup()
}

func (v *Volume) dropEntry(n *node, l namespace.Link, verdict namespace.Verdict) {
	drop(n)
	child := Inum(l.Child)
	if verdict == namespace.NoChild {
		v.doubt(n.key.inum(), fmt.Sprintf("the entry \"%s\" is lost", display.Name(l.Name)))
	}
	if kept, _ := v.names.Lookup(l.Parent, l.Name); verdict == namespace.Duplicate && kept != l.Child {
		v.doubt(Inum(kept), "another file had the same name")
	}
	var f *Fault
	switch {
	case verdict == namespace.NoChild && v.crypt.abandoned[child]:
		f = v.faults[ContextLost]
	case verdict == namespace.NoChild && v.lost[child]:
		f = v.faults[NodesLost]
	default:
		f = v.report(EntryDropped, "\"%s\" %s", display.Name(l.Name), verdictPhrases[verdict]).in(n.place())
	}
	f.names = append(f.names, formerName{parent: n.key.inum(), stored: string(v.name(n)), dropped: true})
	f.losing()
}

func (v *Volume) adoptOrphans() {
	if len(v.names.Orphans) > 0 && v.lastInum+1 >= lastInum {
		v.refusal = "There is no inode number left for lost+found."
	}
	home := v.lastInum + 1
	for _, l := range v.names.Adopt(tree.ID(home), func(id tree.ID) string { return fmt.Sprintf("#%d", id) }) {
		parent, child := Inum(l.Parent), Inum(l.Child)
		in, _ := v.inodeOf(v.file(child))
		if child == home {
			in = inode{inum: home, links: 2, size: inodeSize, mode: tree.Directory | 0o700, flags: compressFlag, compressor: v.Compressor}
			v.draft(in.encode())
			v.lastInum = home
		} else {
			f := v.report(Unreachable, "no directory names inode %d", child).touching(child).losing()
			f.Inode = Inum(v.names.Orphans[0])
			v.doubt(child, "its name is lost")
		}
		if v.crypt.encrypted[parent] != nil {
			v.refusal = "Files have lost their names, and lost+found would be in an encrypted directory."
		}
		e := entry{target: uint64(child), fileType: fileTypeOf(in.mode), name: []byte(l.Name)}
		if v.Flags.Has(DoubleHash) {
			e.cookie = checksum(e.name)
		}
		v.draft(e.encode(makeKey(parent, entryNode, v.KeyHash.of(e.name))))
	}
}

// paths lists, sorted, the names of inodes and of former entries. An xattr's value has its host's.
func (v *Volume) paths(inums []Inum, names []formerName) []string {
	slices.Sort(inums)
	var ids []tree.ID
	for _, inum := range slices.Compact(inums) {
		if host, isValue := v.hosts[inum]; isValue {
			inum = host
		}
		ids = append(ids, tree.ID(inum))
	}
	paths := v.names.Paths(ids...)
	for _, name := range names {
		if dir := v.names.Path(tree.ID(name.parent)); dir != "" {
			paths = append(paths, strings.TrimSuffix(dir, "/")+"/"+v.shownName(name.parent, []byte(name.stored)))
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// FilesAt lists the paths whose inode, name or data lies in the given bytes of the volume.
func (v *Volume) FilesAt(spans region.Spans) []string {
	found := Fault{v: v}
	for _, n := range v.live {
		if n.leb >= 0 && spans.Overlaps(region.SpanOf(v.offset(n.place()), int64(n.length))) {
			found.about(n)
		}
	}
	return v.paths(found.inums, found.names)
}
