//go:build linux

package main

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// oneCoreTargets are the most that flashck's time may be over the baseline's, with both held to one core.
var oneCoreTargets = map[string]float64{"erofs-check": 0.8, "erofs-extract": 1.1, "ubi-check": 0.9, "ubi-extract": 2.2}

// onBothCounts adds the ratio on one core, as a busy machine gives no second one.
func (b *bench) onBothCounts(r row) ([]string, error) {
	cells, err := b.besideBaseline(r)
	if err != nil {
		return nil, err
	}
	pinned := r.job
	pinned.name, pinned.flashck, pinned.baseline = r.job.name+"-one-core", b.onOneCore(r.job.flashck), b.onOneCore(r.job.baseline)
	c, err := b.compare(pinned, r.tree)
	return append(cells, ratio(c.flashck.wall.Seconds()/c.baseline.wall.Seconds(), oneCoreTargets[r.job.name])), err
}

func (b *bench) onOneCore(of func(tree string) command) func(string) command {
	return func(tree string) command {
		c := of(tree)
		if c.args[0] == self {
			c.args[0] = b.flashck
		}
		c.args, c.verify = append([]string{"taskset", "-c", fmt.Sprint(firstCore())}, c.args...), nil
		return c
	}
}

func firstCore() (core int) {
	var allowed unix.CPUSet
	if unix.SchedGetaffinity(0, &allowed) != nil {
		return 0
	}
	for !allowed.IsSet(core) {
		core++
	}
	return core
}
