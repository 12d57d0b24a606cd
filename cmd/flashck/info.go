package main

import (
	"flashck/internal/output/report"
	"flashck/scan"
)

type infoCommand struct {
	Images []string `arg:"" name:"image" predictor:"file" help:"A dump, a device, or - for standard input."`
	jsonFlag
	digestFlag
	inputFlags
}

func (c *infoCommand) run(s *session) error {
	if err := c.forDumps(len(c.Images)); err != nil {
		return err
	}
	_, err := s.eachImage(c.Images, c.jsonFlag, func(image *report.Image) error {
		return c.read(s, image.Path, func(in *input, root *scan.Node) error {
			image.Describe(root)
			return c.record(s, in, image)
		})
	}, s.print.Info)
	return err
}
