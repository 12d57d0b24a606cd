package jffs2

import (
	"bytes"
	"fmt"
	"slices"
	"sync"

	"github.com/klauspost/compress/zlib"

	"flashck/internal/codec"
	"flashck/internal/codec/inflate"
	"flashck/internal/codec/lzma"
)

type compression uint8

const (
	comprNone       compression = 0
	comprZero       compression = 1 // a hole
	comprRtime      compression = 2
	comprZlib       compression = 6
	comprLZO        compression = 7
	comprLZMA       compression = 8 // OpenWrt's
	comprVendorLZMA compression = 0x15
)

var compressionNames = map[compression]string{
	comprNone: "none", comprZero: "zero", comprRtime: "rtime", comprZlib: "zlib", comprLZO: "lzo", comprLZMA: "lzma",
	comprVendorLZMA: "vendor-lzma",
	3:               "rubinmips", 4: "copy", 5: "dynrubin",
}

func (c compression) String() string {
	if name, known := compressionNames[c]; known {
		return name
	}
	return fmt.Sprintf("type %#x", uint8(c))
}

// pageFor gives room for what a node decodes to. zlib is faster with some to spare.
func pageFor(buffer []byte, dsize uint32) []byte {
	const spare = 320
	return slices.Grow(buffer[:0], int(dsize)+spare)[:dsize]
}

// decode returns how many bytes of dst it filled. It may write up to the capacity of dst.
func (c compression) decode(dst, src []byte) int {
	switch {
	case c == comprNone:
		return copy(dst, src)
	case c == comprRtime:
		return decodeRtime(dst, src)
	case c == comprZlib:
		return inflate.Prefix(dst, src) // as in Linux, the node's CRC stands for zlib's own checksum
	case c == comprLZO && codec.LZO(dst, src) == nil:
		return len(dst)
	case c == comprLZMA || c == comprVendorLZMA:
		return decodeLZMA(dst, src)
	}
	return 0
}

// decodeLZMA takes only a stream that ends properly, as vendors give one number to several formats.
// OpenWrt stores no properties: lc, lp and pb are all zero. Others put them before the stream.
func decodeLZMA(dst, src []byte) int {
	var openWrtProperties [5]byte
	done, err := lzma.Unsized(dst, slices.Concat(openWrtProperties[:], src))
	if err != nil {
		done, err = lzma.Unsized(dst, src)
	}
	if err != nil {
		return 0
	}
	return done
}

// decodeRtime reads pairs: a byte, and how many more to copy from after that byte's last use.
func decodeRtime(dst, src []byte) (done int) {
	var after [256]int
	for ; done < len(dst) && len(src) >= 2; src = src[2:] {
		value, count := src[0], int(src[1])
		dst[done] = value
		done++
		from := after[value]
		after[value] = done
		if count > len(dst)-done {
			return done - 1
		}
		for i := range count {
			dst[done+i] = dst[from+i]
		}
		done += count
	}
	return done
}

var deflaters = sync.Pool{New: func() any {
	w, _ := zlib.NewWriterLevel(nil, zlib.BestCompression) // the level is valid
	return w
}}

// salvageZlib takes what decodes of a damaged stream, and makes a valid one of that and zeros,
// which is no longer. It keeps only as much as fits, since a repair must give the same file.
func salvageZlib(stream []byte, dsize uint32) (valid []byte, kept int) {
	page := pageFor(nil, dsize)
	w := deflaters.Get().(*zlib.Writer)
	defer deflaters.Put(w)
	for kept = comprZlib.decode(page, stream); kept > 0; kept -= max(kept/8, 32) {
		var out bytes.Buffer
		clear(page[kept:])
		w.Reset(&out)
		_, _ = w.Write(page) // a Buffer takes all
		if w.Close() == nil && out.Len() <= len(stream) {
			return out.Bytes(), kept
		}
	}
	return nil, 0
}
