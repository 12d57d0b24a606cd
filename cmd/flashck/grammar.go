package main

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"flashck/internal/display"
	"flashck/scan"
)

// grammar is the whole command line. --help, the man page and the completions all come from it.
type grammar struct {
	outputFlags
	Version versionFlag `short:"V" help:"Print the version."`

	Check   checkCommand   `cmd:"" help:"Check dumps, or repair them. The word check may be left out."`
	Undo    undoCommand    `cmd:"" help:"Take back the last repair of a dump."`
	Extract extractCommand `cmd:"" help:"Save all the files that can be saved, and name the damaged ones."`
	Info    infoCommand    `cmd:"" help:"Show the layers, geometry, volumes, features and wear."`
	Ls      lsCommand      `cmd:"" help:"List the files."`
	Cat     catCommand     `cmd:"" help:"Print files. Lost ranges are printed as zeros, with a warning."`
	Convert convertCommand `cmd:"" help:"Save the plain, corrected data of a dump, or of one volume."`
	Mount   mountCommand   `cmd:"" help:"Mount the files read-only. Lost ranges read as I/O errors."`
	Diff    diffCommand    `cmd:"" help:"Compare the content and attributes of two dumps, folders or tarballs."`
	Explain explainCommand `cmd:"" help:"Say what a finding means, or list all the codes."`
	Manual  manualCommand  `cmd:"" hidden:"" help:"Write a generated page of the manual."`
}

// inputGroups are the flags that say how to read a dump.
var inputGroups = []kong.Group{
	{Key: "input", Title: "Reading the dump:"},
	{Key: "nand", Title: "Raw NAND, to override what is detected:"},
	{Key: "ubi", Title: "UBI, to override what is detected:"},
}

var checkGroups = []kong.Group{
	{Key: "repair", Title: "Repairing:"},
	{Key: "gate", Title: "Gating a release:"},
}

// errAnswered ends a run whose flags have printed all that was asked for.
var errAnswered = errors.New("answered")

func newParser(s *session, g *grammar, without ...kong.Option) (*kong.Kong, error) {
	return kong.New(g, append(without,
		kong.Name("flashck"),
		kong.Description(description),
		kong.Writers(s.stdout, os.Stderr),
		kong.ExplicitGroups(slices.Concat(checkGroups, inputGroups)),
		kong.KindMapper(reflect.String, kong.MapperFunc(decodeExactly)),
		kong.Vars{"maxUnpacked": display.Size(scan.DefaultMaxUnpacked), "maxDepth": fmt.Sprint(scan.DefaultMaxDepth)},
		kong.Help(printHelp),
	)...)
}

// commandNames lists the commands, with the hidden ones or without.
func commandNames(hidden bool) (names []string) {
	for field := range reflect.TypeFor[grammar]().Fields() {
		_, isCommand := field.Tag.Lookup("cmd")
		_, isHidden := field.Tag.Lookup("hidden")
		if isCommand && (hidden || !isHidden) {
			names = append(names, strings.ToLower(field.Name))
		}
	}
	return names
}

// otherCommands spares the parser the commands that a line cannot need, as building them takes half of a short run.
func otherCommands(args []string) []kong.Option {
	mayAskForHelp := func(arg string) bool {
		isShortFlag := strings.HasPrefix(arg, "-") && !strings.HasPrefix(arg, "--")
		return arg == "help" || arg == "--help" || isShortFlag && strings.Contains(arg, "h")
	}
	if len(args) < 2 || isCompletion(args) || slices.ContainsFunc(args, mayAskForHelp) {
		return nil
	}
	needed := append([]string{"check"}, args[1:]...)
	if slices.Contains(commandNames(true), args[1]) && !calledAsFsck(args[0]) {
		needed = args[1:2]
	}
	others := slices.DeleteFunc(commandNames(true), func(name string) bool { return slices.Contains(needed, name) })
	return []kong.Option{kong.IgnoreFields(`^grammar\.(?i:` + strings.Join(others, "|") + `)$`)}
}

// decodeExactly keeps bytes that are not UTF-8, which kong's own decoder replaces.
func decodeExactly(ctx *kong.DecodeContext, target reflect.Value) error {
	token, err := ctx.Scan.PopValue("string")
	if err == nil {
		target.SetString(token.String())
	}
	return err
}

func (s *session) execute(args []string) error {
	var g grammar
	parser, err := newParser(s, &g, otherCommands(args)...)
	if err != nil {
		return err
	}
	if isCompletion(args) {
		return completeLine(parser)
	}
	if calledAsFsck(args[0]) {
		args = fsckArgs(args[1:])
	} else {
		args, err = commandFirst(parser.Model, args[1:])
	}
	if err != nil {
		return err
	}
	s.command = args[0]
	parsed, err := parser.Parse(args)
	if errors.Is(err, errAnswered) {
		return nil
	} else if err != nil {
		return usageError{err}
	}
	s.configure(g.outputFlags)
	s.inputArgs = inputArgs(parsed)
	return parsed.Selected().Target.Addr().Interface().(command).run(s)
}

// A command adds what it found to the session's status, and returns only what stopped it.
type command interface {
	run(*session) error
}

// commandFirst moves the command to the front, and supplies "check" if there is none.
func commandFirst(model *kong.Application, args []string) ([]string, error) {
	i := 0
	for ; i < len(args) && len(args[i]) > 1 && args[i][0] == '-' && args[i] != "--"; i++ {
		if takesValue(model, args[i]) {
			i++
		}
	}
	if i >= len(args) {
		return append([]string{"check"}, args...), nil
	}
	word, rest := args[i], slices.Delete(slices.Clone(args), i, i+1)
	if slices.ContainsFunc(model.Children, func(n *kong.Node) bool { return n.Name == word }) {
		return append([]string{word}, rest...), nil
	}
	if _, err := os.Lstat(word); err != nil {
		if word == "help" {
			return commandFirst(model, append(rest, "--help"))
		}
		if meant := likelyCommand(word); meant != "" {
			return nil, usagef("there is no file or command %s; did you mean `flashck %s`?", display.Name(word), meant)
		}
	}
	return append([]string{"check"}, args...), nil
}

// takesValue reports whether the word after arg belongs to it.
func takesValue(model *kong.Application, arg string) bool {
	for _, node := range append([]*kong.Node{model.Node}, model.Children...) {
		for _, flag := range node.Flags {
			short := arg[1] != '-' && strings.IndexRune(arg, flag.Short) == len(arg)-1
			if !flag.IsBool() && (short || arg == "--"+flag.Name) {
				return true
			}
		}
	}
	return false
}

// likelyCommand knows the words of other tools, and commands with a letter wrong, lost, added or swapped.
func likelyCommand(word string) string {
	synonyms := map[string]string{"repair": "--repair", "fix": "--repair", "version": "--version", "list": "ls", "unpack": "extract"}
	for _, name := range commandNames(false) {
		if len(name) > 3 && nearlyEqual(word, name) {
			return name
		}
	}
	return synonyms[word]
}

func nearlyEqual(a, b string) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return max(len(a), len(b)) < 2 || len(a) == 2 && b == a[1:]+a[:1]
}
