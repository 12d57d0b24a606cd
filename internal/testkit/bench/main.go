//go:build linux

// Command bench times flashck beside its baselines, and prints the tables of docs/performance.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

type bench struct {
	flashck string
	runs    int
	only    *regexp.Regexp
	// interrupted ends the run in good order, or it would leave gigabytes in memory.
	interrupted context.Context
	results     map[string]comparison // by job and tree
	failed      bool
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run() (err error) {
	b := &bench{results: map[string]comparison{}}
	flag.StringVar(&b.flashck, "flashck", "bin/flashck", "the `program` to time")
	flag.IntVar(&b.runs, "runs", 5, "timed runs of each command")
	only := flag.String("only", "", "run the rows whose name matches this `regexp`")
	list := flag.Bool("list", false, "print the names of the rows, and run none")
	dir := flag.String("dir", "", "keep the images in this `folder` on tmpfs, and reuse those that are there")
	fixture := flag.String("make", "", "only make this `image` in the current folder")
	flag.Parse()
	b.only, err = regexp.Compile(*only)
	if err != nil {
		return err
	}
	switch {
	case *fixture != "":
		return makeFixture(*fixture)
	case b.runs < 1 || flag.NArg() > 0:
		return errors.New("-runs must be at least 1, and rows are picked with -only")
	case len(b.chosen()) == 0:
		return fmt.Errorf("no row matches %q; -list names them", *only)
	case *list:
		fmt.Println(strings.Join(b.chosen(), "\n"))
		return nil
	}
	b.flashck, err = filepath.Abs(b.flashck)
	if err != nil {
		return err
	}
	var stop context.CancelFunc
	b.interrupted, stop = signal.NotifyContext(context.Background(), os.Interrupt, unix.SIGTERM)
	defer stop()
	temporary := *dir == ""
	if temporary {
		*dir, err = os.MkdirTemp("/dev/shm", "flashck-bench-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(*dir)
	}
	if err := enter(*dir); err != nil {
		return err
	}
	fmt.Printf("%s, %d cores, %s; median of %d runs.\n", processor(), runtime.NumCPU(), runtime.Version(), b.runs)
	for _, t := range tables() {
		if b.print(t); temporary {
			if err := remove(filepath.Join(*dir, "*")); err != nil {
				return err
			}
		}
	}
	if b.failed {
		return errors.New("some rows failed")
	}
	return b.interrupted.Err()
}

func (b *bench) chosen() []string {
	var names []string
	for _, t := range tables() {
		for _, r := range t.rows {
			if b.only.MatchString(r.name) {
				names = append(names, r.name)
			}
		}
	}
	return names
}

func enter(dir string) error {
	var fs unix.Statfs_t
	if err := errors.Join(os.MkdirAll(dir, 0o755), os.Chdir(dir), unix.Statfs(".", &fs)); err != nil {
		return err
	}
	if fs.Type != unix.TMPFS_MAGIC {
		return fmt.Errorf("%s is not on tmpfs, so the disk would be timed", dir)
	}
	// Debian keeps mkfs.ubifs and ubinize where only root looks.
	return os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin")
}

func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	if match := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); match != nil {
		return string(match[1])
	}
	return runtime.GOARCH
}

// tool runs a program that must succeed.
func tool(name string, args ...string) error {
	output, err := exec.Command(name, args...).CombinedOutput()
	if errors.Is(err, exec.ErrNotFound) {
		return fmt.Errorf("%s is not installed; the benchmark needs squashfs-tools, mtd-utils and erofs-utils", name)
	} else if err != nil {
		return fmt.Errorf("%s: %w: %.300s", name, err, output)
	}
	return nil
}
