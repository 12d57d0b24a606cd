package erofs

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// FaultKind is one way in which an image can be wrong.
type FaultKind uint8

// The kinds of Fault, from causes to consequences.
const (
	UnknownFeature FaultKind = iota
	FlippedBit               // under the superblock's checksum; see Volume.Correction
	BadChecksum
	SuperblockLost
	Truncated
	DeviceShort
	InodeLost
	InodeInvalid
	DirCorrupt
	DirOrder
	DirEntry
	DirLoop
	Unreachable
	LinkCount
	XattrCorrupt
	XattrFilter
	IndexCorrupt
	OutOfRange
	OverlapsMetadata
	ClusterCorrupt
	DigestMismatch
	TooMuchData
	BlockCount // the superblock's is too high, and nothing is missing
	Shifted    // the dump has lost or gained bytes in its middle

	// These are quirks of the tool that made the image. See Audit.Quirks.
	LooseLinks
	HuaweiIndex

	// These harm a file, but are no fault of the image.
	deviceMissing
	doubtedBelow // by a layer under the image
)

// Fault is all the damage of one kind.
type Fault struct {
	Kind FaultKind
	// Detail, At and Inode describe the first time that it occurs.
	Detail string // a clause: "inode 96 is blank"
	At     int64  // in the image; negative if it has no place there
	Inode  *NID
	// Paths are the files that it touches, sorted.
	Paths []string
	// Loses is set if names, attributes or data are gone.
	Loses bool
	// Uncertain is set if it leaves names, attributes or data that may be wrong.
	Uncertain bool
	// Rescued counts the files and subtrees that it left with no name, which are in lost+found.
	Rescued int
	// BreaksChecksum is set if it lies under the superblock's checksum, which so fails. BadChecksum
	// is then not reported as well.
	BreaksChecksum bool
}

const nowhere = -1

// harm is a range of bytes that cannot be trusted, and why.
type harm struct {
	region.Span
	kind FaultKind
	lost bool  // otherwise the bytes are given as found
	at   int64 // of the cause in the image, or nowhere
	why  string
}

// over moves a harm to the bytes that depend on it.
func (h harm) over(span region.Span) harm {
	h.Span = span
	return h
}

// worse picks a loss before a doubt, and otherwise the first. Either may be nil.
func worse(a, b *harm) *harm {
	if a == nil || b.isLost() && !a.lost {
		return b
	}
	return a
}

// worst picks the first lost range that touches span, or else the first doubted one.
func worst(harms []harm, span region.Span) *harm {
	var found *harm
	for i := range harms {
		if h := &harms[i]; !h.Intersect(span).Empty() {
			found = worse(found, h)
		}
	}
	return found
}

// addHarm appends a harm, and joins it to the last if it continues that one.
func addHarm(harms []harm, h harm) []harm {
	if h.Empty() {
		return harms
	}
	if last := len(harms) - 1; last >= 0 && harms[last].End == h.Start && harms[last].kind == h.kind && harms[last].lost == h.lost {
		harms[last].End = h.End
		return harms
	}
	return append(harms, h)
}

// flawsOf words harms for a tree's user. Bytes that are both lost and doubted count as lost.
func flawsOf(harms []harm) []tree.Flaw {
	var lost, all []region.Span
	for _, h := range harms {
		if all = append(all, h.Span); h.lost {
			lost = append(lost, h.Span)
		}
	}
	var flaws []tree.Flaw
	gone := region.Merge(lost)
	for _, span := range region.Merge(all) {
		for _, part := range gone.Within(span) {
			flaws = tree.AddFlaw(flaws, region.Span{Start: span.Start, End: part.Start}, tree.Uncertain)
			flaws = tree.AddFlaw(flaws, part, tree.Lost)
			span.Start = part.End
		}
		flaws = tree.AddFlaw(flaws, span, tree.Uncertain)
	}
	return flaws
}

// incident is one occurrence of a fault.
type incident struct {
	kind  FaultKind
	at    int64
	nid   NID    // the inode that it concerns, or noNID
	name  string // if set, it concerns this entry of that directory
	loses bool
	why   string
	// inContent is set if a range of the file is lost or in doubt.
	inContent bool
}

func (h *harm) incident(nid NID) incident {
	return incident{kind: h.kind, at: h.at, nid: nid, loses: h.lost, why: h.why}
}

func damage(kind FaultKind, at int64, format string, args ...any) *harm {
	return &harm{kind: kind, at: at, lost: true, why: fmt.Sprintf(format, args...)}
}

// summarise gives one Fault for each kind of incident.
func (s *survey) summarise(incidents []incident) []Fault {
	byKind := map[FaultKind][]incident{}
	for _, i := range incidents {
		if i.kind < deviceMissing {
			byKind[i.kind] = append(byKind[i.kind], i)
		}
	}
	culprit := BadChecksum
	for _, i := range incidents {
		if i.loses && i.kind < deviceMissing && i.at >= s.v.suspect.Start && i.at < s.v.suspect.End && (culprit == BadChecksum || i.kind < culprit) {
			culprit = i.kind
			delete(byKind, BadChecksum)
		}
	}
	var faults []Fault
	for _, kind := range slices.Sorted(maps.Keys(byKind)) {
		group := byKind[kind]
		slices.SortStableFunc(group, func(a, b incident) int { return cmp.Compare(a.nid+1, b.nid+1) }) // noNID first
		collateral := s.collateral[kind]
		if kind == culprit && kind != BadChecksum {
			collateral = slices.Concat(collateral, s.collateral[BadChecksum])
		}
		fault := Fault{Kind: kind, Detail: group[0].why, At: group[0].at, Paths: s.pathsOf(group, collateral)}
		fault.Uncertain = len(collateral) > 0 || slices.ContainsFunc(group, s.leavesDoubt)
		if first := group[0]; first.nid != noNID && first.name == "" && !first.nid.synthetic() {
			fault.Inode = &first.nid
		}
		fault.Loses = slices.ContainsFunc(group, func(i incident) bool { return i.loses })
		fault.BreaksChecksum = kind == culprit && kind != BadChecksum
		if kind == s.orphanCause {
			fault.Rescued = len(s.names.Orphans)
		}
		faults = append(faults, fault)
	}
	return faults
}

// leavesDoubt reports whether the tree marks the file of an incident.
func (s *survey) leavesDoubt(i incident) bool {
	return i.inContent || i.kind < LooseLinks && s.doubts[i.nid] != ""
}

func (s *survey) pathsOf(incidents []incident, others []tree.ID) []string {
	var paths []string
	ids := slices.Clone(others)
	for _, i := range incidents {
		switch dir := tree.ID(i.nid); {
		case i.name == "":
			ids = append(ids, dir)
		case dir == s.names.Root:
			paths = append(paths, "/"+i.name)
		default:
			paths = append(paths, s.names.Path(dir)+"/"+i.name)
		}
	}
	paths = append(paths, s.names.Paths(ids...)...)
	slices.Sort(paths)
	return slices.Compact(paths)
}
