package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"flashck/internal/testkit/corrupt"
)

var update = flag.Bool("update", false, "rewrite the expected output in the scripts, and write JSON samples that are missing")

// noRaceDelay keeps a race build from sleeping for a second at each exit.
const noRaceDelay = "GORACE=atexit_sleep_ms=0"

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"flashck": main, "fsck.ubifs": main, "fsck.erofs": main})
}

var scriptCommands = map[string]func(*testscript.TestScript, bool, []string){
	"status": scriptStatus, "damage": scriptDamage, "promised": scriptPromised,
}

func TestScripts(t *testing.T) {
	examples, err := filepath.Abs(filepath.Join("..", "..", "packaging", "ci"))
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:                 filepath.Join("testdata", "script"),
		RequireExplicitExec: true,
		UpdateScripts:       *update,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, noRaceDelay, "LATIN1=\xe9", "EXAMPLES="+examples)
			return unpackImages(env.WorkDir)
		},
		Cmds: scriptCommands,
	})
}

// unpackImages puts the images of testdata/images/make.sh in dir.
func unpackImages(dir string) error {
	for _, name := range []string{"root.img", "device.bin"} {
		packed, err := os.ReadFile(filepath.Join("testdata", "images", name+".gz"))
		if err != nil {
			return err
		}
		r, err := gzip.NewReader(bytes.NewReader(packed))
		if err != nil {
			return err
		}
		image, err := io.ReadAll(r)
		if err := errors.Join(err, os.WriteFile(filepath.Join(dir, name), image, 0o666)); err != nil {
			return err
		}
	}
	return nil
}

// scriptStatus is "status N PROGRAM ARG...": exec, for a program that must exit with N.
func scriptStatus(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: status N PROGRAM ARG...")
	}
	if got := exitStatus(ts.Exec(args[1], args[2:]...)); strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}

// exitStatus is -1 for a program that did not start, or was killed.
func exitStatus(err error) int {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	} else if err != nil {
		return -1
	}
	return 0
}

// scriptDamage is "damage FROM TO LINE...": it runs lines of a recipe on a copy of a file.
func scriptDamage(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 3 {
		ts.Fatalf("usage: damage FROM TO LINE...")
	}
	damaged, err := (&corrupt.Case{Image: []byte(ts.ReadFile(args[0]))}).With(strings.Join(args[2:], "\n"))
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), damaged.Image, 0o666))
}
