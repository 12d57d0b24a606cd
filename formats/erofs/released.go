package erofs

import (
	"slices"

	"flashck/internal/layer"
)

// This file keeps the released API working. flashck itself reports faults through internal/layer.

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
)

var problemOfKind = [...]*layer.Problem{
	UnknownFeature:   unknownFeature,
	FlippedBit:       flippedBit,
	BadChecksum:      badChecksum,
	SuperblockLost:   superblockLost,
	Truncated:        truncated,
	DeviceShort:      deviceShort,
	InodeLost:        inodeLost,
	InodeInvalid:     inodeInvalid,
	DirCorrupt:       dirCorrupt,
	DirOrder:         dirOrder,
	DirEntry:         dirEntry,
	DirLoop:          dirLoop,
	Unreachable:      unreachable,
	LinkCount:        linkCount,
	XattrCorrupt:     xattrCorrupt,
	XattrFilter:      xattrFilter,
	IndexCorrupt:     indexCorrupt,
	OutOfRange:       outOfRange,
	OverlapsMetadata: overlapsMetadata,
	ClusterCorrupt:   clusterCorrupt,
	DigestMismatch:   digestMismatch,
	TooMuchData:      tooMuchData,
	BlockCount:       blockCount,
	Shifted:          slipped,
}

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
	// Rescued counts the files and subtrees that it left with no name, which are in lost+found.
	Rescued int
	// BreaksChecksum is set if it lies under the superblock's checksum, which so fails. BadChecksum
	// is then not reported as well.
	BreaksChecksum bool
}

// Audit is the outcome of reading all of an image.
type Audit struct {
	Faults []Fault
	// Bytes is the size of all regular files. Digested of them have a digest, and
	// Unavailable lie on devices that were not supplied.
	Bytes, Digested, Unavailable int64
	// Clusters counts the compressed clusters that were tried, and Undecodable those that failed
	// although they are not blank.
	Clusters, Undecodable int64

	complete bool
}

// Complete reports whether the audit knows what is lost of every file, as a new image needs.
func (a *Audit) Complete() bool { return a.complete }

// Verify reads every inode, xattr and byte of data, on all cores. It does so only once.
//
// Deprecated: use the package check, whose findings are the same for every format.
func (v *Volume) Verify() *Audit { return v.releasedAudit() }

func (v *Volume) deriveAudit() *Audit {
	a := v.audit()
	released := &Audit{
		Bytes: a.bytes, Digested: a.digested, Unavailable: a.unavailable,
		Clusters: a.clusters, Undecodable: a.undecodable, complete: a.complete(),
	}
	for kind, p := range problemOfKind {
		g := a.groups.Of(p)
		if g == nil {
			continue
		}
		released.Faults = append(released.Faults, Fault{
			Kind: FaultKind(kind), Detail: g.Detail, At: g.Offset, Inode: (*NID)(g.Inode),
			Paths:   slices.Compact(slices.Sorted(slices.Values(v.pathsOf(g.Subjects)))),
			Loses:   slices.ContainsFunc(a.faults, func(f layer.Fault) bool { return f.Problem == p && f.Loses }),
			Rescued: v.orphansOf(p), BreaksChecksum: p == a.breaksChecksum,
		})
	}
	return released
}
