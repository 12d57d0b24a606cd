package erofs

import "slices"

// widestConfigs allow all that Linux does. The LZ4 one is completed by the writer.
var widestConfigs = [algorithmCount][]byte{
	lz4:     {lz4MaxDistance: 0xFF, 0xFF, 13: 0},
	lzma:    {lzmaDictSize + 2: 0x80, 13: 0}, // 8 MiB
	deflate: {deflateWindowbits: 15, 5: 0},
	zstd:    {zstdWindowlog: 10, 5: 0}, // it counts from 2^10
}

func (v *Volume) validConfig(a algorithm, config []byte) bool {
	const minDictSize = 4096
	widest := widestConfigs[a]
	if len(config) < len(widest) {
		return false
	}
	switch a {
	case lz4:
		return v.bytes(int64(le.Uint16(config[lz4MaxPclusterblks:]))) <= maxClusterSize
	case lzma:
		size := le.Uint32(config[lzmaDictSize:])
		return size >= minDictSize && size <= le.Uint32(widest[lzmaDictSize:]) && le.Uint16(config[lzmaFormat:]) == 0
	case deflate:
		return config[deflateWindowbits] <= widest[deflateWindowbits]
	default:
		return config[zstdFormat] == 0 && config[zstdWindowlog] <= widest[zstdWindowlog]
	}
}

func (b *builder) encodeConfigs() []byte {
	var configs []byte
	for a := range algorithmCount {
		if !b.super.has(featureBigClusters) || !b.super.algorithms.has(a) {
			continue
		}
		config := slices.Clone(widestConfigs[a])
		if a == lz4 {
			le.PutUint16(config[lz4MaxPclusterblks:], uint16(b.mostBlocks))
		} else {
			copy(config, b.v.configs[a])
		}
		configs = appendSized(configs, config)
	}
	return configs
}
