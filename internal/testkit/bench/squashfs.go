//go:build linux

package main

var squashFSJobs = []job{
	{"squashfs-check", "SquashFS check", check("squashfs"), "`unsquashfs`", unsquashfs("squashfs"), 0},
	{"squashfs-extract", "SquashFS extract", extract("squashfs", out), "`unsquashfs`", unsquashfs("squashfs"), 0.8},
}

// squashFSXZJob is done only on the Go tree, as ten copies of that take xz too long to pack.
var squashFSXZJob = job{"squashfs-xz-extract", "SquashFS extract, xz", extract("squashxz", out), "`unsquashfs`", unsquashfs("squashxz"), 1.2}

// makeSquashFS keeps duplicates, or ten copies of a tree would take no more room than one.
func makeSquashFS(compressor string) func(from, to string) error {
	return func(from, to string) error {
		return tool("mksquashfs", from, to, "-comp", compressor, "-no-duplicates", "-quiet", "-no-progress")
	}
}

func unsquashfs(format string) func(string) command {
	return func(tree string) command {
		image := tree + "." + format
		return command{args: []string{"unsquashfs", "-quiet", "-no-progress", "-dest", out, image}, needs: image}
	}
}
