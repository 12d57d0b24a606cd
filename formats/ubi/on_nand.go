package ubi

import (
	"flashck/internal/layer"
	"flashck/internal/region"
)

// These methods make a device a nand.Tenant.

func (d device) LacksOnlyItsEnd() bool {
	missing, cutsData := d.Device.MissingTail()
	return !d.Device.Fresh && missing > 0 && !cutsData && d.Device.Shortfall() == 0
}

func (d device) WritesTo(n *layer.Node, block region.Region) (free, appended bool) {
	if !StartsPEB(block, 0) {
		return false, false
	}
	ec, vid := make([]byte, HeaderSize), make([]byte, HeaderSize)
	region.Read(block, ec, 0)
	header := decodeEC(ec)
	region.Read(block, vid, int64(header.VIDOffset))
	data := region.From(block, int64(header.DataOffset))
	dynamic := decodeVID(vid).Type == Dynamic
	return region.IsErased(vid), dynamic && d.tenant.StartsLEB(data) && !d.tenant.ErasesFreeSpace(n)
}
