package scan

import (
	"fmt"

	"flashck/formats/ubi"
	"flashck/internal/display"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// UBIVolume is one volume of a UBI device. Its child, if it has one, starts at its first byte.
type UBIVolume struct{ Volume *ubi.Volume }

// Format is "ubi-volume".
func (UBIVolume) Format() Format { return "ubi-volume" }

// Describe gives the volume's record, and how much of it is in use.
func (u UBIVolume) Describe() Description {
	vol := u.Volume
	mapped := len(vol.MappedLEBs())
	summary := fmt.Sprintf("dynamic, %s, %s of %s in use", display.Size(vol.Size()), display.Number(mapped), display.Count(vol.Reserved, "LEB"))
	if vol.Type == ubi.Static {
		summary = "static, " + display.Size(vol.DataSize())
	}
	var flags Words
	for _, flag := range []struct {
		set  bool
		name string
	}{{vol.Autoresize(), "autoresize"}, {vol.SkipCheck(), "skip-check"}, {vol.Updating, "update-marker"}} {
		if flag.set {
			flags, summary = append(flags, flag.name), summary+", "+flag.name
		}
	}
	return Description{Summary: summary, Facts: []Fact{
		{"id", Number(vol.ID)}, {"type", Text(vol.Type.String())}, {"size", Bytes(vol.Size())}, {"data_size", Bytes(vol.DataSize())},
		{"leb_size", Bytes(vol.LEBSize())}, {"reserved_lebs", Number(vol.Reserved)}, {"mapped_lebs", Number(mapped)},
		{"alignment", Number(vol.Alignment)}, {"data_pad", Number(vol.DataPad)}, {"flags", flags},
	}}
}

// Data is a static volume's data, or a dynamic volume up to its last mapped LEB. It is
// longer if the content says so.
func (u UBIVolume) Data() (region.Region, []tree.Flaw) {
	vol := u.Volume
	data := region.Slice(vol, 0, vol.WholeSize())
	if vol.Updating {
		return data, tree.AddFlaw(nil, region.Whole(data), tree.Uncertain)
	}
	if vol.Vanished() {
		return data, tree.AddFlaw(nil, region.Whole(data), tree.Lost)
	}
	var flaws []tree.Flaw
	lacking := vol.Lacking()
	for leb := ubi.LEB(0); vol.Span(leb).Start < data.Size(); leb++ {
		kind := tree.Uncertain
		if vol.ContentOf(leb) == ubi.ContentMissing {
			kind = tree.Lost
		}
		lost := lacking.Within(vol.Span(leb)) // it can only be the end of a LEB, or all that counts of it
		rest := vol.Span(leb)
		if len(lost) > 0 {
			rest.End = lost[0].Start
		}
		for _, doubt := range data.Doubtful(rest) {
			flaws = tree.AddFlaw(flaws, doubt, kind)
		}
		for _, span := range lost {
			flaws = tree.AddFlaw(flaws, span, tree.Lost)
		}
	}
	return data, flaws
}
