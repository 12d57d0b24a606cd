package archive

import (
	"fmt"
	"slices"

	"flashck/internal/container"
	"flashck/internal/container/foreign"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Format opens tar and zip files. Each file in one bounds what is found there.
func Format() layer.Format {
	marks := []layer.Signature{{Offset: 257, Magic: "ustar"}, {Magic: "PK\x03\x04"}}
	return layer.Format{Name: "archive", Stage: layer.Wrapper, Marks: marks, Followed: true, Open: open}
}

// ZippedDumpFormat opens a zip archive that only compresses one file. Like a stream, that is unpacked before --offset applies.
func ZippedDumpFormat() layer.Format {
	return layer.Format{Name: "archive", Stage: layer.Wrapper, Followed: true, Open: func(s layer.Scanner, r region.Region) *layer.Node {
		if s.Scope() != layer.InDump || !region.HasAt(r, 0, []byte(zipMagic)) {
			return nil
		}
		if a := Open(r); a == nil || !a.onlyCompresses() || a.End < r.Size()-maxZipLead {
			return nil
		}
		return open(s, r)
	}}
}

var asForeign = map[Kind]foreign.Format{
	Tar: {Name: "tar archive", Tool: "tar xf FILE"},
	Zip: {Name: "ZIP archive", Tool: "unzip FILE"},
}

type content struct {
	layer.Packaging
	kind  Kind
	files int
	// cut says where the archive ends, if that is too soon: `in its file "mtd2"`.
	cut string
	// damage says which header is damaged: `the header of its file "mtd2"`.
	damage string
	// unlisted is the size of the files that have no node, in an archive with too many to list.
	unlisted int64
}

func open(s layer.Scanner, r region.Region) *layer.Node {
	files := Open(r)
	if files == nil || !s.Enter() {
		return nil
	}
	if files.IsAFF4() {
		return foreign.Format{Name: "AFF4 evidence file", Tool: "aff4imager --export"}.Sealed(r)
	}
	a := &content{kind: files.Kind, files: len(files.Members)}
	n := &layer.Node{Content: a, Region: region.Slice(r, 0, files.End)}
	listing := newListing(s, r, files)
	n.Add(listing.nodes()...)
	if s.Fail(nil) {
		return nil
	}
	a.unlisted = listing.unlisted
	a.cut, a.damage = files.placeOfCut(r), files.damagedHeader()
	// The user who gives such an archive learns more from what is wrong with its file.
	speaksForItself := s.Scope() == layer.InDump && (a.cut != "" || files.onlyCompresses())
	if !layer.Readable(n) && len(container.ForeignNames(n)) == 0 && !speaksForItself {
		if slices.ContainsFunc(files.Members, func(m Member) bool { return m.Packed && s.Scope() != layer.InDump }) {
			return asForeign[a.kind].Sealed(n.Region)
		}
		return asForeign[a.kind].Node(n.Region)
	}
	return n
}

func (a *Archive) placeOfCut(r region.Region) string {
	last := a.Members[len(a.Members)-1]
	hasKnownEnd := last.hasCRC || a.Kind == Tar && !last.Packed
	switch {
	case last.End > r.Size(), a.Cut && !hasKnownEnd:
		return fmt.Sprintf(`in its file "%s"`, display.Name(last.Name))
	case a.Cut:
		return fmt.Sprintf(`after its file "%s"`, display.Name(last.Name))
	}
	return ""
}

func (a *Archive) damagedHeader() string {
	switch {
	case a.Broken:
		return fmt.Sprintf(`the header after its file "%s"`, display.Name(a.Members[len(a.Members)-1].Name))
	case len(a.Lost) == 1:
		return fmt.Sprintf(`the header of its file "%s"`, display.Name(a.Lost[0]))
	case len(a.Lost) > 1:
		return fmt.Sprintf(`the headers of its file "%s" and %d more`, display.Name(a.Lost[0]), len(a.Lost)-1)
	}
	return ""
}

func (a *content) Format() layer.Name { return layer.Name(a.kind) }

func (a *content) Describe() layer.Description {
	return layer.Description{
		Summary: fmt.Sprintf("%s archive, %s", a.kind, display.Count(a.files, "file")),
		Facts:   []layer.Fact{layer.FactOf("files", layer.Number(a.files))},
	}
}

func (a *content) EndsEarly() bool { return a.cut != "" }

func (a *content) Incomplete(*layer.Node) bool { return a.EndsEarly() || a.damage != "" }

func (a *content) Excuse(*layer.Node) string {
	if a.cut == "" {
		return ""
	}
	return fmt.Sprintf("the %s archive is cut short %s; copy the file again", a.kind, a.cut)
}

func (a *content) Check(c *layer.Findings) {
	if a.cut != "" && !container.InCutStream(c.Node) {
		c.Report(container.Truncated, "The %s archive is cut short %s.", a.kind, a.cut)
	}
	if a.damage != "" {
		c.Report(container.Corrupt, "The %s archive is corrupt in %s, so files may be missing.", a.kind, a.damage)
	}
	if a.unlisted > 0 {
		c.DataNotVerified(a.unlisted, "The archive's other files, of %s, hold nothing that flashck reads.", display.Size(a.unlisted))
	}
}

func (*content) Unwrap(n *layer.Node) (region.Region, string) {
	if len(n.Children) != 1 {
		return nil, ""
	}
	if only, ok := n.Children[0].Content.(layer.Unwrapper); ok {
		if data, _ := only.Unwrap(n.Children[0]); data != nil {
			return n.Region, ""
		}
	}
	return nil, ""
}

// member is a file of an archive.
type member struct {
	layer.Packaging
	name            string
	size            int64
	packed, corrupt bool
}

func (*member) Format() layer.Name { return "member" }

func (m *member) Describe() layer.Description {
	return layer.Description{
		Summary: fmt.Sprintf(`file "%s", %s`, display.Name(m.name), display.Size(m.size)),
		Facts:   []layer.Fact{layer.FactOf("file", layer.Text(m.name)), layer.FactOf("size", layer.Bytes(m.size))},
	}
}

func (m *member) Incomplete(*layer.Node) bool { return m.corrupt }

func (m *member) Excuse(*layer.Node) string {
	if !m.corrupt {
		return ""
	}
	return fmt.Sprintf(`the archive's file "%s" is corrupt; copy the archive again, in binary mode`, display.Name(m.name))
}

func (m *member) Check(c *layer.Findings) {
	if m.corrupt {
		_, files := container.FilesInDoubt(c.Node)
		c.Report(container.Corrupt, `The archive's file "%s" is corrupt, so any of its %s may be wrong.`, display.Name(m.name), display.Size(m.size)).Touching(files...)
	}
}

// Unwrap lets the archive stand for its file if that is packed, or holds one raw dump and nothing else.
func (m *member) Unwrap(n *layer.Node) (region.Region, string) {
	if m.packed && len(n.Parent.Children) == 1 {
		return n.Detached.View, fmt.Sprintf(`the archive's file "%s"`, display.Name(m.name))
	}
	for inner := n; len(inner.Children) == 1; {
		inner = inner.Children[0]
		if layer.Is[layer.RawFlash](inner) {
			return n.Region, ""
		}
	}
	return nil, ""
}
