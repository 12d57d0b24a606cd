package erofs

import (
	"fmt"
	"sync"
	"sync/atomic"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// Volume is an opened image. Its methods may be called concurrently.
type Volume struct {
	Superblock
	// Correction is set if one change restores the superblock's checksum. The Volume reads as if
	// it had been made.
	Correction *Correction
	// Inferred is set if the superblock could not be trusted, so that the layout comes from the inodes.
	Inferred bool
	// Origin is where the image starts in the region that Salvage was given.
	Origin int64

	image              region.Region
	end                int64
	main               *area
	fragments, metabox *hiddenFile
	devices            []device
	mapsDevices        bool
	givenDevices       bool
	prefixes           []xattrName
	configs            [algorithmCount][]byte
	cache              clusterCache

	faults            []layer.Fault // found while opening
	suspect           region.Span   // covered by a checksum that fails
	vouched           bool          // the checksum holds
	unsureOfBlockSize bool          // the inodes fit another block size nearly as well
	// metadata is where no file data may lie. It and wiped are empty until the survey is done.
	metadata      region.Spans
	wiped         []flaw
	survey        func() *survey
	audit         func() *audit
	releasedAudit func() *Audit
	// ahead is set once a check has begun.
	ahead atomic.Pointer[lookahead]
	// digests holds a func() *flaw for each file that was read in parts, and has a digest.
	digests sync.Map
}

func newVolume(image region.Region, s Superblock, devices []region.Region) *Volume {
	v := &Volume{Superblock: s, image: image, end: s.Size()}
	v.main = v.imageArea()
	v.attachDevices(devices)
	// The metabox is in place first, though empty, as a wild pointer to either may lead into it.
	v.metabox = v.openHidden("metabox", noNID)
	v.fragments = v.openHidden("packed inode", s.packed)
	if s.box != noNID {
		v.metabox = v.openHidden("metabox", s.box)
	}
	v.prefixes = readPrefixes(v.prefixArea(), s.prefixTable, s.prefixCount)
	v.survey, v.audit = sync.OnceValue(v.takeSurvey), sync.OnceValue(v.verify)
	v.releasedAudit = sync.OnceValue(v.deriveAudit)
	return v
}

// Open reads the image at the start of r, or returns nil if no superblock is there. It reads
// little, unless the superblock is damaged. devices are the extra devices, in order.
func Open(r region.Region, devices []region.Region) *Volume {
	head := make([]byte, superblockSize)
	region.Read(r, head, SuperblockOffset)
	if bits := head[blockBitsAt]; string(head[:len(Magic)]) != Magic && (bits < minBlockBits || bits > maxBlockBits) {
		return nil
	}
	head = make([]byte, 1<<maxBlockBits)
	present := region.Read(r, head, SuperblockOffset)
	var correction *Correction
	sound := string(head[:len(Magic)]) == Magic && verifies(head)
	if !sound {
		if correction = correct(head); correction != nil {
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
	case unknown != "" && (sound || v.hasRoot() && s.features>>48 == 0):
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
		why = "is garbled"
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

func (s *Superblock) agreesWith(t *Superblock) bool {
	return s.blockBits == t.blockBits && s.inodeBase == t.inodeBase && s.root == t.root
}

// Length is how many bytes of its region the image takes, with any devices that it holds.
func (v *Volume) Length() int64 { return v.end }

// Algorithms names the compressors that the superblock lists.
func (v *Volume) Algorithms() []string {
	if v.Inferred || !v.has(featureBigClusters) {
		return nil
	}
	return v.algorithms.names()
}

// unreadable names the unknown feature that forbids reading the image, if it has one.
func (v *Volume) unreadable() *layer.Fault {
	if len(v.faults) > 0 && v.faults[0].Problem == unknownFeature {
		return &v.faults[0]
	}
	return nil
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

// widestConfigs allow all that Linux does. The LZ4 one is completed by the writer.
var widestConfigs = [algorithmCount][]byte{
	lz4:     {0xFF, 0xFF, 13: 0},
	lzma:    {2: 0x80, 13: 0}, // a dictionary of 8 MiB
	deflate: {15, 5: 0},       // a window of 2^15
	zstd:    {1: 10, 5: 0},    // a window of 2^(10+10)
}

func (v *Volume) validConfig(a algorithm, config []byte) bool {
	widest := widestConfigs[a]
	if len(config) < len(widest) {
		return false
	}
	switch a {
	case lz4:
		return v.bytes(int64(le.Uint16(config[2:]))) <= maxClusterSize
	case lzma:
		return le.Uint32(config) >= 4096 && le.Uint32(config) <= le.Uint32(widest) && le.Uint16(config[4:]) == 0
	default:
		return config[0] <= widest[0] && (a == deflate || config[1] <= widest[1])
	}
}
