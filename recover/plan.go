// Package recover acts on what check found. It extracts trees, and plans, verifies, applies and
// undoes repairs. It never prints.
package recover

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"flashck/check"
	"flashck/internal/host/journal"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/scan"
)

// RepairOptions says what a repair may do.
type RepairOptions struct {
	// Limit is the costliest grade to apply; zero allows all. A layer or filesystem is repaired
	// whole or not at all, so one fix above the limit leaves it, and what it holds, alone.
	Limit check.Grade
	// Volume keeps the repair to one volume or partition, and the layers that hold it.
	Volume string
	Scan   scan.Options
	Check  check.Options
	// Force repairs a dump that is cut short or misread, as if it showed what the flash holds.
	Force bool
	// ToCopy says that the result is for Save, so a dump that is cut short may be repaired.
	ToCopy bool
	// InPlace is the path of the dump, if the result is for Apply. It is locked from before it is
	// read until the plan is closed.
	InPlace string
}

// Plan is a repair that has been made in an overlay and checked there. It must be closed.
type Plan struct {
	// Before is the dump as it is, and After as the repair leaves it.
	Before, After *check.Report
	// Fixes are the findings that the repair removes.
	Fixes []*check.Finding
	// Remarks are sentences on what else the repair does, or leaves.
	Remarks []string
	// Detached is set if the result cannot go back into the dump, and must be saved instead.
	Detached *scan.Detached
	// Withheld is the fault of the dump for which nothing is to be written. The plan is then empty.
	Withheld *check.Finding

	options RepairOptions
	dump    region.Region
	lock    *journal.Lock
	// repairOf is a field so that tests can put the gate to the proof.
	repairOf func(*scan.Node) layer.Repair
	// laterRepaired has the nodes of later rounds.
	laterRepaired map[nodeKey]bool
	// spared has the nodes that are cut short in a dump that is not. They are left as they are.
	spared map[nodeKey]bool
	// copyOnly is the fault of the dump for which the result may be saved, but not applied.
	copyOnly *check.Finding
	result   *region.Overlay
	held     []io.Closer
}

// maxRounds bounds how often a repair goes on with what its own edits have brought to light.
const maxRounds = 3

// PlanRepair works out the repair of a dump, and writes nothing to it. It fails if the result
// would be worse than the dump in any way that a check can see.
func PlanRepair(dump region.Region, options RepairOptions) (*Plan, error) {
	return planWith(dump, options, repairOf)
}

func planWith(dump region.Region, options RepairOptions, repairs func(*scan.Node) layer.Repair) (*Plan, error) {
	if options.Limit == check.NoFix {
		options.Limit = check.DropsData
	}
	p := &Plan{options: options, dump: dump, result: region.NewOverlay(dump), repairOf: repairs, laterRepaired: map[nodeKey]bool{}, spared: map[nodeKey]bool{}}
	if err := p.make(); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *Plan) make() (err error) {
	if p.options.InPlace != "" {
		p.lock, err = journal.TakeLock(p.options.InPlace)
		if err != nil {
			return err
		}
		p.held = append(p.held, p.lock)
	}
	p.Before, err = p.examine()
	if err != nil {
		return err
	}
	if p.judgeReading(); p.Withheld != nil {
		p.Before = p.Before.WithoutConsequences()
		p.After = p.Before
		return nil
	}
	p.After = p.Before
	targets, err := p.targets(p.Before)
	if err != nil || len(targets) == 0 {
		return err
	}
	asFound := p.options.Scan
	if err := p.repair(targets); err != nil {
		return err
	}
	return p.readDumpAgain(asFound)
}

// judgeReading withholds the repair of a dump that does not show what the flash holds.
func (p *Plan) judgeReading() {
	chosen, _ := p.chosen(p.Before)
	for _, f := range p.Before.WithoutConsequences().Findings {
		switch {
		case p.options.Force || !f.BlamesDump() || !slices.Contains(chosen, f.Node):
		case layer.AllowsCopy(f.Problem.Reading, layer.Grade(f.Grade)) && p.options.ToCopy:
			p.copyOnly = f
		case !f.BlamesWholeDump():
			p.spared[keysBelow(p.Before.Root)[f.Node]] = true
		default:
			p.Withheld = f
			return
		}
	}
}

