package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// terminal is a pseudo-terminal of 60 columns, and all that has been read from it.
type terminal struct {
	t      *testing.T
	master *os.File
	screen bytes.Buffer
}

// program prepares flashck in a folder that holds the images.
func program(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), "flashck", args...)
	cmd.Dir, cmd.Env = t.TempDir(), []string{"TERM=xterm", noRaceDelay}
	must(t, unpackImages(cmd.Dir))
	return cmd
}

// onTerminal starts cmd in a terminal's foreground, with its streams there unless they are set.
func onTerminal(t *testing.T, cmd *exec.Cmd) *terminal {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		t.Skipf("no pseudo-terminals: %v", err)
	}
	term := &terminal{t: t, master: os.NewFile(uintptr(fd), "ptmx")}
	t.Cleanup(func() { term.master.Close() })
	must(t, term.master.SetReadDeadline(time.Now().Add(time.Minute)))
	must(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	must(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 60}))
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	must(t, err)
	slave, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	defer slave.Close()
	if cmd.Stdout == nil {
		cmd.Stdout = slave
	}
	if cmd.Stderr == nil {
		cmd.Stderr = slave
	}
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{slave}, &syscall.SysProcAttr{Setsid: true, Setctty: true, Ctty: 3}
	must(t, cmd.Start())
	return term
}

func (term *terminal) await(text string) {
	term.t.Helper()
	for piece := make([]byte, 4096); !strings.Contains(term.screen.String(), text); {
		n, err := term.master.Read(piece)
		if term.screen.Write(piece[:n]); err != nil {
			term.t.Fatalf("no %q in %q: %v", text, &term.screen, err)
		}
	}
}

// finish gives all that cmd showed, once it has exited with that status.
func (term *terminal) finish(cmd *exec.Cmd, status int) string {
	term.t.Helper()
	_, _ = term.screen.ReadFrom(term.master) // ends with EIO when the other side closes
	if got := exitStatus(cmd.Wait()); got != status {
		term.t.Fatalf("exit status %d, want %d: %q", got, status, &term.screen)
	}
	return term.screen.String()
}

// stalled makes cmd read a pipe that gives nothing until the test writes to it.
func stalled(t *testing.T, cmd *exec.Cmd) *os.File {
	r, w, err := os.Pipe()
	must(t, err)
	t.Cleanup(func() { r.Close(); w.Close() })
	cmd.Stdin = r
	return w
}

func TestColourFollowsTheTerminal(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		env, flag string
		coloured  bool
	}{
		{"NO_COLOR=", "auto", true}, {"NO_COLOR=0", "auto", false}, {"TERM=dumb", "auto", false},
		{"NO_COLOR=1", "always", true}, {"NO_COLOR=", "never", false},
	} {
		cmd := program(t, "root.img", "--color", c.flag)
		cmd.Env = append(cmd.Env, c.env)
		if screen := onTerminal(t, cmd).finish(cmd, 0); strings.Contains(screen, "\x1b[32;1mClean") != c.coloured {
			t.Errorf("%s --color %s: %q", c.env, c.flag, screen)
		}
	}
}

func TestSentencesWrapAtTheTerminalsWidth(t *testing.T) {
	t.Parallel()
	for args, status := range map[string]int{
		"explain ubi.ec.corrupt": 0, "explain": 0, "--help": 0, "ls --help": 0, "--chip-size 1Gb root.img": 16,
		"--length 12k root.img": 4, "extract --length 12k root.img -o x": 4,
	} {
		cmd := program(t, append(strings.Fields(args), "--color", "never")...)
		for line := range strings.SplitSeq(onTerminal(t, cmd).finish(cmd, status), "\r\n") {
			// A slow run shows progress first, and wipes it.
			overwritten := strings.Split(line, "\x1b[K")
			line = overwritten[len(overwritten)-1]
			isCommand := strings.HasPrefix(line, "Next: ") // one that is broken cannot be copied
			if utf8.RuneCountInString(line) > 60 && !isCommand {
				t.Errorf("%s: too wide: %q", args, line)
			}
		}
	}
}

