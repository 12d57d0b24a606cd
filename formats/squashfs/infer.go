package squashfs

import (
	"fmt"
	"maps"
	"slices"

	"flashck/internal/display"
	"flashck/internal/region"
)

// An inference works a superblock out from the tables, which must be intact. It starts from one index.
type inference struct {
	*image
	// indexed has the tables that have an index, in order. The id table is the last.
	indexed []indexedTable
}

type indexedTable struct {
	start, index, blocks int64
}

func (t indexedTable) end() int64 { return t.index + t.blocks*pointerSize }

// inferAt gives the image that starts where r does, and has an index of one block at the given offset, or nil.
func inferAt(r region.Region, index int64) *image {
	stored := readSuperblock(r)
	x := &inference{image: &image{Region: r, stored: &stored}}
	anchor, found := x.tableEndingAt(index + pointerSize)
	if !found {
		return nil
	}
	x.findIndexes(anchor)
	for _, x.compressor = range compressors {
		x.super = superblock{
			Magic: [4]byte([]byte(magic)), Major: 4, Compression: x.compressor.id, Flags: duplicates,
			XattrIDTableStart: noTable, LookupTableStart: noTable,
		}
		if x.inferTables() {
			x.keepWhatSurvives()
			return x.image
		}
	}
	return nil
}

// tableEndingAt reads an index backwards: its last pointer gives a block that ends where it starts.
func (im *image) tableEndingAt(end int64) (indexedTable, bool) {
	last := im.pointerAt(end - pointerSize)
	if last < superblockSize || last >= end {
		return indexedTable{}, false
	}
	b := im.metadataAt(last)
	t := indexedTable{im.pointerAt(b.End), b.End, (end - b.End) / pointerSize}
	startsInRange := t.start >= superblockSize && t.start <= last
	isIndex := !b.stream().Empty() && t.blocks > 0 && t.end() == end && startsInRange
	return t, isIndex && im.chainEndsAt(t.start, t.index)
}

// chainFrom follows blocks up to a pointer back to the first: an index, or the header of the xattr tables.
func (im *image) chainFrom(start int64) (indexedTable, bool) {
	t := indexedTable{start: start, index: start}
	for t.blocks == 0 || im.pointerAt(t.index) != start {
		b := im.metadataAt(t.index)
		if b.stream().Empty() || b.Len() > longestMetadata || b.End > im.Size() {
			return t, false
		}
		t.index, t.blocks = b.End, t.blocks+1
	}
	return t, true
}

func (x *inference) findIndexes(anchor indexedTable) {
	const most = 3 // fragments, exports and ids
	x.indexed = []indexedTable{anchor}
	for len(x.indexed) < most {
		next, found := x.chainFrom(x.indexed[len(x.indexed)-1].end())
		if same, isIndex := x.tableEndingAt(next.end()); !found || !isIndex || same != next {
			break
		}
		x.indexed = append(x.indexed, next)
	}
	for len(x.indexed) < most {
		before, found := x.tableEndingAt(x.indexed[0].start)
		if !found {
			break
		}
		x.indexed = slices.Insert(x.indexed, 0, before)
	}
}

// entriesOf counts the entries of a table, by the length of its last block.
func (x *inference) entriesOf(t indexedTable, entrySize int64) int64 {
	data, err := x.decodeMetadata(make([]byte, metadataSize), x.metadataAt(x.pointerAt(t.end()-pointerSize)))
	if err != nil || int64(len(data))%entrySize != 0 && !x.compressor.addsZeros {
		return 0
	}
	return ((t.blocks-1)*metadataSize + int64(len(data))) / entrySize
}

// inferTables reports whether the compressor gives a whole filesystem.
func (x *inference) inferTables() bool {
	// Chance can add a few blocks before the first.
	const mostStarts = 4
	ids := x.indexed[len(x.indexed)-1]
	x.super.IDTableStart, x.super.NoIDs, x.super.BytesUsed = ids.index, uint16(x.entriesOf(ids, idEntrySize)), ids.end()
	if x.super.NoIDs == 0 {
		return false
	}
	if xattrs, found := x.chainFrom(ids.end()); found {
		x.super.XattrIDTableStart, x.super.BytesUsed = xattrs.index, x.xattrIDsAt(xattrs.index).indexSpan().End
	}
	isFull := x.blocksBefore(x.indexed[0].start)
	starts := slices.Sorted(maps.Keys(isFull))
	for _, start := range starts[:min(len(starts), mostStarts)] {
		end := start
		for isFull[end] {
			end = x.metadataAt(end).End
		}
		if end < x.indexed[0].start {
			end = x.metadataAt(end).End
		}
		x.super.InodeTableStart = start
		inodes := x.newTableReader(new(damage), 0).readChain("", region.Span{Start: start, End: end})
		if x.inferBlockSize(inodes) {
			return true
		}
	}
	return false
}

