package main

import (
	"fmt"
	"slices"

	"flashck/check"
	"flashck/internal/display"
	"flashck/internal/host/source"
	"flashck/internal/output/report"
	"flashck/recover"
	"flashck/scan"
)

type repairFlags struct {
	Repair bool   `group:"repair" help:"Repair in place, leaving an undo journal beside the dump. Lists whatever it drops."`
	Output string `group:"repair" short:"o" placeholder:"OUT" help:"Leave the dump alone, and write the repaired image to OUT."`
	DryRun bool   `group:"repair" short:"n" help:"Print what a repair would do, and write nothing."`
	Preen  bool   `group:"repair" short:"p" help:"Apply only the fixes that are lossless."`
	Yes    bool   `group:"repair" short:"y" help:"The same as --repair."`
	Volume string `group:"repair" placeholder:"NAME" help:"Repair only this volume or partition, and the layers that hold it."`
	Force  bool   `group:"repair" help:"Repair a dump that seems cut short or misread, and list the findings that this may have caused."`
}

func (f *repairFlags) planning() bool { return f.Repair || f.DryRun || f.Preen || f.Yes }

func (f *repairFlags) validate(images int) error {
	switch {
	case f.DryRun && f.Preen, f.DryRun && f.Yes, f.Preen && f.Yes:
		return usagef("only one of -n, -p and -y may be given")
	case f.Output != "" && !f.planning():
		return usagef("-o needs --repair; to save the files instead, use `flashck extract IMAGE -o DIR`")
	case f.Volume != "" && !f.planning():
		return usagef("--volume needs --repair: a check always covers the whole dump")
	case f.Output != "" && images > 1:
		return usagef("-o takes the repair of one image, and %d were given", images)
	case f.Output == "-":
		return usagef("-o needs a file: a repaired image is given its name only once it is complete")
	}
	return nil
}

func (c *checkCommand) repair(s *session, image *report.Image) error {
	in, err := c.open(s, string(image.Path))
	if err != nil {
		return err
	}
	defer in.close()
	if err := in.halfRepaired(); err != nil && !c.DryRun {
		return err
	}
	if err := c.record(s, in, image); err != nil {
		return err
	}
	// At boot, -p meets read-only and mounted devices, and must pass those that need nothing.
	if c.Output == "" && !c.DryRun && !c.Preen {
		if err := in.dump.CheckEditable(); err != nil {
			return err
		}
	}
	if c.Output != "" && sameFile(c.Output, in.path) {
		return fmt.Errorf("-o names the dump itself, %s; choose another name, or leave out -o to repair in place with an undo journal", display.Name(in.path))
	}
	if c.Output != "" && slices.ContainsFunc(source.Files(in.path), func(path string) bool { return sameFile(c.Output, path) }) {
		return fmt.Errorf("-o names %s, which is a file of the dump; choose another name", display.Name(c.Output))
	}
	preensInPlace := c.Preen && c.Output == ""
	readOnly := preensInPlace && in.dump.CheckEditable() != nil
	if readOnly && c.passNotes(s, image, in) {
		return nil
	}
	s.progress.start("Planning the repair")
	plan, err := recover.PlanRepair(in.dump.Region, c.repairOptions(in))
	if err == nil {
		defer plan.Close()
	}
	if preensInPlace && (err != nil || plan.Detached != nil) && c.passNotes(s, image, in) {
		return nil
	}
	if err != nil {
		return in.named(err)
	}
	commands := c.commandsAfter(s, in, plan.Before)
	image.Plan(plan, c.policy(), commands)
	c.finishCheck(image, plan.Before.Root)
	if c.DryRun || plan.Withheld != nil {
		return nil
	}
	writeBack := c.writeBack(in, plan) // once it is applied, the plan is empty
	known := plan.Unread().Len()
	journal, err := c.write(s, in, plan)
	if err != nil {
		return in.named(err)
	}
	image.Applied(journal, c.Output, commands)
	if unread := plan.Unread().Len(); c.Output != "" && unread > known {
		image.NotRead(unread)
		return nil
	}
	image.Repair.WriteBack = writeBack
	return nil
}

// passNotes reports a plain check, if that finds no error. A boot must not stop because -p cannot
// write a fix that Linux makes by itself, such as the recovery of an unclean volume.
func (c *checkCommand) passNotes(s *session, image *report.Image, in *input) bool {
	found, err := scan.Find(in.dump.Region, in.options)
	if err != nil {
		return false
	}
	defer found.Close()
	checked := check.Dump(found.Root, c.checkOptions())
	if checked.Count(check.Error) > 0 {
		return false
	}
	image.Judge(checked, c.policy(), c.commandsAfter(s, in, checked))
	c.finishCheck(image, found.Root)
	return true
}

func (c *checkCommand) repairOptions(in *input) recover.RepairOptions {
	options := recover.RepairOptions{Volume: c.Volume, Scan: in.options, Check: c.checkOptions(), Force: c.Force, ToCopy: c.Output != ""}
	if c.Preen {
		options.Limit = check.Lossless
	}
	if c.Output == "" && !c.DryRun && in.dump.IsStored() {
		options.InPlace = in.path
	}
	return options
}

func (c *checkCommand) write(s *session, in *input, plan *recover.Plan) (journal string, err error) {
	if err := s.beginWriting(); err != nil {
		return "", err
	}
	s.progress.start("Writing the repair")
	if c.Output != "" {
		return "", plan.Save(s.ctx, c.Output)
	}
	if !plan.Empty() {
		if err := in.dump.CheckEditable(); err != nil {
			return "", err
		}
	}
	return plan.Apply(s.ctx, in.path)
}

// halfRepaired is an error if the dump is neither as it was nor as its last repair would leave it.
func (in *input) halfRepaired() error {
	if recover.Interrupted(in.path) == "" {
		return nil
	}
	return fmt.Errorf("a repair of %s was cut short; run `%s` first", display.Name(in.path), commandLine("undo", asOperand(in.path)))
}

type undoCommand struct {
	Image string `arg:"" predictor:"file" help:"The dump that was repaired in place."`
}

func (c *undoCommand) run(s *session) error {
	if err := source.CheckUnused(c.Image); err != nil {
		return err
	}
	if err := s.beginWriting(); err != nil {
		return err
	}
	s.progress.start("Undoing the repair")
	undone, err := recover.Undo(s.ctx, c.Image)
	if err != nil {
		return err
	}
	s.progress.stop()
	fmt.Fprintf(s.print.Out, "Undone: %s is as it was before the repair (%s restored).\n", display.Name(c.Image), display.Size(undone.Bytes))
	if undone.Earlier != "" {
		fmt.Fprintf(s.print.Out, "It was also repaired before that. To take that back too: %s\n", commandLine("undo", asOperand(c.Image)))
	}
	return nil
}
