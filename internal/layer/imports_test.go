package layer_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// levels is the table in docs/architecture.md. A folder may import its own level, and those after it.
var levels = [][]string{
	{"internal/testkit"},
	{"cmd"},
	{"internal/output"},
	{"recover"},
	{"check", "internal/scanned"},
	{"scan"},
	{"internal/misread", "internal/reread", "internal/android", "internal/hexlog", "internal/journal", "internal/partition", "internal/unpack"},
	{"formats"},
	{"internal/container", "internal/nand"},
	{"internal/layer"},
	{"internal/host", "internal/codec"},
	{"internal/region", "internal/tree", "internal/namespace", "internal/display", "internal/lazy", "internal/magic", "internal/parallel", "internal/round", "internal/scratch"},
}

func isIn(folder, group string) bool { return strings.HasPrefix(folder+"/", group+"/") }

func levelOf(folder string) int {
	return slices.IndexFunc(levels, func(groups []string) bool {
		return slices.ContainsFunc(groups, func(group string) bool { return isIn(folder, group) })
	})
}

// imports gives the packages of the module that each file imports. Tests may import anything.
func imports(t *testing.T) map[string][]string {
	module, all := os.DirFS("../.."), map[string][]string{}
	err := fs.WalkDir(module, ".", func(name string, e fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case e.IsDir() && slices.Contains([]string{"testdata", "build", "dist", ".git"}, e.Name()):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), "../../"+name, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		all[name] = nil
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			if own, ok := strings.CutPrefix(imported, "flashck/"); ok {
				all[name] = append(all[name], own)
			}
		}
		return nil
	})
	if err != nil || len(all["scan/formats.go"]) == 0 {
		t.Fatalf("the source was not read: %v", err)
	}
	return all
}

func TestImportsRunDown(t *testing.T) {
	for file, imported := range imports(t) {
		own := levelOf(path.Dir(file))
		if own < 0 {
			t.Errorf("%s is in no group", file)
		}
		for _, other := range imported {
			if levelOf(other) < own {
				t.Errorf("%s imports %s, which is above it", file, other)
			}
		}
	}
}

func TestOnlyTheTableNamesFormats(t *testing.T) {
	// The search falls back on foreign for whatever no row claims. A tarball is no row, but a side of a diff.
	noRows := []string{"internal/container/foreign", "internal/container/tarball"}
	isFormat := func(folder string) bool {
		isContainer := strings.HasPrefix(folder, "internal/container/") && !slices.Contains(noRows, folder)
		return isContainer || isIn(folder, "formats") || folder == "internal/nand"
	}
	for file, imported := range imports(t) {
		level := levelOf(path.Dir(file))
		if level == 0 || level > levelOf("scan") || file == "scan/formats.go" || file == "scan/released.go" {
			continue
		}
		if i := slices.IndexFunc(imported, isFormat); i >= 0 {
			t.Errorf("%s imports the format %s", file, imported[i])
		}
	}
}
