package codec

import "github.com/pierrec/lz4/v4"

// These decode a block whose length is known only to be at most len(dst). They return how much
// of dst they filled: with an error, that is what they decoded before they stopped.

// LZ4UpTo decodes one LZ4 block, with no frame.
func LZ4UpTo(dst, src []byte) (int, error) {
	n, err := lz4.UncompressBlock(src, dst[:len(dst):len(dst)])
	if err != nil {
		return LZ4Prefix(dst, src), err
	}
	return n, nil
}

// ZstdSpare is the capacity past its length that dst needs for the library to take its faster path.
const ZstdSpare = 16

// ZstdUpTo decodes a zstd frame. It may write to ZstdSpare bytes of the capacity of dst.
func ZstdUpTo(dst, src []byte) (int, error) {
	decoder, err := zstdDecoder()
	if err != nil {
		return 0, err
	}
	out, err := decoder.DecodeAll(src, dst[:0:min(cap(dst), len(dst)+ZstdSpare)])
	if err == nil && len(out) > len(dst) {
		err = ErrLength
	}
	if err != nil {
		return ZstdPrefix(dst, src), err
	}
	if len(out) > 0 && &out[0] != &dst[0] {
		copy(dst, out)
	}
	return len(out), nil
}
