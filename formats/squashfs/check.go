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
	s.reportFaults(c, &s.damage)
	corrections := s.corrections
	if !c.SkipContent || s.audited.Load() {
		s.reportFaults(c, &s.audit().damage)
		corrections = s.allCorrections()
	}
	fs.reportCorrections(c, corrections)
	fs.adviseRebuild(c)
	s.reportUnverified(c)
	c.CheckFits()
}

func (s *survey) reportFaults(c *layer.Findings, d *damage) {
	for _, g := range d.faults.InOrder(problems) {
		f := c.ReportGroup(g, display.Sentence(g.Detail)+andMore(g.Count-1), s.pathsOf)
		f.Damaged = d.places[g.Problem]
	}
}

func andMore(others int) string {
	if others == 0 {
		return ""
	}
	return fmt.Sprintf(" The same is found in %s.", display.Count(others, "more place"))
}

// adviseRebuild says once what to do about the findings that have no fix.
func (im *image) adviseRebuild(c *layer.Findings) {
	for _, f := range c.Found {
		if f.Problem.Fix == buildAgain {
			f.Refused("Flash the original image, or give it with --donor. Or extract the files as root and build a new one: mksquashfs FOLDER new.img " + im.mksquashfsOptions())
			return
		}
	}
}

func (im *image) truncation() string {
	return fmt.Sprintf("the image is truncated: it has %s of its %s bytes", display.Number(im.Size()), display.Number(im.super.BytesUsed))
}

func (s *survey) reportUnverified(c *layer.Findings) {
	if c.Node.IsHashed() {
		return
	}
	var (
		unchecked   int64
		last        block
		hasChecksum bool
	)
	for _, e := range s.allExtents() {
		if e.block != last {
			last, hasChecksum = e.block, s.hasChecksum(e.block.stored(), e.block.isPlain())
		}
		if !hasChecksum {
			unchecked += e.Len()
		}
	}
	if s.inodes.unchecked || s.directories.unchecked {
		c.NotVerified("Inodes or names have no checksum to verify, so a wrong name, owner or mode may go unseen.")
	}
	if unchecked > 0 {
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
