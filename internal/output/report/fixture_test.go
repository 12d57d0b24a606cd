package report

import (
	"bytes"
	"fmt"

	"flashck/check"
	"flashck/internal/region"
	"flashck/scan"
)

// hostile tries to break out of a terminal line, a JSON string, XML, HTML and a script.
const hostile = "</script><img src=x onerror=alert(1)>\"']]>&\x1b[2J\n\u202e\u0085\\caf\xe9"

// content is a layer with a map of the given number of cells.
type content struct {
	format scan.Format
	cells  int
}

func (c content) Format() scan.Format { return c.format }

func (c content) Describe() scan.Description {
	return scan.Description{
		Summary: "a " + string(c.format),
		Facts: []scan.Fact{
			{Key: "size", Value: scan.Bytes(5 << 30)}, {Key: "label", Value: scan.Text(hostile)},
			{Key: "features", Value: scan.Words(nil)}, {Key: "clean", Value: scan.Bool(true)},
		},
	}
}

func (c content) BlockMap() scan.BlockMap {
	m := scan.BlockMap{Unit: "eraseblock", CellSize: 16}
	for i := range c.cells {
		cell := scan.Cell{State: scan.CellUsed, Owner: []string{"kernel", hostile}[i*7/c.cells%2], Detail: fmt.Sprint("LEB ", i), Wear: int64(i % 977)}
		if i%11 == 0 {
			cell = scan.Cell{State: scan.CellFree, BitFlips: i % 5}
		}
		m.Cells = append(m.Cells, cell)
	}
	return m
}

var (
	broken = &check.Problem{Code: "test.broken", Severity: check.Error, Grade: check.Lossless, Fix: "It is written again."}
	noted  = &check.Problem{Code: "test.noted", Severity: check.Note, Grade: check.Lossless, Fix: "It is tidied."}
	next   = Commands{Repair: "REPAIR", Extract: "EXTRACT", Undo: "UNDO"}
)

// newReport is a sound dump with one volume.
func newReport(cells int) *check.Report {
	dump := region.Bytes(make([]byte, 64+16*cells))
	root := &scan.Node{Content: content{format: "dump"}, Region: dump}
	root.Children = []*scan.Node{{Content: content{"fs", cells}, Name: hostile, Region: region.From(dump, 64), Parent: root}}
	return &check.Report{Root: root}
}

func addFinding(r *check.Report, p *check.Problem, grade check.Grade, files ...string) *check.Finding {
	n := int64(len(r.Findings))
	f := &check.Finding{
		Problem: p, Node: r.Root.Children[0], Grade: grade, Files: files,
		Message: fmt.Sprintf("Fault number %d.", n), Place: check.Place{PEB: &n, Offset: new(64 + 16*n)},
	}
	r.Findings = append(r.Findings, f)
	return f
}

func judged(r *check.Report, policy Policy) *Image {
	image := &Image{Path: "dump.bin"}
	image.Judge(r, policy, next)
	image.MapBlocks(r.Root)
	return image
}

func documentOf(images ...*Image) *Document {
	d := &Document{Header: Header{Version: Version}}
	for _, image := range images {
		d.Add(image)
	}
	return d
}

func printed(p Printer, image *Image) string {
	var out bytes.Buffer
	p.Out = &out
	p.Check(image)
	return out.String()
}
