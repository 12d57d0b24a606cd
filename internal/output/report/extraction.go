package report

import (
	"fmt"
	"strings"

	"flashck/internal/display"
	"flashck/internal/tree"
	"flashck/recover"
)

// Extraction is a recover.Extraction.
type Extraction struct {
	Output      Name       `json:"output"`
	Files       int        `json:"files"`
	Directories int        `json:"directories"`
	Others      int        `json:"others"`
	Bytes       int64      `json:"bytes"`
	Notices     []Notice   `json:"notices"`
	Unrestored  Unrestored `json:"unrestored"`
	// UnverifiedBytes is how much of what was saved has no checksum.
	UnverifiedBytes int64     `json:"unverified_bytes"`
	LeftOut         []LeftOut `json:"left_out"`

	dumpHasErrors bool
}

// LeftOut is a recover.Part, with the command that saves it.
type LeftOut struct {
	Name    Name   `json:"name"`
	Summary string `json:"summary"`
	Command string `json:"command"`
}

// Notice is a recover.Notice.
type Notice struct {
	Path    Name            `json:"path"`
	Outcome recover.Outcome `json:"outcome"`
	Reason  string          `json:"reason,omitempty"`
	Ranges  []Range         `json:"ranges,omitempty"`
	SavedAs Name            `json:"saved_as,omitempty"`
	Past    Past            `json:"past,omitempty"`
}

// Range is a tree.Flaw.
type Range struct {
	Offset int64  `json:"offset"`
	Length int64  `json:"length"`
	Kind   string `json:"kind"`
}

// Unrestored is a recover.Unrestored.
type Unrestored struct {
	Owners    int `json:"owners"`
	Modes     int `json:"modes"`
	Times     int `json:"times"`
	Xattrs    int `json:"xattrs"`
	Specials  int `json:"specials"`
	HardLinks int `json:"hard_links"`
	Sockets   int `json:"sockets"`
	Flags     int `json:"flags"`
}

func ranges(flaws []tree.Flaw) []Range {
	var list []Range
	for _, f := range flaws {
		list = append(list, Range{f.Start, f.Len(), f.Kind.String()})
	}
	return list
}

// Extracted records what an extract saved in output.
func (image *Image) Extracted(account *recover.Extraction, output string, commands Commands) {
	x := &Extraction{
		Output: Name(output), Files: account.Files, Directories: account.Directories, Others: account.Others,
		Bytes: account.Bytes, Notices: []Notice{}, Unrestored: Unrestored(account.Unrestored),
		UnverifiedBytes: account.Unverified, LeftOut: []LeftOut{}, dumpHasErrors: account.DumpHasErrors,
	}
	for _, part := range account.LeftOut {
		x.LeftOut = append(x.LeftOut, LeftOut{Name(part.Name), display.Text(part.Summary), commands.Save(part)})
	}
	for _, n := range account.Notices {
		notice := Notice{Path: Name(n.Path), Outcome: n.Outcome, Reason: n.Reason, Ranges: ranges(n.Flaws), SavedAs: Name(n.SavedAs)}
		if n.Outcome == recover.Complete || n.Outcome == recover.Partial {
			notice.Past = pastOf(n.Superseded)
		}
		x.Notices = append(x.Notices, notice)
	}
	image.Extraction, image.Verdict = x, x.summary()
	if account.Incomplete() {
		image.Status = Errors
	}
	if account.DumpHasErrors {
		image.Next = []string{commands.Check}
	}
}

// NothingDeleted is for a view of deleted files that is empty.
const NothingDeleted = "No deleted file and no older version was found."

