package scan

import (
	"errors"
	"regexp"
	"slices"

	"flashck/internal/container"
	"flashck/internal/layer"
	"flashck/internal/region"
)

var (
	// ownersName matches the usual names of partitions and volumes that differ from one device to the next.
	ownersName = regexp.MustCompile(`(?i)env|calib|eeprom|nvram|persist|factory|(^|[^a-z])(art|cal|caldata|radio|mac|efs|mfg|config|cfg|data|userdata|overlay)($|[^a-z])`)
	// writableName matches the filesystems that flashck does not read, and that a device may write to.
	writableName = regexp.MustCompile(`^ext\d|F2FS|FAT|YAFFS`)
	loaderName   = regexp.MustCompile(`(?i)^(\d+:)?(u-?boot|u_boot|boot-?loader|loader|spl|bl2|fip|barebox|cfe|redboot|appsbl|sbl1?)([-_.]?(\d|[ab]))?$`)
)

// whyNeverRestored is nil unless no donor may be used for n.
func whyNeverRestored(n *layer.Node) error {
	if ownersName.MatchString(n.Label()) || layer.Holds[layer.Settings](n) && n.Name != "" {
		return errors.New("it seems to hold this device's own data, settings or calibration")
	}
	if n.Parent == nil {
		return nil
	}
	// A write to a static volume renews its checksum, which must not hide other damage.
	if volume, ok := n.Parent.Content.(layer.Volume); ok && needsDonor(n.Parent) {
		data, _ := volume.Data()
		for _, doubt := range data.Doubtful(region.Span{Start: n.Region.Size(), End: data.Size()}) {
			if !region.TrimBlank(data, doubt).Empty() {
				return errors.New("the bytes that follow it in the volume may be damaged too")
			}
		}
	}
	return nil
}

// sparesOwnersData is for an image whose checksum reaches over more than firmware. holder is the node being restored.
func sparesOwnersData(restoration *layer.Restoration, holder *layer.Node, all []*layer.Node) error {
	for _, n := range all {
		if !isOwners(n) || holder.Within(n) {
			continue
		}
		for _, g := range restoration.Grafts {
			if len(region.Locate(g.To, g.Spans, n.Region)) > 0 {
				return errors.New("it differs from the donor's in a place that seems to hold this device's own data, settings or calibration")
			}
		}
	}
	return nil
}

func isOwners(n *layer.Node) bool {
	data, isForeign := n.Content.(*container.Foreign)
	return ownersName.MatchString(n.Name) || layer.Is[layer.Settings](n) || isForeign && writableName.MatchString(data.Name)
}

// isMisreadLoader matches a boot loader that has no checksum, and bytes that the flash did not give reliably.
func isMisreadLoader(n *layer.Node) bool {
	if !layer.Is[*container.Partition](n) || !loaderName.MatchString(n.Name) || layer.Readable(n) {
		return false
	}
	const longestLoader = 16 << 20
	all := make([]byte, min(n.Region.Size(), longestLoader))
	region.Read(n.Region, all, 0) // a layer knows its doubts only once it is read
	return len(n.Region.Doubtful(region.Span{End: int64(len(all))})) > 0
}

// restoreLoader takes only the bytes in doubt. A MAC address or anything else that differs among the rest stops it.
func restoreLoader(n, donor *layer.Node) (*layer.Restoration, error) {
	isBareFile := donor.Parent == nil && !layer.Readable(donor.Children...)
	if !isBareFile && !loaderName.MatchString(donor.Name) {
		return nil, layer.ErrUnrelated
	}
	whole := layer.Damage{Size: region.TrimBlank(donor.Region, region.Whole(donor.Region)).End}
	if whole.Size > n.Region.Size() {
		return nil, errors.New("the donor's boot loader is larger than the partition")
	}
	restoration, err := layer.RestoreIfRestIsSame(n.Region, donor.Region, whole, whole)
	if err != nil {
		return nil, err
	}
	// Vendors put a MAC address or calibration behind the code, and the two cannot be told apart.
	const ownersTail = 4096
	spans := restoration.Grafts[0].Spans
	code := region.Span{End: spans[len(spans)-1].End + ownersTail}
	if code.End > whole.Size || holdsBlankSector(donor.Region, code) {
		return nil, errors.New("the damage lies behind the boot loader's code, where this device may have its own data")
	}
	return restoration, nil
}

func holdsBlankSector(r region.Region, span region.Span) bool {
	b := make([]byte, span.Len())
	region.Read(r, b, span.Start)
	return slices.ContainsFunc(slices.Collect(slices.Chunk(b, 4096)), func(sector []byte) bool { return len(sector) == 4096 && region.IsErased(sector) })
}

// A frame is a region that offsets are counted in: a dump, a chip, a partition or a volume.
type frame struct {
	region.Region
	node *layer.Node // nil for the region being read
}

func framesOf(nodes []*layer.Node) (frames []frame) {
	for _, n := range nodes {
		if wrapper, wraps := n.Content.(layer.Unwrapper); wraps {
			if data, _ := wrapper.Unwrap(n); data != nil {
				frames = append(frames, frame{data, n})
			}
		} else if n.Name != "" || n.Content.Format() == "dump" {
			frames = append(frames, frame{n.Region, n})
		}
	}
	return frames
}

// giftsForLostStarts looks for the donor's images in the dump, where a destroyed header has hidden
// them: at the start of each frame, and as far into it as they lie in one of the donor's.
func (s *scanner) giftsForLostStarts(r region.Region, nodes []*layer.Node) []*gift {
	donors := slices.Collect(s.donor.All())
	frames := slices.DeleteFunc(framesOf(nodes), func(f frame) bool { return f.node.Detached != nil || ownersName.MatchString(f.node.Label()) })
	if !slices.ContainsFunc(nodes, func(n *layer.Node) bool { return n.Name != "" || layer.Is[layer.Unwrapper](n) }) {
		frames = append(frames, frame{Region: r})
	}
	isTaken := func(place region.Region) bool {
		origin, placed := place.Origin(0)
		return placed && slices.ContainsFunc(nodes, func(n *layer.Node) bool { return isImage(n) && startsAt(n.Region, origin) })
	}
	for _, donor := range donors {
		if !isImage(donor) || !layer.Is[layer.Restorable](donor) {
			continue
		}
		for _, offset := range offsetsOf(donor, framesOf(donors)) {
			for _, f := range frames {
				place := region.From(f.Region, offset)
				if place.Size() == 0 || isTaken(place) {
					continue
				}
				restoration, err := layer.RestoreLostStart(place, donor.Region)
				if err == nil && !needsDonor(donor) && sparesOwnersData(restoration, f.node, nodes) == nil {
					// One at a time: what the others find may lie in this one.
					return []*gift{{layer.Donation{Restoration: restoration}, f.node, nodeAt(donor.Content.Format(), place)}}
				}
			}
		}
	}
	return nil
}

func isImage(n *layer.Node) bool {
	return n.Name == "" && (layer.Is[layer.Restorable](n) || layer.Is[layer.Filesystem](n))
}

func offsetsOf(n *layer.Node, frames []frame) []int64 {
	offsets := []int64{0}
	for _, f := range frames {
		if first := region.Footprint(n.Region, region.Spans{{End: 1}}, f.Region); len(first) > 0 && !slices.Contains(offsets, first[0].Start) {
			offsets = append(offsets, first[0].Start)
		}
	}
	return offsets
}
