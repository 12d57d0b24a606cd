//go:build linux

package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"flashck/internal/display"
)

const maxGrowth = 11

type table struct {
	title   string
	columns []string
	rows    []row
	cells   func(*bench, row) ([]string, error)
}

type row struct {
	name, tree string
	job        job
}

func rowsOf(group, tree string, jobs ...job) []row {
	var rows []row
	for _, j := range jobs {
		if tree != toolchain {
			j.target = 0
		}
		if tree == sparse { // fsck.erofs would write out every zero
			j.baselineTitle, j.baseline = "`tar x`", untar
		}
		rows = append(rows, row{group + "/" + j.name, tree, j})
	}
	return rows
}

func tables() []table {
	all := slices.Concat(fileJobs, squashFSJobs, jffs2Jobs, flashJobs, wornJobs)
	columns := []string{"Job", "Image", "Time", "CPU", "Baseline", "Its time", "Its CPU", "Ratio", "Peak memory"}
	return []table{
		{"The Go toolchain's tree", append(slices.Clone(columns), "Ratio on one core"), rowsOf("speed", toolchain, append(all, squashFSXZJob)...), (*bench).onBothCounts},
		{"Ten copies of it", []string{"Job", "Image", "Time", "Growth", "Peak memory", "Growth"}, rowsOf("scale", tenfold, all...), (*bench).growth},
		{"One directory of 200,000 files", columns, rowsOf("crowd", crowd, slices.Concat(fileJobs, squashFSJobs)...), (*bench).besideBaseline},
		{"A sparse file of 8 GiB", columns, rowsOf("sparse", sparse, fileJobs...), (*bench).besideBaseline},
		{"Nothing to find", columns, rowsOf("nothing", "", searchJob("noise"), searchJob("zeros")), (*bench).besideBaseline},
		verityTable(),
		startupTable(),
	}
}

// print gives each row as soon as it is known.
func (b *bench) print(t table) {
	line := func(cells ...string) { fmt.Printf("| %s |\n", strings.Join(cells, " | ")) }
	for i, r := range slices.DeleteFunc(t.rows, func(r row) bool { return !b.only.MatchString(r.name) }) {
		if b.interrupted.Err() != nil {
			return
		}
		if i == 0 {
			fmt.Printf("\n### %s\n\n", t.title)
			line(t.columns...)
			fmt.Println(strings.Repeat("|---", len(t.columns)) + "|")
		}
		cells, err := t.cells(b, r)
		if err != nil {
			fmt.Fprintf(os.Stderr, "%s: %v\n", r.name, err)
			cells, b.failed = []string{"failed"}, true
		}
		line(append([]string{r.job.title}, cells...)...)
	}
}

func (b *bench) besideBaseline(r row) ([]string, error) {
	c, err := b.compare(r.job, r.tree)
	return []string{
		display.Size(c.imageSize), seconds(c.flashck.wall), seconds(c.flashck.cpu), r.job.baselineTitle, seconds(c.baseline.wall), seconds(c.baseline.cpu),
		ratio(c.flashck.wall.Seconds()/c.baseline.wall.Seconds(), r.job.target), c.memory(),
	}, err
}

func (b *bench) growth(r row) ([]string, error) {
	small, err := b.compare(r.job, toolchain)
	if err != nil {
		return nil, err
	}
	large, err := b.compare(r.job, r.tree)
	return []string{
		display.Size(large.imageSize), seconds(large.flashck.wall), ratio(large.flashck.wall.Seconds()/small.flashck.wall.Seconds(), maxGrowth),
		large.memory(), ratio(float64(large.flashck.memory)/float64(small.flashck.memory), maxGrowth),
	}, err
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.3f s", d.Seconds()) }

func ratio(value, target float64) string {
	text := fmt.Sprintf("%.2f ×", value)
	if target == 0 {
		return text
	}
	return judged(text, fmt.Sprint(target), value <= target)
}

func (c comparison) memory() string {
	return judged(fmt.Sprintf("%d MiB", c.flashck.memory>>20), fmt.Sprint(c.allowance>>20), c.flashck.memory <= c.allowance)
}

func judged(value, target string, met bool) string {
	if met {
		return fmt.Sprintf("%s (≤ %s)", value, target)
	}
	return fmt.Sprintf("**%s** (misses %s)", value, target)
}