func (x *Extraction) summary() string {
	saved := []string{fmt.Sprintf("%s (%s)", display.Count(x.Files, "file"), display.Size(x.Bytes))}
	saved = appendCount(saved, x.Directories, "%s", "directory")
	saved = appendCount(saved, x.Others, "%s", "link or special file")
	where := "to " + x.Output.String()
	if x.Output == "-" {
		where = "to standard output"
	}
	counts := map[recover.Outcome]int{}
	for _, n := range x.Notices {
		counts[n.Outcome]++
	}
	var outcomes []string
	for _, outcome := range []recover.Outcome{
		recover.Complete, recover.Partial, recover.Lost, recover.Damaged, recover.Uncertain, recover.Locked, recover.Skipped, recover.Renamed,
	} {
		if counts[outcome] > 0 {
			outcomes = append(outcomes, display.Number(counts[outcome])+" "+string(outcome))
		}
	}
	summary := fmt.Sprintf("Saved %s: %s.", where, display.List(saved))
	if outcomes != nil {
		summary += fmt.Sprintf(" Listed above: %s.", strings.Join(outcomes, ", "))
	}
	switch {
	case x.UnverifiedBytes > 0 && x.UnverifiedBytes == x.Bytes:
		summary += " None of this data could be verified, so damage to it may go unseen."
	case x.UnverifiedBytes > 0:
		summary += fmt.Sprintf(" Of this data, %s could not be verified, so damage there may go unseen.", display.Size(x.UnverifiedBytes))
	case outcomes == nil:
		summary += " No damage was found in them."
	}
	if x.dumpHasErrors && outcomes == nil {
		summary += " The dump has errors, but none is known to affect these files."
	}
	if len(x.LeftOut) > 0 {
		summary += fmt.Sprintf(" Not saved: %s of the dump.", display.Count(len(x.LeftOut), "other part"))
	}
	if counts[recover.Locked] > 0 {
		summary += " What is locked needs its master key: --key FILE."
	}
	return summary
}

func appendCount(list []string, n int, format, noun string) []string {
	if n == 0 {
		return list
	}
	if n > 1 {
		noun = strings.Replace(noun, " or ", "s or ", 1)
	}
	return append(list, fmt.Sprintf(format, display.Count(n, noun)))
}

func (u Unrestored) summary() string {
	if u.Sockets > 0 {
		return "Left out: " + display.Count(u.Sockets, "socket") + ", which no tar archive can hold."
	}
	lacking := appendCount(nil, u.Owners, "the owner of %s", "entry")
	lacking = appendCount(lacking, u.Modes, "the mode of %s", "entry")
	lacking = appendCount(lacking, u.Times, "the times of %s", "entry")
	lacking = appendCount(lacking, u.Xattrs, "the xattrs of %s", "entry")
	lacking = appendCount(lacking, u.Specials, "%s", "special file")
	lacking = appendCount(lacking, u.HardLinks, "%s (saved as copies)", "hard link")
	advice := "To keep them, use --tar, or extract as root to a Linux filesystem."
	if u.Flags > 0 {
		lacking = appendCount(lacking, u.Flags, "the flags of %s", "entry")
		advice = "Immutable and append are never set, so that the folder can be deleted. To keep everything, use --tar."
	}
	if lacking == nil {
		return ""
	}
	return "Not restored: " + strings.Join(lacking, ", ") + ". " + advice
}

// Extraction names every file that was not saved exactly. It never folds or shortens that list.
func (p *Printer) Extraction(image *Image) {
	x := image.Extraction
	if x == nil {
		return
	}
	p.layers(image, func(string, *Layer) {})
	p.overlays(image)
	if len(x.Notices) > 0 {
		p.line()
	}
	for i, path := range column(x.Notices, func(n Notice) Name { return n.Path }) {
		p.notice(x.Notices[i], path)
	}
	p.leftOut(x.LeftOut)
	if lacking := x.Unrestored.summary(); lacking != "" {
		p.line()
		p.paragraph("", warning, lacking)
	}
	p.verdict(image)
}

func (p *Printer) leftOut(parts []LeftOut) {
	if len(parts) == 0 {
		return
	}
	p.line()
	p.line(p.paint(strong, "Not saved, but these commands save them:"))
	for _, part := range parts {
		p.paragraph("  ", plain, part.Name.String()+": "+part.Summary)
		p.line("    " + part.Command)
	}
	if len(parts) > 1 {
		p.paragraph("", plain, "To save them all at once, add --all to the extract.")
	}
}

func (p *Printer) notice(n Notice, paddedPath string) {
	s, reason := bad, n.Reason
	switch n.Outcome {
	case recover.Complete:
		s = good
	case recover.Renamed:
		s, reason = warning, "saved as "+n.SavedAs.String()+": "+reason
	}
	if n.Past != "" {
		reason = strings.TrimSuffix(string(n.Past)+"; "+reason, "; ")
	}
	if reason == "" {
		paddedPath = n.Path.String()
	}
	p.flow("", strings.Repeat(" ", 11), cell{s, fmt.Sprintf("%-9s", n.Outcome)}, cell{verbatim, paddedPath}, cell{faint, reason})
	if p.Verbose {
		for _, r := range n.Ranges {
			p.line(fmt.Sprintf("%13sbytes %d to %d %s", "", r.Offset, r.Offset+r.Length-1, r.Kind))
		}
	}
}
