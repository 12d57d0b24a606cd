//go:build linux

package main

import "fmt"

// A command is a program's arguments. It runs among the fixtures, and may write to "out".
type command struct {
	args   []string // flashck's, if the first is empty
	status int      // that it must exit with
	needs  string   // the fixture that it reads
	// copied gives it a copy of the fixture, as "out".
	copied bool
	// after is a run of flashck that goes before it, and is not timed.
	after []string
	// verify, if set, must succeed on what it leaves.
	verify []string
}

// A job is done on an image of some tree, by flashck and by a baseline.
type job struct {
	name, title   string
	flashck       func(tree string) command
	baselineTitle string
	baseline      func(tree string) command
	target        float64 // the most that flashck's time may be, over the baseline's; 0 if none
}

const (
	self = ""
	out  = "out"
)

func check(format string) func(string) command {
	return func(tree string) command {
		return command{args: []string{self, tree + "." + format}, needs: tree + "." + format}
	}
}

func extract(format, root string) func(string) command {
	return func(tree string) command {
		image := tree + "." + format
		args := []string{self, "extract", image, "-o", out}
		if image == sparse+".erofs" { // its zeros are one shared chunk, and count as output
			args = append(args, fmt.Sprint("--max-output=", int64(2*sparseSize)))
		}
		return command{
			args: args, needs: image,
			verify: []string{"diff", "-rq", "--no-dereference", "-x", ".boot", tree + ".tree", root},
		}
	}
}

func repair(tree string) command {
	return command{
		args: []string{self, "--repair", out}, status: 1, needs: tree + ".noindex", copied: true,
		verify: []string{self, "diff", tree + ".ubi", out},
	}
}

func fsckEROFS(flag string) func(string) command {
	return func(tree string) command {
		return command{args: []string{"fsck.erofs", flag, tree + ".erofs"}, needs: tree + ".erofs"}
	}
}

func untar(tree string) command {
	return command{args: []string{"tar", "xf", tree + ".tar", "--one-top-level=" + out}, needs: tree + ".tar"}
}

// fileJobs are those that make sense for any tree.
var fileJobs = []job{
	{"erofs-check", "EROFS check", check("erofs"), "`fsck.erofs --extract`", fsckEROFS("--extract"), 0.6},
	{"erofs-extract", "EROFS extract", extract("erofs", out), "`fsck.erofs --extract=DIR`", fsckEROFS("--extract=" + out), 0.75},
	{"ubi-check", "UBI check", check("ubi"), "`tar x`", untar, 0.6},
	{"ubi-extract", "UBI extract", extract("ubi", out+"/"+volumeName), "`tar x`", untar, 1.2},
	{"qnx6-check", "QNX6 check", check("qnx6"), "`tar x`", untar, 0},
	{"qnx6-extract", "QNX6 extract", extract("qnx6", out), "`tar x`", untar, 1},
}

var flashJobs = []job{
	{"nand-check", "UBI check, as raw NAND with BCH-8", check("nand"), "the plain check", check("ubi"), 2},
	{"ubi-repair", "UBI repair, with the index lost", repair, "the plain check", check("ubi"), 5},
}

// searchJob looks through an image that holds nothing.
func searchJob(filling string) job {
	image := "nothing." + filling
	return job{
		name: filling, title: fmt.Sprintf("Search of 4 GiB of %s", filling), baselineTitle: "`cat`",
		flashck:  func(string) command { return command{args: []string{self, image}, status: 8, needs: image} },
		baseline: func(string) command { return command{args: []string{"cat", image}, needs: image} },
	}
}
