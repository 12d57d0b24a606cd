package erofs

import (
	"fmt"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

func rebuildRemarks(v *Volume) []string {
	remarks := []string{"A signature or verity tree over the old EROFS image is not valid for the new one."}
	if used, _ := v.Devices(); used > 0 {
		remarks = append(remarks, "The new EROFS image holds the data of its extra devices, and needs none.")
	}
	if !v.Inferred && v.has(feature48Bit|featureMetabox) {
		remarks = append(remarks, "The new EROFS image uses neither the 48-bit layout nor a metabox, and may be larger.")
	}
	if v.audit().groups.Of(huaweiIndex) != nil {
		remarks = append(remarks, "The new EROFS image has the standard index in place of Huawei's. Standard Linux reads it; whether Huawei's kernel does is not known.")
	}
	return remarks
}

// placeOf names the partition or volume that holds n, and gives the room from the start of n
// to its end. The name is empty if there is none.
func placeOf(n *layer.Node) (name string, room int64) {
	for outer := n.Parent; outer != nil && outer.Detached == nil; outer = outer.Parent {
		switch content := outer.Content.(type) {
		case *container.Partition:
			name, room = "partition", content.Size
		case layer.Volume:
			name, room = "volume", outer.Region.Size()
		default:
			continue
		}
		name = fmt.Sprintf("%s \"%s\"", name, display.Name(outer.Name))
		start, _ := n.Region.Origin(0)
		if outerStart, _ := outer.Region.Origin(0); start != outerStart {
			return "part of " + name, 0
		}
		return name, room
	}
	return "", 0
}

// fitRemarks says where a new image of this size belongs, and whether there is room for it.
func fitRemarks(n *layer.Node, old *Volume, size int64) []string {
	var remarks []string
	place, room := placeOf(n)
	if start, known := n.Region.Origin(0); place != "" {
		remarks = append(remarks, fmt.Sprintf("The output replaces only %s, and not the whole dump.", place))
	} else if known && start > 0 {
		remarks = append(remarks, fmt.Sprintf("The output replaces only the EROFS image at %#x, and not the whole dump.", start))
	}
	var fit string
	oldSize := old.Size()
	if old.audit().groups.Of(blockCount) != nil {
		oldSize = n.Region.Size()
	}
	switch {
	case room > 0 && size <= room:
		fit = fmt.Sprintf("and fits in the %s bytes of %s", display.Number(room), place)
	case room > 0:
		fit = fmt.Sprintf("and does not fit in the %s bytes of %s", display.Number(room), place)
	case size <= oldSize:
		fit = fmt.Sprintf("and fits in the %s bytes of the old one", display.Number(oldSize))
	default:
		fit = fmt.Sprintf("and the old one took only %s: make sure that the partition has room for it", display.Number(oldSize))
	}
	return append(remarks, fmt.Sprintf("The new EROFS image takes %s bytes, %s.", display.Number(size), fit))
}

// kernelRemarks warns of the features that a kernel must have for the new image, and may lack.
func kernelRemarks(old *Volume, image region.Region) []string {
	fresh := Open(image, nil)
	if fresh == nil {
		return nil // the check of the result refuses it
	}
	added := fresh.featuresBeyond(old)
	if len(added) == 0 {
		return nil
	}
	contrast := "which the old one did not need"
	if old.Inferred {
		contrast = "and no valid superblock shows what the old one needed"
	}
	return []string{fmt.Sprintf("The new EROFS image needs a kernel that supports %s, %s. Any other kernel refuses to mount it.", display.List(added), contrast)}
}
