package ubi

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// volume is one volume of a UBI device. Its child, if it has one, starts at its first byte.
type volume struct{ Volume *Volume }

// Format is "ubi-volume".
func (volume) Format() layer.Name { return "ubi-volume" }

// Describe gives the volume's record, and how much of it is in use.
func (u volume) Describe() layer.Description {
	vol := u.Volume.asFound()
	mapped := len(vol.MappedLEBs())
	summary := fmt.Sprintf("dynamic, %s, %s of %s in use", display.Size(vol.Size()), display.Number(mapped), display.Count(vol.Reserved, "LEB"))
	if vol.Type == Static {
		summary = "static, " + display.Size(vol.DataSize())
	}
	var flags layer.Words
	for _, flag := range []struct {
		set  bool
		name string
	}{{vol.Autoresize(), "autoresize"}, {vol.SkipCheck(), "skip-check"}, {vol.Updating, "update-marker"}} {
		if flag.set {
			flags, summary = append(flags, flag.name), summary+", "+flag.name
		}
	}
	return layer.Description{Summary: summary, Facts: []layer.Fact{
		layer.FactOf("id", layer.Number(vol.ID)), layer.FactOf("type", layer.Text(vol.Type.String())), layer.FactOf("size", layer.Bytes(vol.Size())), layer.FactOf("data_size", layer.Bytes(vol.DataSize())),
		layer.FactOf("leb_size", layer.Bytes(vol.LEBSize())), layer.FactOf("reserved_lebs", layer.Number(vol.Reserved)), layer.FactOf("mapped_lebs", layer.Number(mapped)),
		layer.FactOf("alignment", layer.Number(vol.Alignment)), layer.FactOf("data_pad", layer.Number(vol.DataPad)), layer.FactOf("flags", flags),
	}}
}

// Data is a static volume's data, or a dynamic volume up to its last mapped LEB. It is
// longer if the content says so.
func (u volume) Data() (region.Region, []tree.Flaw) {
	vol := u.Volume.asFound()
	data := region.Slice(vol, 0, vol.wholeSize())
	if vol.Updating {
		return data, tree.AddFlaw(nil, region.Whole(data), tree.Uncertain)
	}
	if vol.vanished() {
		return data, tree.AddFlaw(nil, region.Whole(data), tree.Lost)
	}
	var flaws []tree.Flaw
	lacking := vol.lacking()
	for leb := LEB(0); vol.Span(leb).Start < data.Size(); leb++ {
		kind := tree.Uncertain
		if vol.ContentOf(leb) == ContentMissing {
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

// Check finds nothing: the device reports on its volumes, as its repair is theirs too.
func (volume) Check(*layer.Findings) {}

// ChecksumsCoverAll is false of a static volume that fails its checksum: that cannot be repaired, and a boot loader may not test it.
func (u volume) ChecksumsCoverAll() bool {
	vol := u.Volume.asFound()
	return vol.Type == Static && len(vol.LEBsWith(ContentCorrupt)) == 0
}

// Decoded is for layer.Decoded.
func (u volume) Decoded() *Volume { return u.Volume }
