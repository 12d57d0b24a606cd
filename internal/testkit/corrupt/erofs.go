package corrupt

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"strings"

	"flashck/formats/erofs"
	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

// These verbs look a path up in the base, so they work after damage too. They know only images
// whose nids count from byte 0.
func init() {
	// erofs-inode path=: sets here to the inode.
	verbs["erofs-inode"] = func(c *Case, l *line) { c.here = 32 * int64(erofsNID(c, l)) }
	// erofs-entry path=: sets here to the first directory entry that names the inode.
	verbs["erofs-entry"] = func(c *Case, l *line) {
		const entrySize, lastType = 12, 7
		nid := erofsNID(c, l)
		for at := 0; at+entrySize <= len(c.base); at += 4 {
			entry := c.base[at : at+entrySize]
			nameAt, kind := binary.LittleEndian.Uint16(entry[8:]), binary.LittleEndian.Uint16(entry[10:])
			isEntry := nameAt > 0 && kind > 0 && kind <= lastType
			if isEntry && binary.LittleEndian.Uint64(entry) == nid && !erofsNamesDots(c.base, at, nameAt) {
				c.here = int64(at)
				return
			}
		}
		l.fail("no entry names inode %d", nid)
	}
}

// withoutFalseDigests gives the files of was as a rebuild to is may leave them: one that is in
// trouble loses its digest, which no longer holds.
func withoutFalseDigests(was, is treetest.Manifest) treetest.Manifest {
	was = maps.Clone(was)
	for path, row := range was {
		kept := slices.DeleteFunc(strings.Split(row.Xattrs, ","), func(x string) bool { return strings.HasPrefix(x, "trusted.digest=") })
		if xattrs := cmp.Or(strings.Join(kept, ","), "-"); row.Trouble != "" && is[path].Xattrs == xattrs {
			row.Xattrs = xattrs
			was[path] = row
		}
	}
	return was
}

// erofsNamesDots tells "." and ".." by the length of their names, which the next entry shows.
func erofsNamesDots(image []byte, at int, nameAt uint16) bool {
	return at+22 <= len(image) && binary.LittleEndian.Uint16(image[at+20:])-nameAt <= 2
}

func erofsNID(c *Case, l *line) uint64 {
	path := l.text("path")
	v := erofs.Open(region.Bytes(c.base), nil)
	if v == nil {
		l.fail("the base is not EROFS")
		return 0
	}
	files, err := v.Tree()
	if l.check(err); err != nil {
		return 0
	}
	found, err := tree.Lookup(files, path)
	if l.check(err); err != nil {
		return 0
	}
	return uint64(found.ID)
}
