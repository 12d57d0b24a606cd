package scan

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"flashck/internal/container/foreign"
	"flashck/internal/host/spool"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// scanner is the layer.Scanner. It knows the formats only as rows of the table.
type scanner struct {
	formats  []layer.Format
	maxDepth int
	// What tentative formats unpack has a budget of its own, so that it cannot fail the scan.
	unpacked, tentatively spool.Budget
	leads                 map[bool]*leadSet // by whether the bytes are swapped already
	donor                 *layer.Node       // may be nil

	position
	held []io.Closer
	err  error // ends the scan
}

// position is what lies around the region being read. It is put back when the reading of a node ends.
type position struct {
	opening   layer.Name   // the format whose function is running
	outer     []layer.Name // the formats around it
	depth     int
	scope     layer.Scope
	bounded   bool
	tentative bool
}

func newScanner(o Options, dumpSize int64) *scanner {
	const mostTentative = 1 << 30
	limit := o.unpackLimit(dumpSize)
	return &scanner{
		formats: formats(o), maxDepth: cmp.Or(o.MaxDepth, DefaultMaxDepth), leads: map[bool]*leadSet{},
		unpacked: spool.Budget{Limit: limit}, tentatively: spool.Budget{Limit: min(limit, mostTentative)},
	}
}

func (s *scanner) Scope() layer.Scope            { return s.scope }
func (s *scanner) Bounded() bool                 { return s.bounded }
func (s *scanner) Within(format layer.Name) bool { return slices.Contains(s.outer, format) }
func (s *scanner) Formats() []layer.Format       { return s.formats }
func (s *scanner) Hold(c io.Closer)              { s.held = append(s.held, c) }
func (s *scanner) Resume()                       { s.err = nil }

func (s *scanner) Unpacked() *spool.Budget {
	if s.tentative {
		return &s.tentatively
	}
	return &s.unpacked
}

func (s *scanner) Fail(err error) bool {
	s.err = cmp.Or(s.err, err)
	return s.err != nil
}

func (s *scanner) Enter() bool {
	s.depth++
	if s.depth > s.maxDepth {
		s.Fail(fmt.Errorf("containers are nested more than %d deep; if that is expected, raise --max-depth", s.maxDepth))
	}
	return s.err == nil
}

// Read tries each stage before Payload on the whole of r. The first format that opens takes it, and reads its inside in turn.
func (s *scanner) Read(r region.Region, scope layer.Scope) []*layer.Node {
	if s.err != nil {
		return nil
	}
	if s.restores(r) {
		return s.readWithDonor(r, scope)
	}
	defer func(before position) { s.position = before }(s.position)
	inOtherVolume := s.scope == layer.InVolume
	s.outer, s.scope = append(slices.Clip(s.outer), s.opening), max(s.scope, scope)
	if scope != layer.InDump {
		// A file or a volume may hold the dump of a whole chip.
		s.bounded = scope == layer.InWindow || scope == layer.InPartition
	}
	if scope == layer.InVolume {
		return s.readVolume(r, inOtherVolume)
	}
	n, format := s.outerLayerOnce(r)
	switch {
	case s.err != nil:
		return nil
	case n == nil:
		return s.reread(r, s.payloads(r))
	case format.Followed:
		return append([]*layer.Node{n}, s.after(n, r)...)
	case format.Stage == layer.Wrapper:
		return []*layer.Node{n}
	}
	return s.reread(r, []*layer.Node{n})
}

// reread lets a format replace all that was found in what may be a whole dump.
func (s *scanner) reread(r region.Region, found []*layer.Node) []*layer.Node {
	isInner := func(f layer.Format) bool { return f.Stage > layer.Wrapper && s.Within(f.Name) }
	if s.err != nil || s.scope >= layer.InPartition || slices.ContainsFunc(s.formats, isInner) {
		return found
	}
	for _, f := range s.formats {
		if f.Reread == nil {
			continue
		}
		if n := s.open(f, func(s layer.Scanner, r region.Region) *layer.Node { return f.Reread(s, r, found) }, r); n != nil {
			return []*layer.Node{n}
		}
	}
	return found
}

// readVolume never fails the scan: a volume whose content cannot be read is still saved whole.
func (s *scanner) readVolume(r region.Region, inOtherVolume bool) []*layer.Node {
	s.tentative = true
	held := len(s.held)
	var n *layer.Node
	// A device needs no Enter, as it is no container, but one in the volume of another must end somewhere.
	if !inOtherVolume || s.Enter() {
		n = s.volumeContent(r)
	}
	if s.err != nil || n == nil {
		s.giveUp(held)
		return nil
	}
	return []*layer.Node{n}
}

