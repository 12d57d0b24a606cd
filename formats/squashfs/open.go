package squashfs

import (
	"math/bits"
	"slices"

	"flashck/internal/region"
)

// image is the bytes of a filesystem, and what is needed to decode them.
type image struct {
	region.Region
	super      superblock
	compressor *compressor
	// stored is the superblock as the image has it, if super had to be inferred.
	stored *superblock
}

// open gives nil for all but SquashFS 4.0. The superblock has no checksum, so it must agree with the tables.
func open(r region.Region) *image {
	super := readSuperblock(r)
	isSupported := super.isVersion4() && super.hasValidBlockSize() && !super.hasVendorsMagic()
	if !isSupported || !super.hasMagic() && !super.isPlausible() {
		return nil
	}
	stated := &image{Region: r, super: super, compressor: compressorOf(super.Compression)}
	isUsable := super.hasMagic() && super.isPlausible() && stated.findCompressor()
	if isUsable && stated.agreesWithTables() {
		return stated
	}
	inferred := inferFromHints(r, super)
	if inferred != nil && (!isUsable || inferred.differences() != nil) {
		return inferred
	}
	if !isUsable {
		return nil
	}
	return stated
}

// hasVendorsMagic tells a word that was chosen from a magic that is damaged.
func (s *superblock) hasVendorsMagic() bool {
	isWord := !slices.ContainsFunc(s.Magic[:], func(b byte) bool { return b <= ' ' || b > '~' })
	return isWord && s.isVersion4() && bits.OnesCount32(le.Uint32(s.Magic[:])^le.Uint32([]byte(magic))) > 1
}

// findCompressor fails if the tables are in a form that is not known.
func (im *image) findCompressor() bool {
	samples := im.compressedSamples()
	buffer := make([]byte, metadataSize)
	isOf := func(c *compressor) bool {
		return slices.ContainsFunc(samples, func(src []byte) bool {
			_, err := c.decode(buffer, src)
			return err == nil || c.hasHeader != nil && c.hasHeader(src)
		})
	}
	if im.compressor != nil && isOf(im.compressor) {
		return true
	}
	for _, c := range compressors {
		if c.mayBeNumbered(im.super.Compression) && isOf(c) {
			im.compressor = c
			return true
		}
	}
	// Damage would hardly spare the headers of all the samples, and none of their streams.
	return im.compressor != nil && len(samples) < 2
}

// compressedSamples gives the first stream of each table that is compressed, and whose header is right.
func (im *image) compressedSamples() (streams [][]byte) {
	add := func(b metadataBlock) {
		if !b.plain && !b.stream().Empty() && b.Len() <= longestMetadata && b.End <= im.Size() {
			streams = append(streams, im.bytesAt(b.stream()))
		}
	}
	if im.chainEndsAt(im.super.InodeTableStart, im.super.DirectoryTableStart) {
		add(im.metadataAt(im.super.InodeTableStart))
		add(im.metadataAt(im.super.DirectoryTableStart))
	}
	for _, l := range im.super.lookups() {
		if b, found := im.lastBlockOf(l); found {
			add(b)
		}
	}
	return streams
}

func (im *image) chainEndsAt(at, end int64) bool {
	for at < min(end, im.Size()) {
		b := im.metadataAt(at)
		if b.stream().Empty() {
			return false
		}
		at = b.End
	}
	return at == end
}

func (im *image) lastBlockOf(l lookup) (metadataBlock, bool) {
	b := im.metadataAt(im.pointerAt(l.indexSpan().End - pointerSize))
	return b, l.entries > 0 && b.End == l.index
}

// agreesWithTables is a quick test of each field that says where a table is, or how long.
func (im *image) agreesWithTables() bool {
	buffer, end := make([]byte, metadataSize), int64(0)
	for _, l := range im.super.lookups() {
		if l.entries == 0 {
			continue
		}
		b, found := im.lastBlockOf(l)
		if !found || end != 0 && im.pointerAt(l.index) != end {
			return false
		}
		data, err := im.decodeMetadata(buffer, b)
		if err != nil || !im.compressor.gives(len(data), l.blockLength(l.blocks()-1)) {
			return false
		}
		end = l.indexSpan().End
	}
	if at := im.super.XattrIDTableStart; at != noTable {
		if im.pointerAt(at) != end {
			return false
		}
		end = im.xattrIDsAt(at).indexSpan().End
	}
	return end == im.super.BytesUsed && im.chainEndsAt(im.super.InodeTableStart, im.super.DirectoryTableStart) && im.endsWithRoot()
}

// endsWithRoot reports whether the root is a directory, and the last inode, as the usual tools write it.
func (im *image) endsWithRoot() bool {
	span := region.Span{Start: im.super.InodeTableStart + im.super.RootInode.block(), End: im.super.DirectoryTableStart}
	if span.Len() > 16*longestMetadata {
		return false
	}
	t := im.newTableReader(new(damage), 0).readChain("", span)
	root, err := readInode(t, refOf(0, im.super.RootInode.offset()), im.super.BlockLog)
	return err == nil && root.kind == directoryType && im.compressor.gives(len(t.data), int(root.record.End)) &&
		(root.parentInode == 0 || root.parentInode == im.super.Inodes+1)
}

func (im *image) blockSize() int64 { return int64(im.super.BlockSize) }

func (im *image) isTruncated() bool { return im.Size() < im.super.BytesUsed }

// bytesAt gives as much of a span as the image holds. The caller bounds its length.
func (im *image) bytesAt(span region.Span) []byte {
	b := make([]byte, span.Len())
	return b[:region.Read(im.Region, b, span.Start)]
}

// pointerAt reads one entry of an index. What lies past the end reads as zero.
func (im *image) pointerAt(at int64) int64 {
	var b [pointerSize]byte
	region.Read(im.Region, b[:], at)
	return int64(le.Uint64(b[:]))
}
