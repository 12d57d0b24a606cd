package report

import (
	"slices"

	"flashck/check"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/recover"
	"flashck/scan"
)

// Repair is a plan, and what became of it.
type Repair struct {
	// Written is false for a dry run, and for a repair in place that had nothing to do.
	Written bool `json:"written"`
	Journal Name `json:"journal,omitempty"`
	Output  Name `json:"output,omitempty"`
	// Form says what the result is, if it cannot go back into the dump.
	Form          string     `json:"form,omitempty"`
	ChangedRanges int        `json:"changed_ranges"`
	ChangedBytes  int64      `json:"changed_bytes"`
	Fixes         []*Finding `json:"fixes"`
	Remaining     []*Finding `json:"remaining"`
	Remarks       []string   `json:"remarks"`
	// Withheld is the code of the fault of the dump for which nothing is written.
	Withheld check.Code `json:"withheld,omitempty"`
	// WriteBack has the parts of the device that a written repair changes.
	WriteBack []WriteBack `json:"write_back,omitempty"`

	empty bool
	why   string // that the result cannot go back
}

// Plan records a repair that has not been written, as a dry run reports it.
func (image *Image) Plan(plan *recover.Plan, policy Policy, commands Commands) {
	index := image.record(plan.Before, policy)
	// Later scans have nodes of their own, which stand for the first one's by format and name.
	layerOf := func(n *scan.Node) int {
		twin := slices.IndexFunc(image.Layers, func(l *Layer) bool {
			return l.Format == n.Content.Format() && string(l.volume) == n.Label()
		})
		if index[n] == nil && twin >= 0 {
			return twin
		}
		return index.of(n)
	}
	repair := &Repair{
		Fixes: policy.rate(plan.Fixes, layerOf), Remaining: policy.rate(policy.shown(plan.After.WithoutConsequences()).Findings, layerOf),
		Remarks: []string{}, empty: plan.Empty(),
	}
	for _, remark := range plan.Remarks {
		repair.Remarks = append(repair.Remarks, display.Text(remark))
	}
	if plan.Detached != nil {
		repair.Form, repair.why = plan.Detached.Form, plan.Detached.Why
	}
	repair.ChangedRanges, repair.ChangedBytes = plan.Extent()
	image.Repair = repair
	image.conclude(image.Findings, commands)
	image.Verdict += " Nothing was written."
	if !repair.empty && image.Next == nil {
		image.Next = []string{commands.Repair}
	}
	if plan.Withheld != nil {
		image.withhold(plan.Withheld)
	}
}

// withhold holds even if the user has waived the finding.
func (image *Image) withhold(cause *check.Finding) {
	fault := cause.Problem
	remark := "If you are sure that the dump shows what the flash holds, --force repairs it anyway."
	switch {
	case fault.Reading == check.CutShort:
		remark = "If you cannot get the rest of the dump, add -o OUT to repair a copy. What is missing is then lost."
	case layer.AllowsCopy(fault.Reading, layer.Grade(cause.Grade)):
		remark = "If you cannot read the chip again, add -o OUT to write a corrected copy."
	}
	image.Repair.Withheld, image.Repair.Remarks = fault.Code, append(image.Repair.Remarks, remark)
	if image.Status != Errors {
		image.Status, image.Verdict = Errors, "Nothing was written: --ignore does not allow a repair in spite of "+string(fault.Code)+"."
	}
}

// NotRead records that the output has zeros for sectors which failed only as it was written.
func (image *Image) NotRead(bytes int64) {
	image.Status = Errors
	image.Verdict += " But " + display.Size(bytes) + " of the dump could not be read, and the output has zeros there. Do not write it to a device."
}

// Applied records that the plan was carried out: in place, or to the output if there is one.
func (image *Image) Applied(journal, output string, commands Commands) {
	r := image.Repair
	r.Journal, r.Output, r.Written = Name(journal), Name(output), journal != "" || output != ""
	for _, f := range r.Fixes {
		f.tellLoss(past)
	}
	image.Status, image.Next = OK, nil
	image.forced = true // the repair is made, so the verdict is about what it left
	image.conclude(r.Remaining, commands)
	switch failing := image.Status == Errors; {
	case r.empty && failing:
		image.Verdict = "Nothing was repaired. " + image.Verdict
	case r.empty:
		image.Verdict = "Nothing to repair. " + image.Verdict
	case failing:
		image.Verdict = "Partly repaired: " + r.summary() + ". Still there: " + image.Verdict
	default:
		image.Status, image.Verdict = Repaired, "Repaired: "+r.summary()+". The result checks clean."+image.notVerified()
	}
	if journal != "" {
		r.Remarks = append(r.Remarks, "To get the original back: "+commands.Undo)
	}
}

// summary says what the fixes cost: "3 fixes, nothing lost".
func (r *Repair) summary() string {
	count, worst := display.Count(len(r.Fixes), "fix"), check.Lossless
	dropping := 0
	for _, f := range r.Fixes {
		worst = max(worst, f.grade)
		if f.grade == check.DropsData {
			dropping++
		}
	}
	switch {
	case dropping == len(r.Fixes) && dropping > 0:
		return count + ", which dropped data as listed above"
	case worst == check.DropsData:
		return count + ", " + display.Number(dropping) + " of which dropped data as listed above"
	case worst == check.Rebuild:
		return count + ", rebuilt from what survives"
	}
	return count + " with no loss"
}
