package report

import (
	"slices"

	"flashck/scan"
)

// formerKinds has the formats that the first release only named, each by the "kind" that scripts may still read.
var formerKinds = map[scan.Format]scan.Text{
	"squashfs": "SquashFS", "jffs2": "JFFS2", "uimage": "U-Boot uImage", "android-boot": "Android boot image",
	"fit": "FIT image or device tree", "device-tree": "FIT image or device tree",
	"zip": "ZIP archive", "tar": "tar archive", "lz4": "LZ4 stream",
}

// releasedFacts adds that to a layer's facts.
func releasedFacts(format scan.Format, facts Facts) Facts {
	if kind, wasForeign := formerKinds[format]; wasForeign {
		return append(slices.Clone(facts), scan.Fact{Key: "kind", Value: kind})
	}
	return facts
}
