package ubi

import (
	"strconv"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// Flashing is by ubiformat for the whole device, which keeps the chip's erase counters.
func (d device) Flashing(n, part *layer.Node) *layer.Flashing {
	if part != n {
		return nil
	}
	var volumes []string
	for _, v := range d.Device.Volumes {
		volumes = append(volumes, quoted(v))
	}
	what := "the UBI device"
	if len(volumes) > 0 {
		what += " with " + display.List(volumes)
	}
	return &layer.Flashing{
		Tool: layer.UBIFormat, What: what, Image: d.Device.image(),
		Commands: func(file string) [][]string {
			return [][]string{{"ubiformat", layer.AnyMTD, "-O", strconv.Itoa(d.Device.VIDOffset), "-f", file}}
		},
		Target:  layer.MTDTarget(n) + " If UBI has it attached, unmount its volumes and run `ubidetach -m N` first.",
		Instead: "For UBI, use --for ubiformat instead: nandwrite copies a fastmap that may be false, and programs sub-pages that UBI has yet to use.",
	}
}

// Flashing is by ubiupdatevol, whatever the volume holds.
func (volume) Flashing(_, part *layer.Node) *layer.Flashing { return ByUpdateVol(part) }

// ByUpdateVol writes a volume, or a filesystem that can lie only in one. It is for flashck's own packages.
func ByUpdateVol(part *layer.Node) *layer.Flashing {
	what, target := "the filesystem", "the volume that the dump came from"
	if holder, content := layer.Enclosing[volume](part); holder != nil {
		target = "the volume " + quoted(content.Volume)
		what = target
	}
	return &layer.Flashing{
		Tool: layer.UBIUpdateVol, What: what,
		Commands: func(file string) [][]string { return [][]string{{"ubiupdatevol", "/dev/ubiX_Y", file}} },
		Target:   "X_Y is the number that `ubinfo -a` gives " + target + ". Unmount it first.",
	}
}
