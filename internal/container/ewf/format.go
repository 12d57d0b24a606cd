package ewf

import (
	"encoding/hex"
	"fmt"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/host/segments"
	"flashck/internal/layer"
	"flashck/internal/region"
)

const name layer.Name = "ewf"

var problems layer.Problems

var sectionDamaged = problems.Define(layer.Problem{
	Code: "evidence.section.damaged", Severity: layer.Note,
	Summary: "E01 section fails its checksum",
	Meaning: "A section that describes the data of an E01 evidence file fails its checksum. All the data was still found, and is valid.",
	Cause:   "Damage to the file after the evidence was acquired.",
	Fix:     "Copy the file again, as other tools may refuse it. flashck never changes an evidence file.",
})

// Format opens an E01 file, or the joined segments of one. Any that it cannot open is named by another row.
func Format() layer.Format {
	return layer.Format{Name: name, Stage: layer.Wrapper, Open: open, Problems: problems}
}

type content struct {
	layer.Packaging
	*index
	*medium
}

func open(s layer.Scanner, r region.Region) *layer.Node {
	if segmentNumber(r) == 0 {
		return nil
	}
	x := readIndex(r, container.FilesOf(r))
	if x == nil {
		return nil
	}
	out := container.Temporary(s)
	if out == nil {
		return nil
	}
	m, err := x.unpack(out, r)
	if s.Fail(err) {
		return nil
	}
	x.runs, x.decoder = nil, nil
	n := &layer.Node{Content: &content{index: x, medium: m}, Region: r, Secondary: s.Scope() != layer.InDump}
	view := n.Detach(container.Decoded{Patchwork: m.image}, "an evidence file is never changed", "a raw image")
	return n.Add(s.Read(view, layer.InDump)...)
}

func (*content) Format() layer.Name { return name }

func (e *content) Describe() layer.Description {
	facts := []layer.Fact{
		layer.FactOf("unpacked_size", layer.Bytes(e.size())), layer.FactOf("sector_size", layer.Bytes(e.BytesPerSector)),
		layer.FactOf("chunk_size", layer.Bytes(e.chunkSize())), layer.FactOf("segments", layer.Number(e.segments)),
	}
	if e.md5 != nil {
		facts = append(facts, layer.FactOf("stored_md5", layer.Text(hex.EncodeToString(e.md5))))
	}
	if e.sha1 != nil {
		facts = append(facts, layer.FactOf("stored_sha1", layer.Text(hex.EncodeToString(e.sha1))))
	}
	return layer.Description{Summary: "E01 evidence file of " + display.Size(e.size()), Facts: facts}
}

func (*content) Unwrap(n *layer.Node) (region.Region, string) {
	return n.Detached.View, "the medium in the E01 evidence file"
}

func (e *content) EndsEarly() bool { return len(e.lost) > 0 }

func (e *content) Incomplete(n *layer.Node) bool {
	return e.EndsEarly() || container.MayHideFiles(n, e.image.Unknown())
}

// lacks says what is wrong with each segment.
func (e *content) lacks() (phrases []string) {
	for _, number := range e.missing {
		phrases = append(phrases, "segment ."+segments.EvidenceSuffix('E', number)+" is missing")
	}
	for _, number := range e.cut {
		phrases = append(phrases, "segment ."+segments.EvidenceSuffix('E', number)+" is cut short")
	}
	return phrases
}

func (e *content) Excuse(*layer.Node) string {
	switch {
	case len(e.lacks()) > 0:
		return fmt.Sprintf("the E01 evidence file is not complete: %s; put all its segments in one folder, and give the first", display.List(e.lacks()))
	case len(e.lost)+len(e.invalid) > 0:
		return "the E01 evidence file is corrupt; copy it again"
	}
	return ""
}

func (e *content) Check(c *layer.Findings) {
	_, files := container.FilesInDoubt(c.Node)
	lost := fmt.Sprintf("%s of %s", display.Size(e.lost.Len()), display.Size(e.size()))
	switch {
	case len(e.lacks()) > 0 && container.InCutStream(c.Node):
	case len(e.lacks()) > 0:
		c.Report(container.Truncated, "The E01 evidence file lacks %s: %s.", lost, display.List(e.lacks())).Touching(files...)
	case len(e.lost) > 0:
		c.Report(container.Corrupt, "The E01 evidence file is corrupt, and %s cannot be found in it.", lost).Touching(files...)
	case len(e.invalid) > 0:
		c.Report(container.Corrupt, "The checksum fails in %s of the E01 evidence file, so %s of the medium may be wrong, from offset %#x on.",
			display.Count(e.badChunks, "chunk"), display.Size(e.invalid.Len()), e.invalid[0].Start).Touching(files...)
	case e.wrongHash != "":
		c.Report(container.Corrupt, "The data in the E01 evidence file does not have the %s that was stored with it, so any of it may have been changed.", e.wrongHash).Touching(files...)
	case len(e.damaged) > 0:
		c.Report(sectionDamaged, "The E01 evidence file has %s with a wrong checksum. All its data is valid.", display.Count(len(e.damaged), "section")).At(e.damaged[0])
	}
	container.ReportUnread(c, e.unread, "could not be read when the evidence was acquired")
	if e.md5 == nil && e.sha1 == nil && len(e.lacks()) == 0 {
		c.NotVerified("The E01 evidence file has no valid hash of the whole medium, so only its chunks were verified.")
	}
}
