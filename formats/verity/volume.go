package verity

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"sync"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// volume is the content of a node with a hash tree. It has either a trailer or a header.
type volume struct {
	view      *view
	trailer   *trailer
	header    *veritySB
	partition string
	parity    region.Span
	audit     func() parityAudit
}

func (v *volume) open(s layer.Scanner, view *view) *layer.Node {
	v.view, v.audit = view, sync.OnceValue(v.auditParity)
	return enclose(s, &layer.Node{Content: v, Region: view.Region}, region.Slice(view, 0, view.dataSpan().End))
}

// auditParity finds nothing while any block is bad, as the parity may be all that is left of it.
func (v *volume) auditParity() parityAudit {
	if v.view.fec == nil {
		return parityAudit{}
	}
	audit := v.view.auditParity()
	if s := v.view.verifyAll(); s != nil && len(s.bad)+len(s.unproven) > 0 {
		return parityAudit{}
	}
	return audit
}

func (*volume) Format() layer.Name      { return verityName }
func (*volume) HashesContent() bool     { return true }
func (*volume) ChecksumsCoverAll() bool { return true }

func (v *volume) Describe() layer.Description {
	l := v.view.layout
	about := layer.Description{Summary: fmt.Sprintf("dm-verity, %s tree over %s", l.algorithm, display.Size(l.dataSpan().End)), Facts: l.facts()}
	roots := 0
	if v.view.fec != nil {
		roots = v.view.fec.roots
		about.Summary += ", with FEC"
	}
	about.Facts = append(about.Facts, layer.FactOf("fec_roots", layer.Number(roots)), layer.FactOf("root_digest", layer.Text(hex.EncodeToString(v.root()))))
	if v.trailer == nil {
		about.Facts = append(about.Facts, layer.FactOf("uuid", layer.Text(display.UUID(v.header.UUID))))
		return about
	}
	about.Summary += fmt.Sprintf(`, AVB of "%s"`, display.Name(v.partition))
	about.Facts = slices.Concat(about.Facts, []layer.Fact{layer.FactOf("partition", layer.Text(v.partition))}, v.trailer.facts())
	return about
}

func (l *layout) facts() []layer.Fact {
	return []layer.Fact{
		layer.FactOf("algorithm", layer.Text(l.algorithm)), layer.FactOf("size", layer.Bytes(l.dataSpan().End)),
		layer.FactOf("block_size", layer.Bytes(l.dataBlockSize)), layer.FactOf("salt", layer.Text(hex.EncodeToString(l.salt))),
	}
}

// root is the stored root digest, or else the one that the tree gives.
func (v *volume) root() []byte {
	if v.view.root != nil {
		return v.view.root
	}
	return v.view.newHasher().digest(read(v.view, v.view.spanOf(v.view.top())))
}

// Repair writes back the original bytes, so the root digest and its signature still hold.
func (v *volume) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error {
		if s := v.view.verifyAll(); s != nil {
			for _, b := range sorted(s.fixed) {
				span := v.view.spanOf(b)
				if err := region.Write(n.Region, read(s.corrected, span), span.Start); err != nil {
					return err
				}
			}
		}
		parity := v.audit().right
		for _, round := range slices.Sorted(maps.Keys(parity)) {
			if err := region.Write(n.Region, parity[round], v.view.fec.parityOf(round, 1).Start); err != nil {
				return err
			}
		}
		if v.trailer != nil {
			return v.trailer.repair(n.Region, v.trailer.at)
		}
		return nil
	}}
}

// sorted is in the order of the image: the data, and then the tree from its top.
func sorted(blocks map[block]means) []block {
	return slices.SortedFunc(maps.Keys(blocks), func(a, b block) int {
		return cmp.Or(cmp.Compare(min(a.level, 1), min(b.level, 1)), cmp.Compare(b.level, a.level), cmp.Compare(a.index, b.index))
	})
}

func (*volume) Review(c *layer.Findings, all []*layer.Finding) { refuseEditsInside(c.Node, all) }

// refuseEditsInside still lets a filesystem be rebuilt as a new file.
func refuseEditsInside(n *layer.Node, all []*layer.Finding) {
	rebuilds := map[*layer.Node]bool{}
	for _, f := range all {
		if f.Node == n || f.Grade == layer.NoFix || !f.Node.Within(n) {
			continue
		}
		if _, known := rebuilds[f.Node]; !known {
			content, repairs := f.Node.Content.(layer.Repairer)
			rebuilds[f.Node] = repairs && content.Repair(f.Node).Rebuild != nil
		}
		if !rebuilds[f.Node] {
			f.Refused("An edit would break the hashes of verified boot.")
		}
	}
}

// loneTree is the content of a hash tree whose data lies elsewhere.
type loneTree struct {
	layer.Packaging
	header *veritySB
}

func (*loneTree) Format() layer.Name { return headerName }

func (t *loneTree) Describe() layer.Description {
	l := t.header.layout(0)
	return layer.Description{Summary: fmt.Sprintf("dm-verity %s tree for %s of data elsewhere", l.algorithm, display.Size(l.dataSpan().End)), Facts: l.facts()}
}

func (t *loneTree) Check(c *layer.Findings) {
	c.DataNotVerified(c.Node.Region.Size(), "A dm-verity hash tree was not checked: no data before it matches it. "+
		"If its data is another file or partition, check the two joined, with the data first.")
}
