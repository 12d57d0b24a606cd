package scan

import (
	"cmp"
	"fmt"

	"flashck/internal/container/android"
	"flashck/internal/display"
	"flashck/internal/host/spool"
	"flashck/internal/region"
)

func androidReaders() []reader {
	return []reader{
		{
			signatures: []signature{{0, android.SparseMagic}},
			open:       func(s *scanner, r region.Region) *Node { return s.sparse(r, s.contents) },
		},
		{signatures: []signature{{android.SuperOffset, android.SuperMagic}}, open: (*scanner).super},
	}
}

// Sparse is an Android sparse image.
type Sparse struct {
	container
	*android.Sparse
}

// Format is "android-sparse".
func (*Sparse) Format() Format { return "android-sparse" }

// Describe gives the expanded size.
func (p *Sparse) Describe() Description {
	return Description{
		Summary: "Android sparse image, expands to " + display.Size(p.Declared),
		Facts:   []Fact{{"unpacked_size", Bytes(p.Declared)}, {"block_size", Bytes(p.BlockSize)}, {"chunks", Number(p.Chunks)}},
	}
}

func (s *scanner) sparse(r region.Region, find finder) *Node {
	image := android.OpenSparse(r)
	if image == nil || !s.mayNest() {
		return nil
	}
	// Blank runs cost no disk and little time, and an honest image of a large partition is mostly those.
	whole := spool.Budget{Limit: cmp.Or(s.MaxUnpacked, DefaultMaxUnpacked)}
	if s.err = cmp.Or(whole.Spend(image.Image.Size()), s.unpacked.Spend(image.Patterned)); s.err != nil {
		return nil
	}
	if !image.Corrupt { // otherwise the rest is chunks, which must not be taken for a plain image
		r = region.Slice(r, 0, image.Length)
	}
	n := &Node{Content: &Sparse{Sparse: image}, Region: r}
	s.detach(n, image.Image, "the repair changes blocks that the sparse image does not store", "the expanded image", find)
	if image.Summed {
		n.Detached.Why = "the sparse image has a checksum, which an edit would break"
	} else {
		n.Detached.Takes = image.Image.Takes
	}
	return n
}

// Super is an Android super partition, which holds dynamic partitions.
type Super struct {
	container
	*android.Super
}

// Format is "android-super".
func (*Super) Format() Format { return "android-super" }

// Describe counts the partitions, and lists those of each slot.
func (p *Super) Describe() Description {
	summary := "Android super, " + display.Count(len(p.Partitions), "dynamic partition")
	a, b := p.Names(android.SlotA), p.Names(android.SlotB)
	if len(a) > 0 && len(b) > 0 {
		summary += fmt.Sprintf(", slots a and b, reading slot %s", p.Slot)
	}
	return Description{
		Summary: summary,
		Facts:   []Fact{{"partitions", Number(len(p.Partitions))}, {"slot", Text(p.Slot)}, {"slot_a", shownNames(a)}, {"slot_b", shownNames(b)}},
	}
}

func shownNames(names []string) Words {
	shown := Words{}
	for _, name := range names {
		shown = append(shown, display.Name(name))
	}
	return shown
}

func (s *scanner) super(r region.Region) *Node {
	super := android.OpenSuper(r, android.Slot(s.Slot))
	if super == nil || !s.mayNest() {
		return nil
	}
	if s.Slot != "" && (super.Slot != android.Slot(s.Slot) || len(super.Names(super.Slot)) == 0 && len(super.Names(super.Slot.Other())) > 0) {
		s.err = fmt.Errorf("--slot %s: the super partition has no partitions for that slot; leave the flag out", s.Slot)
		return nil
	}
	n := &Node{Content: &Super{Super: super}, Region: region.Slice(r, 0, super.Size)}
	for i, logical := range super.Partitions {
		if logical.Data == nil {
			continue
		}
		name := logical.Name
		if name == "" {
			name = fmt.Sprint("p", i+1)
		}
		part := &Node{Content: &Partition{Number: i + 1, Size: logical.Size, Standby: logical.Standby}, Name: name, Region: logical.Data}
		n.add(part.add(s.nested(logical.Data, s.holdings)...))
	}
	return n
}
