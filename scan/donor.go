package scan

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// With a donor, the dump is read through an overlay. Each damaged part that the donor can restore is
// written there, through all its layers, and the result is read again. So every command sees the
// restored bytes, and a repair has only to copy them down. A layer that cannot pass edits down,
// such as gzip, has an overlay of its own.

// maxDonorRounds bounds how often one restored part may bring another damaged one to light.
const maxDonorRounds = 6

// readDonor takes no flag that describes the dump. The donor need not be of a known format: it may be a bare kernel.
func (s *scanner) readDonor(o Options) {
	if o.Donor == nil {
		return
	}
	found, err := find(o.Donor, Options{MaxUnpacked: o.MaxUnpacked, MaxDepth: o.MaxDepth}, func([]*layer.Node) bool { return true })
	if err != nil {
		s.Fail(fmt.Errorf("--donor: %w", err))
		return
	}
	s.Hold(found)
	s.donor = found.Root.Layer()
}

// restores reports whether edits end in r, and a donor is to be tried there.
func (s *scanner) restores(r region.Region) bool {
	_, isDetached := r.(*region.Overlay)
	_, isTried := r.(*restored)
	return s.donor != nil && !isTried && (isDetached || len(s.outer) == 0)
}

// restored is a region with what the donor has supplied.
type restored struct {
	*region.Overlay
	// passesDown is set once the donor has been tried. Later writes are those of a repair.
	passesDown bool
	// isPlain is set once it is known to lie in no outer layer.
	isPlain bool
}

// outerLayerOnce spares a second search for spare bytes and the like, which a restored part cannot bring.
func (s *scanner) outerLayerOnce(r region.Region) (*layer.Node, layer.Format) {
	view, isRestored := r.(*restored)
	if isRestored && view.isPlain {
		return nil, layer.Format{}
	}
	n, format := s.outerLayer(r)
	if isRestored {
		view.isPlain = n == nil
	}
	return n, format
}

func (r *restored) WriteAt(p []byte, off int64) (int, error) {
	if r.passesDown {
		if n, err := r.Base().WriteAt(p, off); err != nil {
			return n, err
		}
	}
	return r.Overlay.WriteAt(p, off)
}

// A gift is a restoration, and how to know its node when the dump is read again.
type gift struct {
	layer.Donation
	node *layer.Node // of the reading before it
	is   func(*layer.Node) bool
}

func (s *scanner) readWithDonor(r region.Region, scope layer.Scope) []*layer.Node {
	view := &restored{Overlay: region.NewOverlay(r)}
	nodes := s.Read(view, scope)
	var given []*gift
	for range maxDonorRounds {
		gifts := s.giftsFor(view, nodes)
		if len(gifts) == 0 || s.err != nil {
			break
		}
		for _, g := range gifts {
			if err := view.take(g); err != nil {
				return s.readWithoutDonor(r, scope, gifts, "the bytes cannot be written back: "+err.Error())
			}
		}
		nodes, given = s.Read(view, scope), append(given, gifts...)
	}
	for _, g := range given {
		n := firstOf(nodes, g.is)
		if n == nil || n.Donation != nil || needsDonor(n) {
			return s.readWithoutDonor(r, scope, given, "with the donor's bytes, the dump still does not pass the check")
		}
		n.Donation = &g.Donation
	}
	view.passesDown = true
	return nodes
}

// readWithoutDonor takes everything back, as the layers cannot undo one write alone.
func (s *scanner) readWithoutDonor(r region.Region, scope layer.Scope, gifts []*gift, why string) []*layer.Node {
	nodes := s.Read(&restored{Overlay: region.NewOverlay(r), passesDown: true}, scope)
	for _, g := range gifts {
		if n := firstOf(nodes, g.is); n != nil {
			n.Donation = &layer.Donation{Refusal: why}
		}
	}
	return nodes
}

// take writes a gift to the overlay, and notes what that changes there.
func (r *restored) take(g *gift) error {
	sizeBefore, doubts := r.Size(), r.Doubtful(region.Whole(r))
	if err := g.Write(); err != nil {
		return err
	}
	changed := r.TakeTouched().Add(region.Span{Start: sizeBefore, End: r.Size()})
	for _, doubt := range doubts {
		for _, settled := range r.Doubtful(doubt).Gaps(doubt) {
			changed = changed.Add(settled)
		}
	}
	g.Commit = (&layer.Restoration{Grafts: []layer.Graft{{To: r.Base(), From: r, Spans: changed}}}).Write
	if device, _ := layer.Enclosing[layer.Device](g.node); device != nil {
		if repairer, ok := device.Content.(layer.Repairer); ok && repairer.Repair(device).Remarks != nil {
			g.Remarks = repairer.Repair(device).Remarks()
		}
	}
	return nil
}

