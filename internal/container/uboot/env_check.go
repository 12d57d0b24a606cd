package uboot

import (
	"bytes"
	"slices"
	"strings"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

func (*environment) Format() layer.Name { return "u-boot-env" }

func (e *environment) Describe() layer.Description {
	variables := e.variables()
	summary := "U-Boot environment, " + display.Count(len(variables), "variable")
	var facts []layer.Fact
	if e.state == corrupt {
		summary += " readable"
	} else {
		summary += ", " + display.Size(int64(len(e.data)))
		facts = []layer.Fact{
			layer.FactOf("size", layer.Bytes(len(e.data))), layer.FactOf("big_endian", layer.Bool(e.order == be)), layer.FactOf("redundant", layer.Bool(e.isRedundant())),
		}
	}
	var names layer.Words
	for _, variable := range variables {
		name, _, _ := strings.Cut(variable, "=")
		names = append(names, name)
	}
	return layer.Description{Summary: summary, Facts: append(facts, layer.FactOf("variables", names))}
}

func (e *environment) isRedundant() bool { return e.header != singleHeader }

// Copy makes it a partition.RedundantSettings.
func (e *environment) Copy() []byte {
	if e.state != valid || e.header != redundantHeader {
		return nil
	}
	return e.data
}

// Variables makes it a layer.Settings.
func (e *environment) Variables() (text []byte, intact bool) {
	for _, variable := range e.variables() {
		text = append(append(text, variable...), '\n')
	}
	return text, e.state != corrupt
}

// Superseded goes by the flags: a counter that wraps, or on NOR flash 1 for active and 0 for obsolete.
func (e *environment) Superseded(n *layer.Node) bool {
	other, isFirst := e.otherCopy(n)
	switch {
	case other == nil:
		return false
	case e.state == corrupt:
		return true
	}
	own, others := e.data[flagsAt], other.Content.(*environment).data[flagsAt]
	switch {
	case own == others:
		return !isFirst
	case own == 0xFF && others == 0, own == 0 && others == 0xFF:
		return own == 0xFF
	}
	return others > own
}

// otherCopy finds the usable twin of n, which is the environment next to it on the same flash.
func (e *environment) otherCopy(n *layer.Node) (other *layer.Node, isFirst bool) {
	flash := n.Parent
	if flash.Name != "" || flash.WrittenAs() == layer.Partition {
		flash = flash.Parent
	}
	var all []*layer.Node
	for inner := range layer.Each[*environment](flash) {
		all = append(all, inner)
	}
	own := slices.Index(all, n)
	// Copies come in pairs, so the first of a pair looks ahead first.
	for _, i := range []int{own ^ 1, own - 1, own + 1} {
		if i >= 0 && i < len(all) && e.mayBeCopyOf(all[i].Content.(*environment)) {
			return all[i], i > own
		}
	}
	return nil, false
}

func (e *environment) mayBeCopyOf(other *environment) bool {
	if other.state == corrupt || !other.isRedundant() {
		return false
	}
	if e.state != corrupt {
		return e.isRedundant() && len(e.data) == len(other.data)
	}
	own, others := e.variables(), other.variables()
	shared := len(own) - len(slices.DeleteFunc(slices.Clone(own), func(v string) bool { return slices.Contains(others, v) }))
	return shared > 0 && 2*shared >= len(own)
}

// restored gives what to write over a corrupt copy. It is nil unless the copy provably has that much room:
// it starts where a copy would, and only its padding follows.
func (e *environment) restored(n, other *layer.Node) []byte {
	data := bytes.Clone(other.Content.(*environment).data)
	own, _ := n.Region.Origin(0)
	holder, _ := n.Parent.Region.Origin(0)
	if startsHolder := own == holder; len(data) > len(e.data) || !startsHolder && !isWholeCopiesApart(n, other) {
		return nil
	}
	if bytes.Equal(data[:flagsAt], e.data[:flagsAt]) {
		data[flagsAt] = e.data[flagsAt]
	}
	return data
}

// isWholeCopiesApart reports whether two environments lie a number of copies, or of eraseblocks, apart.
func isWholeCopiesApart(n, other *layer.Node) bool {
	flash := n.Region
	for {
		layered, isLayered := flash.(region.Layered)
		if !isLayered {
			return false
		}
		flash, _ = layered.Beneath(region.Span{End: 1})
		first := region.Spans{{End: 1}}
		if own, others := region.Footprint(n.Region, first, flash), region.Footprint(other.Region, first, flash); len(own) > 0 && len(others) > 0 {
			distance := own[0].Start - others[0].Start
			return distance%other.Region.Size() == 0 || distance%norBlock == 0
		}
	}
}

func (e *environment) Check(c *layer.Findings) {
	name := "the U-Boot environment" + within(c.Node)
	other, _ := e.otherCopy(c.Node)
	fallback := "U-Boot will use its built-in defaults, which may not boot this device and may lack its MAC addresses."
	if other != nil {
		fallback = "U-Boot will use the other copy."
	}
	switch {
	case e.state == valid:
	case e.state == correctable:
		c.Report(envFlip, "%s fails its CRC. The damage affects %s, and can be corrected. %s",
			capital(name), display.Count(len(e.patches[0].Data), "byte"), fallback).At(e.patches[0].At)
	case other != nil:
		f := c.Report(envCopyLost, "One copy of %s fails its CRC. %s", name, fallback).At(0)
		if restored := e.restored(c.Node, other); restored == nil {
			f.Refused("its bounds are not certain; run saveenv at the U-Boot prompt")
		} else if !bytes.Equal(restored[:flagsAt], e.data[:flagsAt]) {
			f.Graded(layer.Rebuild).Message += " That may lack the last change that was saved."
		}
	default:
		e.reportCorrupt(c, name, fallback)
	}
}

// reportCorrupt gives one finding for both copies.
func (e *environment) reportCorrupt(c *layer.Findings, name, fallback string) {
	var lost []*layer.Node
	for _, sibling := range c.Node.Parent.Children {
		if other, ok := sibling.Content.(*environment); ok && other.state == corrupt {
			lost = append(lost, sibling)
		}
	}
	if lost[0] != c.Node {
		return
	}
	subject := capital(name) + " fails its CRC"
	if len(lost) > 1 {
		subject = "No copy of " + name + " passes its CRC"
	}
	c.Report(envCorrupt, "%s. %s", subject, fallback).At(0)
}

func (e *environment) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error {
		if other, _ := e.otherCopy(n); e.state == corrupt && other != nil {
			return region.Write(n.Region, e.restored(n, other), 0)
		}
		return layer.WritePatches(n.Region, e.patches)
	}}
}

// Sums makes it a layer.BootPart. An environment is the owner's own, so nothing else is accepted for it.
func (e *environment) Sums() []layer.Sum {
	return []layer.Sum{{Name: "environment", Spans: region.Spans{{End: int64(len(e.data))}}, Fails: e.state == corrupt}}
}

func (e *environment) Corrections() []layer.Patch { return e.patches }
