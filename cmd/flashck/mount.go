package main

import (
	"fmt"
	"os"

	"flashck/internal/display"
	"flashck/internal/output/mount"
	"flashck/internal/tree"
)

type mountCommand struct {
	Image string `arg:"" predictor:"file" help:"A dump, a device, or - for standard input."`
	Dir   string `arg:"" predictor:"file" help:"The folder to mount it on."`

	AllowOther bool `help:"Let other users in, as far as the image's owners and modes allow."`
	viewFlags
	inputFlags
}

func (c *mountCommand) run(s *session) error {
	return c.browse(s, &c.inputFlags, c.Image, nil, func(files tree.Tree) error {
		if err := s.beginWriting(); err != nil { // an interrupt must wait for the unmount
			return err
		}
		return mount.Serve(s.ctx, files, c.Dir, mount.Options{
			Source: c.Image, AllowOther: c.AllowOther,
			Ready: func() {
				fmt.Fprintf(s.print.Out, "%s is mounted read-only on %s. Press Ctrl-C, or unmount it, to stop.\n", display.Name(c.Image), display.Name(c.Dir))
				_ = s.stdout.Flush() // finish reports a failed write
			},
			Damaged: func(path, trouble string) {
				fmt.Fprintf(os.Stderr, "flashck: %s is damaged: %s\n", display.Name(path), display.Text(trouble))
			},
		})
	})
}
