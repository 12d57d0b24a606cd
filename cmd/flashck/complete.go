package main

import (
	"os"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/posener/complete"
	"github.com/willabides/kongplete"

	"flashck/check"
)

// isCompletion reports whether a shell is asking how to finish a command line. A shell passes
// no arguments, or three of which the first is the program, so a stray COMP_LINE cannot turn a check into a pass.
func isCompletion(args []string) bool {
	line := os.Getenv("COMP_LINE")
	namesProgram := len(args) == 4 && line != args[1] && strings.HasPrefix(line, args[1])
	return line != "" && (len(args) == 1 || namesProgram)
}

// completeLine prints the words that could end COMP_LINE.
func completeLine(parser *kong.Kong) error {
	var codes []string
	for _, problem := range check.Catalogue() {
		codes = append(codes, string(problem.Code))
	}
	files := complete.PredictFiles("*")
	root, err := kongplete.Command(parser, kongplete.WithPredictor("file", files), kongplete.WithPredictor("code", complete.PredictSet(codes...)))
	if err != nil {
		return err
	}
	for _, node := range parser.Model.Leaves(true) {
		for _, flag := range node.Flags {
			if !flag.Hidden && (flag.PlaceHolder == "FILE" || flag.Name == "output") {
				root.Sub[node.Name].GlobalFlags["--"+flag.Name] = files
			}
			if flag.Name == "output" {
				root.Sub[node.Name].GlobalFlags["-o"] = files
			}
		}
	}
	// With no command, the line is a check.
	root.Flags, root.Args = root.Sub["check"].GlobalFlags, files
	completer := complete.New(parser.Model.Name, root)
	completer.Out = parser.Stdout
	completer.Complete()
	return nil
}