func TestFlagsToCopyStayOnOneLine(t *testing.T) {
	t.Parallel()
	cmd := program(t, "info", "device.bin", "--color", "never")
	_, flags, _ := strings.Cut(onTerminal(t, cmd).finish(cmd, 0), "Flags that reproduce this detection: ")
	if strings.Count(flags, "--") < 2 || strings.Contains(strings.TrimSpace(flags), "\n") {
		t.Errorf("the flags are %q", flags)
	}
}

func TestProgressIsWipedBeforeTheReport(t *testing.T) {
	t.Parallel()
	cmd := program(t, "-", "--color", "never")
	feed := stalled(t, cmd)
	term := onTerminal(t, cmd)
	term.await("Reading")
	image, err := os.ReadFile(filepath.Join(cmd.Dir, "root.img"))
	must(t, err)
	_, err = feed.Write(image)
	must(t, err)
	feed.Close()
	if screen := term.finish(cmd, 0); !strings.Contains(screen, "\r\x1b[K-  28 KiB") {
		t.Errorf("%q", screen)
	}
}

func TestProgressShowsOnlyOnATerminal(t *testing.T) {
	t.Parallel()
	var stderr bytes.Buffer
	cmd := program(t, "-")
	cmd.Stderr = &stderr
	feed := stalled(t, cmd)
	term := onTerminal(t, cmd)
	time.Sleep(2 * progressDelay)
	feed.Close()
	if screen := term.finish(cmd, 8); screen != "" || strings.Contains(stderr.String(), "\r") {
		t.Errorf("the terminal has %q, and stderr %q", screen, &stderr)
	}
}

func TestCtrlCExits32AndLeavesNothing(t *testing.T) {
	t.Parallel()
	cmd, scratch := program(t, "--repair", "-", "-o", "out.bin"), t.TempDir()
	cmd.Env = append(cmd.Env, "TMPDIR="+scratch)
	stalled(t, cmd)
	term := onTerminal(t, cmd)
	term.await("Reading")
	_, err := term.master.WriteString("\x03")
	must(t, err)
	if screen := term.finish(cmd, 32); !strings.HasSuffix(screen, "\r\x1b[Kflashck: cancelled; nothing was written\r\n") {
		t.Errorf("%q", screen)
	}
	temporary, _ := filepath.Glob(filepath.Join(scratch, "*"))
	if output, _ := filepath.Glob(filepath.Join(cmd.Dir, "out*")); len(output)+len(temporary) > 0 {
		t.Errorf("left behind: %v %v", output, temporary)
	}
}

func TestNohupKeepsAHangupFromCancelling(t *testing.T) {
	t.Parallel()
	cmd := program(t, "-")
	cmd.Path, cmd.Args = "/bin/sh", []string{"sh", "-c", `trap '' HUP; exec "$0" -`, cmd.Path}
	feed := stalled(t, cmd)
	term := onTerminal(t, cmd)
	term.await("Reading")
	must(t, cmd.Process.Signal(syscall.SIGHUP))
	term.screen.Reset()
	term.await("Reading")
	feed.Close()
	term.finish(cmd, 8)
}

func TestClosedPipeIsQuietAndKeepsTheStatus(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]int{
		"ls -lR root.img": 0, "cat root.img bin/busybox bin/busybox bin/busybox": 0, "info --json device.bin": 0, "--help": 0,
		"--length 12k root.img": 4,
	} {
		r, w, err := os.Pipe()
		must(t, err)
		r.Close()
		var stderr bytes.Buffer
		cmd := program(t, strings.Fields(line)...)
		cmd.Stdout, cmd.Stderr = w, &stderr
		if got := exitStatus(cmd.Run()); got != want || stderr.Len() > 0 {
			t.Errorf("%s: exit status %d, want %d; stderr %q", line, got, want, &stderr)
		}
		w.Close()
	}
}

func TestOutputThatCannotBeWrittenIsAFailure(t *testing.T) {
	t.Parallel()
	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	if err != nil {
		t.Skip(err)
	}
	defer full.Close()
	var stderr bytes.Buffer
	cmd := program(t, "cat", "root.img", "etc/hostname")
	cmd.Stdout, cmd.Stderr = full, &stderr
	if got := exitStatus(cmd.Run()); got != 8 || !strings.Contains(stderr.String(), "the output is incomplete") {
		t.Errorf("exit status %d; stderr %q", got, &stderr)
	}
}
