package check

import (
	"fmt"
	"slices"

	"flashck/formats/ubi"
	"flashck/internal/display"
	"flashck/scan"
)

// nodeOf is the node of a volume, or nil for the layout volume.
func (u ubiCheck) nodeOf(vol *ubi.Volume) *scan.Node {
	if i := slices.Index(u.dev.Volumes, vol); i >= 0 {
		return u.node.Children[i]
	}
	return nil
}

// affects names the volume of a finding, and the files that lie in the given LEBs of it.
func (u ubiCheck) affects(f *Finding, vol *ubi.Volume, lebs ...ubi.LEB) *Finding {
	f.Holder = u.nodeOf(vol)
	if len(lebs) > 0 {
		f.touching(u.filesIn(vol, lebs...)...)
	}
	return f
}

func (u ubiCheck) volume(vol *ubi.Volume) {
	name := ubiVolumeName(vol)
	if flags := vol.UnknownFlags(); flags != 0 {
		u.report(ubiDialect, "Volume %s has flags %#x, which mainline Linux ignores.", name, flags)
	}
	if vol.Updating {
		u.affects(u.report(ubiUpdating, "An update of %s was never finished.", name), vol)
	}
	var flipped []*ubi.Block
	for _, leb := range vol.LEBsWith(ubi.ContentFlipped) {
		flipped = append(flipped, vol.Block(leb))
	}
	u.reportBlocks(ubiStaticFlip, flipped, "One bit is flipped in the data of static volume %s.", name)
	if !vol.Updating {
		u.staticDamage(vol)
		u.shortContent(vol)
	}
	if vol.MayHaveFlips() {
		flips := u.dev.SampleFlips()
		u.affects(u.report(ubiUnchecked, "Volume %s has no checksums, and may well have flipped bits: there are %s in %s of headers and free space.",
			name, display.Number(flips.Count), display.Size(flips.Bytes)), vol)
	}
	if vol.Type == ubi.Dynamic && vol.DataSize() > 0 && !u.holdsFilesystem(vol) {
		u.dataNotVerified(vol.DataSize(), "The data in %s was not checked: it is no filesystem that flashck reads, and a dynamic volume has no checksums.", name)
	}
}

func (u ubiCheck) holdsFilesystem(vol *ubi.Volume) bool {
	for n := range u.nodeOf(vol).All() {
		if _, ok := n.Content.(scan.Filesystem); ok {
			return true
		}
	}
	return false
}

func (u ubiCheck) staticDamage(vol *ubi.Volume) {
	if vol.Vanished() {
		u.affects(u.report(ubiStaticDamaged, "Static volume %s has no LEB left, and the device has lost eraseblocks that may have held them.", ubiVolumeName(vol)), vol)
		return
	}
	if vol.Type == ubi.Static && vol.DataSize() == 0 {
		u.report(ubiStaticEmpty, "Static volume %s holds no data.", ubiVolumeName(vol))
	}
	missing, corrupt := vol.LEBsWith(ubi.ContentMissing), vol.LEBsWith(ubi.ContentCorrupt)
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
	f := u.report(ubiStaticDamaged, "Static volume %s has %s.", ubiVolumeName(vol), display.List(faults)).inLEB(int64(lebs[0]))
	if b := vol.Block(lebs[0]); b != nil {
		f.inPEB(int64(b.PEB)).at(u.dev.Offset(b.PEB))
	}
	u.affects(f, vol, lebs...)
}

// shortContent holds a volume against the length that its content states.
func (u ubiCheck) shortContent(vol *ubi.Volume) {
	stated := vol.StatedSize()
	if vol.Type == ubi.Static && stated <= vol.DataSize() {
		return // its missing LEBs have their finding
	}
	if lacks := vol.Lacking().Len() + max(stated-vol.WholeSize(), 0); lacks > 0 {
		u.affects(u.report(ubiShort, "The image in volume %s says that it has %s, but %s of that is in no eraseblock.",
			ubiVolumeName(vol), display.Size(stated), display.Size(lacks)), vol)
	}
}
