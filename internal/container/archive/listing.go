package archive

import (
	"maps"
	"path"
	"slices"
	"strings"

	"flashck/internal/container"
	"flashck/internal/container/foreign"
	"flashck/internal/container/split"
	"flashck/internal/container/unpack"
	"flashck/internal/host/segments"
	"flashck/internal/layer"
	"flashck/internal/region"
)

const (
	// smallestMember is the least that can hold a filesystem.
	smallestMember = 1024
	// mostListed is the most files that an archive may have, for those to be listed that hold nothing readable.
	mostListed = 64
	// smallestSearched is the least that is searched in a larger archive, if it has no known magic number.
	smallestSearched = 1 << 20
)

// listing makes a node of each file that is worth one.
type listing struct {
	*Archive
	s layer.Scanner
	r region.Region

	byName    map[string]Member
	baseNames map[string]int // how many files have each
	opened    map[Member]file
	inSet     map[Member]bool
	head      []byte
	unlisted  int64
}

func newListing(s layer.Scanner, r region.Region, a *Archive) *listing {
	l := &listing{
		Archive: a, s: s, r: r, head: make([]byte, container.GlanceSize),
		byName: map[string]Member{}, baseNames: map[string]int{}, opened: map[Member]file{}, inSet: map[Member]bool{},
	}
	for _, m := range a.Members {
		l.byName[m.Name] = m
		l.baseNames[path.Base(m.Name)]++
	}
	return l
}

func (l *listing) nodes() (nodes []*layer.Node) {
	if l.refuseBomb() {
		return nil
	}
	sets := l.sets()
	var packed []*layer.Node
	hasStoredFiles := false
	for _, m := range l.Members {
		var n *layer.Node
		switch {
		case l.s.Fail(nil):
		case len(sets[m].Segments) > 0:
			n = l.readSet(m, sets[m])
		case l.inSet[m] || m.Empty() || m.Size < smallestMember && !m.sealed():
		default:
			n = l.listed(m)
		}
		if n == nil {
			continue
		}
		nodes = append(nodes, n)
		if m.Packed {
			packed = append(packed, n)
		} else {
			hasStoredFiles = hasStoredFiles || layer.Readable(n)
		}
	}
	for _, n := range packed { // the first release did not read them, and they must not move what it did
		n.Secondary = hasStoredFiles || l.s.Scope() != layer.InDump
	}
	for _, f := range l.opened {
		if f.temporary != nil {
			l.s.Hold(f.temporary)
		}
	}
	return nodes
}

// refuseBomb fails the scan if the sizes that the archive states are past the limit.
func (l *listing) refuseBomb() bool {
	trial := *l.s.Unpacked()
	return slices.ContainsFunc(l.Members, func(m Member) bool {
		return m.Packed && !m.sealed() && l.s.Fail(trial.Spend(m.Size))
	})
}

func (l *listing) file(m Member) file {
	f, seen := l.opened[m]
	if !seen && !l.s.Fail(nil) {
		var err error
		f, err = l.open(l.r, m, l.s.Unpacked())
		l.s.Fail(err)
		l.opened[m] = f
	}
	return f
}

func (l *listing) folder(name string) region.Region {
	m, found := l.byName[name]
	if !found || m.sealed() {
		return nil
	}
	return l.file(m).data
}

// sets finds the dumps that were split before they were put in the archive, by their first files.
func (l *listing) sets() map[Member]segments.Set {
	const mostTried = 64
	sets, tried := map[Member]segments.Set{}, 0
	for _, name := range slices.Sorted(maps.Keys(l.byName)) {
		first := l.byName[name]
		if tried == mostTried || l.inSet[first] || first.Size < smallestMember || !segments.MayStartSet(name) {
			continue
		}
		tried++
		sets[first] = segments.Find(name, l.folder)
		for _, segment := range sets[first].Segments {
			l.inSet[l.byName[segment.Name]] = true
		}
	}
	return sets
}

func (l *listing) readSet(first Member, set segments.Set) *layer.Node {
	n := split.Open(l.s, set.Join(l.folder), set, layer.InArchive)
	if len(set.Segments) < len(l.Members) {
		l.name(n, first)
	}
	return n
}

// listed reads one file, and gives nil if it is not worth a node.
func (l *listing) listed(m Member) *layer.Node {
	if len(l.Members) <= mostListed {
		return l.read(m)
	}
	if !m.sealed() && (m.Size >= smallestSearched || l.looksLikeImage(m)) {
		if n := l.read(m); n == nil || layer.Readable(n) || container.HoldsSealed(n) || n.Incomplete() {
			return n
		}
	}
	l.opened[m].close() // an archive may have more files than a process can keep open
	delete(l.opened, m)
	l.unlisted += m.Size
	return nil
}

// looksLikeImage takes one read for most files. It also holds for what must be named because it cannot be searched.
func (l *listing) looksLikeImage(m Member) bool {
	formats, r := l.s.Formats(), region.Slice(l.r, m.Start, m.Len())
	if m.Packed {
		head := l.head[:unpack.ReadStart(r, m.codec, l.head)]
		return m.codec == "" || container.LooksLikeImage(formats, head) || unpack.Detect(head) != ""
	}
	head := l.head[:region.Read(r, l.head[:min(int64(len(l.head)), r.Size())], 0)]
	if unpack.Detect(head) != "" {
		return unpack.HoldsImage(formats, r)
	}
	start := region.Bytes(head)
	if _, size := foreign.Packed(start); size > 0 {
		return true
	}
	if int64(len(head)) == r.Size() {
		r = start
	}
	return container.LooksLikeImage(formats, head) || container.HasFooter(formats, r)
}

// read gives nil if the scan has ended.
func (l *listing) read(m Member) *layer.Node {
	content := &member{name: m.Name, size: m.Size}
	n := &layer.Node{Content: content, Region: region.Slice(l.r, m.Start, m.Len())}
	if len(l.Members) > 1 {
		l.name(n, m)
	}
	if m.sealed() {
		return n.Add(foreign.Format{Name: "packed file", Tool: "7z x FILE"}.Sealed(n.Region))
	}
	f := l.file(m)
	if f.data == nil {
		return nil
	}
	content.packed, content.corrupt = m.Packed, f.corrupt
	switch {
	case m.Packed:
		f.data = n.Detach(f.data, "a packed file of an archive cannot be edited in place", "the file that it holds")
	case l.Kind == Zip:
		f.data = n.Detach(f.data, "the zip archive has a checksum, which an edit would break", "the file that it holds")
	}
	scope := layer.InArchive
	if l.onlyCompresses() {
		scope = layer.InDump
	}
	inside := l.s.Read(f.data, scope)
	if strings.HasSuffix(m.Name, ".br") && !layer.Readable(inside...) { // brotli has no magic number
		return n.Add(foreign.Format{Name: "brotli stream", Tool: "brotli -d"}.Sealed(f.data))
	}
	return n.Add(inside...)
}

// name leaves out the folders, unless they are all that tells two files apart.
func (l *listing) name(n *layer.Node, m Member) {
	n.Name, n.SecondaryName = path.Base(m.Name), !m.Packed
	if l.baseNames[n.Name] > 1 {
		n.Name = strings.ReplaceAll(strings.TrimLeft(path.Clean(m.Name), "/"), "/", "_")
	}
}
