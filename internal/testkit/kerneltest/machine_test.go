//go:build kernel

package kerneltest

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"flashck/internal/testkit/treetest"
)

// A session is a folder of images for one boot of the machine.
type session struct {
	t    *testing.T
	dir  string
	jobs []Job
}

func newSession(t *testing.T) *session { return &session{t: t, dir: t.TempDir()} }

func (s *session) path(name string) string { return filepath.Join(s.dir, name) }

func (s *session) write(name string, data []byte) {
	if err := os.WriteFile(s.path(name), data, 0o666); err != nil {
		s.t.Fatal(err)
	}
}

// boot runs a shell script in the machine.
func (s *session) boot(script string) (output string, ok bool) {
	s.write("script", []byte(script))
	out, err := exec.Command("machine/boot", s.dir).CombinedOutput()
	return string(out), err == nil
}

// outcome is how Linux got on with an image, from best to worst.
type outcome int

const (
	clean     outcome = iota
	recovered         // after journal recovery
	complains         // it works, but logs an error
	broken            // it does not attach or mount, or something is unreadable
)

type verdict struct {
	outcome outcome
	why     string
	files   treetest.Manifest
}

func (v verdict) String() string {
	return strings.TrimSuffix([]string{"clean", "recovered", "complains", "broken"}[v.outcome]+": "+v.why, ": ")
}

// judge has Linux mount the jobs. An image that stops the machine costs another boot, for the rest.
func (s *session) judge() map[string]verdict {
	verdicts := map[string]verdict{}
	for jobs := s.jobs; len(jobs) > 0; {
		var list bytes.Buffer
		for _, job := range jobs {
			job.Spool = true
			if err := json.NewEncoder(&list).Encode(job); err != nil {
				s.t.Fatal(err)
			}
		}
		s.write("jobs", list.Bytes())
		output, _ := s.boot(": >started; guest judge <jobs\n")
		if err := os.Remove(s.path("started")); err != nil {
			s.t.Fatalf("the machine did not start:\n%s", output)
		}
		for stopped := false; len(jobs) > 0 && !stopped; jobs = jobs[1:] {
			name := jobs[0].Name
			log, err := os.ReadFile(s.path(name + ".log"))
			if verdicts[name] = newVerdict(string(log), s.readManifest(name)); err != nil {
				verdicts[name], stopped = verdict{outcome: broken, why: "the machine stopped:\n" + output}, true
			}
		}
	}
	return verdicts
}

// readManifest hashes the spooled contents, and writes the manifest back with the hashes in it.
func (s *session) readManifest(name string) treetest.Manifest {
	text, _ := os.ReadFile(s.path(name + ".manifest"))
	spool, _ := os.ReadFile(s.path(name + ".spool"))
	files := treetest.Parse(string(text))
	for path, row := range files {
		var start, length int
		if _, err := fmt.Sscanf(row.Content, "%d+%d", &start, &length); err == nil && row.Type != "symlink" {
			sum := sha256.Sum256(spool[start:][:length])
			row.Content = fmt.Sprintf("%x", sum[:12])
			files[path] = row
		}
	}
	s.write(name+".manifest", []byte(files.String()))
	return files
}

var (
	failure   = regexp.MustCompile(`(?m)^` + Failure + `.*`)
	complaint = regexp.MustCompile(`(?m)^.*(error|corrupted PEBs: [1-9]|WARNING: CPU|assert|warning: |erofs: .*: |qnx6: ).*`)
	// The reserve for bad blocks follows from the size of the chip, which no repair changes.
	routine = regexp.MustCompile(`for bad PEB handling|erofs: .*: mounted|qnx6: (superblock #. active|undefined filename size)`)
)

func newVerdict(log string, files treetest.Manifest) verdict {
	v := verdict{files: files}
	if strings.Contains(log, "recovery needed") {
		v.outcome = recovered
	}
	for _, line := range complaint.FindAllString(failure.ReplaceAllString(log, ""), -1) {
		if !routine.MatchString(line) {
			v.outcome, v.why = complains, line[strings.Index(line, ">")+1:] // past the log level
			break
		}
	}
	if failed := failure.FindString(log); failed != "" {
		v.outcome, v.why = broken, failed[len(Failure):]+"; "+v.why
	}
	for _, path := range v.files.Paths() {
		row := withoutACLs(v.files[path])
		if v.outcome != broken && strings.Contains(row.Content+row.Xattrs, Unreadable) {
			v.outcome, v.why = broken, path+" is unreadable; "+v.why
		}
	}
	return v
}

var acl = regexp.MustCompile(`system\.posix_acl_\w+=\w+`)

// withoutACLs leaves out what Linux's UBIFS lists, but cannot read.
func withoutACLs(row treetest.Row) treetest.Row {
	row.Xattrs = acl.ReplaceAllString(row.Xattrs, "acl")
	return row
}

// differences compares Linux's tree with flashck's, but for what flashck has no key for.
func (v verdict) differences(ours treetest.Manifest) []string {
	linux, flashck := treetest.Manifest{}, treetest.Manifest{}
	var locked []string
	for path, row := range ours {
		if flashck[path] = row; row.Content == Locked {
			locked = append(locked, path)
		}
	}
	for path, row := range v.files {
		if linux[path] = row; acl.MatchString(row.Xattrs) && strings.Contains(row.Xattrs, Unreadable) {
			linux[path], flashck[path] = withoutACLs(row), withoutACLs(ours[path])
		}
		for _, dir := range locked {
			if strings.HasPrefix(path+"/", dir+"/") {
				delete(linux, path)
				delete(flashck, path)
			}
		}
	}
	lines := flashck.Differences(linux)
	const shown = 10
	return lines[:min(len(lines), shown)]
}

// wantClean is what every repaired image must pass.
func (v verdict) wantClean(t *testing.T, name string, ours treetest.Manifest) bool {
	t.Helper()
	if v.outcome != clean {
		t.Errorf("%s: after the repair, Linux says %s", name, v)
		return false
	}
	lines := v.differences(ours)
	if len(lines) > 0 {
		t.Errorf("%s: flashck's tree differs from what Linux finds after the repair:\n%s", name, strings.Join(lines, "\n"))
	}
	return len(lines) == 0
}