// repair fixes the targets, and then what that brings to light, and puts the result through the gate.
func (p *Plan) repair(targets []*scan.Node) error {
	sink, targets, leftOut := p.chooseSink(targets)
	whole := takeInventory(sink, targets)
	sink, err := p.firstRound(sink, targets)
	if err != nil {
		return err
	}
	for round := 1; ; round++ {
		p.After, err = p.examine()
		if err != nil {
			return refusal("the result could not be read back: %w", err)
		}
		targets, _ = p.targets(p.After)
		targets = slices.DeleteFunc(targets, func(n *scan.Node) bool { return sinkOf(n) != p.After.Root })
		if len(targets) == 0 {
			break
		}
		if round == maxRounds {
			return refusal("%s is still there after its fix", fixable(p.After, targets[0])[0].Problem.Code)
		}
		keys := keysBelow(p.After.Root)
		for _, n := range targets {
			p.laterRepaired[keys[n]] = true
		}
		if err := p.fix(p.After, p.After.Root, targets); err != nil {
			return err
		}
	}
	if err := p.verify(sink, whole); err != nil {
		return err
	}
	p.After.Findings = append(p.After.Findings, leftOut...)
	return nil
}

// readDumpAgain gives Before nodes that describe the dump. Those of the first scan describe the result by now.
func (p *Plan) readDumpAgain(options scan.Options) error {
	titles, fields := releaseNodes(p.Before)
	found, err := scan.Find(p.dump, options)
	if err != nil {
		return refusal("the dump could not be read a second time: %w", err)
	}
	p.held = append(p.held, found)
	fresh := map[nodeKey]*scan.Node{}
	for n, key := range keysBelow(found.Root) {
		fresh[key] = n
	}
	for key, title := range titles {
		if fresh[key] == nil {
			return refusal("a second reading of the dump does not find %s, so the medium may be failing", title)
		}
	}
	for field, key := range fields {
		*field = fresh[key]
	}
	p.Before.Root = found.Root
	return nil
}

// releaseNodes takes the nodes out of a report, so that their memory is free for the next scan. It
// yields the title of each, and the fields that named one.
func releaseNodes(r *check.Report) (titles map[nodeKey]string, fields map[**scan.Node]nodeKey) {
	keys := keysBelow(r.Root)
	titles, fields = map[nodeKey]string{}, map[**scan.Node]nodeKey{}
	for n, key := range keys {
		titles[key] = title(n)
	}
	release := func(field **scan.Node) {
		if key, known := keys[*field]; known {
			fields[field] = key
		}
		*field = nil
	}
	for _, f := range r.Findings {
		release(&f.Node)
		release(&f.Holder)
	}
	for i := range r.Unverified {
		release(&r.Unverified[i].Node)
	}
	r.Root = nil
	return titles, fields
}

// Refusal is the error of a repair that would make the dump worse, or that cannot be made.
type Refusal struct {
	Reason error
}

func (r Refusal) Error() string {
	return "the repair was not made, and the dump is unchanged; `flashck extract` still saves its files. Reason: " + r.Reason.Error()
}

func (r Refusal) Unwrap() error { return r.Reason }

func refusal(format string, args ...any) error { return Refusal{fmt.Errorf(format, args...)} }

// examine scans and checks the result as it stands.
func (p *Plan) examine() (*check.Report, error) {
	found, err := scan.Find(p.result, p.options.Scan)
	if err != nil {
		return nil, err
	}
	report := check.Dump(found.Root, p.options.Check).Full()
	found.Root = nil // only its files are held to the end, and the nodes go with the report
	p.held = append(p.held, found)
	return report, nil
}

func fixable(report *check.Report, n *scan.Node) []*check.Finding {
	return slices.DeleteFunc(report.Of(n), func(f *check.Finding) bool { return f.Grade == check.NoFix })
}

