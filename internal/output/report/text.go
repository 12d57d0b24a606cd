package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"flashck/check"
	"flashck/internal/display"
)

const (
	// repeatsShown is how many findings of one kind in one layer are printed before the rest are folded.
	repeatsShown = 3
	// hang lines a finding's text up with its code.
	hang = "       "
)

// Check prints the outcome of a check or a repair: what was found, the findings, and the verdict.
func (p *Printer) Check(image *Image) {
	if image.Layers == nil {
		return
	}
	p.layers(image, func(string, *Layer) {})
	p.overlays(image)
	p.chip(image.Chip)
	if image.Repair == nil {
		p.findings("", image.Findings)
	} else {
		p.repair(image.Repair)
	}
	p.unverified(image)
	if image.Repair != nil {
		p.WriteBack(image.Repair.WriteBack...)
		p.outcome(image.Repair)
	}
	p.verdict(image)
}

// Total sums up a run over several images.
func (p *Printer) Total(document *Document) {
	counts := map[Status]int{}
	for _, image := range document.Images {
		counts[image.Status]++
	}
	var parts []string
	for _, status := range []Status{OK, Repaired, Errors, Failed, Cancelled} {
		if counts[status] > 0 {
			parts = append(parts, display.Number(counts[status])+" "+status.word())
		}
	}
	p.line()
	p.line(p.paint(document.Status.style(), display.Count(len(document.Images), "image")+": "+strings.Join(parts, ", ")+"."))
}

func (s Status) word() string {
	return map[Status]string{OK: "clean", Repaired: "repaired", Errors: "with errors", Failed: "failed", Cancelled: "cancelled"}[s]
}

func (s Status) style() style {
	if s > Repaired {
		return bad
	}
	return good
}

// Info prints the layers with all their facts.
func (p *Printer) Info(image *Image) {
	if image.Layers == nil {
		return
	}
	var flags []string
	p.layers(image, func(indent string, l *Layer) {
		for _, flag := range l.Flags {
			flags = append(flags, display.ShellWord(flag))
		}
		width := 0
		for _, fact := range l.Facts {
			width = max(width, len(fact.Key))
		}
		for _, fact := range l.Facts {
			p.flow(indent, indent+strings.Repeat(" ", width+2), cell{faint, fmt.Sprintf("%-*s", width, factLabel(fact))}, cell{plain, factText(fact)})
		}
	})
	p.overlays(image)
	if flags != nil {
		p.line()
		p.line("Flags that reproduce this detection: " + strings.Join(flags, " ")) // unwrapped, to be pasted
	}
}

// layers draws the tree, and lets details add lines under each layer.
func (p *Printer) layers(image *Image, details func(indent string, l *Layer)) {
	standing, fixed := map[int][]*Finding{}, map[int]int{}
	for _, f := range image.standing() {
		standing[f.Layer] = append(standing[f.Layer], f)
	}
	if image.Repair != nil && image.Repair.Written {
		for _, f := range image.Repair.Fixes {
			fixed[f.Layer]++
		}
	}
	var draw func(l *Layer, name, branch, trunk string)
	draw = func(l *Layer, name, branch, trunk string) {
		offset, fixes := "", ""
		if fixed[l.ID] > 0 {
			fixes = "[" + display.Number(fixed[l.ID]) + " fixed]"
		}
		if l.placed {
			offset = hexOffset(*l.Offset)
		}
		below := trunk + "│  "
		if l.children == nil {
			below = trunk + "   "
		}
		p.flow(branch, below+"  ", cell{faint, offset}, cell{strong, name}, cell{plain, l.Summary}, cell{good, fixes}, badge(standing[l.ID]))
		details(below, l)
		if l.children == nil {
			return
		}
		names, last := column(l.children, func(l *Layer) Name { return l.Name }), len(l.children)-1
		for i, child := range l.children[:last] {
			draw(child, names[i], trunk+"├─ ", trunk+"│  ")
		}
		draw(l.children[last], names[last], trunk+"└─ ", trunk+"   ")
	}
	draw(image.Layers[0], image.Path.String(), "", "")
	if image.SHA256 != "" {
		p.line()
		p.line("SHA-256:", image.SHA256)
	}
}

func badge(findings []*Finding) cell {
	if len(findings) == 0 {
		return cell{}
	}
	return cell{styleOf(findings...), "[" + tally(findings) + "]"}
}

func styleOf(findings ...*Finding) style {
	switch {
	case slices.ContainsFunc(findings, func(f *Finding) bool { return f.Fails }):
		return bad
	case slices.ContainsFunc(findings, func(f *Finding) bool { return !f.Ignored }):
		return warning
	}
	return faint
}

