//go:build kernel && linux

package kerneltest

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"flashck/internal/region"
	"flashck/internal/testkit/corrupt"
)

const flashck = "../../../bin/flashck"

// A patient is a damaged dump on disk, whose repair takes many separate writes.
type patient struct {
	t                  *testing.T
	path               string
	original, repaired []byte
}

func newPatient(t *testing.T, dir string) *patient {
	// An unclean filesystem, a lost table, and zeros in free space, which a sparse file holds as holes.
	recipe := "base unclean\npeb table leb=0 part=data\nfill len=4K\n"
	for nth := 1; nth <= 30; nth++ {
		recipe += fmt.Sprintf("peb free nth=%d\nfill at=here+8K len=4K byte=0\n", nth)
	}
	c, err := corrupt.Build(recipe)
	if err != nil {
		t.Fatal(err)
	}
	p := &patient{t: t, path: filepath.Join(dir, "dump"), original: c.Image}
	p.reset()
	if status, output := p.run("--repair"); status != 1 {
		t.Fatalf("the repair exits %d: %s", status, output)
	}
	p.repaired = p.bytes()
	return p
}

// reset leaves the original alone in its folder, as a sparse file.
func (p *patient) reset() {
	others, _ := filepath.Glob(filepath.Join(filepath.Dir(p.path), "*"))
	for _, path := range others {
		p.must(os.Remove(path))
	}
	f, err := os.Create(p.path)
	p.must(err)
	for at := 0; at < len(p.original); at += 4096 {
		if page := p.original[at:][:4096]; !region.IsZero(page) {
			_, err = f.WriteAt(page, int64(at))
			p.must(err)
		}
	}
	p.must(errors.Join(f.Truncate(int64(len(p.original))), f.Close()))
}

func (p *patient) must(err error) {
	if p.t.Helper(); err != nil {
		p.t.Fatal(err)
	}
}

func (p *patient) bytes() []byte {
	data, err := os.ReadFile(p.path)
	p.must(err)
	return data
}

func (p *patient) run(command string) (status int, output string) {
	process := exec.Command(flashck, command, p.path)
	out, err := process.CombinedOutput()
	if process.ProcessState == nil {
		p.t.Fatal(err)
	}
	return process.ProcessState.ExitCode(), string(out)
}

func (p *patient) state() string {
	switch now := p.bytes(); {
	case bytes.Equal(now, p.original):
		return "as it was"
	case bytes.Equal(now, p.repaired):
		return "repaired"
	}
	return "half-written"
}

func (p *patient) undo(after string) {
	if status, output := p.run("undo"); !bytes.Equal(p.bytes(), p.original) {
		p.t.Fatalf("after %s, undo exits %d and does not give back the original: %s", after, status, output)
	}
}

// kill starts a command, and kills it a moment after its nth change to the dump's folder. A delay
// alone would seldom fall among the writes, which take a small part of the run.
func (p *patient) kill(command string, nth int, delay time.Duration) {
	watch, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	p.must(err)
	events := os.NewFile(uintptr(watch), "inotify")
	_, err = unix.InotifyAddWatch(watch, filepath.Dir(p.path), unix.IN_CREATE|unix.IN_MODIFY|unix.IN_MOVED_TO)
	p.must(err)
	process := exec.Command(flashck, command, p.path)
	p.must(process.Start())
	ended := make(chan struct{})
	go func() {
		_ = process.Wait()
		events.Close()
		close(ended)
	}()
	for buffer := make([]byte, unix.SizeofInotifyEvent+64); nth > 0 && err == nil; nth-- {
		_, err = events.Read(buffer)
	}
	for start := time.Now(); time.Since(start) < delay; {
	}
	_ = process.Process.Kill()
	<-ended
}

func TestUndoAfterAKill(t *testing.T) {
	const fewestRounds, mostRounds, fewestHalfWritten = 100, 2000, 10
	p, random, states := newPatient(t, t.TempDir()), rand.New(rand.NewPCG(*seed, 0)), map[string]int{}
	for round := 0; round < fewestRounds || states["half-written"] < fewestHalfWritten; round++ {
		if round == mostRounds {
			t.Fatalf("too few kills fell among the writes: %v", states)
		}
		p.reset()
		p.kill("--repair", random.IntN(8), time.Duration(random.IntN(1<<random.IntN(21))))
		state := p.state()
		if states[state]++; round%2 == 1 {
			p.kill("undo", 1+random.IntN(3), time.Duration(random.IntN(1<<random.IntN(18))))
		}
		p.undo("a kill that left the dump " + state)
		if round%10 == 0 { // whatever the kill left beside the dump is not in the way
			if status, output := p.run("--repair"); status != 1 || p.state() != "repaired" {
				t.Fatalf("a repair after the undo exits %d, and leaves the dump %s: %s", status, p.state(), output)
			}
		}
	}
	t.Logf("the kills left the dump: %v", states)
}

// TestUndoOnAFullDisk repairs with every amount of free space, from none to enough. It starts
// itself again in namespaces of its own, where it can mount a small tmpfs without being root.
func TestUndoOnAFullDisk(t *testing.T) {
	const inside, page = "FLASHCK_SMALL_DISK", 4096
	dir := os.Getenv(inside)
	if dir == "" {
		again := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v")
		again.Env = append(os.Environ(), inside+"="+t.TempDir())
		again.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		}
		out, err := again.CombinedOutput()
		if again.ProcessState == nil {
			t.Skipf("this system allows no user namespace: %v", err)
		}
		lines := slices.DeleteFunc(strings.Split(string(out), "\n"), func(line string) bool { return err == nil && !strings.Contains(line, "_test.go") })
		if t.Log(strings.Join(lines, "\n")); err != nil {
			t.Fail()
		}
		return
	}
	if err := unix.Mount("small", dir, "tmpfs", 0, "size=4M"); err != nil {
		t.Fatal(err)
	}
	p, filler := newPatient(t, dir), filepath.Join(dir, "filler")
	var noJournal, midway int
	for free := 0; ; free += page {
		p.reset()
		var disk unix.Statfs_t
		p.must(unix.Statfs(dir, &disk))
		p.must(os.WriteFile(filler, make([]byte, int(disk.Bavail)*page-free), 0o666))
		status, output := p.run("--repair")
		switch state := p.state(); {
		case status == 1 && state == "repaired":
		case status != 8 || !strings.Contains(output, "no space left"):
			t.Fatalf("with %d bytes free the repair exits %d, and leaves the dump %s: %s", free, status, state, output)
		case strings.Contains(output, "cannot write the undo journal"):
			noJournal++
		default:
			midway++
		}
		p.undo(fmt.Sprintf("a repair with %d bytes free", free))
		if status == 1 {
			break
		}
	}
	if t.Logf("the disk filled under the journal %d times, and under the dump %d times", noJournal, midway); noJournal == 0 || midway == 0 {
		t.Error("each must happen")
	}
}