// blocksBefore finds the starts of all the chains that end at an offset, and tells of each block whether it is full.
func (x *inference) blocksBefore(end int64) map[int64]bool {
	isFull, buffer := map[int64]bool{}, make([]byte, metadataSize)
	// Of the inode table and the directory table, only the last block is not full.
	const mostShort = 2
	type step struct {
		end   int64
		short int
	}
	budget := x.Size()/64 + 64
	for waiting := []step{{end, 0}}; len(waiting) > 0 && budget > 0; waiting = waiting[1:] {
		for _, b := range x.headersBefore(waiting[0].end) {
			data, err := x.decodeMetadata(buffer, b)
			next := step{b.Start, waiting[0].short}
			if len(data) < metadataSize {
				next.short++
			}
			budget--
			if err == nil && next.short <= mostShort {
				isFull[b.Start], waiting = len(data) == metadataSize, append(waiting, next)
			}
		}
	}
	return isFull
}

// inferBlockSize finds a size with which the inodes follow each other to the root, and their data decodes.
// Several do only if no file is large enough for them to differ.
func (x *inference) inferBlockSize(inodes *table) bool {
	likeliest := []uint16{x.stored.BlockLog, defaultBlockLog, 18, 19, 20, 16, 15, 14, 13, 12}
	for _, x.super.BlockLog = range likeliest {
		x.super.BlockSize = 1 << x.super.BlockLog
		if !x.super.hasValidBlockSize() {
			continue
		}
		files, root, valid := x.readInodes(inodes)
		if valid && x.assignIndexes(root) && x.super.isPlausible() && x.dataDecodes(inodes, files) {
			x.inferFlags(inodes)
			return true
		}
	}
	return false
}

// readInodes goes through the table, and sets all that it tells.
func (x *inference) readInodes(t *table) (files []ref, root inode, valid bool) {
	var count, highest uint32
	for at := 0; at < len(t.data); at = int(root.record.End) {
		in, err := readInode(t, t.refAt(at), x.super.BlockLog)
		if err != nil || in.uid >= x.super.NoIDs {
			break
		}
		if in.kind == regularType {
			files = append(files, in.ref)
		}
		root, count, highest = in, count+1, max(highest, in.inodeNumber)
	}
	if root.kind != directoryType || highest != count {
		return nil, root, false
	}
	last := t.blockAt(int(root.record.End) - 1)
	x.super.Inodes, x.super.RootInode, x.super.DirectoryTableStart, x.super.MkfsTime = count, root.ref, last.End, root.mtime
	return files, root, x.compressor.gives(last.to, int(root.record.End))
}

// isExportTable reports whether a table leads from the root's number to the root.
func (x *inference) isExportTable(t indexedTable, root inode) bool {
	exports := x.newTableReader(new(damage), 0).readLookup(newLookup("", t.index, int64(x.super.Inodes), exportEntrySize))
	c := exports.entry(int64(root.inodeNumber)-1, exportEntrySize)
	return ref(c.u64()) == root.ref && c.condition() == intact
}

// assignIndexes tells which table each index belongs to.
func (x *inference) assignIndexes(root inode) bool {
	rest, last := x.indexed[:len(x.indexed)-1], x.indexed[len(x.indexed)-1]
	if x.isExportTable(last, root) { // the id table is lost
		return false
	}
	x.super.Fragments, x.super.FragmentTableStart, x.super.LookupTableStart = 0, x.indexed[0].start, noTable
	if len(rest) > 0 && x.isExportTable(rest[len(rest)-1], root) {
		x.super.LookupTableStart, rest = rest[len(rest)-1].index, rest[:len(rest)-1]
	}
	if len(rest) == 1 {
		x.super.FragmentTableStart, x.super.Fragments = rest[0].index, uint32(x.entriesOf(rest[0], fragmentEntrySize))
	}
	return len(rest) == 0 || x.super.Fragments > 0
}

