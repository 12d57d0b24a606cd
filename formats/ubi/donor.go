package ubi

import (
	"fmt"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// NeedsDonor is for a static volume with a LEB that fails its checksum. A LEB that is missing has lost
// its checksum too, so only what the volume holds can prove a donor for that.
func (u volume) NeedsDonor(*layer.Node) bool {
	return !u.Volume.Updating && len(u.Volume.LEBsWith(ContentCorrupt)) > 0
}

// RestoreFrom needs the donor's bytes to pass the checksum of every LEB. It leaves the headers as they are.
func (u volume) RestoreFrom(n, donor *layer.Node) (*layer.Restoration, error) {
	v := u.Volume
	if donor.Region.Size() < v.DataSize() {
		return nil, layer.ErrUnrelated
	}
	restoration := &layer.Restoration{Proof: "its bytes pass the checksum of every LEB of this volume"}
	for _, leb := range v.MappedLEBs() {
		b := v.Block(leb)
		data, from := make([]byte, v.held(b)), region.From(donor.Region, v.Span(leb).Start)
		region.Read(from, data, 0)
		switch matches := checksum(data) == b.VID.DataCRC; {
		case !matches && donor.Name != n.Name:
			return nil, layer.ErrUnrelated
		case !matches:
			return nil, fmt.Errorf("the donor's fails the checksum of LEB %d, so it is another version, or is damaged too", leb)
		case v.ContentOf(leb) == ContentCorrupt:
			restoration.Grafts = append(restoration.Grafts, layer.GraftOf(region.From(v.device.r, v.device.dataOffset(b)), from, int64(len(data))))
		}
	}
	return restoration, nil
}
