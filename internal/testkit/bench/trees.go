//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// The trees that images are made of.
const (
	toolchain = "go"
	tenfold   = "go10"
	crowd     = "crowd"
	sparse    = "sparse"
	empty     = "empty"
)

const (
	crowdSize  = 200_000
	sparseSize = 8 << 30
	sparseName = "huge"
	sparseText = "a little data\n"
)

var sparseOffsets = []int64{0, 5 << 30, sparseSize - 4096}

func makeTree(name, to string) error {
	if err := os.Mkdir(to, 0o755); err != nil {
		return err
	}
	switch name {
	case toolchain:
		return copyToolchain(to)
	case tenfold:
		var err error
		for i := 0; i < 10 && err == nil; i++ {
			err = copyToolchain(filepath.Join(to, fmt.Sprint(i)))
		}
		return err
	case crowd:
		var err error
		for i := 0; i < crowdSize && err == nil; i++ {
			err = os.WriteFile(filepath.Join(to, fmt.Sprintf("file-%06d", i)), fmt.Appendf(nil, "file %d\n", i), 0o644)
		}
		return err
	case empty:
		return nil
	case sparse:
		return makeSparse(filepath.Join(to, sparseName))
	}
	return fmt.Errorf("no tree is named %q", name)
}

func copyToolchain(to string) error {
	root, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		return fmt.Errorf("go env GOROOT: %w", err)
	}
	return errors.Join(tool("cp", "-rT", "--preserve=timestamps", strings.TrimSpace(string(root))+"/.", to), tool("chmod", "-R", "u+w", to))
}

func makeSparse(path string) error {
	return writeFile(path, func(f *os.File) error {
		for _, at := range sparseOffsets {
			if _, err := f.WriteAt([]byte(sparseText), at); err != nil {
				return err
			}
		}
		return f.Truncate(sparseSize)
	})
}

func writeFile(path string, fill func(*os.File) error) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(fill(f), f.Close())
}
