package erofs

import (
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// An audit is the outcome of checking an image.
type audit struct {
	tally
	faults []layer.Fault
	groups layer.Faults
	// breaksChecksum is the problem, if any, that explains a failed checksum and is reported in its place.
	breaksChecksum *layer.Problem
	// flaws is those of each file's content. It is nil unless all content was read.
	flaws   map[NID][]flaw
	damaged region.Spans // the first byte of each place where damage shows

	// Of the bytes, unavailable lie on devices that were not supplied, and elsewhere in a store
	// that the image only names, as in composefs.
	unavailable, elsewhere int64
	brokenIndexes          int64 // the compressed files that their index does not map in full
	unconfirmedDevices     int   // the given devices that are known only by their order
}

// A tally counts what was read.
type tally struct {
	bytes, digested int64 // of all regular files, and of those that have a digest
	// The compressed clusters that were tried, and those that failed although they are not blank.
	clusters, undecodable int64
	indexes               int64 // compressed files
}

func (t *tally) add(more tally) {
	t.bytes += more.bytes
	t.digested += more.digested
	t.clusters += more.clusters
	t.undecodable += more.undecodable
	t.indexes += more.indexes
}

// newAudit has what the survey alone shows, but for its errors.
func (s *survey) newAudit() *audit {
	a := &audit{faults: slices.Clone(s.notes), unconfirmedDevices: s.v.unconfirmedDevices()}
	for _, f := range s.inodes {
		if s.isElsewhere(f.nid) {
			a.elsewhere += f.size
		}
	}
	return a
}

// complete reports whether the audit knows what is lost of every file, as a new image needs.
func (a *audit) complete() bool { return a.flaws != nil }

// errorCount is the number of findings that are errors.
func (a *audit) errorCount() (n int) {
	for _, g := range a.groups.InOrder(problems) {
		if g.Problem.Severity == layer.Error {
			n++
		}
	}
	return n
}

// OnlyNeedsCorrection reports whether the image's one fault is that which Correction undoes.
func (v *Volume) OnlyNeedsCorrection() bool {
	return v.Correction != nil && v.audit().errorCount() == 1
}
