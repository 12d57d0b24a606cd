package erofs

import (
	"fmt"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// Open reads the image at the start of r, or returns nil if no superblock is there. It reads
// little, unless the superblock is damaged. devices are the extra devices, in order.
func Open(r region.Region, devices []region.Region) *Volume {
	head := make([]byte, superblockSize)
	region.Read(r, head, SuperblockOffset)
	if bits := head[sbBlkszbits]; string(head[:len(Magic)]) != Magic && !validBlockBits(bits) {
		return nil
	}
	head = make([]byte, 1<<maxBlockBits)
	present := region.Read(r, head, SuperblockOffset)
	var correction *Correction
	sound := string(head[:len(Magic)]) == Magic && verifies(head)
	if !sound {
		correction = correct(head)
		if correction != nil {
			copy(head[correction.At-SuperblockOffset:], correction.New)
			r, sound = corrected(r, correction), true
		}
	}
	s := decodeSuperblock(head)
	s.discountBlobs(r)
	if string(head[:len(Magic)]) != Magic || present < superblockSize || s.nonsense() != "" {
		return nil
	}
	v := newVolume(r, s, devices)
	v.vouched = sound
	// A checksum cannot be tested if the dump ends within its reach.
	failed := !sound && s.has(featureChecksum) && checksummed(s.blockBits).End <= r.Size()
	switch unknown := s.unknownFeature(); {
	case unknown != "" && (sound || v.mayBeNewer()):
		v.report(unknownFeature, "the image uses %s", unknown)
		return v
	case unknown != "":
		return nil
	case failed:
		return v.withFailedChecksum(devices)
	case !sound && !v.hasRoot():
		if better := infer(r, &s, devices); better != nil && !better.agreesWith(&s) {
			better.report(superblockLost, "the superblock does not lead to the root directory")
			return better
		}
	}
	v.Correction = correction
	if correction != nil {
		v.faults = append(v.faults, newFault(flippedBit, correction.At, noNID,
			"byte %d reads %x, and the checksum shows that it was %x", correction.At, correction.Old, correction.New))
	}
	v.followRootCopy()
	v.checkTables()
	return v
}

func corrected(r region.Region, c *Correction) region.Region {
	overlay := region.NewOverlay(r)
	if region.Write(overlay, c.New, c.At) != nil {
		return r
	}
	return overlay
}

func (v *Volume) withFailedChecksum(devices []region.Region) *Volume {
	if better := infer(v.image, &v.Superblock, devices); better != nil {
		v = better
	}
	v.suspect = checksummed(v.blockBits)
	v.report(badChecksum, "bytes %d to %d fail the superblock's checksum, and no single bit explains it", v.suspect.Start, v.suspect.End-1)
	return v
}

// Salvage looks through all of r for an image that has lost its superblock, and returns nil if
// there is none.
func Salvage(r region.Region, devices []region.Region) *Volume {
	head := make([]byte, superblockSize+extensionSize)
	region.Read(r, head, SuperblockOffset)
	remains := decodeSuperblock(head)
	hint, why := &remains, remains.nonsense()
	if why != "" {
		hint = nil
	}
	switch {
	case isBlank(head[:superblockSize]):
		why = "is blank"
	case string(head[:len(Magic)]) != Magic:
		why = fmt.Sprintf("has the magic number %x", head[:len(Magic)])
	case why == "":
		why = "is corrupt"
	}
	v := infer(r, hint, devices)
	if v == nil || !v.survey().convincing {
		return nil
	}
	v.report(superblockLost, "the superblock %s", why)
	return v
}

func (v *Volume) report(p *layer.Problem, format string, args ...any) {
	v.faults = append(v.faults, newFault(p, SuperblockOffset, noNID, format, args...))
}

func (v *Volume) hasRoot() bool {
	in, _ := v.readInode(v.root)
	return in != nil && in.mode.IsDir()
}

// mayBeNewer tells a superblock with a feature of the future from one of garbage, whose highest bits are set too.
func (v *Volume) mayBeNewer() bool { return v.hasRoot() && v.features>>48 == 0 }

func (s *Superblock) agreesWith(t *Superblock) bool {
	return s.blockBits == t.blockBits && s.inodeBase == t.inodeBase && s.root == t.root
}

// checkTables tests what Linux reads with the superblock, and must have to mount the image.
func (v *Volume) checkTables() {
	if v.image.Size() < v.Size() {
		v.faults = append(v.faults, newFault(truncated, v.image.Size(), noNID, "the image has %d of its %d bytes", v.image.Size(), v.Size()))
	}
	at := SuperblockOffset + v.length
	for a := range algorithmCount {
		if !v.has(featureBigClusters) || !v.algorithms.has(a) {
			continue
		}
		switch config, fl := readSized(v.main, &at); {
		case fl.isLost() && fl.problem == truncated:
		case v.validConfig(a, config):
			v.configs[a] = config
		default:
			v.report(superblockLost, "the superblock's configuration of %v is invalid", a)
		}
	}
	if len(v.prefixes) < v.prefixCount && v.prefixArea().size > v.prefixTable {
		v.report(xattrCorrupt, "long xattr prefix %d of %d is invalid", len(v.prefixes)+1, v.prefixCount)
	}
	for nid, f := range map[NID]*hiddenFile{v.packed: v.fragments, v.box: v.metabox} {
		if nid != noNID && f.in == nil {
			v.faults = append(v.faults, f.loss.fault(nid))
		}
	}
}
