package ubi_test

import (
	"testing"

	"flashck/formats/ubi"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

type flashWithBlocks struct {
	region.Region
	size int64
}

func (f flashWithBlocks) EraseblockSize() (size, first int64) { return f.size, 0 }

func TestTheFlashGivesThePEBSizeWhereOneECHeaderIsLeft(t *testing.T) {
	image := baseimage.Load(t, "nor")
	intact := ubi.Attach(region.Bytes(image), 0, ubi.Options{})
	for at := intact.PEBSize; at < len(image); at += intact.PEBSize {
		clear(image[at : at+ubi.HeaderSize])
	}
	if ubi.Attach(region.Bytes(image), 0, ubi.Options{}) != nil {
		t.Fatal("the device was attached without the flash's help")
	}
	flash := flashWithBlocks{region.Bytes(image), int64(intact.PEBSize)}
	dev := ubi.Attach(flash, 0, ubi.Options{})
	if dev == nil || dev.PEBSize != intact.PEBSize || len(dev.Volumes) != len(intact.Volumes) {
		t.Fatalf("the device was not attached as it was: %+v", dev)
	}
	if size, first := region.EraseblockSize(region.From(dev.Volumes[0].Filled(), 1)); size != int64(dev.LEBSize()) || first != size-1 {
		t.Errorf("a volume has eraseblocks of %d from %d, and LEBs of %d", size, first, dev.LEBSize())
	}
	region.Erase(image[intact.PEBSize:])
	if ubi.Attach(flash, 0, ubi.Options{}) != nil {
		t.Error("one eraseblock alone was taken for a device")
	}
}
