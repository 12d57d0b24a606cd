//go:build linux

package main

// jffs2Jobs are done on the Go tree and on ten copies of it. JFFS2 cannot hold a file of 4 GiB.
var jffs2Jobs = []job{
	{"jffs2-check", "JFFS2 check", check("jffs2"), "`tar x`", untar, 0},
	{"jffs2-extract", "JFFS2 extract", extract("jffs2", out), "`tar x`", untar, 2},
}

func makeJFFS2(from, to string) error {
	return tool("mkfs.jffs2", "--eraseblock=128KiB", "--pad", "--root", from, "--output", to)
}
