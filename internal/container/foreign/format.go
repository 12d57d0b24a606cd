package foreign

import (
	"slices"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

const name layer.Name = "foreign"

// Node lists r as data of the format, which may be none.
func (f Format) Node(r region.Region) *layer.Node {
	return &layer.Node{Content: &container.Foreign{Name: f.Name, Tool: f.Tool, Size: r.Size()}, Region: r}
}

// Node lists r as data of that version.
func (v Release) Node(r region.Region) *layer.Node {
	return &layer.Node{Content: &container.Foreign{Name: v.Name, Version: v.Version, Tool: v.Tool, Size: r.Size()}, Region: r}
}

// Sealed lists r as a container that must not be searched.
func (f Format) Sealed(r region.Region) *layer.Node {
	return &layer.Node{Content: &container.Foreign{Name: f.Name, Tool: f.Tool, Sealed: true, Size: r.Size()}, Region: r}
}

// DiskFormat keeps every other format away from a virtual disk or an evidence file, which moves its data.
func DiskFormat() layer.Format {
	return layer.Format{Name: name, Stage: layer.Wrapper, Open: func(_ layer.Scanner, r region.Region) *layer.Node {
		if format, isDisk := Disk(r); isDisk {
			return format.Sealed(r)
		}
		return nil
	}}
}

// PackedFormat does so for a stream that fills its region. One that is only the first thing in a dump may be the kernel of a chip.
func PackedFormat() layer.Format {
	return layer.Format{Name: name, Stage: layer.Wrapper, Open: func(_ layer.Scanner, r region.Region) *layer.Node {
		if format, size := Packed(r); size > 0 && size == r.Size() {
			return format.Sealed(r)
		}
		return nil
	}}
}

// Formats find what flashck names and does not read, so that a search goes on after it and not in it.
func Formats() []layer.Format {
	all := []layer.Format{{Name: name, Stage: layer.Payload, Open: func(_ layer.Scanner, r region.Region) *layer.Node {
		if format, size := Packed(r); size > 0 {
			return format.Sealed(region.Slice(r, 0, size))
		}
		return nil
	}}}
	for _, filesystem := range Filesystems {
		all = append(all, filesystem.format())
	}
	for _, enclosure := range Enclosures {
		all = append(all, enclosure.format())
	}
	return all
}

func (f Filesystem) format() layer.Format {
	row := layer.Format{Name: name, Stage: layer.Payload, NeverSwapped: !f.oftenOnNOR}
	for _, magic := range f.Magics {
		row.Signatures = append(row.Signatures, layer.Signature{Offset: f.Offset, Magic: magic})
	}
	row.Open = func(_ layer.Scanner, r region.Region) *layer.Node {
		if format, size := f.Open(r); size > 0 {
			return format.Node(region.Slice(r, 0, size))
		}
		return nil
	}
	return row
}

func (e Enclosure) format() layer.Format {
	return layer.Format{
		Name: name, Stage: layer.Payload, NeverSwapped: true,
		Signatures: []layer.Signature{{Offset: e.Offset, Magic: e.Magic}},
		Open: func(_ layer.Scanner, r region.Region) *layer.Node {
			if !e.Starts(r) {
				return nil
			}
			return e.Sealed(r) // none says where it ends
		},
	}
}

// HasKnownMagic reports whether r starts with the magic number of any format. It opens nothing.
func HasKnownMagic(s layer.Scanner, r region.Region) bool {
	matches := func(sign layer.Signature) bool { return sign.Matches(r) }
	if slices.ContainsFunc(s.Formats(), func(f layer.Format) bool { return slices.ContainsFunc(f.Signatures, matches) }) {
		return true
	}
	_, known := Label(r)
	return known
}

// FixedVHDFormat takes the footer off a virtual disk that is otherwise plain.
func FixedVHDFormat() layer.Format {
	return layer.Format{
		Name: "vhd", Stage: layer.Wrapper,
		Signatures: []layer.Signature{{Offset: -512, Magic: "conectix"}},
		Open: func(s layer.Scanner, r region.Region) *layer.Node {
			size := FixedVHD(r)
			if size == 0 || !s.Enter() {
				return nil
			}
			disk := fixedVHD{data: region.Slice(r, 0, size)}
			return (&layer.Node{Content: disk, Region: r}).Add(s.Read(disk.data, layer.InDump)...)
		},
	}
}

type fixedVHD struct {
	layer.Packaging
	data region.Region
}

func (fixedVHD) Format() layer.Name { return "vhd" }

func (v fixedVHD) Describe() layer.Description {
	return layer.Description{Summary: "fixed VHD, " + display.Size(v.data.Size()), Facts: []layer.Fact{layer.FactOf("disk_size", layer.Bytes(v.data.Size()))}}
}

func (v fixedVHD) Unwrap(*layer.Node) (region.Region, string) {
	return v.data, "the disk in the VHD file"
}
