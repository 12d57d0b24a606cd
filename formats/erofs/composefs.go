package erofs

import (
	"fmt"
	"slices"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// A composefs image holds only metadata. Each larger file is one hole, with xattrs that send
// overlayfs to an object store for its content.

// The header that composefs puts at the start of the image.
const (
	composefsMagic      = "\x9A\x62\x78\xD0"
	composefsHeaderSize = 32
)

// contentElsewhere says where a file's content is kept, or is empty if that is in the image.
func (v *Volume) contentElsewhere(in *inode) string {
	if in.layout != chunked || in.xattrSize == 0 || in.size == 0 || in.mode.Type() != tree.Regular {
		return ""
	}
	xattrs := v.readXattrs(in).list
	named := func(name string) int {
		return slices.IndexFunc(xattrs, func(x xattr) bool { return x.rest == name })
	}
	redirect := named("overlay.redirect")
	if redirect < 0 && named("overlay.metacopy") < 0 {
		return ""
	}
	for e := range v.allExtents(in) {
		if e.kind != hole {
			return ""
		}
	}
	if redirect < 0 {
		return "content not in the image: a lower layer has it"
	}
	return fmt.Sprintf("content not in the image: the object store has it as %q", xattrs[redirect].value)
}

// composefsHeader is nil for any other image.
func (v *Volume) composefsHeader() []byte {
	header := make([]byte, composefsHeaderSize)
	region.Read(v.image, header, 0)
	if string(header[:len(composefsMagic)]) != composefsMagic {
		return nil
	}
	return header
}
