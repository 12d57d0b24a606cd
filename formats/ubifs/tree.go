package ubifs

import (
	"errors"
	"slices"
	"strings"

	"flashck/internal/codec/fscrypt"
	"flashck/internal/layer"
	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// A fileSet is the reconciled leaves, with all that it takes to show them as files.
type fileSet struct {
	*leafSet
	names  *namespace.Tree
	hosts  map[Inum]Inum // of the inodes that hold xattr values
	crypt  *crypt
	doubts *doubts
}

type liveTree struct {
	*fileSet
	volume *Volume
}

// Tree is the files as a repair leaves them. An ID is an inode number.
func (v *Volume) Tree() tree.Tree { return liveTree{v.fs, v} }

func (liveTree) Root() tree.ID { return tree.ID(rootInum) }

func (t liveTree) ReadDir(id tree.ID) []tree.Entry { return t.names.ReadDir(id) }

func (t liveTree) Stat(id tree.ID) tree.Inode {
	f := t.file(Inum(id))
	in, _ := t.inodeOf(f)
	stat := t.present(in, t.crypt.encrypted[in.inum])
	stat.Doubt = t.doubts.reasons[in.inum]
	if in.inum == rootInum {
		stat.Pool = tree.ReservedPool{Known: true, Size: t.ReservedPool, UID: t.ReservedUID, GID: t.ReservedGID}
	}
	for _, n := range f.only(xattrNode) {
		if e := t.entryOf(n); e.name != contextName {
			value, _ := t.inodeOf(t.file(e.inum()))
			stat.Xattrs = append(stat.Xattrs, tree.Xattr{Name: e.name, Value: value.data})
		}
	}
	slices.SortFunc(stat.Xattrs, func(a, b tree.Xattr) int { return strings.Compare(a.Name, b.Name) })
	return stat
}

// present gives an inode's attributes, but for its xattrs.
func (fs *fileSet) present(in inode, l *lock) tree.Inode {
	stat := tree.Inode{
		Mode: in.mode, UID: in.uid, GID: in.gid, Links: in.links, Size: min(max(in.size, 0), maxFileSize),
		Atime: in.times[0].time(), Ctime: in.times[1].time(), Mtime: in.times[2].time(), Locked: l.locked(),
		Flags: in.flags.shown(), Number: uint64(in.inum),
	}
	switch t := in.mode.Type(); {
	case stat.Locked && errors.Is(l.err, fscrypt.ErrWrongKey):
		stat.Unopened = "the key is wrong"
	case stat.Locked && errors.Is(l.err, fscrypt.ErrUnsupported):
		stat.Unopened = "under an " + l.err.Error()
	case stat.Locked:
		stat.Unopened = l.err.Error()
	case t == tree.Symlink && l != nil:
		target, err := fs.crypt.cipher(l).DecryptSymlink(in.data)
		stat.Target, stat.Size = target, int64(len(target))
		if err != nil {
			stat.Locked, stat.Unopened = true, "its target does not decrypt"
		}
	case t == tree.Symlink:
		stat.Target, _, _ = strings.Cut(string(in.data), "\x00")
	case (t == tree.BlockDevice || t == tree.CharDevice) && len(in.data) >= 4:
		stat.Device = tree.DecodeDevice(le.Uint32(in.data))
	}
	return stat
}

func (t liveTree) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	f := t.file(Inum(id))
	in, _ := t.inodeOf(f)
	s := stream{blocks: f.only(dataNode), size: in.size}
	if t.doubts.holes[in.inum] {
		s.holes = new(tree.Uncertain)
	}
	return t.readUnder(t.crypt.encrypted[in.inum], s, span, emit)
}

// readUnder never hands out ciphertext: without the key, all of a file is as good as lost.
func (fs *fileSet) readUnder(l *lock, s stream, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	if l.locked() {
		return tree.AddFlaw(nil, span.Intersect(region.Span{End: s.size}), tree.Lost), nil
	}
	s.cipher = fs.crypt.cipher(l)
	return fs.readStream(s, span, emit)
}

// ContentVersion sums up the sqnums of the blocks, which a repair keeps when it moves them.
func (t liveTree) ContentVersion(id tree.ID) (version uint64, whole bool) {
	t.volume.verifyContent()
	whole = true
	for _, n := range t.file(Inum(id)).only(dataNode) {
		if n.is(missing | undecodable) {
			whole = false
		} else {
			version = (version*31+uint64(n.key))*1_000_003 + uint64(n.sqnum)
		}
	}
	return version, whole
}

// Locks counts the encrypted inodes by what keeps them closed.
type Locks struct {
	Open, NoKey, WrongKey, Unsupported int
}

// Locks says what the key opens.
func (v *Volume) Locks() (counts Locks) {
	for _, l := range v.fs.crypt.encrypted {
		switch {
		case l.err == nil:
			counts.Open++
		case errors.Is(l.err, errNoKey):
			counts.NoKey++
		case errors.Is(l.err, fscrypt.ErrWrongKey):
			counts.WrongKey++
		default:
			counts.Unsupported++
		}
	}
	return counts
}

// Files is the number of inodes, without those that hold the values of xattrs.
func (v *Volume) Files() int {
	n := 0
	for _, inum := range v.fs.inums {
		if _, isValue := v.fs.hosts[inum]; !isValue {
			n++
		}
	}
	return n
}

// FilesAt lists the paths whose inode, name or data lies in the given bytes of the volume.
func (v *Volume) FilesAt(spans region.Spans) []string {
	var subjects []layer.Subject
	for _, n := range slices.Concat(v.fs.live, v.fs.worn) {
		if n.leb >= 0 && spans.Overlaps(region.SpanOf(v.fs.offset(n.place()), int64(n.length))) {
			subjects = append(subjects, v.fs.subjectOf(n))
		}
	}
	return v.fs.paths(subjects)
}