// chosen lists the nodes that the user asked to repair, outer ones first.
func (p *Plan) chosen(report *check.Report) ([]*scan.Node, error) {
	nodes := slices.Collect(report.Root.All())
	if p.options.Volume == "" {
		return nodes, nil
	}
	volumes, err := selectVolume(report.Root, p.options.Volume)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(nodes, func(n *scan.Node) bool { return !n.Within(volumes[0]) && !volumes[0].Within(n) }), nil
}

// targets lists the nodes to repair, outer ones first.
func (p *Plan) targets(report *check.Report) ([]*scan.Node, error) {
	nodes, err := p.chosen(report)
	if err != nil {
		return nil, err
	}
	var targets, leftAlone []*scan.Node
	keys := keysBelow(report.Root)
	for _, n := range nodes {
		switch fixes := fixable(report, n); {
		case p.spared[keys[n]]:
			leftAlone = append(leftAlone, n)
		case len(fixes) == 0, slices.ContainsFunc(leftAlone, n.Within):
		case slices.ContainsFunc(fixes, func(f *check.Finding) bool { return f.Grade > p.options.Limit }):
			leftAlone = append(leftAlone, n)
		default:
			targets = append(targets, n)
		}
	}
	return targets, nil
}

// firstRound repairs the dump as it was found, and moves the result out of it if the sink requires
// that. It returns the node that the result stands for.
func (p *Plan) firstRound(sink *scan.Node, targets []*scan.Node) (*scan.Node, error) {
	if err := p.fix(p.Before, sink, targets); err != nil {
		return nil, err
	}
	for sink.Detached != nil {
		passed, err := sink.Detached.PassDown()
		if err != nil {
			return nil, refusal("%w", err)
		} else if !passed {
			break
		}
		sink = sinkOf(sink.Parent)
	}
	if sink == p.Before.Root {
		return sink, nil
	}
	p.Detached = sink.Detached
	if h := p.repairOf(sink); h.Rebuild != nil && slices.Contains(targets, sink) {
		image, err := p.rebuild(h)
		if err != nil {
			return nil, refusal("%w", err)
		}
		p.Detached = &scan.Detached{View: region.NewOverlay(image), Why: h.Why, Form: h.Form}
	}
	p.result = p.Detached.View
	p.options.Scan, p.options.Volume = p.options.Scan.Below(sink), ""
	return sink, nil
}

func (p *Plan) fix(report *check.Report, sink *scan.Node, targets []*scan.Node) error {
	overlays := []*region.Overlay{p.result}
	if sink.Detached != nil {
		overlays = append(overlays, sink.Detached.View)
	}
	var repairs []layer.Repair
	for n := range sink.All() {
		h := p.repairOf(n)
		repairs = append(repairs, h)
		if !slices.Contains(targets, n) {
			continue
		}
		p.Fixes = append(p.Fixes, fixable(report, n)...)
		if h.Edit != nil {
			if err := editWithinBounds(n, h.Edit, overlays); err != nil {
				return err
			}
		}
	}
	for _, h := range repairs {
		if h.Remarks != nil {
			for _, remark := range h.Remarks() {
				if !slices.Contains(p.Remarks, remark) {
					p.Remarks = append(p.Remarks, remark)
				}
			}
		}
	}
	return nil
}

// Empty reports whether the repair has nothing to change.
func (p *Plan) Empty() bool { return p.Detached == nil && !p.result.Changed() }

// Extent is how many separate ranges the repair changes, and their total length.
func (p *Plan) Extent() (ranges int, bytes int64) {
	var spans []region.Span
	for e := range p.result.Edits() {
		spans = append(spans, region.SpanOf(e.At, int64(len(e.New))))
	}
	changed := region.Merge(spans)
	return len(changed), changed.Len()
}

// Unread is the parts of the dump that have failed to read so far. A saved result has zeros there.
func (p *Plan) Unread() region.Spans { return p.dump.Doubtful(region.Whole(p.dump)) }

// Close releases the plan's lock and temporary files.
func (p *Plan) Close() error {
	var err error
	for _, c := range p.held {
		err = errors.Join(err, c.Close())
	}
	p.held = nil
	return err
}
