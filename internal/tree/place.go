package tree

import "flashck/internal/region"

// Place is bytes that hold a part of a file, as they are stored: compressed, and with any header.
type Place struct {
	Holds  Holding
	Region region.Region
	region.Span
}

// Holding is what a Place holds. Scripts read these words in JSON.
type Holding string

// The kinds of Holding.
const (
	HoldsInode Holding = "inode"
	HoldsData  Holding = "data"
)

// Locator is a Tree that can tell where its files lie.
type Locator interface {
	// Locate lists the inode, and then the data in the file's order.
	Locate(ID) []Place
}

// Locate gives nothing for a tree that is no Locator.
func Locate(t Tree, id ID) []Place {
	if l, ok := t.(Locator); ok {
		return l.Locate(id)
	}
	return nil
}

func (j *joined) Locate(id ID) []Place {
	if id == joinedRoot {
		return nil
	}
	part, id := j.inner(id)
	return Locate(j.parts[part].Tree, id)
}

func (p pruned) Locate(id ID) []Place { return Locate(p.Tree, id) }

func (f file) Locate(ID) []Place {
	r, _ := f()
	return []Place{{HoldsData, r, region.Whole(r)}}
}

// Locate lists the places in both trees, of a folder that is merged or a file whose data was not copied up.
func (o *Overlaid) Locate(id ID) []Place {
	places := Locate(o.Tree, id)
	if lower, linked := o.below[id]; linked {
		places = append(places, Locate(o.Tree, lower)...)
	}
	return places
}
