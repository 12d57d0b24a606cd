//go:build linux

package main

import (
	"fmt"
	"time"
)

// startupTarget is the most CPU time that a run with next to nothing to do may take.
const startupTarget = 6 * time.Millisecond

func startupTable() table {
	running := func(args ...string) func(string) command {
		return func(tree string) command { return command{args: args, needs: tree + ".erofs"} }
	}
	jobs := []job{
		{name: "version", title: "`--version`", flashck: running(self, "--version"), baseline: running("true")},
		{name: "check", title: "Check of an empty EROFS", flashck: check("erofs"), baseline: running("true")},
	}
	return table{"Start-up", []string{"Job", "CPU", "CPU of `true`"}, rowsOf("startup", empty, jobs...), (*bench).startup}
}

func (b *bench) startup(r row) ([]string, error) {
	milliseconds := func(d time.Duration) string { return fmt.Sprintf("%.1f ms", 1000*d.Seconds()) }
	c, err := b.compare(r.job, r.tree)
	return []string{
		judged(milliseconds(c.flashck.cpu), fmt.Sprint(startupTarget.Milliseconds()), c.flashck.cpu <= startupTarget), milliseconds(c.baseline.cpu),
	}, err
}
