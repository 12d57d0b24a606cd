package main

import (
	"errors"
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/output/report"
	"flashck/scan"
)

// printVariables is cat without a path. Of two copies, it takes the one that the boot loader does.
func (c *catCommand) printVariables(s *session, root *scan.Node) error {
	var current []layer.Settings
	var names []string
	for n, settings := range layer.Each[layer.Settings](root.Layer()) {
		isNamed := c.Volume != "" && n.Label() == c.Volume
		isOnlyCopy := isNamed && len(n.Parent.Children) == 1
		isWanted := isNamed || c.Volume == ""
		if isOnlyCopy || isWanted && !settings.Superseded(n) {
			origin, _ := n.Region.Origin(0)
			current, names = append(current, settings), append(names, fmt.Sprintf("%#x", origin))
		}
	}
	if len(current) == 0 {
		return usagef("say which file to print, as ls names it; without a path, cat prints the U-Boot environment, and there is none here")
	}
	s.progress.stop()
	if len(current) > 1 {
		s.warn(fmt.Errorf("there are %d environments, at %s; they are printed in that order, with an empty line between them", len(current), display.List(names)))
	}
	for i, settings := range current {
		text, intact := settings.Variables()
		if i > 0 {
			text = append([]byte("\n"), text...)
		}
		if _, err := s.stdout.Write(text); err != nil {
			return err
		}
		if !intact {
			s.status |= report.Errors
			s.warn(errors.New("the environment at " + names[i] + " fails its CRC, so variables may be missing or wrong"))
		}
	}
	return nil
}
