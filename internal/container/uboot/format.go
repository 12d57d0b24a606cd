// Package uboot reads what U-Boot reads: uImages, FITs, device trees and its environment.
//
// They are looked for last, in the bytes that no filesystem has claimed. So a kernel that is a file of
// a damaged filesystem stays a file, and a filesystem inside an image is found as it would be without it.
package uboot

import (
	"flashck/internal/container/fdt"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Format is the row for all of them.
func Format() layer.Format {
	return layer.Format{
		Name: "u-boot", Stage: layer.Payload, Problems: problems,
		Marks: []layer.Signature{{Magic: uImageMagic}, {Magic: fdt.Magic}},
		Open:  openVolume,
		Regroup: func(s layer.Scanner, r region.Region, found []layer.Placed) []layer.Placed {
			return newFinder(s).claim(r, found)
		},
	}
}

// openVolume is for a volume, which is not searched.
func openVolume(s layer.Scanner, r region.Region) *layer.Node {
	if s.Scope() != layer.InVolume {
		return nil
	}
	if im := readImage(r, startsPart); im != nil {
		if !s.Enter() {
			return nil
		}
		return im.node(im.extent()).Add(im.search(s)...)
	}
	if tree := readDeviceTree(r); tree != nil {
		return tree
	}
	return readEnvironment(r, startsPart)
}
