package corrupt

import (
	"errors"
	"flag"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"flashck/check"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
)

var update = flag.Bool("update", false, "write the .want files of the cases that run")

func caseNames(t testing.TB) []string {
	names, err := Names()
	if err != nil || len(names) == 0 {
		t.Fatalf("testdata/corrupt has no case: %v", err)
	}
	return names
}

// soundFiles lists the files of a case before its damage.
func soundFiles(t testing.TB, c *Case) treetest.Manifest {
	trial, err := (&Case{Image: c.base, Options: c.Options}).examine()
	defer trial.Close()
	if err != nil {
		t.Fatalf("the base: %v", err)
	}
	return trial.Files
}

// sampled keeps every sixth name under -short.
func sampled(names []string) (kept []string) {
	for i, name := range names {
		if !testing.Short() || i%6 == 0 {
			kept = append(kept, name)
		}
	}
	return kept
}

func TestCases(t *testing.T) {
	for _, name := range sampled(caseNames(t)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, err := Load(name)
			if err != nil {
				t.Fatal(err)
			}
			trial, err := c.Try(t.TempDir())
			defer trial.Close()
			if err != nil {
				t.Fatal(err)
			}
			sound := soundFiles(t, c)
			if trial.Unreadable == nil {
				if err := trial.noSilentLoss(sound); err != nil {
					t.Error(err)
				}
			}
			wants := trial.wants(sound)
			for _, file := range []string{"check.want", "repair.want", "files.want"} {
				compare(t, baseimage.Testdata("corrupt", name, file), wants[file])
			}
		})
	}
}

// compare takes an absent file for an empty one.
func compare(t *testing.T, path, got string) {
	want, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	switch {
	case err != nil, string(want) == got:
	case !*update:
		t.Errorf("%s differs; if the change is right, run with -update.\n--- want\n%s--- got\n%s", filepath.Base(path), want, got)
	case got == "":
		err = os.Remove(path)
	default:
		err = os.WriteFile(path, []byte(got), 0o644)
	}
	if err != nil {
		t.Error(err)
	}
}

func TestEveryCodeHasACase(t *testing.T) {
	if *update {
		t.Skip("the .want files are being written")
	}
	finding, covered := regexp.MustCompile(`(?m)^(?:error|note) (\S+) in `), map[check.Code]bool{}
	for _, name := range caseNames(t) {
		want, err := os.ReadFile(baseimage.Testdata("corrupt", name, "check.want"))
		if err != nil {
			t.Error(err)
		}
		for _, match := range finding.FindAllSubmatch(want, -1) {
			covered[check.Code(match[1])] = true
		}
	}
	for _, p := range check.Catalogue() {
		if !covered[p.Code] {
			t.Errorf("no case in testdata/corrupt gives %s", p.Code)
		}
	}
}

func TestNoFixCostsMoreThanTheCatalogueSays(t *testing.T) {
	finding := regexp.MustCompile(`(?m)^(?:error|note) (\S+) in .*\n(?:  .*\n)*?  fix: (none|lossless|rebuild|drops data)`)
	grades := map[string]check.Grade{"lossless": check.Lossless, "rebuild": check.Rebuild, "drops data": check.DropsData}
	for _, name := range caseNames(t) {
		want, err := os.ReadFile(baseimage.Testdata("corrupt", name, "check.want"))
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range finding.FindAllStringSubmatch(string(want), -1) {
			p, grade := check.Lookup(check.Code(match[1])), grades[match[2]]
			if grade > max(p.Grade, p.Worst) {
				t.Errorf("%s: the fix of %s is graded %q, so that problem needs a higher Worst", name, p.Code, grade)
			}
		}
	}
}

func TestBasesHoldWhatTheirManifestsList(t *testing.T) {
	manifests, _ := filepath.Glob(baseimage.Testdata("base", "*.manifest*"))
	for _, path := range manifests {
		name, _, _ := strings.Cut(filepath.Base(path), ".manifest")
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := &Case{base: baseimage.Load(t, name)}
			c.Options.Scan.Key, _ = baseimage.File(name + ".key")
			got, want := soundFiles(t, c), treetest.Parse(baseimage.Manifest(t, name))
			// Where Linux was asked only for a volume's bytes, the manifest does not have its files.
			maps.DeleteFunc(got, func(path string, _ treetest.Row) bool {
				top, _, _ := strings.Cut(path, "/")
				_, isVolume := want[top+".bin"]
				return isVolume
			})
			if lines := got.Differences(want); lines != nil {
				t.Error(excerpt(lines))
			}
		})
	}
}

func TestTestdataStaysSmall(t *testing.T) {
	var total int64
	err := filepath.WalkDir(baseimage.Testdata(), func(_ string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			var info fs.FileInfo
			if info, err = e.Info(); err == nil {
				total += info.Size()
			}
		}
		return err
	})
	if err != nil || total > 10e6 {
		t.Errorf("testdata holds %d bytes, and may hold 10 MB; error: %v", total, err)
	}
}
