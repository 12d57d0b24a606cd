package ubi

import (
	"fmt"
	"slices"

	"flashck/internal/layer"

	"flashck/internal/display"
)

// nodeOf is the node of a volume, or nil for the layout volume.
func (u checker) nodeOf(vol *Volume) *layer.Node {
	if i := slices.Index(u.dev.Volumes, vol); i >= 0 {
		return u.Node.Children[i]
	}
	return nil
}

// affects names the volume of a finding, and the files that lie in the given LEBs of it.
func (u checker) affects(f *layer.Finding, vol *Volume, lebs ...LEB) *layer.Finding {
	f.Holder = u.nodeOf(vol)
	if len(lebs) > 0 {
		f.Touching(u.filesIn(vol, lebs...)...)
	}
	return f
}

func (u checker) volume(vol *Volume) {
	name := quoted(vol)
	if flags := vol.UnknownFlags(); flags != 0 {
		u.Report(ubiDialect, "Volume %s has flags %#x, which mainline Linux ignores.", name, flags)
	}
	if vol.Updating {
		u.affects(u.Report(ubiUpdating, "An update of %s was never finished.", name), vol)
	}
	var flipped []*Block
	for _, leb := range vol.LEBsWith(ContentFlipped) {
		flipped = append(flipped, vol.Block(leb))
	}
	u.reportBlocks(ubiStaticFlip, flipped, "One bit is flipped in the data of static volume %s.", name)
	if !vol.Updating {
		u.staticDamage(vol)
		u.shortContent(vol)
	}
	if vol.MayHaveFlips() {
		flips := u.dev.SampleFlips()
		u.affects(u.Report(ubiUnchecked, "Volume %s has no checksums, and may well have flipped bits: there are %s in %s of headers and free space.",
			name, display.Number(flips.Count), display.Size(flips.Bytes)), vol)
	}
	if vol.Type == Dynamic && vol.DataSize() > 0 && !u.holdsFilesystem(vol) {
		u.DataNotVerified(vol.DataSize(), "The data in %s was not checked: it is no filesystem that flashck reads, and a dynamic volume has no checksums.", name)
	}
}

func (u checker) holdsFilesystem(vol *Volume) bool {
	for n := range u.nodeOf(vol).All() {
		if _, ok := n.Content.(layer.Filesystem); ok {
			return true
		}
	}
	return false
}

func (u checker) staticDamage(vol *Volume) {
	if vol.Vanished() {
		u.affects(u.Report(ubiStaticDamaged, "Static volume %s has no LEB left, and the device has lost eraseblocks that may have held them.", quoted(vol)), vol)
		return
	}
	if vol.Type == Static && vol.DataSize() == 0 {
		u.Report(ubiStaticEmpty, "Static volume %s holds no data.", quoted(vol))
	}
	missing, corrupt := vol.LEBsWith(ContentMissing), vol.LEBsWith(ContentCorrupt)
	var faults []string
	if len(missing) > 0 {
		faults = append(faults, fmt.Sprintf("%s missing (%s)", display.Count(len(missing), "LEB"), display.List(missing)))
	}
	if len(corrupt) > 0 {
		faults = append(faults, fmt.Sprintf("%s with a bad checksum (%s)", display.Count(len(corrupt), "LEB"), display.List(corrupt)))
	}
	if len(faults) == 0 {
		return
	}
	lebs := append(corrupt, missing...)
	f := u.Report(ubiStaticDamaged, "Static volume %s has %s.", quoted(vol), display.List(faults)).InLEB(int64(lebs[0]))
	if b := vol.Block(lebs[0]); b != nil {
		f.InPEB(int64(b.PEB)).At(u.dev.Offset(b.PEB))
	}
	u.affects(f, vol, lebs...)
}

// shortContent holds a volume against the length that its content states.
func (u checker) shortContent(vol *Volume) {
	stated := vol.StatedSize()
	if vol.Type == Static && stated <= vol.DataSize() {
		return // its missing LEBs have their finding
	}
	if lacks := vol.Lacking().Len() + max(stated-vol.WholeSize(), 0); lacks > 0 {
		u.affects(u.Report(ubiShort, "The image in volume %s says that it has %s, but %s of that is in no eraseblock.",
			quoted(vol), display.Size(stated), display.Size(lacks)), vol)
	}
}
