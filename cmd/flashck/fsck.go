package main

import (
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
)

// fsckFlags are what fsck(8), systemd and other checkers' users pass, beyond -n, -p and -y.
type fsckFlags struct {
	Auto        bool `short:"a" hidden:"" help:"The old name of -p."`
	Thorough    bool `short:"f" hidden:"" help:"Does nothing: every check is a full one."`
	Interactive bool `short:"r" hidden:"" help:"Does nothing: flashck never asks."`
	Rebuild     bool `short:"b" hidden:"" help:"Does nothing: -y rebuilds where it must."`
	ProgressFD  int  `short:"C" hidden:"" name:"progress-fd" help:"Write progress lines to this descriptor."`
}

func (f fsckFlags) configure(p *progress) {
	switch fd := f.ProgressFD; {
	case fd == 1 || fd == 2:
		p.meter = []*os.File{1: os.Stdout, 2: os.Stderr}[fd]
	case fd > 2:
		p.meter = os.NewFile(uintptr(fd), "progress")
	}
}

func calledAsFsck(program string) bool { return strings.HasPrefix(filepath.Base(program), "fsck.") }

// fsckArgs gives the arguments of a check. Every word that is no flag is a device, and the
// descriptor of -C may be missing, or negative, which kong would take for a flag.
func fsckArgs(args []string) []string {
	// What the guard cannot catch, such as running out of memory, must not exit 2 either.
	debug.SetTraceback("crash")
	out := []string{"check"}
	for i := 0; i < len(args); i++ {
		arg := args[i]
		if arg == "-C" {
			arg = "-C0"
			if i+1 < len(args) {
				if _, err := strconv.Atoi(args[i+1]); err == nil {
					i++
					arg = "-C" + args[i]
				}
			}
		}
		out = append(out, arg)
	}
	return out
}
