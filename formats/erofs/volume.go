package erofs

import (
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
