package namespace

import (
	"cmp"
	"slices"
	"strings"

	"flashck/internal/tree"
)

// Resolve keeps as many links as it can. Of two with one name the earlier wins; of two that name
// one directory, the one nearer the root. The root must be a directory, and is added if absent.
func Resolve(root tree.ID, nodes []Node, links []Link) *Tree {
	b := NewBuilder(root, len(nodes), len(links))
	for _, n := range nodes {
		b.AddNode(n)
	}
	for _, l := range links {
		b.AddLink(l)
	}
	return b.Resolve()
}

// A Builder takes all the nodes, and then the links, one at a time.
type Builder struct {
	tree *Tree
	// offers go with the entries in tree.resolved.
	offers []offer
}

// An offer is a link that is usable, as far as it shows by itself.
type offer struct {
	parent, child placeIndex
	link          uint32 // among the verdicts
}

// NewBuilder sets aside room for about as many nodes and links as will come.
func NewBuilder(root tree.ID, nodes, links int) *Builder {
	const rootAndLostAndFound = 2
	t := &Tree{
		Root: root, Verdicts: make([]Verdict, 0, links), resolved: make([]tree.Entry, 0, links),
		places: newPlaceTable(nodes + rootAndLostAndFound), listings: make([]listing, 1),
	}
	t.define(Node{root, true})
	return &Builder{tree: t, offers: make([]offer, 0, links)}
}

// AddNode says that an inode exists.
func (b *Builder) AddNode(n Node) {
	if n.ID != b.tree.Root {
		b.tree.define(n)
	}
}

// AddLink gives the next link.
func (b *Builder) AddLink(l Link) {
	t := b.tree
	o := offer{t.places.find(l.Parent), t.places.find(l.Child), uint32(len(t.Verdicts))}
	verdict := Kept
	switch {
	case !t.places.at(o.parent).isDir():
		verdict = NoParent
	case o.child == nowhere:
		verdict = NoChild
	case !tree.ValidName(l.Name):
		verdict = BadName
	default:
		b.offers = append(b.offers, o)
		t.resolved = append(t.resolved, tree.Entry{Name: l.Name, ID: l.Child})
	}
	t.Verdicts = append(t.Verdicts, verdict)
}

// Resolve is the function of that name, for what was added. It uses the Builder up.
func (b *Builder) Resolve() *Tree {
	r := resolver{Tree: b.tree, offers: b.offers, reached: make([]bool, len(b.tree.places.all))}
	*b = Builder{}
	order := r.sortOffers()
	r.dropDuplicates(order)
	r.noteOffers()
	r.rearrange(order)
	r.reach(rootPlace)
	for i := rootPlace; int(i) < len(r.reached); i++ {
		if !r.reached[i] && r.places.at(i).parent == nowhere {
			r.addOrphan(i)
		}
	}
	for i := rootPlace; int(i) < len(r.reached); i++ {
		if !r.reached[i] {
			r.addOrphan(r.topOfLoop(i))
		}
	}
	return r.Tree
}

type resolver struct {
	*Tree
	offers []offer
	// starts says where the offers of each listing begin, once they are in order, and where the last end.
	starts  []uint32
	reached []bool // by place
}

// sortOffers lists the offers by directory, and then by name.
func (r *resolver) sortOffers() (order []uint32) {
	r.starts = make([]uint32, len(r.listings)+1)
	for _, o := range r.offers {
		r.starts[r.places.at(o.parent).listing+1]++
	}
	for dir := range r.listings {
		r.starts[dir+1] += r.starts[dir]
	}
	order = make([]uint32, len(r.offers))
	next := slices.Clone(r.starts)
	for i, o := range r.offers {
		dir := r.places.at(o.parent).listing
		order[next[dir]] = uint32(i)
		next[dir]++
	}
	byName := func(a, b uint32) int {
		if c := strings.Compare(r.resolved[a].Name, r.resolved[b].Name); c != 0 {
			return c
		}
		return cmp.Compare(a, b)
	}
	for dir := range r.listings {
		slices.SortFunc(order[r.starts[dir]:r.starts[dir+1]], byName)
	}
	return order
}

func (r *resolver) dropDuplicates(order []uint32) {
	for i := 1; i < len(order); i++ {
		earlier, later := order[i-1], order[i]
		if r.offers[earlier].parent == r.offers[later].parent && r.resolved[earlier].Name == r.resolved[later].Name {
			r.Verdicts[r.offers[later].link] = Duplicate
		}
	}
}

// noteOffers gives each inode, until it is reached, the parent of the last link that names it.
func (r *resolver) noteOffers() {
	for _, o := range r.offers {
		if r.Verdicts[o.link] == Kept {
			r.places.at(o.child).parent = o.parent
		}
	}
}

// rearrange puts the offers and their entries in order. It follows each cycle of the permutation,
// so that it needs no copy of them.
func (r *resolver) rearrange(order []uint32) {
	for start := range uint32(len(order)) {
		firstOffer, firstEntry := r.offers[start], r.resolved[start]
		to := start
		for order[to] != start {
			from := order[to]
			r.offers[to], r.resolved[to] = r.offers[from], r.resolved[from]
			order[to] = to
			to = from
		}
		r.offers[to], r.resolved[to] = firstOffer, firstEntry
		order[to] = to
	}
}

// reach keeps the links below top, breadth first.
func (r *resolver) reach(top placeIndex) {
	r.reached[top] = true
	if !r.places.at(top).isDir() {
		return
	}
	for queue := []placeIndex{top}; len(queue) > 0; queue = queue[1:] {
		dir := r.places.at(queue[0]).listing
		start, end := r.starts[dir], r.starts[dir]
		for i := start; i < r.starts[dir+1]; i++ {
			o := r.offers[i]
			if r.Verdicts[o.link] == Kept {
				r.Verdicts[o.link] = r.judge(o)
			}
			if r.Verdicts[o.link] != Kept {
				continue
			}
			child := r.places.at(o.child)
			r.resolved[end] = r.resolved[i]
			r.countName(o.parent, child, int(end))
			r.reached[o.child] = true
			end++
			if child.isDir() {
				queue = append(queue, o.child)
			}
		}
		r.listings[dir].entries = r.resolved[start:end:end]
	}
}

// judge refuses a second name for a directory.
func (r *resolver) judge(o offer) Verdict {
	switch {
	case !r.reached[o.child] || !r.places.at(o.child).isDir():
		return Kept
	case r.holds(o.child, o.parent):
		return Loop
	}
	return SecondParent
}

func (r *resolver) holds(ancestor, i placeIndex) bool {
	for range maxClimb {
		if i == ancestor || r.places.at(i).names == 0 {
			break
		}
		i = r.places.at(i).parent
	}
	return i == ancestor
}

func (r *resolver) addOrphan(i placeIndex) {
	r.Orphans = append(r.Orphans, r.places.at(i).id)
	r.reach(i)
}

// topOfLoop climbs from an inode that only a loop of directories reaches, to a member of the loop.
func (r *resolver) topOfLoop(i placeIndex) placeIndex {
	for seen := map[placeIndex]bool{}; !seen[i]; i = r.places.at(i).parent {
		seen[i] = true
	}
	return i
}
