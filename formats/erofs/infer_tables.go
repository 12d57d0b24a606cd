package erofs

import (
	"iter"
	"maps"
	"slices"

	"flashck/internal/region"
	"flashck/internal/round"
	"flashck/internal/tree"
)

const (
	// maxMetaboxTries bounds the files that are tried as the metabox; a real image has one or two outside it.
	maxMetaboxTries = 64
	// mkfs.erofs puts its tables right after the superblock. They are looked for up to here.
	tableSearchEnd = 128 << 10
)

// complete fills in the rest of the superblock, once the block size and the inodes are known.
func (t *trial) complete(hint *Superblock) *Volume {
	if hint == nil {
		blank := assumed(t.blockBits, t.inodeBase, len(t.given))
		blank.Blocks = 0
		hint = &blank
	}
	t.UUID, t.Label, t.epoch, t.epochNanos, t.buildAge = hint.UUID, hint.Label, hint.epoch, hint.epochNanos%1e9, hint.buildAge
	t.deviceCount, t.deviceTable = max(hint.deviceCount, len(t.given)), hint.deviceTable
	t.features |= hint.features & (featureMtime | featureBoxedXattrs)
	t.findPacked(hint.packed)
	t.reopen()
	t.inferPadding()
	t.inferSize(hint)
	t.inferRoot(hint.root)
	t.inferXattrBase(hint.xattrBase)
	t.reopen()
	t.inferPrefixes(hint)
	t.Inferred, t.unsureOfBlockSize = true, t.narrow
	return t.Volume
}

// all yields every inode that was found.
func (t *trial) all() iter.Seq[*inode] {
	return func(yield func(*inode) bool) {
		for _, nid := range t.inodes {
			if in, _ := t.readInode(nid); in != nil && !yield(in) {
				return
			}
		}
	}
}

// findMetabox looks for a file that starts with inodes.
func (t *trial) findMetabox() {
	start := make([]byte, pageSize)
	for _, in := range t.readAll(t.inodes[:min(len(t.inodes), maxMetaboxTries)]) {
		t.readInto(start, in, 0)
		if in.mode.Type() != tree.Regular || !tidyInode(start) && !tidyInode(start[slotSize:]) {
			continue
		}
		t.box = in.nid
		t.reopen()
		for _, at := range t.findSlots(t.metabox.area, t.searchable(t.metabox.area, nil)) {
			nid, _ := t.nidAt(t.metabox.area, at)
			t.inodes = append(t.inodes, nid)
		}
		return
	}
}

// findPacked picks the file that ends where the last fragment does. Failing that, mkfs.erofs
// numbers the packed inode last.
func (t *trial) findPacked(hint NID) {
	var need int64
	var lastSerial uint32
	var whole []footprint
	ends := map[int64]bool{}
	for in := range t.all() {
		if in.nid == t.box {
			continue
		}
		lastSerial = max(lastSerial, in.serial)
		end := int64(0)
		for e := range t.extents(in, region.SpanOf(in.size-1, 1)) {
			if e.kind == fragment {
				end = e.at + e.Len()
			}
		}
		need, ends[end] = max(need, end), true
		if end == 0 && in.size > 0 && in.mode.Type() == tree.Regular && !in.nid.boxed() {
			whole = append(whole, footprint{nid: in.nid, size: in.size})
		}
	}
	rank := 0
	for _, f := range whole {
		fit := 0
		if f.nid == hint {
			fit += 3
		}
		if f.size == need {
			fit += 2
		}
		holdsFragments := need > 0 && (f.size >= need || ends[f.size])
		if in, _ := t.readInode(f.nid); holdsFragments && in != nil && in.serial == lastSerial {
			fit++
		}
		if fit > rank {
			t.packed, rank = f.nid, fit
		}
	}
}

func (t *trial) inferPadding() {
	const enough = 16
	seen := map[padding]int{}
	for in := range t.all() {
		for e := range t.allExtents(in) {
			if e.kind == encoded && !e.inline && seen[paddedInFront]+seen[surplusBehind] < enough && seen[undecodable] < sampleSize {
				seen[t.probe(&e)]++
			}
		}
	}
	if seen[surplusBehind] > seen[paddedInFront] {
		t.features &^= featureZeroPadding
	}
}

// inferSize keeps the hinted size unless files within it have data beyond it, or it is longer than
// the dump for no reason. With no hint, the image is all of the dump, or more if data is cut off.
func (t *trial) inferSize(hint *Superblock) {
	present := t.image.Size()
	within, beyond := int64(0), 0
	for in := range t.all() {
		if in.area == t.main && hint.Blocks > 0 && in.at >= hint.Size() {
			continue
		}
		for e := range t.allExtents(in) {
			if end := e.physical().End; !e.inImageBlocks() {
				continue
			} else if end <= present {
				within = max(within, end)
			} else if e.at <= present+max(present, maxClusterSize) { // further out, it is a wild address
				beyond++
			}
		}
	}
	t.Blocks = round.Units(present, t.BlockSize())
	if hint.Size() >= max(within, t.slots[0]+slotSize) && (hint.Size() <= present || beyond > 0) {
		t.Blocks = hint.Blocks
	}
}

