package jffs2

import (
	"errors"
	"math"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// An edit is bytes to write at an offset.
type edit struct {
	at    int64
	bytes []byte
}

// Repair makes the flash say what the tree shows.
func (fs *filesystem) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error {
		edits, err := fs.plan()
		if err != nil {
			return err
		}
		for _, e := range edits {
			if err := region.Write(n.Region, e.bytes, e.at); err != nil {
				return err
			}
		}
		return nil
	}}
}

// A planner gathers the edits of a repair.
type planner struct {
	*filesystem
	// rewritten are nodes in their old places, and added are those that need a place.
	rewritten []edit
	added     [][]byte
	freed     []region.Span
	versions  map[inum]uint32 // the highest of each inode that gets new nodes
	err       error
}

// plan lists the edits in the order in which to make them.
func (fs *filesystem) plan() ([]edit, error) {
	p := &planner{filesystem: fs, freed: slices.Clone(fs.cleared), versions: map[inum]uint32{}}
	for f := range fs.files.all() {
		p.planFile(f)
	}
	p.planEntries()
	var edits []edit
	for _, c := range fs.corrections {
		edits = append(edits, edit{c.at, []byte{c.value}})
	}
	p.dropSummaries()
	placed, err := fs.fill(region.Merge(p.freed), p.added)
	return slices.Concat(edits, p.rewritten, placed), errors.Join(p.err, err)
}

func (p *planner) nextVersion(ino inum) uint32 {
	highest, known := p.versions[ino]
	if !known {
		if nodes := p.inodesOf(ino); len(nodes) > 0 {
			highest = nodes[len(nodes)-1].version
		}
		if entries := p.direntsOf(ino); len(entries) > 0 {
			highest = max(highest, entries[len(entries)-1].version)
		}
	}
	if highest == math.MaxUint32 {
		p.err = errors.New("a file has used up its version numbers")
	}
	p.versions[ino] = highest + 1
	return highest + 1
}

// rewrite puts a node in the place of one that is no shorter.
func (p *planner) rewrite(old *place, node []byte) {
	p.rewritten = append(p.rewritten, edit{old.at, node})
	p.freed = append(p.freed, region.Span{Start: old.at + padded(len(node)), End: old.span().End})
}

func (p *planner) planFile(f *file) {
	for i := range f.nodes {
		switch n := &f.nodes[i]; n.state {
		case revived:
			p.rewrite(&n.place, p.unmarked(p.read(nil, region.SpanOf(n.at, int64(n.totlen)))))
		case salvaged:
			stored := p.dataOf(p.read(nil, n.span()))
			if n.compr == comprZlib {
				stored, _ = salvageZlib(stored, n.dsize)
			}
			p.rewrite(&n.place, p.encodeInode(*n, p.attributesOfNode(n), stored))
		}
	}
	add := func(hole region.Span, compr compression) {
		n := inodeNode{ino: f.ino, version: p.nextVersion(f.ino), offset: uint32(hole.Start), dsize: uint32(hole.Len()), compr: compr}
		p.added = append(p.added, p.encodeInode(n, p.attributesOf(f), nil))
	}
	switch {
	case f.damage != nil && len(f.damage.lost) > 0:
		for _, hole := range f.damage.lost {
			add(hole, comprZero)
		}
	case f.latest == nil && f.ino != rootIno, f.latest != nil && f.latest.state == damaged:
		add(region.Span{}, comprNone)
	}
}

// planEntries gives new entries no mctime, so that Linux leaves the times of their directories alone.
func (p *planner) planEntries() {
	retired := map[*dirent]bool{}
	deletion := func(d dirent) []byte {
		d.ino, d.dtype = 0, 0
		return p.encodeDirent(d)
	}
	for _, d := range p.retired {
		retired[d] = true
		if d.state != inferred {
			p.rewrite(&d.place, deletion(*d))
		}
	}
	for _, d := range p.restored {
		if retired[d] {
			p.added = append(p.added, deletion(*d))
		} else {
			p.added = append(p.added, p.encodeDirent(*d))
		}
	}
	for _, link := range p.adopted {
		pino, ino := inum(link.Parent), inum(link.Child)
		d := dirent{pino: pino, version: p.nextVersion(pino), ino: ino, name: link.Name}
		d.dtype = p.files.get(ino).dtype
		p.added = append(p.added, p.encodeDirent(d))
	}
}

// dropSummaries frees the summary of each eraseblock whose nodes change. Linux would believe it.
func (p *planner) dropSummaries() {
	changed := map[region.Span]bool{}
	for _, e := range p.rewritten {
		changed[p.blockOf(e.at)] = true
	}
	for _, span := range p.freed {
		for part := range p.cut(span) {
			changed[p.blockOf(part.Start)] = true
		}
	}
	for _, other := range p.others {
		if other.kind == summaryType && changed[p.blockOf(other.at)] {
			p.freed = append(p.freed, other.span())
		}
	}
}
