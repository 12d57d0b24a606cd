package container

import (
	"flashck/internal/layer"
	"flashck/internal/region"
)

// GlanceSize is enough of the start of a region to hold the signature of any format.
const GlanceSize = 16 << 10

// LooksLikeImage reports whether head is the start of a filesystem, a device, a disk or an archive.
// It spares a full reading of what is most likely a kernel or a plain file.
func LooksLikeImage(formats []layer.Format, head []byte) bool {
	for i := range formats {
		if hasAny(head, formats[i].Signatures) || hasAny(head, formats[i].Marks) {
			return true
		}
	}
	return false
}

func hasAny(head []byte, signatures []layer.Signature) bool {
	for _, sign := range signatures {
		end := sign.Offset + int64(len(sign.Magic))
		if sign.Offset >= 0 && end <= int64(len(head)) && string(head[sign.Offset:end]) == sign.Magic {
			return true
		}
	}
	return false
}

// HasFooter reports whether r ends with the footer of any format.
func HasFooter(formats []layer.Format, r region.Region) bool {
	for i := range formats {
		for _, sign := range formats[i].Signatures {
			if sign.Offset < 0 && sign.Matches(r) {
				return true
			}
		}
	}
	return false
}
