package erofs

import (
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Repair corrects a flipped bit where it lies. Anything else needs a new image, as EROFS has no
// free space to write in.
func (fs *filesystem) Repair(n *layer.Node) layer.Repair {
	v := fs.volume
	if v.audit().errorCount() == 0 || !v.audit().complete() {
		return layer.Repair{}
	}
	if v.OnlyNeedsCorrection() {
		return layer.Repair{Edit: func() error { return region.Write(n.Region, v.Correction.New, v.Correction.At) }}
	}
	form := "a new EROFS image of what survives"
	place, _ := placeOf(n)
	if place != "" {
		form += " in " + place
	}
	return layer.Repair{
		Rebuild: v.Rebuild,
		Describe: func(image region.Region) []string {
			return append(fitRemarks(n, v, image.Size()), kernelRemarks(v, image)...)
		},
		Why:     "EROFS has no room to repair this in place",
		Form:    form,
		Remarks: func() []string { return rebuildRemarks(v) },
	}
}
