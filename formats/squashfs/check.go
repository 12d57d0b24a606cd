package squashfs

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/tree"
)

// Check reads every table and decodes all data, and reports each problem once.
func (fs *filesystem) Check(c *layer.Findings) {
	s := fs.survey()
	groups := s.faults.InOrder(problems)
	if !c.SkipContent {
		groups = append(groups, s.audit().faults.InOrder(problems)...)
	}
	for _, g := range groups {
		message := display.Sentence(g.Detail)
		if g.Count > 1 {
			message += fmt.Sprintf(" There are %s such faults.", display.Number(g.Count))
		}
		c.ReportGroup(g, message, s.pathsOf)
	}
	fs.adviseRebuild(c)
	s.reportUnverified(c)
	c.CheckFits()
}

// adviseRebuild says once what to do about the findings that have no fix.
func (im *image) adviseRebuild(c *layer.Findings) {
	for _, f := range c.Found {
		if f.Problem.Fix == buildAgain {
			f.Refused("Flash the original image again, or extract the files as root and build a new one: mksquashfs FOLDER new.img " + im.mksquashfsOptions())
			return
		}
	}
}

func (im *image) truncation() string {
	return fmt.Sprintf("the image is truncated: it has %s of its %s bytes", display.Number(im.Size()), display.Number(im.super.BytesUsed))
}

func (s *survey) reportUnverified(c *layer.Findings) {
	var unchecked int64
	for _, e := range s.allExtents() {
		if !s.hasChecksum(e.block.isPlain()) {
			unchecked += e.Len()
		}
	}
	if unchecked > 0 && !c.Node.IsHashed() {
		c.DataNotVerified(unchecked, "%s of file data has no checksum to verify, so damage to it may go unseen.", display.Size(unchecked))
	}
}

func (s *survey) pathsOf(subjects []layer.Subject) (paths []string) {
	var ids []tree.ID
	for _, subject := range subjects {
		if subject.Name == "" {
			ids = append(ids, subject.ID)
		} else if path := s.names.EntryPath(subject.ID, subject.Name); path != "" {
			paths = append(paths, path)
		}
	}
	return append(paths, s.names.Paths(ids...)...)
}
