package main

import (
	"errors"

	"flashck/check"
	"flashck/internal/output/report"
	"flashck/recover"
	"flashck/scan"
)

type checkCommand struct {
	Images []string `arg:"" name:"image" optional:"" predictor:"file" help:"A dump, a device, or - for standard input."`

	repairFlags
	jsonFlag
	digestFlag
	JUnit  string       `group:"gate" name:"junit" placeholder:"FILE" help:"Also write the report as JUnit XML, for GitLab or Jenkins."`
	HTML   string       `group:"gate" name:"html" placeholder:"FILE" help:"Also write the report as one web page, with a map of the blocks."`
	Strict bool         `group:"gate" help:"Fail on notes too."`
	Ignore []check.Code `group:"gate" placeholder:"CODE" predictor:"code" help:"Do not fail on findings with this code."`
	gateFlags
	inputFlags
	fsckFlags
}

func (c *checkCommand) run(s *session) error {
	if err := c.validate(); err != nil {
		return err
	}
	files, err := checkReportFiles(s, c.JSON, append(c.files(c.Images...), c.Output),
		reportFile{"--junit", c.JUnit, report.WriteJUnit}, reportFile{"--html", c.HTML, report.WriteHTML})
	if err != nil {
		return err
	}
	c.configure(s.progress)
	examine := c.check
	if c.planning() {
		examine = c.repair
	}
	document, err := s.eachImage(c.Images, c.jsonFlag, func(image *report.Image) error { return examine(s, image) }, s.print.Check)
	if len(c.Images) > 1 && !c.JSON {
		s.print.Total(document)
	}
	for _, file := range files {
		if err := file.save(s, document); err != nil {
			s.fail(err)
		}
	}
	return err
}

func (c *checkCommand) validate() error {
	if len(c.Images) == 0 {
		return usagef("give a dump to check, as in `flashck dump.bin`")
	}
	for _, code := range c.Ignore {
		if _, err := lookup(code); err != nil {
			return usagef("--ignore: %w", err)
		}
	}
	c.Preen = c.Preen || c.Auto
	if len(c.Also) > 0 && c.planning() && !c.DryRun && c.Output == "" {
		return usagef("a repair with --also needs -o OUT: the reads are merged into a new file, and stay as they are")
	}
	if err := c.forDumps(len(c.Images)); err != nil {
		return err
	}
	return c.repairFlags.validate(len(c.Images))
}

func (c *checkCommand) policy() report.Policy {
	return report.Policy{Strict: c.Strict, Ignore: c.Ignore, Force: c.Force}
}

func (c *checkCommand) check(s *session, image *report.Image) error {
	return c.read(s, image.Path, func(in *input, root *scan.Node) error {
		if err := c.record(s, in, image); err != nil {
			return err
		}
		s.progress.start("Checking")
		checked := check.Dump(root, c.checkOptions())
		image.Judge(checked, c.policy(), c.commandsAfter(s, in, checked))
		c.finishCheck(image, root)
		c.rehearse(s, in, root, image)
		return nil
	})
}

// rehearse takes back the advice to repair if the repair would be refused. It costs as much as -n, so a large dump goes without.
func (c *checkCommand) rehearse(s *session, in *input, root *scan.Node, image *report.Image) {
	const largest = 160 << 20 // a chip of one gigabit, with its spare bytes
	if _, data := root.Unwrap(); !image.AdvisesRepair() || data.Size() > largest {
		return
	}
	s.progress.start("Trying the repair in memory")
	plan, err := recover.PlanRepair(in.dump.Region, recover.RepairOptions{Scan: in.options, Check: c.checkOptions(), Force: c.Force, ToCopy: true})
	if err == nil {
		_ = plan.Close()
	} else if refusal, ok := errors.AsType[recover.Refusal](err); ok {
		image.WouldRefuse(refusal.Reason)
	}
}

func (c *checkCommand) commandsAfter(s *session, in *input, checked *check.Report) report.Commands {
	commands := s.commandsFor(in, recover.NeedsCopy(checked.Full()))
	if c.Force {
		commands.Repair += " --force"
	}
	return commands
}

// finishCheck adds what a check and a plan have in common.
func (c *checkCommand) finishCheck(image *report.Image, root *scan.Node) {
	image.AssumeChip(c.checkOptions().Chip)
	if c.HTML != "" {
		image.MapBlocks(root)
	}
	if journal := recover.Interrupted(string(image.Path)); journal != "" {
		image.Interrupted(journal, commandLine("undo", asOperand(string(image.Path))))
	}
}
