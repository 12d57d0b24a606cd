// Command flashck checks, repairs and recovers raw flash dumps.
package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"flashck/internal/output/report"
)

func main() {
	paceCollector()
	// A closed pipe must not kill a repair half-way.
	signal.Ignore(syscall.SIGPIPE)
	interrupts := make(chan os.Signal, 2)
	signal.Notify(interrupts, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(interrupts, syscall.SIGHUP)
	}
	os.Exit(int(run(os.Args, interrupts)))
}

// run carries out a command line. An interrupt ends it at once, unless it has begun to write:
// then it gets to put things in order first, and only a second interrupt cuts that short.
func run(args []string, interrupts <-chan os.Signal) report.Status {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	s := newSession(ctx)
	done := make(chan report.Status, 1)
	go func() { done <- s.finish(guard(func() error { return s.execute(args) })) }()
	select {
	case status := <-done:
		return status
	case <-interrupts:
		cancel()
	}
	if !s.writing.Load() {
		s.complain(errors.New("cancelled; nothing was written"))
		return report.Cancelled
	}
	select {
	case status := <-done:
		return status
	case <-interrupts:
		s.complain(errors.New("stopped at once; if a repair was under way, `flashck undo` gives the original back"))
		return report.Cancelled
	}
}
