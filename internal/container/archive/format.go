package archive

import (
	"fmt"
	"slices"

	"flashck/internal/container"
	"flashck/internal/container/foreign"
	"flashck/internal/container/unpack"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Format opens tar and zip files. Each file in one bounds what is found there.
func Format() layer.Format {
	marks := []layer.Signature{{Offset: 257, Magic: "ustar"}, {Magic: "PK\x03\x04"}}
	return layer.Format{Name: "archive", Stage: layer.Wrapper, Marks: marks, Followed: true, Open: open}
}

const (
	// smallestMember is the least that can hold a filesystem.
	smallestMember = 1024
	// mostListed is the most files that an archive may have, for those to be listed that hold nothing readable.
	mostListed = 64
	// smallestSearched is the least that is searched in a larger archive, if it has no known magic number.
	smallestSearched = 1 << 20
)

var asForeign = map[Kind]foreign.Format{
	Tar: {Name: "tar archive", Tool: "tar xf FILE"},
	Zip: {Name: "ZIP archive", Tool: "unzip FILE"},
}

type content struct {
	layer.Packaging
	kind  Kind
	files int
	// cut names the file that the archive ends in the middle of, if there is one.
	cut string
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
	head := make([]byte, container.GlanceSize)
	for _, m := range files.Members {
		if m.End > r.Size() {
			a.cut = m.Name
		}
		if m.Empty() || m.Len() < smallestMember && !m.Packed {
			continue
		}
		data := region.Slice(r, m.Start, m.Len())
		if file := a.listed(s, data, m, head); file != nil {
			n.Add(file)
		} else {
			a.unlisted += data.Size()
		}
	}
	switch {
	case !layer.Readable(n) && slices.ContainsFunc(files.Members, func(m Member) bool { return m.Packed }):
		return asForeign[a.kind].Sealed(n.Region)
	case !layer.Readable(n) && len(container.ForeignNames(n)) == 0:
		return asForeign[a.kind].Node(n.Region)
	}
	return n
}

// listed reads one file, and gives nil if it is not worth a node. It may overwrite head.
func (a *content) listed(s layer.Scanner, r region.Region, m Member, head []byte) *layer.Node {
	if a.files <= mostListed {
		return a.read(s, r, m)
	}
	if m.Packed || r.Size() < smallestSearched && !looksLikeImage(s.Formats(), r, head) {
		return nil
	}
	if file := a.read(s, r, m); layer.Readable(file) || container.HoldsSealed(file) {
		return file
	}
	return nil
}

// looksLikeImage takes one read for most files. It also holds for what must be named because it cannot be searched.
func looksLikeImage(formats []layer.Format, r region.Region, head []byte) bool {
	head = head[:region.Read(r, head[:min(int64(len(head)), r.Size())], 0)]
	if unpack.Detect(head) != "" {
		return unpack.HoldsImage(formats, r)
	}
	start := region.Bytes(head)
	if _, size := foreign.Packed(start); size > 0 {
		return true
	}
	if int64(len(head)) == r.Size() {
		r = start
	}
	return container.LooksLikeImage(formats, head) || container.HasFooter(formats, r)
}

func (a *content) read(s layer.Scanner, r region.Region, m Member) *layer.Node {
	n := &layer.Node{Content: &member{name: m.Name, size: m.Len()}, Region: r}
	if m.Packed {
		return n.Add(foreign.Format{Name: "packed file", Tool: asForeign[a.kind].Tool}.Sealed(r))
	}
	if a.kind == Zip {
		r = n.Detach(r, "the zip archive has a checksum, which an edit would break", "the file that it holds")
	}
	return n.Add(s.Read(r, layer.InArchive)...)
}

func (a *content) Format() layer.Name { return layer.Name(a.kind) }

func (a *content) Describe() layer.Description {
	return layer.Description{
		Summary: fmt.Sprintf("%s archive, %s", a.kind, display.Count(a.files, "file")),
		Facts:   []layer.Fact{layer.FactOf("files", layer.Number(a.files))},
	}
}

func (a *content) Incomplete(*layer.Node) bool { return a.cut != "" }

func (a *content) Check(c *layer.Findings) {
	if a.cut != "" && !container.InCutStream(c.Node) {
		c.Report(container.Truncated, `The %s archive is cut short in its file "%s".`, a.kind, display.Name(a.cut))
	}
	if a.unlisted > 0 {
		c.DataNotVerified(a.unlisted, "The archive's other files, of %s, hold nothing that flashck reads.", display.Size(a.unlisted))
	}
}

func (*content) Unwrap(n *layer.Node) (region.Region, string) { return aroundOneChip(n), "" }

// member is a file of an archive. Its node has no Name, so extract names what it holds by format and offset.
type member struct {
	layer.Packaging
	name string
	size int64
}

func (*member) Format() layer.Name { return "member" }

func (m *member) Describe() layer.Description {
	return layer.Description{
		Summary: fmt.Sprintf(`file "%s", %s`, display.Name(m.name), display.Size(m.size)),
		Facts:   []layer.Fact{layer.FactOf("file", layer.Text(m.name)), layer.FactOf("size", layer.Bytes(m.size))},
	}
}

func (*member) Unwrap(n *layer.Node) (region.Region, string) { return aroundOneChip(n), "" }

// aroundOneChip gives the region of n if that holds one raw dump and nothing else. Only then does
// the archive stand for its file.
func aroundOneChip(n *layer.Node) region.Region {
	for inner := n; len(inner.Children) == 1; {
		inner = inner.Children[0]
		if layer.Is[layer.RawFlash](inner) {
			return n.Region
		}
	}
	return nil
}
