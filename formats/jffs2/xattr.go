package jffs2

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"flashck/internal/tree"
)

const (
	// xrefDeleted is the bit of xseqno that ends a reference, and xattrDeleted the version that ends a value.
	xrefDeleted  = 1
	xattrDeleted = math.MaxUint32

	prefixACLAccess, prefixACLDefault = 3, 4
)

var xattrPrefixes = map[byte]string{
	1: "user.", 2: "security.", prefixACLAccess: "system.posix_acl_access", prefixACLDefault: "system.posix_acl_default", 5: "trusted.",
}

// xattrIndex joins inodes to their extended attributes. Inodes with the same attribute share its node.
type xattrIndex struct {
	refs   map[inum][]*xref // newest first
	values map[uint32]*xattrNode
}

func (all *nodes) indexXattrs() xattrIndex {
	index := xattrIndex{map[inum][]*xref{}, map[uint32]*xattrNode{}}
	for i := range all.xattrs {
		x := &all.xattrs[i]
		if known := index.values[x.xid]; x.state == intact && (known == nil || x.version >= known.version) {
			index.values[x.xid] = x
		}
	}
	slices.SortFunc(all.xrefs, func(a, b xref) int {
		return cmp.Or(cmp.Compare(a.ino, b.ino), cmp.Compare(b.xseqno, a.xseqno), cmp.Compare(a.at, b.at))
	})
	type key struct {
		ino inum
		xid uint32
	}
	seen := map[key]bool{}
	for i := range all.xrefs {
		ref := &all.xrefs[i]
		if k := (key{ref.ino, ref.xid}); ref.state == intact && !seen[k] {
			seen[k] = true
			if ref.xseqno&xrefDeleted == 0 {
				index.refs[ref.ino] = append(index.refs[ref.ino], ref)
			}
		}
	}
	return index
}

// xattrsOf lists the attributes of an inode by name. Of two with one name, the newer counts.
func (fs *filesystem) xattrsOf(ino inum) (list []tree.Xattr) {
	for _, ref := range fs.xattrIndex.refs[ino] {
		x := fs.xattrIndex.values[ref.xid]
		if x == nil || x.version == xattrDeleted {
			continue
		}
		if attr, valid := fs.decodeXattrData(fs.read(nil, x.span())); valid {
			list = append(list, attr)
		}
	}
	slices.SortStableFunc(list, func(a, b tree.Xattr) int { return strings.Compare(a.Name, b.Name) })
	return slices.CompactFunc(list, func(a, b tree.Xattr) bool { return a.Name == b.Name })
}

func (o order) decodeXattrData(node []byte) (x tree.Xattr, valid bool) {
	prefix, known := xattrPrefixes[node[xattrPrefix]]
	data, nameLength := node[xattrSize:], int(node[xattrNameLen])
	length := o.dataLength(xattrType, node)
	if !known || length > int64(len(data)) {
		return x, false
	}
	x = tree.Xattr{Name: prefix + string(data[:nameLength]), Value: data[nameLength+1 : length]}
	if p := node[xattrPrefix]; p == prefixACLAccess || p == prefixACLDefault {
		x.Name, x.Value = prefix, o.hostACL(x.Value)
		return x, x.Value != nil
	}
	return x, true
}

// hostACL gives an ACL in the form that setxattr(2) takes, or nil. On the flash, only the entries
// of named users and groups have an id.
func (o order) hostACL(stored []byte) []byte {
	const (
		storedVersion, hostVersion = 1, 2
		namedUser, namedGroup      = 0x02, 0x08
	)
	if len(stored) <= wordSize || len(stored)%wordSize != 0 || o.Uint32(stored) != storedVersion {
		return nil
	}
	le := binary.LittleEndian
	acl := le.AppendUint32(nil, hostVersion)
	for rest := stored[wordSize:]; len(rest) > 0; rest = rest[wordSize:] {
		tag, permissions, id := o.Uint16(rest), o.Uint16(rest[2:]), uint32(math.MaxUint32)
		if tag == namedUser || tag == namedGroup {
			rest = rest[wordSize:]
			if len(rest) == 0 {
				return nil
			}
			id = o.Uint32(rest)
		}
		acl = le.AppendUint32(le.AppendUint16(le.AppendUint16(acl, tag), permissions), id)
	}
	return acl
}
