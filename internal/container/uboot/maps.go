package uboot

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"flashck/internal/container/partition"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Maps makes it a partition.Source.
func (e *environment) Maps(_ *layer.Node, size int64) (maps []partition.Map) {
	for _, variable := range e.variables() {
		trust := partition.NamesOnly
		if name, _, _ := strings.Cut(variable, "="); e.state != corrupt && (name == "mtdparts" || name == "bootargs") {
			trust = partition.Saved
		}
		maps = append(maps, partition.Maps(partition.InCommandLine(variable, size), "mtdparts= in the U-Boot environment", trust)...)
	}
	return maps
}

// Maps makes it a partition.Source.
func (t deviceTree) Maps(n *layer.Node, size int64) []partition.Map {
	from, trust := "a device tree", partition.NamesOnly
	if holder, im := layer.Enclosing[*image](n); holder != nil {
		from = "the device tree in the " + im.title
		if im.verifies(n) {
			trust = partition.Verified
		}
	}
	return partition.Maps(partition.InDeviceTree(t.Root, size), from, trust)
}

// verifies reports whether a node starts in a payload that passes its checksums.
func (im *image) verifies(inner *layer.Node) bool {
	start := region.Footprint(inner.Region, region.Spans{{End: 1}}, im.flash)
	return len(start) > 0 && slices.ContainsFunc(im.payloads, func(p *payload) bool {
		return len(p.sums) > 0 && p.failure == "" && im.inFlash(p.span).Overlaps(start[0])
	})
}

// PackedMaps makes it a partition.PackedSource. Most routers' kernels have their command line or device tree built in.
func (im *image) PackedMaps(_ *layer.Node, size int64) []partition.Map {
	p := im.mainPayload()
	if p.role() != roleKernel && p.role() != roleLoader {
		return nil
	}
	span := p.span
	if p.kind == "multi" {
		span = im.members[0]
	}
	program := region.Slice(im.corrected(), span.Start, min(span.Len(), largestKernel))
	if p.compression != "none" {
		var unpacked bytes.Buffer
		unpack(&unpacked, io.NewSectionReader(program, 0, program.Size()), p.compression)
		program = region.Bytes(unpacked.Bytes())
	}
	return partition.Maps(partition.InProgram(program, size), "the defaults in the "+p.role(), partition.NamesOnly)
}
