package main

import (
	"errors"
	"fmt"
	"os"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/output/report"
	"flashck/recover"
	"flashck/scan"
)

type convertCommand struct {
	Image string `arg:"" predictor:"file" help:"A dump, a device, or - for standard input."`

	Output      string `short:"o" placeholder:"OUT" help:"The file to write, which must not exist, or - for standard output."`
	Volume      string `placeholder:"NAME" help:"Only this volume, partition or region."`
	SkipBad     bool   `help:"Leave out bad NAND blocks, as a boot loader does. Otherwise they keep their place, filled with 0xFF."`
	Unallocated bool   `help:"Only the space that is no longer in use, for a carving tool."`
	For         string `placeholder:"TOOL" help:"Write just what ubiformat or nandwrite should be given, after a check, and print the command for it."`
	inputFlags
}

func (c *convertCommand) run(s *session) error {
	if c.Output == "" {
		return usagef("say where the data goes: -o OUT")
	}
	if c.Output == "-" && isTerminal(os.Stdout) {
		return usagef("-o - would print binary data on the terminal; pipe it into something, or name a file")
	}
	tool := layer.Tool(c.For)
	if tool != "" && !tool.NeedsConversion() {
		return usagef("--for takes ubiformat or nandwrite")
	}
	if c.Unallocated && (tool != "" || c.SkipBad) {
		return usagef("--unallocated goes with neither --for nor --skip-bad")
	}
	if c.Donor != "" {
		return usagef("convert repairs nothing; run flashck --repair --donor first, and convert the result")
	}
	in, err := c.open(s, c.Image)
	if err != nil {
		return err
	}
	defer in.close()
	found, err := scan.FindLayers(in.dump.Region, in.options)
	if err != nil {
		return in.named(err)
	}
	defer found.Close()
	data, err := recover.Convert(found.Root, recover.ConvertOptions{Volume: c.Volume, SkipBad: c.SkipBad, For: tool, Unallocated: c.Unallocated})
	if errors.Is(err, recover.ErrUnfit) {
		s.status |= report.Errors
		s.complain(in.named(err))
		s.complain(fmt.Errorf("to see what to do first, run `%s`", s.commandsFor(in, false).Check))
		return nil
	}
	if err != nil {
		return in.named(err)
	}
	if err := c.write(s, data); err != nil {
		return err
	}
	c.sumUp(s, found.Root, data)
	return nil
}

func (c *convertCommand) write(s *session, data *recover.Conversion) error {
	defer s.progress.stop()
	if c.Output == "-" {
		return data.Copy(s.ctx, s.stdout)
	}
	if err := s.beginWriting(); err != nil {
		return err
	}
	s.progress.start("Converting")
	return data.Save(s.ctx, c.Output)
}

func (c *convertCommand) sumUp(s *session, root *scan.Node, data *recover.Conversion) {
	if c.Output != "-" {
		wrappers, _ := root.Unwrap()
		for _, n := range wrappers {
			s.print.Hanging("Read through: ", n.Content.Describe().Summary+".")
		}
		skipped := ""
		if data.Skipped > 0 {
			skipped = ", leaving out " + display.Size(data.Skipped) + " of bad or reserved blocks"
		}
		fmt.Fprintf(s.print.Out, "Wrote %s to %s%s.\n", display.Size(data.Size()), display.Name(c.Output), skipped)
		if data.Flashing != nil && len(data.Troubles()) == 0 {
			s.print.WriteBack(writeBackOf(data.Flashing, nil, asOperand(c.Output)))
		}
	}
	_ = s.stdout.Flush() // finish reports a failed write
	if data.Uncorrected() {
		s.complain(errors.New("the ECC is unknown, so no bit errors were corrected"))
	}
	for _, trouble := range data.Troubles() {
		s.status |= report.Errors
		s.complain(errors.New(trouble))
	}
}
