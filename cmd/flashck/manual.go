package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"flashck/check"
)

// manualCommand serves the Makefile.
type manualCommand struct {
	Page string `arg:"" enum:"man,findings" help:"man for flashck.1, or findings for docs/findings.md."`
}

func (c *manualCommand) run(s *session) error {
	if c.Page == "findings" {
		s.print.Markdown(check.Catalogue())
		return nil
	}
	parser, err := newParser(s, &grammar{})
	if err == nil {
		manPage{s.stdout}.write(parser.Model)
	}
	return err
}

// manPage writes roff. It lists the flags that most commands share only once.
type manPage struct{ w io.Writer }

var roffEscaper = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`)

func (m manPage) text(macro, text string) {
	fmt.Fprintf(m.w, "%s\n\\&%s\n", macro, roffEscaper.Replace(text))
}

func (m manPage) item(term, text string) {
	m.text(".TP\n.B", term)
	fmt.Fprintf(m.w, "\\&%s\n", roffEscaper.Replace(text))
}

func (m manPage) flags(flags []*kong.Flag, group *kong.Group) {
	for _, flag := range flags {
		shared := flag.Group != nil && slices.Contains(inputGroups, *flag.Group)
		belongs := !shared
		if group != nil {
			belongs = shared && *flag.Group == *group
		}
		if belongs && !flag.Hidden {
			m.item(flag.String(), flag.Help)
		}
	}
}

func (m manPage) write(model *kong.Application) {
	fmt.Fprintf(m.w, ".TH FLASHCK 1 \"\" \"flashck %s\" \"User Commands\"\n.nh\n.ad l\n", version)
	m.text(".SH NAME", "flashck - "+strings.ToLower(description[:1])+strings.TrimSuffix(description[1:], "."))
	m.text(".SH SYNOPSIS", "flashck [flags] <image> ...")
	m.text(".br", "flashck <command> [flags] ...")
	m.text(".SH DESCRIPTION", overview)
	m.text(".PP", "A SIZE is in bytes: 2048, 0x800, 128k or 128KiB. Units are powers of 1024.")
	fmt.Fprintln(m.w, ".SH COMMANDS")
	commands := model.Leaves(true)
	for _, command := range commands {
		m.text(".SS", "flashck "+command.Summary())
		m.text(".PP", command.Help)
		for _, argument := range command.Positional {
			m.item("<"+argument.Name+">", argument.Help)
		}
		m.flags(command.Flags, nil)
	}
	fmt.Fprintln(m.w, ".SH OPTIONS")
	m.flags(model.Flags, nil)
	for _, group := range inputGroups {
		m.text(".SS", strings.TrimSuffix(group.Title, ":"))
		m.flags(commands[0].Flags, &group)
	}
	m.text(".SS As a helper of fsck(8)", "Called as fsck.ubifs, fsck.erofs or fsck.qnx6, flashck takes no command, and also accepts:")
	for _, flag := range commands[0].Flags {
		if flag.Hidden && flag.Short != 0 {
			m.item("-"+string(flag.Short), flag.Help)
		}
	}
	m.text(".SH EXIT STATUS", "A set of bits, ORed over all images.")
	for _, status := range exitStatuses {
		m.item(status.line, status.purpose)
	}
	fmt.Fprintln(m.w, ".SH ENVIRONMENT")
	m.item("NO_COLOR", "Any value but an empty one turns colour off, unless --color=always is given.")
	m.item("TMPDIR", "Where a compressed dump or a pipe is unpacked.")
	fmt.Fprintln(m.w, ".SH EXAMPLES")
	for _, command := range commands {
		for _, e := range examples[command.Name] {
			m.item(e.line, e.purpose)
		}
	}
	m.text(".SH SEE ALSO", "fsck(8), nanddump(8), ddrescue(1), and the manual in share/doc/flashck.")
}
