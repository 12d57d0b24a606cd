package unpack

import "flashck/internal/region"

// Head gives the codec of r, and up to size of the first bytes that it unpacks to. With no codec, they are r's own.
func Head(r region.Region, size int) (Codec, []byte) {
	codec, head := codecOf(r), make([]byte, size)
	if codec == "" {
		return "", head[:region.Read(r, head, 0)]
	}
	return codec, head[:ReadStart(r, codec, head)]
}