func firstOf(nodes []*layer.Node, is func(*layer.Node) bool) *layer.Node {
	all := everyNode(nodes)
	if i := slices.IndexFunc(all, is); i >= 0 {
		return all[i]
	}
	return nil
}

// everyNode lists outer nodes first. It leaves out what lies in a layer that has an overlay of its own, or hashes that forbid an edit.
func everyNode(nodes []*layer.Node) (all []*layer.Node) {
	for _, n := range nodes {
		if n.IsHashed() {
			continue
		}
		all = append(all, n)
		if n.Detached == nil {
			all = append(all, everyNode(n.Children)...)
		}
	}
	return all
}

func needsDonor(n *layer.Node) bool {
	content, ok := n.Content.(layer.Restorable)
	return ok && content.NeedsDonor(n)
}

// giftsFor also tells each damaged node that gets none why not.
func (s *scanner) giftsFor(r region.Region, nodes []*layer.Node) (gifts []*gift) {
	all := everyNode(nodes)
	for _, n := range all {
		restore := restorerOf(n)
		if restore == nil || slices.ContainsFunc(gifts, func(g *gift) bool { return n.Within(g.node) }) {
			continue
		}
		restoration, err := s.bestRestoration(n, restore)
		if err == nil {
			err = sparesOwnersData(restoration, n, all)
		}
		if err == nil {
			gifts = append(gifts, &gift{layer.Donation{Restoration: restoration}, n, sameAs(n)})
		} else if !inRefused(n.Parent) {
			n.Donation = &layer.Donation{Refusal: err.Error()}
		}
	}
	if len(gifts) == 0 {
		gifts = s.giftsForLostStarts(r, all)
	}
	if len(gifts) == 0 {
		refuseOverwrittenParts(all)
	}
	return gifts
}

func refuseOverwrittenParts(all []*layer.Node) {
	for _, n := range all {
		parts, isMap := n.Content.(layer.PartMap)
		if !isMap {
			continue
		}
		if part := parts.OverwrittenPart(n); part != nil {
			part.Donation = &layer.Donation{Refusal: "its header is lost, and what is left does not prove that any image in the donor is the same"}
		}
	}
}

func inRefused(n *layer.Node) bool { return n != nil && (n.Donation != nil || inRefused(n.Parent)) }

type restorer func(n, donor *layer.Node) (*layer.Restoration, error)

// restorerOf is nil unless n needs a donor.
func restorerOf(n *layer.Node) restorer {
	switch {
	case needsDonor(n):
		return n.Content.(layer.Restorable).RestoreFrom
	case isMisreadLoader(n):
		return restoreLoader
	}
	return nil
}

// bestRestoration tries the donor's parts of the same name first, as their refusal says the most.
func (s *scanner) bestRestoration(n *layer.Node, restore restorer) (*layer.Restoration, error) {
	if err := whyNeverRestored(n); err != nil {
		return nil, err
	}
	var namesakes, others []*layer.Node
	for donor := range s.donor.All() {
		if donor.Label() == n.Label() {
			namesakes = append(namesakes, donor)
		} else {
			others = append(others, donor)
		}
	}
	var refusal error
	for _, donor := range append(namesakes, others...) {
		restoration, err := restore(n, donor)
		if err == nil {
			restoration.Grafts = slices.DeleteFunc(restoration.Grafts, func(g layer.Graft) bool { return len(g.Spans) == 0 })
			if len(restoration.Grafts) > 0 {
				return restoration, nil
			}
		} else if !errors.Is(err, layer.ErrUnrelated) {
			refusal = cmp.Or(refusal, err)
		}
	}
	return nil, cmp.Or(refusal, layer.ErrUnrelated)
}

// sameAs goes by the place where it can, as a restored device tree may bring new names for the partitions.
func sameAs(n *layer.Node) func(*layer.Node) bool {
	if n.Name != "" {
		var device int64
		if n.Parent != nil {
			device, _ = n.Parent.Region.Origin(0)
		}
		return func(other *layer.Node) bool {
			return other.Name == n.Name && other.Content.Format() == n.Content.Format() && (other.Parent == nil || startsAt(other.Parent.Region, device))
		}
	}
	return nodeAt(n.Content.Format(), n.Region)
}

// nodeAt asks r for its place late, as an eraseblock that was missing gets one only by the write.
func nodeAt(format layer.Name, r region.Region) func(*layer.Node) bool {
	return func(other *layer.Node) bool {
		origin, placed := r.Origin(0)
		return placed && other.Content.Format() == format && startsAt(other.Region, origin)
	}
}

func startsAt(r region.Region, origin int64) bool {
	own, _ := r.Origin(0)
	return own == origin
}
