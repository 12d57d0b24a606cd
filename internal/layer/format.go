// Package layer is the contract between a format and the rest of flashck.
//
// A format is one Format, a row of the table in scan/formats.go. Its functions turn bytes into a
// Node. What the node's Content can do is told by the interfaces that it has, such as Filesystem,
// Checker and Repairer. Nothing above the table asks which format it is.
package layer

import (
	"io"
	"strings"

	"flashck/internal/host/spool"
	"flashck/internal/region"
)

// Name is that of a kind of node, such as "ubifs". Scripts read these words in JSON.
type Name string

// Stage is the order in which formats are tried, in any region.
type Stage uint8

const (
	// Wrapper gives the bytes of the region in another form: a stream, an archive, a log.
	Wrapper Stage = iota
	// Chip takes away the spare bytes of raw flash.
	Chip
	// Table divides the region.
	Table
	// Integrity adds checksums to what it holds.
	Integrity
	// Payload is a filesystem or a UBI device. Several may lie in one region, anywhere.
	Payload
)

// Format says how to find one format. Its functions return nil for anything else. Only Name and one
// of Open, Around and Regroup are needed.
type Format struct {
	Name Name
	// Title is the name as people write it, such as "UBIFS". A format has one if it holds files, or has a map.
	Title string
	Stage Stage
	// Signatures lead a search to the places where Open is worth trying. A Payload is tried at the start
	// of each region whatever they are, as its header may be damaged. A format with none is tried there too,
	// and if it is a Payload, after each thing that is found.
	Signatures []Signature
	// Marks are magic numbers that no search looks for, and that Open does not need. They only tell
	// at a glance that a packed or small file is worth reading.
	Marks []Signature
	// Open needs a valid header, or nearly so, at the start of r, and fails fast. The node's region
	// starts where r does, and ends where the format says that it ends.
	Open func(s Scanner, r region.Region) *Node
	// Around takes the place of Open in a search. The hit is at offset at of r, and the node may
	// begin before it: it starts at the offset returned. r holds nothing that is claimed already.
	Around func(s Scanner, r region.Region, at int64) (*Node, int64)
	// Salvage opens without the header, and may read all of r. It is tried only where nothing else was found.
	Salvage func(s Scanner, r region.Region) *Node
	// Encloses gives a node for all of r if r starts with this format, unopened, and that goes on past
	// offset at. What a search has found there is then only its data.
	Encloses func(s Scanner, r region.Region, at int64) *Node
	// Reconsider is called once a search has ended, and gives the node to list in the place of n.
	Reconsider func(n *Node, neighbours []*Node) *Node
	// Regroup is called last in a search of all of r, even one that found nothing, and gives the list
	// to use in the place of found. It is for a format that must first be found, and then tells of
	// the bytes around it: a hash tree behind its data, or a partition map in a boot loader.
	Regroup func(s Scanner, r region.Region, found []Placed) []Placed
	// Reread is called when a dump, or a file or a window that may be one, has been read with no
	// Wrapper left to take off. It gives a node for all of r to list in the place of found, or nil.
	Reread func(s Scanner, r region.Region, found []*Node) *Node
	// Checksums are those that can be verified with nothing open.
	Checksums Checksums
	// Witnesses are the format's checksums, as evidence for a NAND layout.
	Witnesses []Witness
	Problems  Problems

	// Host is a format that this one usually lies in. What Salvage finds beside such a node is only its leftovers.
	Host Name
	// Followed is set on a format of an earlier stage than Payload if other things may come after it.
	Followed bool
	// Tentative is set on a format that a kernel or a plain file may merely resemble. In an archive,
	// a partition or a volume it counts only if it holds something readable.
	Tentative bool
	// NeverSwapped spares the search for the signatures with their bytes swapped.
	NeverSwapped bool
	// Primary is set on the formats whose files the first release's extract saved. The files of
	// any other never move theirs, and never replace the ".bin" of a volume.
	Primary bool
}

// Titles lists the payloads that are read, for a sentence: "UBI, UBIFS or EROFS".
func Titles(formats []Format) string {
	var titles []string
	for _, f := range formats {
		if f.Stage == Payload && f.Title != "" {
			titles = append(titles, f.Title)
		}
	}
	last := len(titles) - 1
	return strings.Join(titles[:last], ", ") + " or " + titles[last]
}

// Signature is a magic number of at least four bytes, at a fixed offset from the start of a
// format. A negative offset marks a footer: it counts from the end of a dump, partition or volume.
type Signature struct {
	Offset int64
	Magic  string
}

// Matches reports whether r, taken as a whole, has the signature.
func (s Signature) Matches(r region.Region) bool {
	if s.Offset < 0 {
		return region.HasAt(r, r.Size()+s.Offset, []byte(s.Magic))
	}
	return region.HasAt(r, s.Offset, []byte(s.Magic))
}

// Witness is a structure that vouches for the bytes around it. It must depend on bytes that lie
// pages apart, and not on where in the dump it starts.
type Witness struct {
	Magic string
	// Vouches gives a number of bytes. b starts at the magic and goes as far as was read; r has the rest.
	Vouches func(b []byte, r io.ReaderAt, at int64) int
	// StartsBlock is set on a structure that starts every eraseblock, and recognises it.
	StartsBlock func(b []byte) bool
	// InPlace may be set with StartsBlock. It reports whether what such a header points to lies where it says.
	InPlace func(b []byte, r io.ReaderAt, at int64) bool
}

// Scope is the kind of region being read. A later one is further in.
type Scope uint8

const (
	// InDump is the dump, in whatever form its wrappers give it.
	InDump Scope = iota
	// InWindow is a part of it whose bounds the user gave.
	InWindow
	// InArchive is one file of an archive.
	InArchive
	// InPartition is a part whose bounds a table gives.
	InPartition
	// InVolume is a volume. Only what starts at its first byte counts.
	InVolume
)

// Scanner is how a format finds what lies inside it, which may be of any format.
type Scanner interface {
	// Read lists what r holds. A wrapper gives InDump, which keeps the scope as it is.
	Read(r region.Region, scope Scope) []*Node
	// Search lists the formats whose headers lie anywhere in r, which has no known bounds.
	Search(r region.Region) []Placed
	// Scope is the furthest in of the scopes around the region being read.
	Scope() Scope
	// Bounded reports whether the region being read is known to be one partition. That licenses
	// an erase, so it does not pass through a Wrapper.
	Bounded() bool
	// Within reports whether the region being read lies in a node of that format.
	Within(Name) bool
	// Formats is the table.
	Formats() []Format

	// Enter must be called by a container before it reads what it holds. It fails the scan, and
	// returns false, if containers are nested too deep.
	Enter() bool
	// Unpacked is the limit on what all the layers unpack, together.
	Unpacked() *spool.Budget
	// Hold keeps something open for as long as the nodes are in use.
	Hold(io.Closer)
	// Fail ends the scan, unless err is nil. It reports whether the scan has ended.
	Fail(err error) bool
	// Resume takes back the failure of a Read, for a format that then gives its region up.
	Resume()
}
