package jffs2

import (
	"fmt"
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/parallel"
	"flashck/internal/region"
)

// Check reports what loading found, and decodes the data.
func (fs *filesystem) Check(c *layer.Findings) {
	fs.checkEnd(c)
	fs.checkReading(c)
	fs.checkFlips(c)
	for _, g := range fs.faults.InOrder(problems) {
		fs.reportGroup(c, g)
	}
	if !c.SkipContent {
		fs.checkData(c)
	}
	fs.checkFeatures(c)
	fs.checkClashes(c)
	if slices.ContainsFunc(c.Found, func(f *layer.Finding) bool { return f.Grade != layer.NoFix }) {
		if _, err := fs.plan(); err != nil {
			c.RefuseRepair(err.Error())
		}
	}
	fs.checkChip(c)
	fs.checkBlankBlocks(c)
}

// checkBlankBlocks tells of the blocks that may be harmless, or may have taken whole files with them.
func (fs *filesystem) checkBlankBlocks(c *layer.Findings) {
	cleared := region.Merge(slices.Clone(fs.cleared))
	var zeroed, unmarked, sparse int
	for _, g := range fs.gaps {
		switch {
		case !fs.isWholeBlock(g.Span) || cleared.Overlaps(g.Span):
		case g.kind == zeroGap && !fs.isNOR:
			zeroed++
		case g.kind == erasedGap && fs.isNOR && fs.isAmongFiles(g.Span):
			unmarked++
		case g.kind == strayGap:
			sparse++
		}
	}
	const noTrace = "If whole files lay there, they left no trace."
	if zeroed > 0 {
		c.NotVerified("JFFS2 has %s of zeros, as bad blocks read. %s", display.Count(zeroed, "eraseblock"), noTrace)
	}
	if unmarked > 0 {
		c.NotVerified("JFFS2 has %s with no clean marker among its files, as a power cut may leave. %s", display.Count(unmarked, "erased block"), noTrace)
	}
	if sparse > 0 {
		c.NotVerified("JFFS2 has %s with a few written bytes and no node. They may be decayed cells, or another partition.", display.Count(sparse, "eraseblock"))
	}
}

func (fs *filesystem) reportGroup(c *layer.Findings, g *layer.Group) {
	message := display.Sentence(g.Detail)
	if g.Count > 1 {
		message += fmt.Sprintf(" This is the first of %s such faults.", display.Number(g.Count))
	}
	if fs.followsData && g.Problem == nameLost {
		message += " The data before this filesystem may have been its first eraseblocks."
	}
	c.ReportGroup(g, message, fs.paths)
}

func (fs *filesystem) checkEnd(c *layer.Findings) {
	for p := range fs.places() {
		if lacking := p.at + int64(p.totlen) - fs.r.Size(); lacking > 0 && p.state != inferred {
			c.Report(truncated, "The image ends within a node, and lacks at least %s.", display.Count(lacking, "byte")).At(p.at)
			return
		}
	}
}

func (fs *filesystem) checkFlips(c *layer.Findings) {
	if len(fs.corrections) == 0 {
		return
	}
	var spans region.Spans
	for _, flip := range fs.corrections {
		spans = spans.Add(region.SpanOf(flip.at, 1))
	}
	c.Report(bitFlip, "The CRCs of the nodes locate %s.", display.Count(len(fs.corrections), "flipped bit")).At(spans[0].Start).Touching(fs.FilesAt(spans)...)
}

// checkData decodes each node that a file uses. The walk has tested their CRCs.
func (fs *filesystem) checkData(c *layer.Findings) {
	inums := fs.files.inums()
	failed := make([]*inodeNode, len(inums))
	parallel.Workers(len(inums), func() func(int) {
		var r reader
		return func(i int) { failed[i] = r.firstUndecodable(fs.medium, fs.files.get(inums[i])) }
	})
	var faults layer.Faults
	for _, n := range failed {
		if n != nil {
			detail := fmt.Sprintf("bytes %d to %d of inode %d pass their CRC, and flashck cannot decode their compression, %s", n.offset, n.covers().End-1, n.ino, n.compr)
			faults.Add(layer.Fault{Problem: dataUndecodable, Offset: n.at, Subjects: subject(n.ino), Detail: detail})
		}
	}
	if g := faults.Of(dataUndecodable); g != nil {
		fs.reportGroup(c, g)
	}
}

func (r *reader) firstUndecodable(m *medium, f *file) *inodeNode {
	if n := f.latest; n != nil && f.dtype != regular && len(m.contentOf(n)) < int(n.dsize) {
		return n
	}
	for i, part := range f.fragments {
		n := &f.nodes[part.node]
		if n.compr != comprZero && n.state != salvaged && r.decode(n, r.storedData(m, f, f.fragments[i:])) < int(n.dsize) {
			return n
		}
	}
	return nil
}

func (fs *filesystem) checkFeatures(c *layer.Findings) {
	for _, p := range fs.others {
		if _, known := p.kind.shape(); !known && p.kind&essential != 0 && p.state == intact {
			c.RefuseRepair("the filesystem has nodes of an unknown type")
			c.Report(unknownFeature, "A node has the type %#04x, which a reader must know.", uint16(p.kind)).At(p.at)
			return
		}
	}
}

// checkClashes is for those that no boundary between two filesystems explains.
func (fs *filesystem) checkClashes(c *layer.Findings) {
	isInode := func(at int64) bool {
		h, _ := fs.header(fs.read(nil, region.SpanOf(at, headerSize)))
		return h.kind() == inodeType
	}
	clashes := slices.DeleteFunc(fs.clashes(), func(pair clash) bool { return !isInode(pair.first) })
	if len(clashes) < fewestClashes {
		return
	}
	var spans []region.Span
	for _, pair := range clashes {
		spans = append(spans, region.SpanOf(pair.first, 1), region.SpanOf(pair.second, 1))
	}
	c.RefuseRepair("the nodes are of more than one filesystem")
	c.Report(mixed, "%s of nodes give one inode two types, or one version two contents.", display.Count(len(clashes), "pair")).
		At(clashes[0].second).Touching(fs.FilesAt(region.Merge(spans))...)
}

// checkChip compares the filesystem with the flash that it is meant for.
func (fs *filesystem) checkChip(c *layer.Findings) {
	if device, _ := layer.Enclosing[layer.Device](c.Node); device != nil {
		return
	}
	if c.Chip.Size != 0 && fs.r.Size() > c.Chip.Size {
		c.Report(layer.ChipTooSmall, "The filesystem takes %s, and the chip holds %s.", display.Size(fs.r.Size()), display.Size(c.Chip.Size)).
			Advising("Make the filesystem smaller, with fewer files or a lower --pad, or give it a larger partition.")
	}
	if c.Chip.PEB == 0 {
		return
	}
	if p := fs.crossing(grid{size: c.Chip.PEB}); p != nil {
		c.Report(layer.ChipGeometry, "A node lies across two of the chip's eraseblocks of %s, so Linux drops it. Give mkfs.jffs2 --eraseblock=%d.", display.Size(c.Chip.PEB), c.Chip.PEB).At(p.at)
	}
}
