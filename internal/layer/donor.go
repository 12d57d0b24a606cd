package layer

import (
	"errors"
	"strings"

	"flashck/internal/display"
	"flashck/internal/region"
)

// Restorable is content that is the same in every device with one version of the firmware, so that
// a donor can supply its damaged bytes.
type Restorable interface {
	// NeedsDonor reports whether n has damage that it cannot correct by itself.
	NeedsDonor(n *Node) bool
	// RestoreFrom is given each node of the donor in turn, and writes nothing. Its error is
	// ErrUnrelated, or a phrase on why that node is not provably the same.
	RestoreFrom(n, donor *Node) (*Restoration, error)
}

// ErrUnrelated is for a node of the donor that is not even of the right kind.
var ErrUnrelated = errors.New("the donor holds nothing of that kind")

// Restoration is all that a damaged node needs from the donor.
type Restoration struct {
	Grafts []Graft
	// Proof is a phrase on why the donor is the same: "its bytes pass this image's own CRC".
	Proof string
}

// Graft is bytes to copy, to the same offsets.
type Graft struct {
	To, From region.Region
	Spans    region.Spans
}

// GraftOf has the bytes among the first size that differ.
func GraftOf(to, from region.Region, size int64) Graft {
	g := Graft{To: to, From: from}
	for run := range Differences(to, from, size) {
		g.Spans = append(g.Spans, run)
	}
	return g
}

// Size is the number of bytes to copy.
func (r *Restoration) Size() (bytes int64) {
	for _, g := range r.Grafts {
		bytes += g.Spans.Len()
	}
	return bytes
}

// Write copies them.
func (r *Restoration) Write() error {
	buffer := make([]byte, 256<<10)
	for _, g := range r.Grafts {
		for _, span := range g.Spans {
			for at := span.Start; at < span.End; at += int64(len(buffer)) {
				b := buffer[:min(int64(len(buffer)), span.End-at)]
				region.Read(g.From, b, at)
				if err := region.Write(g.To, b, at); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// Donation is what a donor did for a node. If it has a Restoration, the node reads as restored.
type Donation struct {
	*Restoration
	// Commit writes the restored bytes to the dump, as a Repair's Edit does.
	Commit func() error
	// Remarks are sentences on the side effects of that.
	Remarks []string
	// Refusal is a phrase on why there is no Restoration.
	Refusal string
}

// DonorProblems are those of any format, once a donor is given.
var DonorProblems Problems

var (
	donorRestores = DonorProblems.Define(Problem{
		Code: "donor.part.restorable", Severity: Error, Grade: Lossless,
		Summary: "donor can restore a damaged part",
		Meaning: "A kernel, a boot loader or a read-only filesystem is damaged, and the file given with --donor has the same one. Extract gives the restored files.",
		Cause:   "Worn flash, or a write that was cut short. A check without --donor shows the damage itself.",
		Fix:     "A repair copies the right bytes from the donor.",
	})
	donorDiffers = DonorProblems.Define(Problem{
		Code: "donor.part.unusable", Severity: Note,
		Summary: "donor does not match",
		Meaning: "A part is damaged, and nothing proves that the file given with --donor has the same one. Nothing is taken from it for that part.",
		Cause:   "The donor is another version or build, lacks that part, or is damaged in the same place.",
		Fix:     "Find the firmware of exactly the version that the device runs. `flashck info` shows the name and the date of each image.",
	})
)

// ReportDonation adds the finding of the node's Donation, if it has one.
func (c *Findings) ReportDonation() {
	switch d := c.Node.Donation; {
	case d == nil:
	case d.Restoration == nil:
		c.Report(donorDiffers, "Nothing is taken from the donor for the %s: %s.", c.Node.donorSubject(), d.Refusal).At(0)
	default:
		f := c.Report(donorRestores, "The %s has %s of damage. The donor has the same one: %s.", c.Node.donorSubject(), display.Size(d.Size()), d.Proof)
		first := d.Grafts[0]
		if origin, placed := first.To.Origin(first.Spans[0].Start); placed {
			f.Place.Offset = &origin
		}
		if filesystem, ok := c.Node.Content.(Filesystem); ok {
			f.Touching(filesystem.FilesAt(first.Spans)...)
		}
	}
}

// donorSubject names a node in a sentence about its donor.
func (n *Node) donorSubject() string {
	kind := n.Title
	if kind == "" {
		kind = KindIn(n.Content.Describe().Summary)
		if !strings.HasSuffix(strings.ToLower(kind), "image") {
			kind += " image"
		}
	}
	switch label := `"` + display.Name(n.Label()) + `"`; {
	case n.Name != "":
		return "content of " + label
	case n.Label() != "":
		return kind + " in " + label
	}
	return kind
}

// WithDonation makes the repair of n write its Donation first. A rebuild reads the restored bytes anyway.
func (n *Node) WithDonation(own Repair) Repair {
	d := n.Donation
	if d == nil || d.Restoration == nil || own.Rebuild != nil {
		return own
	}
	both, committed := own, false
	both.Edit = func() error {
		committed = true
		if err := d.Commit(); err != nil || own.Edit == nil {
			return err
		}
		return own.Edit()
	}
	both.Remarks = func() (remarks []string) {
		if own.Remarks != nil {
			remarks = own.Remarks()
		}
		if committed {
			remarks = append(remarks, d.Remarks...)
		}
		return remarks
	}
	return both
}

// HoldsRestored reports whether a donor has restored n, or anything in it.
func (n *Node) HoldsRestored() bool {
	for inner := range n.All() {
		if inner.Donation != nil && inner.Donation.Restoration != nil {
			return true
		}
	}
	return false
}
