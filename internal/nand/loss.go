package nand

import (
	"cmp"
	"slices"
	"sort"

	"flashck/internal/layer"

	"flashck/internal/region"
)

// Loss is the uncorrectable codewords that lie in one node: those of one eraseblock if they are Guarded.
type Loss struct {
	Failures []Failure
	// Holder is the innermost node that they lie in: the NAND node itself, if there is no other.
	Holder *layer.Node
	// Files are the paths that they touch, if Holder is a filesystem.
	Files []string
	// Guarded says that checksums cover all that Holder uses of them, so wrong bytes show without the ECC.
	Guarded bool
}

// maxLosses is the number of eraseblocks that are told apart. The rest are taken together.
const maxLosses = 64

// claimed is the part of a node's region that one failure holds.
type claimed struct {
	holder *layer.Node
	spans  []region.Span
}

func lossesOf(root *layer.Node, chip *Chip, failures []Failure) []*Loss {
	type key struct {
		block  int64
		holder *layer.Node
	}
	var losses []*Loss
	checksummed := map[*layer.Node]bool{}
	known, spans := map[key]*Loss{}, map[*Loss][]region.Span{}
	for i, claim := range claimsOf(root, chip, failures) {
		k := key{failures[i].Page / int64(chip.PagesPerBlock), claim.holder}
		guarded, asked := checksummed[claim.holder]
		if !asked {
			guarded = hasChecksums(claim.holder, root)
			checksummed[claim.holder] = guarded
		}
		// What a repair leaves must be grouped the same way after it, however many others it has fixed.
		if !guarded || known[k] == nil && len(losses) >= maxLosses {
			k.block = -1
		}
		if known[k] == nil {
			known[k] = &Loss{Holder: claim.holder, Guarded: guarded}
			losses = append(losses, known[k])
		}
		loss := known[k]
		loss.Failures, spans[loss] = append(loss.Failures, failures[i]), append(spans[loss], claim.spans...)
	}
	for _, loss := range losses {
		if fs, ok := loss.Holder.Content.(layer.Filesystem); ok {
			loss.Files = fs.FilesAt(region.Merge(spans[loss]))
		}
	}
	return losses
}

// hasChecksums reports whether checksums vouch for every byte that n uses, or will once it is repaired.
// Those of a layer around the chip do not count, as they were taken of the wrong bytes.
func hasChecksums(n, chip *layer.Node) bool {
	holder, content := layer.Enclosing[layer.Guarded](n)
	return holder != nil && holder.Within(chip) && content.ChecksumsCoverAll()
}

// claimsOf follows each failure inwards. Every layer passes doubts up and origins down, so a
// node's doubtful bytes lead back to the codewords that they came from.
func claimsOf(root *layer.Node, chip *Chip, failures []Failure) []claimed {
	type source struct {
		region.Span // in the dump
		failure     int
	}
	var sources []source
	claims := make([]claimed, len(failures))
	for i, f := range failures {
		claims[i].holder = root
		for _, s := range f.Data {
			first, ok := chip.Origin(s.Start)
			if last, _ := chip.Origin(s.End - 1); ok {
				sources = append(sources, source{region.Span{Start: first, End: last + 1}, i})
			}
		}
	}
	slices.SortFunc(sources, func(a, b source) int { return cmp.Compare(a.Start, b.Start) })
	for n := range root.All() {
		if n == root || len(sources) == 0 {
			continue
		}
		for _, doubt := range n.Region.Doubtful(region.Whole(n.Region)) {
			for off := doubt.Start; off < doubt.End; {
				const shortestCodeword = 256
				origin, ok := n.Region.Origin(off)
				i := sort.Search(len(sources), func(i int) bool { return sources[i].End > origin })
				if !ok || i == len(sources) || sources[i].Start > origin {
					off += shortestCodeword - off%shortestCodeword // the doubt has another cause
					continue
				}
				part, claim := region.SpanOf(off, sources[i].End-origin).Intersect(doubt), &claims[sources[i].failure]
				if claim.holder != n {
					*claim = claimed{holder: n}
				}
				claim.spans, off = append(claim.spans, part), part.End
			}
		}
	}
	return claims
}
