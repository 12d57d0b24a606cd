package erofs

import (
	"bytes"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"flashck/internal/region"
	"flashck/internal/round"
)

const (
	xattrHeaderSize = 12
	xattrEntrySize  = 4
	longPrefixFlag  = 0x80
	filterSeed      = 0x25BBE08F
	maxNameLength   = 255
)

// xattrSpace is the number of an xattr's namespace.
type xattrSpace uint8

const (
	hiddenSpace   xattrSpace = 0 // Linux does not list these
	accessACL     xattrSpace = 2
	defaultACL    xattrSpace = 3
	securitySpace xattrSpace = 6
)

var capabilities = xattrName{securitySpace, "capability"}

var spaceNames = []string{"", "user.", "system.posix_acl_access", "system.posix_acl_default", "trusted.", "lustre.", "security."}

// xattrName is a whole name, or one of the image's long prefixes.
type xattrName struct {
	space xattrSpace
	rest  string
}

func (n xattrName) String() string { return spaceNames[n.space] + n.rest }

func (n xattrName) isACL() bool { return n.space == accessACL || n.space == defaultACL }

// filterBit is the bit that must be clear in an inode's name filter for Linux to find the xattr.
func (n xattrName) filterBit() uint32 {
	return 1 << (xxh32([]byte(n.rest), filterSeed+uint32(n.space)) & 31)
}

type xattr struct {
	xattrName
	value string
}

// rawXattr is an entry as it is stored: its first field is a namespace, or picks a long prefix.
type rawXattr struct {
	index       uint8
	name, value string
}

func xattrLength(b []byte) int64 {
	return round.Up(xattrEntrySize+int64(b[eNameLen])+int64(le.Uint16(b[eValueSize:])), xattrEntrySize)
}

// decodeXattr reads an entry that b holds in full.
func decodeXattr(b []byte) rawXattr {
	name := b[xattrEntrySize:][:b[eNameLen]]
	return rawXattr{b[eNameIndex], string(name), string(b[xattrEntrySize+len(name):][:le.Uint16(b[eValueSize:])])}
}

func (x rawXattr) encode() []byte {
	b := make([]byte, xattrEntrySize)
	b[eNameLen], b[eNameIndex] = byte(len(x.name)), x.index
	le.PutUint16(b[eValueSize:], uint16(len(x.value)))
	b = append(append(b, x.name...), x.value...)
	return append(b, make([]byte, -len(b)&3)...)
}

// resolve spells out an entry's name, or says what is wrong with the entry.
func (v *Volume) resolve(raw rawXattr) (xattr, string) {
	x := xattr{xattrName{xattrSpace(raw.index), raw.name}, raw.value}
	if raw.index&longPrefixFlag != 0 {
		n := int(raw.index &^ longPrefixFlag)
		if n >= len(v.prefixes) {
			return x, fmt.Sprintf("an xattr with the unknown long prefix %d", n)
		}
		x.xattrName = xattrName{v.prefixes[n].space, v.prefixes[n].rest + raw.name}
	}
	switch {
	case int(x.space) >= len(spaceNames):
		return x, fmt.Sprintf("an xattr in the unknown namespace %d", x.space)
	case x.isACL() != (x.rest == "") || strings.Contains(x.rest, "\x00") || len(x.String()) > maxNameLength:
		return x, "an xattr with an impossible name"
	case x.isACL() && !validACL(x.value):
		return x, "a malformed ACL"
	case x.xattrName == capabilities && !validCapabilities(x.value):
		return x, "malformed capabilities"
	}
	return x, ""
}

// validACL checks the form that Linux parses: version 2, then entries of tag, permissions and id.
func validACL(value string) bool {
	const entrySize, knownTags = 8, 0x3F
	const eTag, ePerm = 0, 2 // of struct posix_acl_xattr_entry
	entries, versioned := strings.CutPrefix(value, "\x02\x00\x00\x00")
	if !versioned || len(entries)%entrySize != 0 {
		return false
	}
	for entry := range slices.Chunk([]byte(entries), entrySize) {
		tag := le.Uint16(entry[eTag:])
		if bits.OnesCount16(tag) != 1 || tag&^knownTags != 0 || le.Uint16(entry[ePerm:]) > 7 {
			return false
		}
	}
	return true
}

// validCapabilities checks the length that the revision asks for. Linux refuses
// to run a file with any other.
func validCapabilities(value string) bool {
	const revision = 3 // the top byte of magic_etc, in struct vfs_cap_data
	lengths := [...]int{1: 12, 2: 20, 3: 24}
	return len(value) > revision && int(value[revision]) < len(lengths) && len(value) == lengths[value[revision]]
}

// xattrBody is what follows an inode: the name filter, the numbers of its shared xattrs, and its own.
type xattrBody struct {
	filter uint32
	shared []uint32
	inline []rawXattr
	padded bool // it has entries of zeros, which Linux skips
}