// kinds groups findings that differ only in their place, errors first.
func kinds(findings []*Finding) [][]*Finding {
	type kind struct {
		layer  int
		code   check.Code
		remedy string
	}
	var groups [][]*Finding
	index := map[kind]int{}
	for _, f := range findings {
		key := kind{f.Layer, f.Code, f.remedy()}
		if _, seen := index[key]; !seen {
			index[key], groups = len(groups), append(groups, nil)
		}
		groups[index[key]] = append(groups[index[key]], f)
	}
	// "error", "note" and "waived" happen to sort by weight.
	slices.SortStableFunc(groups, func(a, b []*Finding) int { return cmp.Compare(a[0].label(), b[0].label()) })
	return groups
}

func (p *Printer) findings(heading string, findings []*Finding) {
	p.section(heading, findings, func(group []*Finding) { p.group(group, p.Verbose) })
}

func (p *Printer) section(heading string, findings []*Finding, print func(group []*Finding)) {
	if len(findings) == 0 {
		return
	}
	p.line()
	p.paragraph("", strong, heading)
	for i, group := range kinds(findings) {
		if i > 0 {
			p.line()
		}
		print(group)
	}
}

// group prints findings of one kind, and then their fix. In full, it folds nothing.
func (p *Printer) group(group []*Finding, full bool) {
	shown := group
	if !full && len(group) > repeatsShown+1 {
		shown = group[:repeatsShown]
	}
	for _, f := range shown {
		p.findingTitle(f)
		p.paragraph(hang, plain, f.Message)
		p.files(f.Paths, full)
	}
	if folded := len(group) - len(shown); folded > 0 {
		p.paragraph(hang, faint, fmt.Sprintf("… and %s more like this (-v lists them)", display.Number(folded)))
	}
	if group[0].Fails || p.Verbose {
		p.paragraph(hang, accent, group[0].remedy())
	}
}

func (p *Printer) findingTitle(f *Finding) {
	p.flow("", hang, cell{style: styleOf(f), text: fmt.Sprintf("%-5s", f.label())}, cell{style: strong, text: string(f.Code)}, cell{text: f.where()})
}

func (p *Printer) files(files []Name, full bool) {
	const shown = 3
	hidden := 0
	if !full && len(files) > shown+1 {
		files, hidden = files[:shown], len(files)-shown
	}
	for _, file := range files {
		p.line(hang + "  " + file.String())
	}
	if hidden > 0 {
		p.line(hang + p.paint(faint, fmt.Sprintf("  … and %s more files (-v lists them)", display.Number(hidden))))
	}
}

func (p *Printer) repair(r *Repair) {
	heading, rest := "A repair would fix:", "It would leave:"
	if r.Written {
		heading, rest = "Fixed:", "Left as it is:"
	}
	if len(r.Fixes) == 0 {
		rest = ""
	}
	// What a repair drops is never folded: afterwards nothing else can tell.
	p.section(heading, r.Fixes, func(group []*Finding) {
		p.group(group, p.Verbose || group[0].grade == check.DropsData)
	})
	p.findings(rest, r.Remaining)
}

func (p *Printer) outcome(r *Repair) {
	var lines []string
	extent := display.Size(r.ChangedBytes) + " in " + display.Count(r.ChangedRanges, "place")
	switch {
	case r.Output != "" && r.Form != "":
		lines = append(lines, fmt.Sprintf("Wrote %s, which is %s: %s.", r.Output, r.Form, r.why))
	case r.Output != "" && r.empty:
		lines = append(lines, fmt.Sprintf("Wrote %s, an exact copy of the dump.", r.Output))
	case r.Output != "":
		lines = append(lines, fmt.Sprintf("Wrote %s, which differs from the dump by %s.", r.Output, extent))
	case r.Written:
		lines = append(lines, fmt.Sprintf("Changed %s. The undo journal is %s.", extent, r.Journal))
	case r.Form != "":
		lines = append(lines, fmt.Sprintf("The result needs -o, and would be %s: %s.", r.Form, r.why))
	case !r.empty:
		lines = append(lines, fmt.Sprintf("It would change %s.", extent))
	}
	lines = append(lines, r.Remarks...)
	if len(lines) > 0 {
		p.line()
	}
	for _, line := range lines {
		p.paragraph("", plain, line)
	}
}

func (p *Printer) unverified(image *Image) {
	if len(image.Unverified) == 0 {
		return
	}
	p.line()
	p.line(p.paint(strong, "Not verified:"))
	for _, remark := range image.Unverified {
		p.paragraph("  ", plain, image.about(remark))
	}
}

// about gives a remark with the volume that it concerns.
func (image *Image) about(remark Remark) string {
	if volume := image.Layers[remark.Layer].volume; volume != "" {
		return volume.String() + ": " + remark.Message
	}
	return remark.Message
}

func (p *Printer) verdict(image *Image) {
	if image.Verdict == "" {
		return
	}
	p.line()
	p.paragraph("", image.Status.style(), image.Verdict)
	word := "Next: "
	for _, command := range image.Next {
		p.line(word + p.paint(strong, command))
		word = "Then: "
	}
	if slices.ContainsFunc(image.Next, func(command string) bool { return image.Path == "-" && strings.Contains(command, SavedInput) }) {
		p.paragraph("", plain, SavedInput+" is a file that holds what came on standard input.")
	}
}
