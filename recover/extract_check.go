package recover

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"flashck/check"
	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/tree"
	"flashck/scan"
)

// addCheck completes the account of an extract with what only the check knows: files that are
// gone, folders that lost entries, and faults of the dump itself.
func (s *selected) addCheck(account *Extraction) {
	report := check.Dump(s.root, check.Options{SkipContent: true})
	named := &namer{selected: s, account: account, noticed: map[string]bool{}}
	for _, n := range account.Notices {
		named.noticed[n.Path] = named.noticed[n.Path] || n.Outcome != Renamed
	}
	failing := slices.DeleteFunc(slices.Clone(report.Full().Findings), func(f *check.Finding) bool {
		return f.Problem.Severity != check.Error || !s.concerns(cmp.Or(f.Holder, f.Node))
	})
	account.DumpHasErrors = len(failing) > 0
	for _, f := range report.Findings {
		if f.BlamesDump() && s.concerns(f.Node) {
			named.faultOfDump(f)
		}
	}
	if s.View == scan.Live {
		for _, f := range failing {
			named.lossesOf(f)
		}
		if len(failing) > 0 && account.Files+account.Others == 0 && len(s.Paths) == 0 {
			named.add(Notice{Path: "/", Outcome: Uncertain, Reason: "no file was found, and the dump has errors: " + failing[0].Message})
		}
	}
	account.sortNotices()
	account.Unverified = min(s.unverified(report), account.Bytes)
	nothingNamed := s.Volume == "" && len(s.Paths) == 0
	if nothingNamed && s.View == scan.Live && !s.Merged && !s.All {
		account.LeftOut = leftOut(s.root)
	}
	for _, p := range s.beside {
		account.LeftOut = append(account.LeftOut, Part{Name: p.Name, Summary: p.node.Content.Describe().Summary, HasFiles: true})
	}
}

// concerns reports whether n holds the selection or lies in it.
func (s *selected) concerns(n *scan.Node) bool {
	if slices.ContainsFunc(s.beside, func(p part) bool { return n.Within(p.node) }) {
		return false
	}
	return slices.ContainsFunc(s.tops, func(top *scan.Node) bool {
		return n.Within(top) && (s.All || inStandby(n) == inStandby(top)) || top.Within(n)
	})
}

// unverified leaves out the data that is not saved at all.
func (s *selected) unverified(report *check.Report) (bytes int64) {
	for _, u := range report.Unverified {
		isSaved := s.All || !isForeign(u.Node) && !isBootPart(u.Node)
		if isSaved && s.concerns(u.Node) {
			bytes += min(u.Bytes, 1<<56)
		}
	}
	return bytes
}

// placeOf is the path of n's files: its own, or that of the folder which holds them all.
func (s *selected) placeOf(n *scan.Node) string {
	var places []string
	for inner := range n.All() {
		if at, ok := s.places[inner]; ok && !slices.ContainsFunc(places, func(outer string) bool { return isAtOrBelow(at, outer) }) {
			places = append(places, at)
		}
	}
	switch {
	case len(places) == 1:
		return places[0]
	case len(places) == 0 && n.Parent != nil:
		return s.placeOf(n.Parent)
	}
	return "/"
}

// filesystemOf is the filesystem from whose root a finding names its files, or nil.
func filesystemOf(f *check.Finding) *scan.Node {
	holder := cmp.Or(f.Holder, f.Node)
	if _, isVolume := holder.Content.(scan.Blob); isVolume && len(holder.Children) == 1 {
		holder = holder.Children[0]
	}
	if _, ok := holder.Content.(scan.Filesystem); ok {
		return holder
	}
	return nil
}

func isAtOrBelow(name, folder string) bool {
	return strings.HasPrefix(name+"/", strings.TrimSuffix(folder, "/")+"/")
}

// A namer adds a notice for each path that has none yet.
type namer struct {
	*selected
	account *Extraction
	noticed map[string]bool
}

func (m *namer) add(n Notice) {
	if !m.noticed[n.Path] {
		n.Reason = display.Text(n.Reason)
		m.noticed[n.Path], m.account.Notices = true, append(m.account.Notices, n)
	}
}

// faultOfDump goes before any other reason. A dump that is only cut short casts no doubt on a file that was asked for by name.
func (m *namer) faultOfDump(f *check.Finding) {
	if f.Problem.Reading == check.CutShort && len(m.Paths) > 0 {
		return
	}
	at := m.placeOf(f.Node)
	i := slices.IndexFunc(m.account.Notices, func(n Notice) bool { return n.Path == at && n.Outcome == Uncertain })
	if i >= 0 {
		m.account.Notices[i].Reason = f.Message
		return
	}
	m.noticed[at] = false
	m.add(Notice{Path: at, Outcome: Uncertain, Reason: f.Message})
}

func (m *namer) lossesOf(f *check.Finding) {
	if !f.Loses {
		return
	}
	filesystem := filesystemOf(f)
	_, isSelected := m.places[filesystem]
	if !isSelected || len(f.Files) == 0 {
		m.unnamedLoss(f)
		return
	}
	for _, file := range f.Files {
		name, shown := m.pathOf(filesystem, file)
		if !shown || m.noticed[name] || !m.asksFor(name) {
			continue
		}
		if _, err := tree.Lookup(m.Tree, name); err != nil {
			m.add(Notice{Path: name, Outcome: Lost, Reason: "not saved: see " + string(f.Problem.Code)})
		} else {
			m.add(Notice{Path: name, Outcome: Uncertain, Reason: "affected by " + string(f.Problem.Code)})
		}
	}
}

// unnamedLoss doubts the folder of the finding's node. The files that an outer layer names have
// their notices already, from the bytes that they lie in.
func (m *namer) unnamedLoss(f *check.Finding) {
	at := m.placeOf(cmp.Or(f.Holder, f.Node))
	hasNotices := slices.ContainsFunc(m.account.Notices, func(n Notice) bool { return n.Outcome != Renamed && isAtOrBelow(n.Path, at) })
	if m.asksFor(at) && (len(f.Files) == 0 || !hasNotices) {
		m.add(Notice{Path: at, Outcome: Uncertain, Reason: f.Message})
	}
}

func (s *selected) asksFor(name string) bool {
	return len(s.Paths) == 0 || slices.ContainsFunc(s.Paths, func(asked string) bool { return isAtOrBelow(name, path.Join("/", asked)) })
}

func hasFiles(n *scan.Node) bool { return layer.Holds[layer.Filesystem](n.Layer()) }

// leftOut lists the boot parts and the data that flashck does not read, but for that in volumes, which are saved whole.
func leftOut(root *scan.Node) []Part {
	var parts []Part
	for n := range root.All() {
		if isStandby(n) {
			parts = append(parts, Part{Name: n.Name, Summary: "of the other Android slot", HasFiles: slices.ContainsFunc(n.Children, hasFiles)})
		}
		data, foreign := n.Layer().Content.(*container.Foreign)
		if !foreign && !isBootPart(n) {
			continue
		}
		if inVolume(n) || inStandby(n) || inBootPart(n.Parent) {
			continue
		}
		name, summary := regionName(n), n.Content.Describe().Summary
		if foreign {
			summary = data.Phrase()
		}
		if last := len(parts) - 1; last >= 0 && parts[last].Name == name {
			parts[last].Summary += "; " + summary
		} else {
			parts = append(parts, Part{Name: name, Summary: summary})
		}
	}
	return append(parts, smallLeftOut(root)...)
}
