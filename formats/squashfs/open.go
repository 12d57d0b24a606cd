package squashfs

import "flashck/internal/region"

// image is the bytes of a filesystem, and what is needed to decode them.
type image struct {
	region.Region
	super      superblock
	compressor *compressor
}

// open gives nil for all but SquashFS 4.0 with a known compressor.
func open(r region.Region) *image {
	super := readSuperblock(r)
	if !super.hasMagic() || !super.isPlausible() || compressors[super.Compression] == nil {
		return nil
	}
	return &image{Region: r, super: super, compressor: compressors[super.Compression]}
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
