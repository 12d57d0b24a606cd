//go:build linux

package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// A cost is of one run, or sums up several: the median times, and the highest memory.
type cost struct {
	wall, cpu time.Duration
	memory    int64
}

type comparison struct {
	flashck, baseline cost
	imageSize         int64
	allowance         int64 // of memory
}

// compare runs the two commands in turn, so that a change in the machine's load falls on both.
// The first round warms up, has its output verified, and is not counted.
func (b *bench) compare(j job, tree string) (comparison, error) {
	if known, done := b.results[tree+j.name]; done {
		return known, nil
	}
	commands := []command{j.flashck(tree), j.baseline(tree)}
	if tree == tenfold { // its baseline is the same job on one copy
		commands = commands[:1]
	}
	for _, c := range commands {
		if err := prepare(c.needs); err != nil {
			return comparison{}, err
		}
	}
	var costs [2][]cost
	for round := range b.runs + 1 {
		for i, c := range commands {
			if round > 0 {
				c.verify = nil
			}
			spent, err := b.time(c)
			if err != nil {
				return comparison{}, err
			}
			if round > 0 {
				costs[i] = append(costs[i], spent)
			}
		}
	}
	image, err := os.Stat(commands[0].needs)
	if err == nil {
		b.results[tree+j.name] = comparison{sumUp(costs[0]), sumUp(costs[1]), image.Size(), commands[0].allowance(image.Size())}
	}
	return b.results[tree+j.name], err
}

// allowance is the memory that a command may take. A repair holds the dump's metadata and the result's.
func (c command) allowance(imageSize int64) int64 {
	allowed := 64<<20 + imageSize*3/100
	if slices.Contains(c.args, "--repair") {
		return 2 * allowed
	}
	return allowed
}

// prepare makes a fixture in another process. Linux starts a child's peak memory at its parent's,
// so this one must stay small.
func prepare(fixture string) error {
	if _, err := os.Stat(fixture); err == nil {
		return nil
	}
	fmt.Fprintln(os.Stderr, "making", fixture)
	return tool("/proc/self/exe", "-make", fixture)
}

func (b *bench) time(c command) (spent cost, err error) {
	defer func() { err = cmp.Or(err, removeOutput()) }()
	if err := removeOutput(); err != nil {
		return cost{}, err
	}
	if c.copied {
		if err := tool("cp", c.needs, out); err != nil {
			return cost{}, err
		}
	}
	if c.after != nil {
		_ = exec.Command(b.flashck, c.after[1:]...).Run() // if that fails, so does the command
	}
	run := exec.Command(cmp.Or(c.args[0], b.flashck), c.args[1:]...)
	start := time.Now()
	if err := run.Run(); run.ProcessState == nil {
		return cost{}, err
	}
	state := run.ProcessState
	spent = cost{time.Since(start), state.UserTime() + state.SystemTime(), int64(state.SysUsage().(*syscall.Rusage).Maxrss) << 10} //nolint:unconvert // 32 bits on some machines
	if state.ExitCode() != c.status {
		return spent, fmt.Errorf("%s: %s, not %d", run, state, c.status)
	}
	if c.verify != nil {
		err = tool(cmp.Or(c.verify[0], b.flashck), c.verify[1:]...)
	}
	return spent, err
}

// removeOutput takes a repair's undo journal too.
func removeOutput() error { return remove(out + "*") }

// remove leaves the work to another process, for the reason that prepare does.
func remove(pattern string) error {
	names, _ := filepath.Glob(pattern)
	return tool("rm", append([]string{"-rf", "--"}, names...)...)
}

func sumUp(costs []cost) cost {
	if len(costs) == 0 {
		return cost{}
	}
	var walls, cpus []time.Duration
	var memory int64
	for _, c := range costs {
		walls, cpus, memory = append(walls, c.wall), append(cpus, c.cpu), max(memory, c.memory)
	}
	return cost{median(walls), median(cpus), memory}
}

func median(times []time.Duration) time.Duration {
	slices.Sort(times)
	return (times[(len(times)-1)/2] + times[len(times)/2]) / 2
}