// readXattrBody returns as much as it can read, with the flaw that stopped it or puts it in doubt.
func (v *Volume) readXattrBody(in *inode) (xattrBody, *flaw) {
	if in.xattrSize == 0 {
		return xattrBody{}, nil
	}
	b := make([]byte, in.xattrSize)
	fl := in.readRecord(b, in.at+in.headerSize)
	if fl.isLost() {
		return xattrBody{}, fl
	}
	body, count := xattrBody{filter: le.Uint32(b[hNameFilter:])}, int(b[hSharedCount])
	b = b[xattrHeaderSize:]
	if len(b) == 0 || 4*count > len(b) {
		return body, damage(xattrCorrupt, in.origin(), "inode %v has %d shared xattrs in %d bytes", in.nid, count, len(b))
	}
	for range count {
		body.shared, b = append(body.shared, le.Uint32(b)), b[4:]
	}
	for ; len(b) > 0; b = b[xattrLength(b):] {
		if xattrLength(b) > int64(len(b)) {
			return body, damage(xattrCorrupt, in.origin(), "inode %v has an xattr of %d bytes where %d are left", in.nid, xattrLength(b), len(b))
		}
		if entry := decodeXattr(b); entry == (rawXattr{}) {
			body.padded = true
		} else {
			body.inline = append(body.inline, entry)
		}
	}
	return body, fl
}

// readShared reads a shared xattr, and gives the bytes that it takes in the image, if any.
func (v *Volume) readShared(id uint32) (rawXattr, region.Span, *flaw) {
	a, at := v.main, v.xattrBase+4*int64(id)
	if v.has(featureBoxedXattrs) && v.has(featureMetabox) {
		a = v.metabox.area
	}
	var header [xattrEntrySize]byte
	a.read(header[:], at)
	b := make([]byte, xattrLength(header[:]))
	fl := a.read(b, at)
	if fl.isLost() {
		if fl.problem == outOfRange {
			fl = damage(xattrCorrupt, nowhere, "shared xattr %d lies outside the image", id)
		}
		return rawXattr{}, region.Span{}, fl
	}
	if a != v.main {
		return decodeXattr(b), region.Span{}, fl
	}
	return decodeXattr(b), region.SpanOf(at, int64(len(b))), fl
}

// xattrSet is all the xattrs of an inode that can be read.
type xattrSet struct {
	list []xattr
	flaw *flaw
}

func (v *Volume) readXattrs(in *inode) xattrSet {
	body, fl := v.readXattrBody(in)
	set := xattrSet{flaw: fl}
	if in.xattrSize == 0 {
		return set
	}
	filtered := v.has(featureXattrFilter) && v.filterVersion == 0
	seen := map[xattrName]bool{}
	add := func(raw rawXattr) {
		x, why := v.resolve(raw)
		if why != "" {
			set.flaw = worse(set.flaw, damage(xattrCorrupt, in.origin(), "inode %v has %s", in.nid, why))
			return
		}
		if filtered && x.space != hiddenSpace && body.filter&x.filterBit() != 0 {
			set.flaw = worse(set.flaw, uncertainty(xattrFilter, in.origin(), "the name filter of inode %v hides %q", in.nid, x.String()))
		}
		if !seen[x.xattrName] { // Linux finds the first
			seen[x.xattrName], set.list = true, append(set.list, x)
		}
	}
	for _, raw := range body.inline {
		add(raw)
	}
	for _, id := range body.shared {
		raw, _, fl := v.readShared(id)
		set.flaw = worse(set.flaw, fl)
		if !fl.isLost() {
			add(raw)
		}
	}
	if body.padded && v.paddingHidesLoss(in, body, set.list) {
		set.flaw = worse(set.flaw, damage(xattrCorrupt, in.origin(), "inode %v has zeros in the place of an xattr", in.nid))
	}
	return set
}

// paddingHidesLoss tells xattrs that were wiped from room that a tool has left for more.
func (v *Volume) paddingHidesLoss(in *inode, body xattrBody, list []xattr) bool {
	if in.area == v.main && len(v.wipesIn(region.Span{Start: in.at + in.headerSize, End: in.tail()})) > 0 {
		return true
	}
	if !v.has(featureXattrFilter) || v.filterVersion != 0 {
		return len(list) == 0 && in.nid != v.root // only the root gets room while it has no xattr
	}
	unexplained := ^body.filter
	for _, x := range list {
		unexplained &^= x.filterBit()
	}
	return unexplained != 0
}

// readSized reads one of a row of items that each start with their length, and moves at past it.
func readSized(a *area, at *int64) ([]byte, *flaw) {
	var length [2]byte
	*at = round.Up(*at, 4)
	a.read(length[:], *at)
	b := make([]byte, 2+int(le.Uint16(length[:])))
	fl := a.read(b, *at)
	*at += int64(len(b))
	return b[2:], fl
}

// readPrefixes reads as many long prefixes as are sound.
func readPrefixes(a *area, at int64, count int) []xattrName {
	var prefixes []xattrName
	for range count {
		b, fl := readSized(a, &at)
		if fl.isLost() || !validPrefix(b) {
			break
		}
		prefixes = append(prefixes, xattrName{xattrSpace(b[prefixBaseIndex]), string(b[prefixInfix:])})
	}
	return prefixes
}

func validPrefix(b []byte) bool {
	if len(b) < prefixInfix || int(b[prefixBaseIndex]) >= len(spaceNames) {
		return false
	}
	infix := b[prefixInfix:]
	return len(infix) <= maxNameLength && bytes.IndexByte(infix, 0) < 0
}

// prefixArea is where the table of long prefixes lies.
func (v *Volume) prefixArea() *area {
	switch {
	case v.has(featurePlainPrefixes):
	case v.box != noNID:
		return v.metabox.area
	case v.packed != noNID:
		return v.fragments.area
	}
	return v.main
}
