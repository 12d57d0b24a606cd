//go:build kernel

package kerneltest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"flashck/check"
	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
	"flashck/recover"
	"flashck/scan"
)

// A cut is one power failure, and what flashck makes of it.
type cut struct {
	name   string
	files  treetest.Manifest
	errors []string // that the check reports
	fault  error    // of the repair
}

// tally counts cuts by what Linux made of them before the repair.
type tally struct {
	sync.Mutex
	outcomes [broken + 1]int
	failed   int
}

// TestPowerCuts holds flashck to what Linux recovers after a power cut: the same tree, no false
// alarm, and a repair that Linux mounts clean.
func TestPowerCuts(t *testing.T) {
	paths, _ := filepath.Glob(*tracePaths)
	if *tracePaths == "" {
		paths = recordTraces(t)
	}
	if len(paths) == 0 {
		t.Fatalf("no trace matches %q", *tracePaths)
	}
	var total tally
	t.Cleanup(func() {
		o := total.outcomes
		t.Logf("%d cuts, %d failed. Before the repair Linux mounted %d clean, recovered %d, complained of %d and could not read %d.",
			o[clean]+o[recovered]+o[complains]+o[broken], total.failed, o[clean], o[recovered], o[complains], o[broken])
	})
	for _, path := range paths {
		tr := readTrace(t, path)
		for batch := range slices.Chunk(tr.pick(max(*cutCount/len(paths), 1)), batchSize) {
			t.Run(fmt.Sprintf("%s-%d", tr.name, batch[0]), func(t *testing.T) {
				t.Parallel()
				s := newSession(t)
				var cuts []cut
				for _, n := range batch {
					cuts = append(cuts, s.addCut(tr, n))
				}
				verdicts := s.judge()
				for _, c := range cuts {
					s.settle(c, verdicts, &total)
				}
			})
		}
	}
}

func (tr *trace) pick(count int) []int {
	if *cutAt >= 0 {
		return []int{min(*cutAt, len(tr.operations)-1)}
	}
	points := rand.New(rand.NewPCG(*seed, 0)).Perm(len(tr.operations) - tr.first)
	points = points[:min(count, len(points))]
	for i := range points {
		points[i] += tr.first
	}
	slices.Sort(points)
	return points
}

// addCut makes a job of the chip as the cut left it, and one of its repair.
func (s *session) addCut(tr *trace, n int) cut {
	c, image := cut{name: fmt.Sprintf("%s-%d", tr.name, n)}, tr.cut(n)
	s.write(c.name+".img", image)
	s.jobs = append(s.jobs, Job{Name: c.name, Chip: tr.chip})
	plan, err := recover.PlanRepair(region.Bytes(image), recover.RepairOptions{})
	if c.fault = err; err != nil {
		return c
	}
	defer plan.Close()
	for _, f := range plan.Before.Findings {
		if f.Problem.Severity == check.Error {
			c.errors = append(c.errors, fmt.Sprintf("%s: %s", f.Problem.Code, f.Message))
		}
	}
	if err := plan.Save(context.Background(), s.path(c.name+"-repaired.img")); err != nil {
		s.t.Fatal(err)
	}
	s.jobs = append(s.jobs, Job{Name: c.name + "-repaired", Chip: tr.chip, Thorough: true})
	if plan.After.Count(check.Error) > 0 {
		c.fault = fmt.Errorf("%d errors remain after the repair", plan.After.Count(check.Error))
	}
	// The plan's own scan has been edited, so the tree comes from a new one.
	found, err := scan.Find(region.Bytes(image), scan.Options{})
	if err != nil {
		s.t.Fatal(err)
	}
	defer found.Close()
	c.files = s.treeOf(found.Root.Children[0])
	return c
}

func (s *session) settle(c cut, verdicts map[string]verdict, total *tally) {
	linux, passed := verdicts[c.name], true
	fail := func(format string, args ...any) {
		s.t.Errorf(c.name+": "+format, args...)
		passed = false
	}
	differences := linux.differences(c.files)
	if linux.outcome >= complains {
		s.t.Logf("%s: Linux %s; same tree as flashck: %v; flashck's errors: %q", c.name, linux, len(differences) == 0, c.errors)
	}
	switch {
	case c.fault != nil:
		fail("%v", c.fault)
	case linux.outcome >= complains && len(differences) > 0: // a directory that it stumbles in just ends early
		for _, path := range linux.files.Paths() {
			if row := linux.files[path]; row.Type == "file" && row.Content != Unreadable && row.Content != c.files[path].Content {
				fail("Linux reads %s, and flashck does not give the same", path)
			}
		}
	case len(c.errors) > 0:
		fail("false alarm: %s", strings.Join(c.errors, "\n"))
	case len(differences) > 0:
		fail("flashck's tree differs from what Linux recovers:\n%s", strings.Join(differences, "\n"))
	}
	passed = c.fault == nil && verdicts[c.name+"-repaired"].wantClean(s.t, c.name, c.files) && passed
	if !passed || linux.outcome >= complains {
		s.preserveAll(c.name)
		s.preserveAll(c.name + "-repaired")
	}
	total.Lock()
	defer total.Unlock()
	if total.outcomes[linux.outcome]++; !passed {
		total.failed++
	}
}
