package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"golang.org/x/term"

	"flashck/internal/display"
	"flashck/internal/output/report"
	"flashck/recover"
	"flashck/scan"
)

type extractCommand struct {
	Image string   `arg:"" predictor:"file" help:"A dump, a device, or - for standard input."`
	Paths []string `arg:"" name:"path" optional:"" help:"Save only these files and directories, as ls names them."`

	Output    string    `short:"o" placeholder:"DIR" help:"The folder to save into. It is made if it is missing."`
	Tar       string    `placeholder:"FILE" help:"Save to a tar archive instead, or with - to standard output. It keeps owners, devices and xattrs without root. A name ending in .gz, .tgz, .xz or .zst is compressed."`
	Overwrite bool      `help:"Replace files that are in the way."`
	MaxOutput sizeLimit `placeholder:"SIZE" help:"The most file data to save (1 GiB, plus 4096 times the dump)."`
	viewFlags
	jsonFlag
	digestFlag
	inputFlags
}

func (c *extractCommand) run(s *session) error {
	if err := c.validate(); err != nil {
		return err
	}
	if c.tarsToStdout() {
		s.reportOnStderr()
	}
	_, err := s.eachImage([]string{c.Image}, c.jsonFlag, func(image *report.Image) error {
		return c.read(s, image.Path, func(in *input, root *scan.Node) error {
			if err := c.record(s, in, image); err != nil {
				return err
			}
			if err := s.beginWriting(); err != nil {
				return err
			}
			s.progress.start("Extracting")
			account, err := c.save(s, root)
			if account != nil {
				image.Describe(root)
				image.Extracted(account, cmp.Or(c.Output, c.Tar), s.commandsFor(in, false))
				if c.Deleted && account.Files+account.Others+len(account.Notices) == 0 {
					image.Verdict = report.NothingDeleted
				}
			}
			return c.advised(err)
		})
	}, s.print.Extraction)
	return err
}

func (c *extractCommand) validate() error {
	switch {
	case (c.Output == "") == (c.Tar == ""):
		return usagef("say where the files go: either -o DIR, or --tar FILE")
	case c.Output == "-":
		return usagef("-o needs a folder; to write to standard output, use --tar -")
	case promisesOtherFormat(c.Tar):
		return usagef("--tar writes a tar archive, and the name %s promises something else; end it in .tar, .tar.gz, .tar.xz or .tar.zst", display.Name(c.Tar))
	case c.tarsToStdout() && c.JSON:
		return usagef("--json and the archive cannot both go to standard output; give --tar a file")
	case c.tarsToStdout() && term.IsTerminal(int(os.Stdout.Fd())):
		return usagef("an archive is not written to a terminal; redirect it, or give --tar a file")
	}
	return nil
}

func (c *extractCommand) save(s *session, root *scan.Node) (*recover.Extraction, error) {
	options := recover.ExtractOptions{
		Selection: c.selection(c.Paths), MaxOutput: int64(c.MaxOutput), Overwrite: c.Overwrite, Inputs: c.files(c.Image),
	}
	if c.Tar != "" {
		return c.archive(s, root, options)
	}
	return recover.Extract(s.ctx, root, c.Output, options)
}

func (c *extractCommand) advised(err error) error {
	switch {
	case errors.Is(err, recover.ErrExists):
		return fmt.Errorf("%w, so nothing was written; choose another place, or add --overwrite", err)
	case errors.Is(err, context.Canceled) && c.Output != "":
		return fmt.Errorf("%w, so %s lacks some files, but none is half-written", err, display.Name(c.Output))
	case errors.Is(err, recover.ErrDiskFull) && c.Tar != "":
		return fmt.Errorf("%w; free some space, or choose another disk", err)
	case errors.Is(err, recover.ErrDiskFull):
		return fmt.Errorf("%w, so the extract is incomplete; choose another disk, or free some space and add --overwrite", err)
	}
	return c.explained(err)
}
