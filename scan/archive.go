package scan

import (
	"fmt"
	"slices"

	"flashck/internal/container/archive"
	"flashck/internal/container/foreign"
	"flashck/internal/display"
	"flashck/internal/region"
)

// Archive is a tar or zip file. Each file in it bounds what is found there.
type Archive struct {
	container
	// Cut names the file that the archive ends in the middle of, if there is one.
	Cut string
	// Unlisted is the size of the files that have no node, in an archive with too many to list.
	Unlisted int64
	kind     archive.Kind
	files    int
}

// Format is "tar" or "zip".
func (a *Archive) Format() Format { return Format(a.kind) }

// Describe counts the files.
func (a *Archive) Describe() Description {
	return Description{Summary: fmt.Sprintf("%s archive, %s", a.kind, display.Count(a.files, "file")), Facts: []Fact{{"files", Number(a.files)}}}
}

// member is a file of an archive. Its node has no Name, so extract names what it holds by format and offset.
type member struct {
	container
	name string
	size int64
}

func (*member) Format() Format { return "member" }

func (m *member) Describe() Description {
	return Description{
		Summary: fmt.Sprintf(`file "%s", %s`, display.Name(m.name), display.Size(m.size)),
		Facts:   []Fact{{"file", Text(display.Name(m.name))}, {"size", Bytes(m.size)}},
	}
}

// enclosed lists what r holds if it starts with a container that must not be searched as plain bytes.
func (s *scanner) enclosed(r region.Region) []*Node {
	var first *Node
	if format, isDisk := foreign.Disk(r); isDisk {
		first = sealedNode(r, format)
	} else if format, size := foreign.Packed(r); size > 0 {
		first = sealedNode(region.Slice(r, 0, size), format)
	} else if first = s.archive(r); first == nil {
		return nil
	}
	rest := region.From(r, first.Region.Size())
	if rest.Size() < smallestMember {
		return []*Node{first}
	}
	return append([]*Node{first}, slices.DeleteFunc(s.search(rest), isPadding)...)
}

// A smaller file than these holds no filesystem, and no eraseblock with its spare bytes.
const (
	smallestMember = 1024
	smallestChip   = 16 << 10
)

// isPadding matches an archive's own last bytes.
func isPadding(n *Node) bool {
	f, isForeign := n.Content.(*Foreign)
	return isForeign && f.Name == "" && f.size < smallestLeftover
}

func (s *scanner) archive(r region.Region) *Node {
	files := archive.Open(r)
	if files == nil || !s.mayNest() {
		return nil
	}
	if files.IsAFF4() {
		return sealedNode(r, foreign.Format{Name: "AFF4 evidence file", Tool: "aff4imager --export"})
	}
	content := &Archive{kind: files.Kind, files: len(files.Members)}
	n := &Node{Content: content, Region: region.Slice(r, 0, files.End)}
	for _, m := range files.Members {
		if m.End > r.Size() {
			content.Cut = m.Name
		}
		if m.Empty() || m.Len() < smallestMember && !m.Packed {
			continue
		}
		file := s.member(region.Slice(r, m.Start, m.Len()), m, files.Kind)
		if len(files.Members) <= mostListed || readable(file) || !m.Packed && holdsSealed(file) {
			n.add(file)
		} else {
			content.Unlisted += file.Region.Size()
		}
	}
	isPacked := func(m archive.Member) bool { return m.Packed }
	switch {
	case !readable(n) && slices.ContainsFunc(files.Members, isPacked):
		return sealedNode(n.Region, archiveFormats[files.Kind])
	case !readable(n) && len(foreignNames(n.Children)) == 0:
		return foreignNode(n.Region, archiveFormats[files.Kind])
	}
	return n
}

// mostListed is the most files that an archive may have, for those to be listed that hold nothing readable.
const mostListed = 64

func holdsSealed(n *Node) bool {
	f, isForeign := n.Content.(*Foreign)
	return isForeign && f.Sealed || slices.ContainsFunc(n.Children, holdsSealed)
}

var archiveFormats = map[archive.Kind]foreign.Format{
	archive.Tar: {Name: "tar archive", Tool: "tar xf FILE"},
	archive.Zip: {Name: "ZIP archive", Tool: "unzip FILE"},
}

func (s *scanner) member(r region.Region, m archive.Member, kind archive.Kind) *Node {
	n := &Node{Content: &member{name: m.Name, size: m.Len()}, Region: r}
	switch {
	case m.Packed:
		return n.add(sealedNode(r, foreign.Format{Name: "packed file", Tool: archiveFormats[kind].Tool}))
	case kind == archive.Zip:
		return s.detach(n, r, "the zip archive has a checksum, which an edit would break", "the file that it holds", s.memberContents)
	}
	return n.add(s.nested(r, s.memberContents)...)
}

// memberContents reads no partition table unless one is given, as that would rename what extract saves.
func (s *scanner) memberContents(r region.Region) []*Node {
	if nodes := s.enclosed(r); nodes != nil {
		return nodes
	}
	if s.MTDParts != "" {
		return s.flash(r)
	}
	if !s.partitioned && r.Size() >= smallestChip && codecOf(r) == "" {
		if n := s.nand(r); n != nil {
			return []*Node{n}
		}
	}
	return s.holdings(r)
}