// outerLayer opens the first format of a stage before Payload that takes r, if there is one.
func (s *scanner) outerLayer(r region.Region) (*layer.Node, layer.Format) {
	for _, f := range s.formats {
		if f.Stage == layer.Payload || s.err != nil {
			break
		}
		if f.Stage < layer.Table && s.readsHashedData() {
			continue
		}
		if n := s.openOuter(f, r); n != nil {
			return n, f
		}
	}
	return nil, layer.Format{}
}

// openOuter tries a format of a stage before Payload.
func (s *scanner) openOuter(f layer.Format, r region.Region) *layer.Node {
	matches := func(sign layer.Signature) bool { return sign.Matches(r) }
	if len(f.Signatures) > 0 && !slices.ContainsFunc(f.Signatures, matches) {
		return nil
	}
	if !f.Tentative || s.scope < layer.InArchive {
		return s.open(f, f.Open, r)
	}
	defer func(before bool) { s.tentative = before }(s.tentative)
	s.tentative = true
	held := len(s.held)
	n := s.open(f, f.Open, r)
	if s.err != nil || n == nil || !layer.Readable(n) {
		s.giveUp(held)
		return nil
	}
	n.Secondary = f.Stage == layer.Wrapper // the first release found what a table holds, by its search
	return n
}

// giveUp takes back a failure, and closes all but the first few things held. An archive may have more files than a process can keep open.
func (s *scanner) giveUp(keep int) {
	for _, c := range s.held[keep:] {
		_ = c.Close()
	}
	s.held, s.err = s.held[:keep], nil
}

// open runs one of a format's functions, which may be nil.
func (s *scanner) open(f layer.Format, function func(layer.Scanner, region.Region) *layer.Node, r region.Region) *layer.Node {
	if function == nil {
		return nil
	}
	defer func(before position) { s.position = before }(s.position)
	s.opening = f.Name
	if f.Stage == layer.Wrapper {
		s.bounded = false // the bounds of a stream say nothing of what it holds
	}
	n := function(s, r)
	// The first release searched through a boot image, so what one holds speaks for itself.
	if n != nil && f.Stage == layer.Payload && hasOwnFiles(n) {
		n.Secondary = !f.Primary
	}
	return n
}

func hasOwnFiles(n *layer.Node) bool {
	return layer.Is[layer.Filesystem](n) || layer.Is[layer.Device](n) || layer.Is[layer.Volume](n)
}

// around runs a format's Around.
func (s *scanner) around(f layer.Format, r region.Region, at int64) (n *layer.Node, start int64) {
	s.open(f, func(layer.Scanner, region.Region) *layer.Node {
		s.bounded = false // the node may start anywhere
		n, start = f.Around(s, r, at)
		return n
	}, r)
	return n, start
}

// payloadAt tries each Payload at the start of r.
func (s *scanner) payloadAt(r region.Region) *layer.Node {
	for _, f := range s.formats {
		if f.Stage != layer.Payload {
			continue
		}
		if n := s.open(f, f.Open, r); n != nil {
			return n
		}
	}
	return nil
}

// volumeContent identifies what starts at the first byte of a volume.
func (s *scanner) volumeContent(r region.Region) *layer.Node {
	if n, format := s.outerLayer(r); n != nil {
		n.Secondary = n.Secondary || format.Stage != layer.Integrity
		return n
	}
	if s.err != nil {
		return nil
	}
	if n := s.payloadAt(r); n != nil {
		n.Secondary = n.Secondary || !layer.Is[layer.Filesystem](n)
		return s.withHashesBehind(n, r)
	}
	if format, known := foreign.Label(r); known {
		return format.Node(r)
	}
	for _, f := range s.formats {
		if f.Around != nil {
			continue // its start is a guess
		}
		if n := s.open(f, f.Salvage, r); n != nil {
			return n
		}
	}
	return nil
}

func (s *scanner) giveTitles(root *layer.Node) {
	titles := map[layer.Name]string{}
	for _, f := range s.formats {
		titles[f.Name] = cmp.Or(titles[f.Name], f.Title)
	}
	for n := range root.All() {
		n.Title = titles[n.Content.Format()]
	}
}
