package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"flashck/internal/layer"
	"flashck/internal/output/report"
	"flashck/recover"
	"flashck/scan"
)

// writeBack words the way from a written repair to the device.
func (c *checkCommand) writeBack(in *input, plan *recover.Plan) (parts []report.WriteBack) {
	if c.Output == "" && !looksWritable(in.path) {
		return nil // the device itself was repaired
	}
	repaired := asOperand(cmp.Or(c.Output, in.path))
	steps, options := plan.WriteBack()
	for i, step := range steps {
		if step.Convert == nil {
			parts = append(parts, writeBackOf(step.Flashing, nil, repaired))
			continue
		}
		file := strings.TrimSuffix(repaired, filepath.Ext(repaired)) + "-" + step.Stem
		if len(steps) > 1 {
			file += fmt.Sprint(i + 1)
		}
		file += ".img"
		convert := slices.Concat([]string{"convert", repaired}, readingArgs(options),
			flagArgs("for", step.Convert.For), flagArgs("volume", step.Convert.Volume), []string{"-o", file})
		parts = append(parts, writeBackOf(step.Flashing, convert, file))
	}
	return parts
}

// writeBackOf takes the arguments of the conversion that makes the file, if it needs one.
func writeBackOf(f *layer.Flashing, convert []string, file string) report.WriteBack {
	w := report.WriteBack{Part: f.What, Advice: append([]string{f.Target}, f.Cautions...)}
	if convert != nil {
		w.Convert = commandLine(convert...)
	}
	for _, words := range f.Commands(asOperand(filepath.Base(file))) {
		w.Commands = append(w.Commands, shellLine(words[0], words[1:]...))
	}
	return w
}

// readingArgs are the flags that say where the layers of a dump lie.
func readingArgs(o scan.Options) []string {
	return slices.Concat(
		flagArgs("offset", o.Offset), flagArgs("length", o.Length), flagArgs("mtdparts", o.MTDParts),
		flagArgs("nand", o.NAND.Geometry), flagArgs("nand-layout", o.NAND.Layout),
		flagArgs("nand-block-pages", o.NAND.PagesPerBlock), flagArgs("nand-bad-blocks", o.NAND.BadBlocks), flagArgs("nand-order", o.NAND.Order),
		flagArgs("peb-size", o.UBI.PEBSize), flagArgs("vid-offset", o.UBI.VIDOffset), flagArgs("data-offset", o.UBI.DataOffset),
	)
}

// flagArgs is empty for a flag that has no value.
func flagArgs[T comparable](name string, value T) []string {
	var unset T
	if value == unset {
		return nil
	}
	if text := fmt.Sprint(value); !strings.HasPrefix(text, "-") {
		return []string{"--" + name, text}
	}
	return []string{fmt.Sprintf("--%s=%v", name, value)}
}
