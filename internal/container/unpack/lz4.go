package unpack

import (
	"bytes"
	"encoding/binary"
	"io"

	"github.com/pierrec/lz4/v4"

	"flashck/internal/codec"
	"flashck/internal/region"
)

const lz4Magic = "\x04\x22\x4d\x18"

// The bits of a frame's FLG byte.
const (
	lz4DictID          = 0x01
	lz4ContentChecksum = 0x04
	lz4ContentSize     = 0x08
	lz4BlockChecksum   = 0x10
	lz4Independent     = 0x20
	lz4VersionShift    = 6
)

const (
	lz4Stored       = 1 << 31 // in the size of a block
	lz4LargestBlock = 4 << 20
)

func isLZ4(head []byte) bool {
	return len(head) > len(lz4Magic) && string(head[:4]) == lz4Magic && head[4]>>lz4VersionShift == 1
}

// lz4Frame is where the parts of one frame lie. The library would read on into the next, and takes some cuts for the end.
type lz4Frame struct {
	flags       byte
	contentSize uint64
	length      int64 // past the end of a region that is cut short
	blocks      int
	last        region.Span // the data of the last block
	lastStored  bool
}

func walkLZ4(r region.Region) (f lz4Frame) {
	const mostBlocks = 1 << 22 // a frame with more is taken to fill its region
	var head [14]byte
	region.Read(r, head[:], 0)
	f.flags = head[4]
	with := func(flag byte, size int64) int64 {
		if f.flags&flag == 0 {
			return 0
		}
		return size
	}
	if f.flags&lz4ContentSize != 0 {
		f.contentSize = binary.LittleEndian.Uint64(head[6:])
	}
	f.length = 7 + with(lz4ContentSize, 8) + with(lz4DictID, 4)
	for word := head[:4]; f.blocks < mostBlocks; f.blocks++ {
		held := region.Read(r, word, f.length)
		f.length += 4
		size := binary.LittleEndian.Uint32(word)
		if held < len(word) || size == 0 {
			f.length += with(lz4ContentChecksum, 4)
			return f
		}
		if size&^lz4Stored > lz4LargestBlock {
			break
		}
		f.last, f.lastStored = region.SpanOf(f.length, int64(size&^lz4Stored)), size&lz4Stored != 0
		f.length = f.last.End + with(lz4BlockChecksum, 4)
	}
	f.length = r.Size()
	return f
}

// LZ4Length is the length of the LZ4 frame that starts r, or zero.
func LZ4Length(r region.Region) int64 {
	if codecOf(r) != LZ4 {
		return 0
	}
	return min(walkLZ4(r).length, r.Size())
}

func (u *unpacker) lz4() error {
	for at := int64(0); at < u.source.Size(); {
		rest := region.From(u.source, at)
		if codecOf(rest) != LZ4 {
			u.seek(at)
			return errTrailed
		}
		frame := walkLZ4(rest)
		if !u.out.Expect(frame.contentSize) {
			return u.out.Err()
		}
		err := u.out.Fill(lz4.NewReader(io.LimitReader(u.in, frame.length)))
		if frame.length > rest.Size() {
			return u.cutLZ4(rest, frame, err)
		}
		if err != nil {
			return err
		}
		u.unsummed = u.unsummed || frame.flags&(lz4ContentChecksum|lz4BlockChecksum) == 0
		u.verified, at = u.out.Size(), at+frame.length
	}
	return nil
}

// cutLZ4 adds what is left of a block that the file ends in, which may be 4 MiB of the dump.
func (u *unpacker) cutLZ4(r region.Region, frame lz4Frame, err error) error {
	if failedBeforeTheCut := err != nil && u.used() < u.source.Size(); failedBeforeTheCut {
		return err
	}
	needsEarlierBlocks := frame.blocks > 1 && frame.flags&lz4Independent == 0
	if frame.last.End <= r.Size() || needsEarlierBlocks {
		return io.ErrUnexpectedEOF
	}
	data := make([]byte, frame.last.Intersect(region.Whole(r)).Len())
	region.Read(r, data, frame.last.Start)
	if !frame.lastStored {
		plain := make([]byte, lz4LargestBlock)
		data = plain[:codec.LZ4Prefix(plain, data)]
	}
	// A damaged block size looks just like a cut, and no checksum is left to tell.
	u.unsure = region.SpanOf(u.out.Size(), int64(len(data)))
	if err := u.out.Fill(bytes.NewReader(data)); err != nil {
		return err
	}
	return io.ErrUnexpectedEOF
}
