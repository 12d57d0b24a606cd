package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"flashck/check"
	"flashck/internal/display"
	"flashck/internal/scanned"
	"flashck/recover"
	"flashck/scan"
)

// Policy says which findings fail a run. Errors do, unless they are ignored.
type Policy struct {
	Strict bool // notes fail too
	Ignore []check.Code
	// Force takes a dump that is cut short or misread to show what the flash holds.
	Force bool
}

// shown brings back the findings that a fault of the dump stands for, if the user has waived that fault.
func (p Policy) shown(checked *check.Report) *check.Report {
	waived := func(f *check.Finding) bool { return f.BlamesDump() && slices.Contains(p.Ignore, f.Problem.Code) }
	if p.Force || slices.ContainsFunc(checked.Findings, waived) {
		return checked.Full()
	}
	return checked
}

// SavedInput takes the place of standard input in a suggested command.
const SavedInput = "DUMP"

// Commands are whole command lines for one image, which a verdict can send the user to.
type Commands struct {
	Check, Repair, Extract, Undo string
	// Save saves a part that an extract has left out.
	Save func(recover.Part) string
}

// Judge records the outcome of a check.
func (image *Image) Judge(checked *check.Report, policy Policy, commands Commands) {
	image.record(checked, policy)
	image.conclude(image.Findings, commands)
	image.commands = commands
}

// AdvisesRepair reports whether the verdict of a check sends the user to a repair.
func (image *Image) AdvisesRepair() bool { return slices.Contains(image.Next, image.commands.Repair) }

// WouldRefuse takes that advice back.
func (image *Image) WouldRefuse(reason error) {
	image.Verdict = tally(image.Findings) + ". A repair would be refused: " + display.Text(strings.TrimSuffix(reason.Error(), ".")) + "."
	image.Next = []string{image.commands.Extract}
}

func (image *Image) record(checked *check.Report, policy Policy) layerIndex {
	checked, image.forced = policy.shown(checked), policy.Force
	index := image.describe(checked.Root)
	image.Findings, image.Unverified = policy.rate(checked.Findings, index.of), []Remark{}
	for _, u := range checked.Unverified {
		image.Unverified = append(image.Unverified, Remark{index.of(u.Node), display.Text(u.Message), u.Bytes})
	}
	return index
}

// of gives the ID of a node's layer, and the root's for a node of another scan.
func (index layerIndex) of(n *scan.Node) int {
	if layer := index[n]; layer != nil {
		return layer.ID
	}
	return 0
}

func (p Policy) rate(findings []*check.Finding, layerOf func(*scan.Node) int) []*Finding {
	rated := make([]*Finding, len(findings))
	locators := map[*scan.Node]*locator{} // a repair's findings may come from several scans
	for i, f := range findings {
		root := scanned.Dump(f.Node)
		if locators[root] == nil {
			locators[root] = newLocator(root)
		}
		ignored := slices.Contains(p.Ignore, f.Problem.Code)
		rated[i] = &Finding{
			Code: f.Problem.Code, Severity: f.Problem.Severity.String(), Layer: layerOf(f.Node), Volume: Name(f.Node.Label()),
			Place: Place(f.Place), Message: display.Text(f.Message), Files: names(f.Files), Paths: names(locators[root].paths(f)),
			Fix: f.Grade.String(), Refusal: display.Text(f.Refusal), Remedy: cmp.Or(display.Text(f.Advice), f.Problem.Fix),
			Ignored: ignored, Fails: !ignored && (p.Strict || f.Problem.Severity == check.Error),
			problem: f.Problem, grade: f.Grade, blamesDump: f.BlamesWholeDump(),
		}
		if f.Grade == check.DropsData && f.Advice == "" {
			rated[i].loss = locators[root].lossOf(rated[i].Paths)
			rated[i].tellLoss(future)
		}
	}
	return rated
}

func (f *Finding) tellLoss(t tense) {
	switch {
	case f.loss == nil:
	case f.problem.Reading != check.Faithful: // how to get a better dump comes first
		f.Remedy = f.problem.Fix + " In a repair, " + f.loss.words(t)
	case f.loss.isVague():
		f.Remedy = f.problem.Fix + " " + f.loss.words(t)
	default:
		f.Remedy = f.loss.words(t)
	}
}

func (f *Finding) isError() bool { return f.problem.Severity == check.Error }

// label is the severity, as the run treats it.
func (f *Finding) label() string {
	if f.Ignored {
		return "waived"
	}
	return f.Severity
}

// where is the volume and the place: "data, LEB 77 at 0x035a0000".
func (f *Finding) where() string {
	var parts []string
	if f.Volume != "" {
		parts = append(parts, f.Volume.String())
	}
	parts = appendNumber(parts, "PEB", f.Place.PEB)
	parts = appendNumber(parts, "LEB", f.Place.LEB)
	parts = appendNumber(parts, "block", f.Place.Block)
	parts = appendNumber(parts, "inode", f.Place.Inode)
	where := strings.Join(parts, ", ")
	if f.Place.Offset != nil {
		where += " at " + hexOffset(*f.Place.Offset)
	}
	return strings.TrimSpace(where)
}

func appendNumber[N int64 | uint64](parts []string, unit string, n *N) []string {
	if n == nil {
		return parts
	}
	return append(parts, fmt.Sprintf("%s %d", unit, *n))
}

func hexOffset(off int64) string { return fmt.Sprintf("0x%08x", off) }

