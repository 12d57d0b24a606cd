package tarball

import (
	"archive/tar"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"path"
	"slices"
	"strings"

	"flashck/internal/host/spool"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// Tree is the files of a tarball. It must be closed.
type Tree struct {
	files  []*file
	budget *spool.Budget
	held   []*spool.File
}

type file struct {
	inode   tree.Inode
	content region.Region
	names   map[string]tree.ID // of a directory
	entries []tree.Entry
}

func newTree(budget *spool.Budget) *Tree {
	t := &Tree{budget: budget}
	t.impliedFolder()
	return t
}

// impliedFolder stands for one that has no member, and so no owner, mode or time to compare.
func (t *Tree) impliedFolder() tree.ID {
	t.files = append(t.files, &file{inode: tree.Inode{Mode: tree.Directory | 0o755, Synthetic: true}, names: map[string]tree.ID{}})
	return tree.ID(len(t.files) - 1)
}

// folder finds or makes the one at a clean path.
func (t *Tree) folder(name string) (*file, error) {
	at := t.files[t.Root()]
	for part := range strings.FieldsFuncSeq(name, func(r rune) bool { return r == '/' }) {
		id, found := at.names[part]
		if !found {
			id = t.impliedFolder()
			at.names[part] = id
		}
		at = t.files[id]
		if at.names == nil {
			return nil, errors.New("its path leads through something that is not a folder")
		}
	}
	return at, nil
}

var memberTypes = map[byte]tree.Mode{
	tar.TypeReg: tree.Regular, tar.TypeCont: tree.Regular, tar.TypeGNUSparse: tree.Regular, tar.TypeLink: tree.Regular,
	tar.TypeDir: tree.Directory, tar.TypeSymlink: tree.Symlink,
	tar.TypeChar: tree.CharDevice, tar.TypeBlock: tree.BlockDevice, tar.TypeFifo: tree.FIFO,
}

// add lets a member replace an earlier one of its name, as tar does.
func (t *Tree) add(header *tar.Header, content region.Region) error {
	kind, known := memberTypes[header.Typeflag]
	name := path.Join("/", header.Name)
	switch {
	case header.Typeflag == tar.TypeXGlobalHeader:
		return nil
	case !known:
		return fmt.Errorf("its type, %q, is unknown", header.Typeflag)
	case kind == tree.Directory:
		dir, err := t.folder(name)
		if err == nil {
			dir.inode = inodeOf(header, kind)
		}
		return err
	case name == "/":
		return errors.New("it has no name")
	}
	parent, err := t.folder(path.Dir(name))
	if err != nil {
		return err
	}
	if header.Typeflag == tar.TypeLink {
		parent.names[path.Base(name)], err = t.linked(path.Join("/", header.Linkname))
		return err
	}
	parent.names[path.Base(name)] = tree.ID(len(t.files))
	t.files = append(t.files, &file{inode: inodeOf(header, kind), content: content})
	return nil
}

func (t *Tree) linked(target string) (tree.ID, error) {
	parent, err := t.folder(path.Dir(target))
	if err != nil {
		return 0, err
	}
	id, found := parent.names[path.Base(target)]
	if !found || t.files[id].inode.Mode.IsDir() {
		return 0, errors.New("it is a hard link to no file")
	}
	return id, nil
}

func inodeOf(header *tar.Header, kind tree.Mode) tree.Inode {
	inode := tree.Inode{
		Mode: kind | tree.Mode(header.Mode).Perm(), UID: uint32(header.Uid), GID: uint32(header.Gid),
		Atime: header.AccessTime, Mtime: header.ModTime, Ctime: header.ChangeTime,
		Device: tree.Device{Major: uint32(header.Devmajor), Minor: uint32(header.Devminor)},
	}
	switch kind {
	case tree.Regular:
		inode.Size = header.Size
	case tree.Symlink:
		inode.Target, inode.Size = header.Linkname, int64(len(header.Linkname))
	}
	for _, key := range slices.Sorted(maps.Keys(header.PAXRecords)) {
		if name, isXattr := strings.CutPrefix(key, "SCHILY.xattr."); isXattr {
			inode.Xattrs = append(inode.Xattrs, tree.Xattr{Name: unescaped(name), Value: []byte(header.PAXRecords[key])})
		}
	}
	for word := range strings.SplitSeq(header.PAXRecords["SCHILY.fflags"], ",") {
		inode.Flags |= flagWords[word]
	}
	return inode
}

// flagWords are those of chflags(1).
var flagWords = map[string]tree.Flags{"sync": tree.Sync, "schg": tree.Immutable, "sappnd": tree.Append, "dirsync": tree.DirSync}

// unescaped undoes what GNU tar does to "=" and "%" in the name of an xattr.
func unescaped(name string) string {
	if plain, err := url.PathUnescape(name); err == nil {
		return plain
	}
	return name
}

// list sorts each directory, and counts the links.
func (t *Tree) list() {
	for _, dir := range t.files {
		for name, id := range dir.names {
			dir.entries = append(dir.entries, tree.Entry{Name: name, ID: id})
			t.files[id].inode.Links++
		}
		tree.Sort(dir.entries)
	}
}

// MayHoldDumps reports whether it is only some plain files, in at most one folder, as a backup of partitions is.
func (t *Tree) MayHoldDumps() bool {
	folders := 0
	for _, f := range t.files[1:] {
		if f.inode.Mode.IsDir() {
			folders++
		} else if f.inode.Mode.Type() != tree.Regular {
			return false
		}
	}
	return folders <= 1
}

// Root is the folder that the tarball would be unpacked in.
func (*Tree) Root() tree.ID { return 0 }

// Stat gives what the member's header holds.
func (t *Tree) Stat(id tree.ID) tree.Inode { return t.files[id].inode }

// ReadDir lists a folder.
func (t *Tree) ReadDir(id tree.ID) []tree.Entry { return t.files[id].entries }

// ReadFile gives a member's content.
func (t *Tree) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	content := t.files[id].content
	if content == nil {
		return nil, nil
	}
	return tree.File(func() (region.Region, []tree.Flaw) { return content, nil }).ReadFile(0, span, emit)
}