// inferRoot finds the directory that is its own parent: the last, as an update appends a new one.
func (t *trial) inferRoot(hint NID) {
	t.root = hint
	isRoot := func(in *inode) bool {
		if in == nil || !in.mode.IsDir() {
			return false
		}
		parent, found := find(t.firstEntries(in), "..")
		return found && parent.nid == in.nid
	}
	if in, _ := t.readInode(hint); isRoot(in) {
		return
	}
	for in := range t.all() {
		if isRoot(in) || t.isDotlessRoot(in) {
			t.root = in.nid
		}
	}
}

// isDotlessRoot knows a root that has no ".." by its place, right after the superblock.
func (t *trial) isDotlessRoot(in *inode) bool {
	if !in.mode.IsDir() || in.origin() != SuperblockOffset+superblockSize {
		return false
	}
	entries := t.firstEntries(in)
	return !slices.ContainsFunc(entries, dirent.isDots) && t.believable(entries)
}

// sampleXattrs gives the xattr bodies of some inodes.
func (t *trial) sampleXattrs() []xattrBody {
	var with []NID
	for in := range t.all() {
		if in.xattrSize > 0 {
			with = append(with, in.nid)
		}
	}
	var bodies []xattrBody
	for _, in := range t.readAll(spread(with)) {
		if body, fl := t.readXattrBody(in); !fl.isLost() {
			bodies = append(bodies, body)
		}
	}
	return bodies
}

// inferXattrBase finds the block from which the numbers of shared xattrs lead to sound entries.
func (t *trial) inferXattrBase(hint int64) {
	used := map[uint32]bool{}
	for _, body := range t.sampleXattrs() {
		for _, id := range body.shared {
			used[id] = true
		}
	}
	ids := slices.Sorted(maps.Keys(used))
	fits := func(base int64) bool {
		t.xattrBase = base
		bad := 0
		for _, id := range ids {
			raw, _, _ := t.readShared(id)
			if _, why := t.resolve(raw); (why != "" || raw.index == 0) && raw.index&^3 != longPrefixFlag {
				bad++
				if 2*bad >= len(ids) {
					return false
				}
			}
		}
		return true
	}
	if fits(hint) || fits(0) || fits(SuperblockOffset&^(t.BlockSize()-1)) || fits(t.inodeBase) {
		return
	}
	// Anywhere else, a single number could match another inode's own xattr by chance.
	for base := t.BlockSize(); base < t.main.size && (len(ids) > 2 || ids[0] == 0); base += t.BlockSize() {
		if fits(base) {
			return
		}
	}
	t.xattrBase = hint
}

// inferPrefixes finds the table of long prefixes: the one that gives names that the name filters confirm.
func (t *trial) inferPrefixes(hint *Superblock) {
	type use struct {
		rawXattr
		filter uint32
	}
	var uses []use
	count := 0
	for _, body := range t.sampleXattrs() {
		for _, id := range body.shared {
			raw, _, _ := t.readShared(id)
			body.inline = append(body.inline, raw)
		}
		for _, raw := range body.inline {
			if raw.index&longPrefixFlag != 0 {
				uses = append(uses, use{raw, body.filter})
				count = max(count, int(raw.index&^longPrefixFlag)+1)
			}
		}
	}
	fits := func(a *area, at int64) bool {
		t.prefixes = readPrefixes(a, at, longPrefixFlag)
		wrong := 0
		for _, u := range uses {
			if x, why := t.resolve(u.rawXattr); why != "" || u.filter&x.filterBit() != 0 || !printable(x.rest) {
				wrong++
				if 4*wrong >= len(uses) {
					return false
				}
			} else if parseDigest(u.value) != nil && u.name == "" {
				t.features, t.digestPrefix = t.features|featureDigests, int(u.index&^longPrefixFlag)
			}
		}
		return true
	}
	for _, a := range []*area{t.main, t.metabox.area, t.fragments.area} {
		if count == 0 || hint.prefixCount > 0 && fits(a, hint.prefixTable) {
			return
		}
	}
	for _, a := range []*area{t.main, t.metabox.area, t.fragments.area} {
		for at := int64(0); at < min(a.size, tableSearchEnd); at += 4 {
			if fits(a, at) {
				return
			}
		}
	}
	t.prefixes = nil
}

func printable(s string) bool {
	return !slices.ContainsFunc([]byte(s), func(c byte) bool { return c <= ' ' || c > '~' })
}