// remedy says what a repair does about f, or what the user can do.
func (f *Finding) remedy() string {
	switch {
	case f.problem.Reading != check.Faithful:
		return "What to do: " + f.Remedy
	case f.Refusal != "":
		return "No fix: " + f.Refusal
	case f.grade != check.NoFix:
		return fmt.Sprintf("Fix (%s): %s", f.grade, f.Remedy)
	case f.problem.Grade == check.NoFix:
		return "What to do: " + f.Remedy
	}
	return ""
}

func filter(findings []*Finding, keep func(*Finding) bool) []*Finding {
	var kept []*Finding
	for _, f := range findings {
		if keep(f) {
			kept = append(kept, f)
		}
	}
	return kept
}

// tally counts findings: "1 error, 2 notes". It is empty if there are none.
func tally(findings []*Finding) string {
	counts := map[string]int{}
	for _, f := range findings {
		counts[f.label()]++
	}
	var parts []string
	for _, label := range []string{"error", "note"} {
		if counts[label] > 0 {
			parts = append(parts, display.Count(counts[label], label))
		}
	}
	if counts["waived"] > 0 {
		parts = append(parts, display.Number(counts["waived"])+" waived")
	}
	return strings.Join(parts, ", ")
}

// conclude sets the status, verdict and next commands from the findings that the image has.
func (image *Image) conclude(findings []*Finding, commands Commands) {
	failing := filter(findings, func(f *Finding) bool { return f.Fails })
	faults := filter(findings, func(f *Finding) bool { return f.blamesDump })
	switch {
	case len(findings) == 0:
		image.Verdict = "Clean: no errors." + image.notVerified()
	case len(failing) == 0:
		image.Verdict = "Clean: no errors, " + tally(findings) + "." + image.notVerified()
	case len(faults) > 0 && !image.forced:
		image.Status = Errors
		image.Verdict, image.Next = tally(findings)+". "+aboutTheDump(faults), []string{commands.Extract}
	default:
		image.Status = Errors
		outlook, next := prognosis(failing, commands)
		image.Verdict, image.Next = tally(findings)+outlook+".", next
	}
}

// notVerified is a sentence on how much "Clean" does not cover, after a space. It is empty if that is nothing.
func (image *Image) notVerified() string {
	var bytes int64
	for _, remark := range image.Unverified {
		bytes += min(remark.Bytes, 1<<56)
	}
	switch {
	case bytes > 0:
		return " " + display.Size(bytes) + " of data could not be verified."
	case len(image.Unverified) > 0:
		return " " + display.Count(len(image.Unverified), "thing") + " could not be verified."
	}
	return ""
}

func aboutTheDump(faults []*Finding) string {
	if !slices.ContainsFunc(faults, func(f *Finding) bool { return f.problem.Reading != check.Misread || f.grade == check.NoFix }) {
		return "The dump was misread, and flashck has undone that as far as it can. The device may be fine, so read it again if you can. " +
			"Otherwise --repair with -o writes a corrected copy."
	}
	if slices.ContainsFunc(faults, func(f *Finding) bool { return f.problem.Reading == check.Misread }) {
		return "The dump, as it was read, does not show what the flash holds. The device may be fine, so do not repair this dump or write it back."
	}
	return "The dump is cut short. The device may be fine, so get the whole dump before you repair it or write it back."
}

// prognosis says what a repair would make of the findings, and what to run.
func prognosis(failing []*Finding, commands Commands) (outlook string, next []string) {
	if !slices.ContainsFunc(failing, (*Finding).isError) {
		outlook = ", and --strict fails on notes"
	}
	worst := slices.MaxFunc(failing, func(a, b *Finding) int { return int(a.grade) - int(b.grade) }).grade
	stuck := filter(failing, func(f *Finding) bool { return f.grade == check.NoFix })
	filesAtRisk := slices.ContainsFunc(stuck, func(f *Finding) bool { return len(f.Files) > 0 || f.Refusal != "" })
	if worst > check.Lossless || filesAtRisk {
		next = append(next, commands.Extract)
	}
	if worst == check.NoFix {
		return outlook + ". A repair cannot help", append(next, "flashck explain "+string(stuck[0].Code))
	}
	next = append(next, commands.Repair)
	outlook += ". A repair fixes " + shareFixed(failing, len(stuck))
	files := filesLosingData(failing)
	switch {
	case files > 0:
		outlook += ", but " + display.Count(files, "file") + " cannot be fully restored"
	case worst == check.DropsData:
		outlook += ", but drops what cannot be read"
	case worst == check.Rebuild:
		outlook += " by rebuilding from what survives"
	case len(stuck) == 0:
		outlook += " with no loss"
	}
	return outlook, next
}

func shareFixed(failing []*Finding, stuck int) string {
	noun := "finding"
	if len(filter(failing, (*Finding).isError)) == len(failing) {
		noun = "error"
	}
	switch {
	case stuck > 0:
		return "only " + display.Count(len(failing)-stuck, noun)
	case len(failing) == 1:
		return "the " + noun
	}
	return "every " + noun
}

func filesLosingData(findings []*Finding) int {
	files := map[Name]bool{}
	for _, f := range filter(findings, func(f *Finding) bool { return f.grade == check.DropsData }) {
		for _, path := range f.Paths {
			files[path] = true
		}
	}
	return len(files)
}

// Interrupted records that the dump is in the middle of a repair, whatever its findings say.
func (image *Image) Interrupted(journal, undo string) {
	image.Status, image.Next, image.interrupted = Errors, []string{undo}, true
	image.Verdict = fmt.Sprintf("A repair of this dump was cut short, and the original bytes are in %s.", Name(journal))
}