// dataDecodes reports whether every block can be where its inode says, and one of those that are compressed decodes.
// It tries the last ones, as what destroyed the superblock may have gone on into the data.
func (x *inference) dataDecodes(inodes *table, files []ref) bool {
	const mostTrials = 16
	s := &survey{image: x.image}
	s.inodes, s.fragments = inodes, x.newTableReader(new(damage), 0).readLookup(x.super.lookups()[0])
	var compressed []block
	for _, r := range files {
		in, _ := s.inode(r)
		for e := range s.extents(&in) {
			if e.isLost() {
				return false
			}
			if !e.block.isPlain() && !slices.Contains(compressed, e.block) {
				compressed = append(compressed[max(len(compressed)+1-mostTrials, 0):], e.block)
			}
		}
	}
	// Compressed inodes have shown the compressor, and then all of the data may be lost.
	if len(compressed) == 0 || !x.metadataAt(x.super.InodeTableStart).plain {
		return true
	}
	buffer := make([]byte, x.blockSize())
	return slices.ContainsFunc(compressed, func(b block) bool {
		_, err := x.decodeData(buffer, b)
		return err == nil
	})
}

func (x *inference) inferFlags(inodes *table) {
	if x.super.LookupTableStart != noTable {
		x.super.Flags |= exportable
	}
	if x.super.Fragments == 0 {
		x.super.Flags |= noFragments
	}
	if x.metadataAt(inodes.start).plain {
		x.super.Flags |= plainInodes
	}
	const longestOptions = 12
	if b := x.metadataAt(superblockSize); b.plain && b.stream().Len() <= longestOptions {
		x.super.Flags |= hasOptions
	}
}

// keepWhatSurvives takes from a superblock that is only damaged what the tables cannot tell.
func (x *inference) keepWhatSurvives() {
	if x.stored.hasMagic() || x.stored.isPlausible() {
		x.super.Flags, x.super.MkfsTime = x.stored.Flags, x.stored.MkfsTime
	}
	if x.stored.isPlausible() && x.compressor.mayBeNumbered(x.stored.Compression) {
		x.super.Compression = x.stored.Compression
	}
	if x.super.Fragments == 0 && x.stored.Fragments == 0 {
		x.super.FragmentTableStart = x.stored.FragmentTableStart
	}
}

// differences lists the fields of the stored superblock that are not as inferred.
func (im *image) differences() (phrases []string) {
	was, is := im.stored, &im.super
	for _, field := range []struct {
		name    string
		was, is int64
	}{
		{"s_magic", int64(le.Uint32(was.Magic[:])), int64(le.Uint32(is.Magic[:]))},
		{"inodes", int64(was.Inodes), int64(is.Inodes)},
		{"block_size", int64(was.BlockSize), int64(is.BlockSize)},
		{"fragments", int64(was.Fragments), int64(is.Fragments)},
		{"compression", int64(was.Compression), int64(is.Compression)},
		{"block_log", int64(was.BlockLog), int64(is.BlockLog)},
		{"no_ids", int64(was.NoIDs), int64(is.NoIDs)},
		{"s_major", int64(was.Major), int64(is.Major)},
		{"s_minor", int64(was.Minor), int64(is.Minor)},
		{"root_inode", int64(was.RootInode), int64(is.RootInode)},
		{"bytes_used", im.statedSize(), is.BytesUsed},
		{"id_table_start", was.IDTableStart, is.IDTableStart},
		{"xattr_id_table_start", im.statedXattrs(), is.XattrIDTableStart},
		{"inode_table_start", was.InodeTableStart, is.InodeTableStart},
		{"directory_table_start", was.DirectoryTableStart, is.DirectoryTableStart},
		{"fragment_table_start", was.FragmentTableStart, is.FragmentTableStart},
		{"lookup_table_start", was.LookupTableStart, is.LookupTableStart},
	} {
		if field.was != field.is {
			phrases = append(phrases, fmt.Sprintf("%s is %#x and not %#x", field.name, uint64(field.was), uint64(field.is)))
		}
	}
	return phrases
}

// hasDamagedXattrs reports whether the stored superblock has xattr tables, which the inference has not found.
func (im *image) hasDamagedXattrs() bool {
	return im.stored.isPlausible() && im.stored.XattrIDTableStart != noTable && im.super.XattrIDTableStart == noTable
}

// statedSize allows for tools that count padding or a signature in the size.
func (im *image) statedSize() int64 {
	hasRoom := im.stored.BytesUsed > im.super.BytesUsed && im.stored.BytesUsed <= im.Size()
	if hasRoom || im.hasDamagedXattrs() || im.super.BytesUsed > im.Size() {
		return im.super.BytesUsed
	}
	return im.stored.BytesUsed
}

func (im *image) statedXattrs() int64 {
	if im.hasDamagedXattrs() {
		return noTable
	}
	return im.stored.XattrIDTableStart
}

func (im *image) superblockDamage() string {
	const few = 3
	if wrong := im.differences(); len(wrong) > 0 && len(wrong) <= few {
		return "in the superblock, " + display.List(wrong) + ". The right values were inferred from the tables"
	}
	return "the superblock is lost. It was inferred from the tables"
}
