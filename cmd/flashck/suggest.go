package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"flashck/internal/display"
	"flashck/internal/host/source"
	"flashck/internal/output/report"
	"flashck/recover"
)

// commandsFor words the commands that a verdict may suggest for a dump.
func (s *session) commandsFor(in *input, needsCopy bool) report.Commands {
	stem, _, _ := strings.Cut(filepath.Base(in.path), ".")
	path := in.path
	if path == source.Stdin { // it cannot be read again
		stem, path = "", report.SavedInput
	}
	stem = asOperand(cmp.Or(stem, "dump"))
	dump := append([]string{asOperand(path)}, s.inputArgs...)
	repair := append([]string{"--repair"}, dump...)
	if needsCopy || !in.dump.IsStored() || !looksWritable(in.path) {
		repair = append(repair, "-o", stem+"-repaired.bin")
	}
	return report.Commands{
		Check:   commandLine(dump...),
		Repair:  commandLine(repair...),
		Extract: commandLine(slices.Concat([]string{"extract"}, dump, []string{"-o", stem + "-files"})...),
		Undo:    commandLine("undo", dump[0]),
		Save: func(part recover.Part) string {
			if part.NeedsAll {
				return commandLine(slices.Concat([]string{"extract", "--all"}, dump, []string{"-o", stem + "-parts"})...)
			}
			command, output := "convert", asOperand(strings.ReplaceAll(part.Name, "/", "_"))+".bin"
			if part.HasFiles {
				command, output = "extract", strings.TrimSuffix(output, ".bin")+"-files"
			}
			return commandLine(slices.Concat([]string{command}, dump, []string{"--volume=" + part.Name, "-o", output})...)
		},
	}
}

// looksWritable does not try, as a check must not open the dump for writing.
func looksWritable(path string) bool {
	info, err := os.Stat(path)
	return err == nil && path != source.Stdin && info.Mode().IsRegular() && info.Mode().Perm()&0o222 != 0
}

// asOperand keeps a path from being taken for a flag.
func asOperand(path string) string {
	if len(path) > 1 && path[0] == '-' {
		return "./" + path
	}
	return path
}

// inputArgs writes out again the flags of inputGroups that were given.
func inputArgs(parsed *kong.Context) []string {
	var args []string
	var seen []*kong.Flag
	for _, step := range parsed.Path {
		flag := step.Flag
		if flag == nil || flag.Group == nil || !slices.Contains(inputGroups, *flag.Group) || slices.Contains(seen, flag) {
			continue
		}
		seen = append(seen, flag)
		switch value := reflect.Indirect(flag.Target).Interface().(type) {
		case bool:
			args = append(args, "--"+flag.Name)
		case []string:
			for _, item := range value {
				args = append(args, "--"+flag.Name, item)
			}
		default:
			args = append(args, "--"+flag.Name, fmt.Sprint(value))
		}
	}
	return args
}

// commandLine gives a command that can be pasted into a shell.
func commandLine(words ...string) string { return shellLine("flashck", words...) }

func shellLine(program string, words ...string) string {
	line := program
	for _, word := range words {
		line += " " + display.ShellWord(word)
	}
	return line
}
