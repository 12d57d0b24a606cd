package main

import (
	"cmp"
	"fmt"
	"os"

	"github.com/alecthomas/kong"

	"flashck/internal/output/report"
)

const description = "Check and repair flash dumps: UBI, UBIFS, SquashFS, JFFS2, EROFS and QNX6."

const overview = `flashck finds the containers, NAND layout, partitions and volumes of a dump by itself, and opens it read-only unless it is asked to repair.`

type example struct{ line, purpose string }

// examples are keyed by command.
var examples = map[string][]example{
	"check": {
		{"flashck dump.bin", "check it, and say what to do next"},
		{"flashck extract dump.bin -o files", "save all that can be saved"},
		{"flashck -n dump.bin", "show what a repair would do"},
		{"flashck --repair dump.bin", "repair it in place"},
		{"flashck undo dump.bin", "get the original bytes back"},
		{"flashck --repair dump.bin -o fixed.bin", "repair a copy instead"},
		{"flashck --strict --junit report.xml *.img", "gate a release"},
	},
	"undo": {{"flashck undo dump.bin", "undo the last repair; repeat for earlier ones"}},
	"extract": {
		{"flashck extract dump.bin -o files", "every volume, each in a folder"},
		{"flashck extract dump.bin data/etc -o files", "one folder of one volume"},
		{"flashck extract dump.bin --volume data --tar data.tar", "keep owners and devices without root"},
		{"flashck extract dump.bin --deleted -o deleted", "deleted files and older versions"},
	},
	"info": {
		{"flashck info dump.bin", "what is in it"},
		{"flashck info --json dump.bin", "the same, for a script"},
	},
	"ls": {
		{"flashck ls dump.bin", "the volumes, or the root of the only filesystem"},
		{"flashck ls -lR dump.bin data/etc", "everything in a folder, with attributes"},
	},
	"cat":   {{"flashck cat dump.bin data/etc/passwd", "print one file"}},
	"mount": {{"flashck mount dump.bin /mnt", "browse it until Ctrl-C"}},
	"diff": {
		{"flashck diff rootfs.img build/rootfs", "does the image hold the tree that was built?"},
		{"flashck diff v1.img v2.img", "what changed since the last release?"},
	},
	"convert": {
		{"flashck convert nand.bin -o plain.bin", "correct it, and strip the spare bytes"},
		{"flashck convert nand.bin --for ubiformat -o ubi.img", "make an image to write back"},
		{"flashck convert nand.bin --volume rootfs -o rootfs.img", "save one volume for another tool"},
	},
	"explain": {
		{"flashck explain", "list every code"},
		{"flashck explain ubifs", "list the codes of one format"},
	},
}

var exitStatuses = []example{
	{"0", "clean, or notes only"},
	{"1", "repaired; from diff, different"},
	{"4", "errors remain; from extract, cat and convert, data is lost or uncertain"},
	{"8", "could not run, or recognised nothing"},
	{"16", "bad command line"},
	{"32", "cancelled"},
}

// printHelp prints a command's help. That of check, which needs no name, is the program's.
func printHelp(options kong.HelpOptions, ctx *kong.Context) error {
	const widest = 80
	options.WrapUpperBound = min(cmp.Or(widthOf(os.Stdout), widest), widest)
	w, command := &report.Printer{Out: ctx.Stdout, Width: options.WrapUpperBound}, ctx.Selected()
	if command.Name == "check" {
		fmt.Fprint(w.Out, "Usage: flashck [flags] <image> ...\n       flashck <command> [flags] ...\n\n")
		w.Hanging("", description)
		w.Hanging("", overview)
		printTable(w, "Examples:", examples[command.Name])
		var commands []example
		for _, node := range ctx.Model.Leaves(true) {
			commands = append(commands, example{node.Name, node.Help})
		}
		printTable(w, "Commands (each has its own --help):", commands)
	} else {
		fmt.Fprintf(w.Out, "Usage: flashck %s\n\n", command.Summary())
		w.Hanging("", command.Help)
		printTable(w, "Examples:", examples[command.Name])
	}
	options.NoAppSummary, command.Help = true, ""
	if err := kong.DefaultHelpPrinter(options, ctx); err != nil {
		return err
	}
	if command.Name == "check" {
		printTable(w, "Exit status (bits, combined over all images):", exitStatuses)
	}
	return errAnswered
}

// printTable puts each purpose above its line, if long lines leave too little room beside them.
func printTable(w *report.Printer, title string, rows []example) {
	room := w.Width - len("  ") - len("  ")
	lines, purposes := 0, 0
	for _, row := range rows {
		lines, purposes = max(lines, len(row.line)), max(purposes, len(row.purpose))
	}
	fmt.Fprintf(w.Out, "\n%s\n", title)
	for _, row := range rows {
		if lines+purposes > room && lines > room/4 {
			fmt.Fprintf(w.Out, "  # %s\n  %s\n", row.purpose, row.line)
		} else {
			w.Hanging(fmt.Sprintf("  %-*s  ", lines, row.line), row.purpose)
		}
	}
}
