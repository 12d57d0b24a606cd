package squashfs

import (
	"slices"
	"strings"

	"flashck/internal/layer"
	"flashck/internal/tree"
)

const (
	// valueOutOfLine is set in the type of an xattr whose value is the ref of the real one.
	valueOutOfLine = 0x100
	maxXattrValue  = 1 << 16
)

var xattrPrefixes = []string{"user.", "trusted.", "security."}

// An xattrList is shared by all the inodes that have the same xattrs.
type xattrList struct {
	xattrs    []tree.Xattr
	condition condition
	// incomplete is set if it could not be read to its end.
	incomplete bool
}

func (s *surveyor) checkXattrs(in *inode) {
	if s.super.XattrIDTableStart == noTable { // Linux then ignores the field
		return
	}
	list, known := s.xattrLists[in.xattr]
	if !known {
		list = s.readXattrs(in.xattr)
		slices.SortStableFunc(list.xattrs, func(a, b tree.Xattr) int { return strings.Compare(a.Name, b.Name) })
		s.xattrLists[in.xattr] = list
	}
	switch id := tree.ID(in.ref); {
	case list.incomplete:
		s.doubt(id, "xattrs lost")
		s.blameLoss(max(in.condition, list.condition), inodeInvalid, in, "has xattr list %d, which cannot be read", in.xattr)
	case list.condition != intact:
		s.doubt(id, "xattrs uncertain")
		s.blameDamage(list.condition, layer.Subject{ID: id})
	}
}

func (s *surveyor) readXattrs(n uint32) xattrList {
	if s.xattrCount > 0 && int64(n) >= s.xattrCount {
		return xattrList{incomplete: true}
	}
	id := s.xattrIDs.entry(int64(n), xattrIDEntrySize)
	first, count := ref(id.u64()), id.u32()
	list := xattrList{condition: id.condition(), incomplete: id.short}
	for c := s.xattrs.seek(first); count > 0 && !list.incomplete; count-- {
		from, kind := c.at, c.u16()
		name, value := c.bytes(int64(c.u16())), c.bytes(int64(c.u32()))
		list.condition, list.incomplete = max(list.condition, c.condition()), c.short || !s.spend(int64(c.at-from))
		if kind&valueOutOfLine != 0 && len(value) == pointerSize {
			shared := s.xattrs.seek(ref(le.Uint64(value)))
			kind, value = kind&^valueOutOfLine, shared.bytes(int64(shared.u32()))
			list.condition, list.incomplete = max(list.condition, shared.condition()), list.incomplete || shared.short
		}
		if int(kind) >= len(xattrPrefixes) || len(value) > maxXattrValue {
			list.incomplete = true
		}
		if !list.incomplete {
			list.xattrs = append(list.xattrs, tree.Xattr{Name: xattrPrefixes[kind] + string(name), Value: value})
		}
	}
	return list
}
