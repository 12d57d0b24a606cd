package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync/atomic"

	"github.com/mattn/go-colorable"
	"golang.org/x/term"

	"flashck/internal/display"
	"flashck/internal/output/report"
)

// session is what one run shares between its parts: the output, the status so far, and cancellation.
type session struct {
	ctx      context.Context
	stdout   *bufio.Writer
	print    *report.Printer
	progress *progress
	status   report.Status
	writing  atomic.Bool

	output  outputFlags
	command string
	// inputArgs are the flags that said how to read the dump. A suggested command needs them too.
	inputArgs []string
}

func newSession(ctx context.Context) *session {
	stdout := bufio.NewWriterSize(os.Stdout, 64<<10)
	return &session{ctx: ctx, stdout: stdout, print: &report.Printer{Out: stdout}, progress: &progress{}}
}

// outputFlags apply to every command.
type outputFlags struct {
	Verbose bool   `short:"v" xor:"detail" help:"List every finding and every file, however many there are."`
	Quiet   bool   `short:"q" xor:"detail" help:"Print no report. The exit status tells the outcome."`
	Color   string `enum:"auto,always,never" default:"auto" placeholder:"WHEN" help:"Use colour: always, never, or auto, which follows the terminal and NO_COLOR."`
}

func (s *session) configure(flags outputFlags) {
	s.output, s.print.Verbose = flags, flags.Verbose
	s.reportOn(os.Stdout, s.stdout, flags.Color)
	if flags.Quiet {
		s.print.Out = io.Discard
	}
	s.progress.visible = !flags.Quiet && isTerminal(os.Stderr)
}

// reportOnStderr leaves standard output to a command's data.
func (s *session) reportOnStderr() {
	if !s.output.Quiet {
		s.reportOn(os.Stderr, os.Stderr, s.output.Color)
	}
}

// reportOn sends reports to w, which leads to file.
func (s *session) reportOn(file *os.File, w io.Writer, colour string) {
	s.print.Out, s.print.Width = w, widthOf(file)
	s.print.Colour = colour == "always" || colour == "auto" && isTerminal(file) && os.Getenv("NO_COLOR") == ""
	if s.print.Colour {
		colorable.EnableColorsStdout(nil)
	}
}

// widthOf gives the column at which to wrap, or 0 if file is no terminal.
func widthOf(file *os.File) int {
	const widest = 110 // longer lines are hard to read
	width, _, err := term.GetSize(int(file.Fd()))
	if err != nil {
		return 0
	}
	return min(width, widest)
}

func isTerminal(file *os.File) bool {
	return term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

// beginWriting makes an interrupt wait for the command, which must watch s.ctx from here on.
func (s *session) beginWriting() error {
	s.writing.Store(true)
	return s.ctx.Err()
}

// usageError is a fault in the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func statusOf(err error) report.Status {
	if _, ok := errors.AsType[usageError](err); ok {
		return report.Usage
	}
	if errors.Is(err, context.Canceled) {
		return report.Cancelled
	}
	return report.Failed
}

// fail reports an error, and lets the run go on.
func (s *session) fail(err error) {
	s.status |= statusOf(err)
	s.warn(err)
	if statusOf(err) == report.Usage {
		help := strings.TrimSuffix("flashck "+s.command, " check")
		fmt.Fprintf(os.Stderr, "Run `%s --help` for the flags and some examples.\n", strings.TrimSpace(help))
	}
}

// warn is complain, after the output so far.
func (s *session) warn(err error) {
	_ = s.stdout.Flush() // finish reports its error
	s.complain(err)
}

func (s *session) complain(err error) {
	s.progress.stop()
	message := strings.ReplaceAll(err.Error(), context.Canceled.Error(), "cancelled")
	stderr := report.Printer{Out: os.Stderr, Width: widthOf(os.Stderr)}
	stderr.Hanging("flashck: ", display.Text(message))
}

// finish gives the exit status. A reader that has seen enough and closed the pipe is no failure.
func (s *session) finish(err error) report.Status {
	s.progress.stop()
	unwritten := s.stdout.Flush()
	if err != nil && (unwritten == nil || !errors.Is(err, unwritten)) {
		s.fail(err)
	}
	if unwritten != nil && !isClosedPipe(unwritten) {
		s.fail(fmt.Errorf("the output is incomplete: %w", unwritten))
	}
	return s.status
}

// newDocument starts the report of the running command.
func (s *session) newDocument() *report.Document { return &report.Document{Header: s.header()} }

func (s *session) header() report.Header {
	return report.Header{Version: report.Version, Program: version, Command: s.command}
}

// jsonFlag is for the commands that have a JSON form.
type jsonFlag struct {
	JSON bool `name:"json" help:"Print the report as JSON."`
}

// eachImage lets examine fill in the report of each path, and show print it. A failure with one
// image, even a panic, is recorded in its report and does not stop the others.
func (s *session) eachImage(paths []string, format jsonFlag, examine func(*report.Image) error, show func(*report.Image)) (*report.Document, error) {
	document := s.newDocument()
	for i, path := range paths {
		image := &report.Image{Path: report.Name(path)}
		err := guard(func() error { return examine(image) })
		s.progress.stop()
		if err != nil {
			image.Fail(statusOf(err), err)
		}
		if !format.JSON && (err == nil || image.Extraction != nil) {
			if i > 0 {
				fmt.Fprintln(s.print.Out)
			}
			show(image)
		}
		_ = s.stdout.Flush() // finish reports a failed write
		if err != nil {
			s.fail(err)
		}
		document.Add(image)
		if s.ctx.Err() != nil && i+1 < len(paths) {
			document.Status |= report.Cancelled
			break
		}
	}
	s.status |= document.Status
	if format.JSON {
		return document, report.WriteJSON(s.stdout, document)
	}
	return document, nil
}
