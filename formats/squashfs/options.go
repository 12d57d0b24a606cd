package squashfs

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// The options of each compressor, as they follow the superblock.
type (
	gzipOptions struct {
		CompressionLevel     uint32
		WindowSize, Strategy uint16
	}
	xzOptions struct{ DictionarySize, Flags uint32 }
	// openWrtXZOptions has the filters in the low half of Flags, and the preset in its high half.
	openWrtXZOptions struct {
		Flags       uint32
		BitOpts, Fb uint16
		DictSize    uint32
	}
	lzoOptions  struct{ Algorithm, CompressionLevel uint32 }
	lz4Options  struct{ Version, Flags uint32 }
	zstdOptions struct{ CompressionLevel uint32 }
)

// The names that mksquashfs has for bits and numbers, from zero.
var (
	gzipStrategies = []string{"default", "filtered", "huffman_only", "run_length_encoded", "fixed"}
	xzFilters      = []string{"x86", "powerpc", "ia64", "arm", "armthumb", "sparc", "arm64", "riscv"}
	lzoAlgorithms  = []string{"lzo1x_1", "lzo1x_1_11", "lzo1x_1_12", "lzo1x_1_15", "lzo1x_999"}
)

// mksquashfsOptions gives the options that build an image like this one.
func (im *image) mksquashfsOptions() string {
	words := append([]string{"-comp", im.compressor.name, "-b", fmt.Sprint(im.blockSize())}, im.compressorOptions()...)
	for _, option := range []struct {
		word string
		used bool
	}{
		{"-noI", im.super.has(plainInodes)}, {"-noId", im.super.has(plainIDs)}, {"-noD", im.super.has(plainData)},
		{"-noF", im.super.has(plainFragments)}, {"-noX", im.super.has(plainXattrs)},
		{"-no-fragments", im.super.has(noFragments)}, {"-always-use-fragments", im.super.has(alwaysFragments)},
		{"-no-duplicates", !im.super.has(duplicates)}, {"-no-exports", !im.super.has(exportable)}, {"-no-xattrs", im.super.has(noXattrs)},
	} {
		if option.used {
			words = append(words, option.word)
		}
	}
	return strings.Join(words, " ")
}

func (im *image) compressorOptions() []string {
	b := im.metadataAt(superblockSize)
	if !im.super.has(hasOptions) || !b.plain {
		return nil
	}
	stored := im.bytesAt(b.stream())
	switch im.compressor.id {
	case gzipCompression:
		if o, ok := decodeExactly[gzipOptions](stored); ok {
			words := []string{fmt.Sprintf("-Xcompression-level %d -Xwindow-size %d", o.CompressionLevel, o.WindowSize)}
			return append(words, listOption("-Xstrategy", gzipStrategies, uint32(o.Strategy))...)
		}
	case xzCompression:
		return xzOptionWords(stored)
	case lzoCompression:
		if o, ok := decodeExactly[lzoOptions](stored); ok && o.Algorithm < uint32(len(lzoAlgorithms)) {
			if o.CompressionLevel == 0 {
				return []string{"-Xalgorithm", lzoAlgorithms[o.Algorithm]}
			}
			return []string{"-Xcompression-level", fmt.Sprint(o.CompressionLevel)} // only the default algorithm has levels
		}
	case lz4Compression:
		if o, ok := decodeExactly[lz4Options](stored); ok && o.Flags != 0 {
			return []string{"-Xhc"}
		}
	case zstdCompression:
		if o, ok := decodeExactly[zstdOptions](stored); ok {
			return []string{"-Xcompression-level", fmt.Sprint(o.CompressionLevel)}
		}
	}
	return nil
}

func xzOptionWords(stored []byte) []string {
	if o, ok := decodeExactly[xzOptions](stored); ok {
		return append(listOption("-Xbcj", xzFilters, o.Flags), "-Xdict-size", fmt.Sprint(o.DictionarySize))
	}
	o, ok := decodeExactly[openWrtXZOptions](stored)
	if !ok {
		return nil
	}
	// OpenWrt's mksquashfs stores -Xe as the number 20, which is also the bits of two filters.
	const extreme, presetShift, presetMask = 20, 16, 0xF
	filters, words := o.Flags&0xFFFF, []string{"-Xpreset", fmt.Sprint(o.Flags >> presetShift & presetMask)}
	if filters&extreme == extreme {
		filters, words = filters&^extreme, append(words, "-Xe")
	}
	words = append(words, fmt.Sprintf("-Xlc %d -Xlp %d -Xpb %d -Xdict-size %d", o.BitOpts&7, o.BitOpts>>3&7, o.BitOpts>>6&7, o.DictSize))
	return append(words, listOption("-Xbcj", xzFilters, filters)...)
}

// listOption gives an option with the names of the bits that are set, or nothing.
func listOption(option string, names []string, bits uint32) []string {
	var set []string
	for i, name := range names {
		if bits&(1<<i) != 0 {
			set = append(set, name)
		}
	}
	if set == nil {
		return nil
	}
	return []string{option, strings.Join(set, ",")}
}

func decodeExactly[T any](b []byte) (value T, ok bool) {
	n, err := binary.Decode(b, le, &value)
	return value, err == nil && n == len(b)
}
