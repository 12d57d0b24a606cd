package android

import (
	"cmp"
	"fmt"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// SuperName is the format of a super partition.
const SuperName layer.Name = "android-super"

// SuperFormat opens super partitions. An empty slot means the current one.
func SuperFormat(slot Slot) layer.Format {
	return layer.Format{
		Name: SuperName, Stage: layer.Table, Followed: true, NeverSwapped: true, Problems: problems,
		Signatures: []layer.Signature{{Offset: SuperOffset, Magic: SuperMagic}, {Offset: SuperOffset + 4096, Magic: SuperMagic}},
		Open:       func(s layer.Scanner, r region.Region) *layer.Node { return openSuper(s, r, slot) },
	}
}

// SuperContent is a super partition, which holds dynamic partitions.
type SuperContent struct {
	layer.Packaging
	*Super
}

func openSuper(s layer.Scanner, r region.Region, slot Slot) *layer.Node {
	super := OpenSuper(r, slot)
	if super == nil || !s.Enter() {
		return nil
	}
	if slot != "" && super.lacks(slot) {
		s.Fail(fmt.Errorf("--slot %s: the super partition has no partitions for that slot; leave the flag out", slot))
		return nil
	}
	n := &layer.Node{Content: &SuperContent{Super: super}, Region: region.Slice(r, 0, super.Size)}
	for i, logical := range super.Partitions {
		if logical.Data == nil {
			continue
		}
		part := &layer.Node{
			Content: &container.Partition{Number: i + 1, Size: logical.Size, Standby: logical.Standby},
			Name:    cmp.Or(logical.Name, fmt.Sprint("p", i+1)),
			Region:  logical.Data,
		}
		n.Add(part.Add(s.Read(logical.Data, layer.InPartition)...))
	}
	return n
}

func (s *Super) lacks(slot Slot) bool {
	return s.Slot != slot || len(s.Names(slot)) == 0 && len(s.Names(slot.Other())) > 0
}

// Format is "android-super".
func (*SuperContent) Format() layer.Name { return SuperName }

// Describe counts the partitions, and lists those of each slot.
func (p *SuperContent) Describe() layer.Description {
	summary := "Android super, " + display.Count(len(p.Partitions), "dynamic partition")
	a, b := p.Names(SlotA), p.Names(SlotB)
	if len(a) > 0 && len(b) > 0 {
		summary += fmt.Sprintf(", slots a and b, reading slot %s", p.Slot)
	}
	return layer.Description{Summary: summary, Facts: []layer.Fact{
		layer.FactOf("partitions", layer.Number(len(p.Partitions))), layer.FactOf("slot", layer.Text(p.Slot)),
		layer.FactOf("slot_a", layer.Words(a)), layer.FactOf("slot_b", layer.Words(b)),
	}}
}

// Check reports damaged metadata, doubt about the slot, and partitions that the dump lacks.
func (p *SuperContent) Check(c *layer.Findings) {
	for _, twin := range p.Damaged {
		c.Report(container.CopyLost, "A copy of the super partition's metadata fails its checksum; the other copy is valid.").At(twin.At)
	}
	switch read, other := p.Slot, p.Slot.Other(); p.Choice {
	case Outdated:
		c.Report(slotUncertain, "Slots a and b share their bytes, and the filesystems there fit the partitions of slot %s, not those of slot %s.", other, read)
	case Unknown:
		c.Report(slotUncertain, "Slots a and b lay out the same bytes differently, and nothing shows which is current. Slot %s was read.", read)
	}
	if p.HasSnapshots() {
		c.NotVerified("The copy-on-write partitions of an update were not applied, so the files may be those from before it.")
	}
	for _, l := range p.Partitions {
		if l.Elsewhere {
			c.NotVerified(`The dynamic partition "%s" was not read, as it does not lie wholly in this super partition.`, display.Name(l.Name))
		}
	}
	container.ReportCutPartitions(c)
}

// Owned is the damaged copies of the metadata.
func (p *SuperContent) Owned() region.Spans {
	var own region.Spans
	for _, twin := range p.Damaged {
		own = own.Add(region.SpanOf(twin.At, int64(len(twin.Sound))))
	}
	return own
}

// Repair writes each damaged copy from its twin.
func (p *SuperContent) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error {
		for _, twin := range p.Damaged {
			if err := region.Write(n.Region, twin.Sound, twin.At); err != nil {
				return err
			}
		}
		return nil
	}}
}
