package jffs2

import (
	"fmt"
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

func (*filesystem) Format() layer.Name      { return formatName }
func (*filesystem) ChecksumsCoverAll() bool { return true }

// knowsEraseblock is false for nodes that lie in one eraseblock, which may be of any larger size.
func (m *medium) knowsEraseblock() bool { return m.proven || m.ofFiles.Len() > 2*m.size }

func (fs *filesystem) Describe() layer.Description {
	summary := "JFFS2, " + fs.name()
	facts := []layer.Fact{layer.FactOf("byte_order", layer.Text(fs.name())), layer.FactOf("size", layer.Bytes(fs.r.Size()))}
	if fs.knowsEraseblock() {
		summary += fmt.Sprintf(", %s of %s", display.Count((fs.r.Size()+fs.size-1)/fs.size, "eraseblock"), display.Size(fs.size))
		facts = append(facts, layer.FactOf("eraseblock_size", layer.Bytes(fs.size)))
	}
	inodes := len(fs.files.inums())
	var seen [256]bool
	var compressions layer.Words
	for i := range fs.inodes {
		if c := fs.inodes[i].compr; c > comprZero && !seen[c] {
			seen[c], compressions = true, append(compressions, c.String())
		}
	}
	slices.Sort(compressions)
	facts = append(facts,
		layer.FactOf("inodes", layer.Number(inodes)),
		layer.FactOf("compression", compressions),
		layer.FactOf("summaries", layer.Bool(slices.ContainsFunc(fs.others, func(p place) bool { return p.kind == summaryType }))),
		layer.FactOf("end_marker", layer.Bool(fs.hasEndMarker)),
	)
	return layer.Description{Summary: summary + ", " + display.Count(inodes, "inode"), Facts: facts}
}

func (fs *filesystem) BlockMap() layer.BlockMap {
	m := layer.NewBlockMap("eraseblock", fs.size, fs.r.Size()).Fill(fs.r.Size(), func(region.Span) layer.Cell { return layer.Cell{State: layer.CellFree} })
	cell := func(at int64) *layer.Cell { return &m.Cells[min(max(at, 0)/m.CellSize, int64(len(m.Cells)-1))] }
	for p := range fs.places() {
		if p.kind != cleanMarkerType {
			cell(p.at).State = layer.CellStale
		}
	}
	inUse := map[*layer.Cell]int64{}
	for at, bytes := range fs.liveBytes() {
		inUse[cell(at)] += bytes
	}
	for c, bytes := range inUse {
		c.State, c.Detail = layer.CellUsed, display.Size(bytes)+" in use"
	}
	for p := range fs.places() {
		if p.isDamaged() {
			cell(p.at).State = layer.CellDamaged
		}
	}
	for _, g := range fs.gaps {
		switch g.kind {
		case badGap:
			cell(g.Start).State = layer.CellBad
		case junkGap, zeroGap:
			cell(g.Start).State = layer.CellDamaged
		}
	}
	for _, c := range fs.corrections {
		cell(c.at).BitFlips++
	}
	return m
}

// Flashing is by flashcp, unless a layer around it knows better. dd would not erase the flash.
func (*filesystem) Flashing(_, part *layer.Node) *layer.Flashing { return layer.ByFlashCP(part) }
