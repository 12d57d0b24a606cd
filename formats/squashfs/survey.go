package squashfs

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"flashck/internal/layer"
	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// firstMadeID is that of the first directory which the image does not name. Any other ID is the ref of an inode.
const firstMadeID tree.ID = 1 << 63

// A survey is all that the tables tell: the files that survive, and what is wrong. It is the tree.
type survey struct {
	*image
	tables
	damage

	// found has every inode that can be read, in order.
	found []ref
	names *namespace.Tree
	// standIns are the directories whose inode is lost.
	standIns map[tree.ID]bool
	doubts   map[tree.ID]string
	// carved has the blocks of each file that stands for data with no inode.
	carved map[tree.ID][]block

	xattrLists map[uint32]xattrList
	// fragmentUse is how much of each fragment the files use.
	fragmentUse map[uint32]int64

	cache *blockCache
	audit func() *audit
	// audited is set once the audit costs nothing more.
	audited atomic.Bool
}

// A surveyor has what is needed only while the survey is taken.
type surveyor struct {
	*survey
	// budget is the bytes of the tables that may still be parsed. In a valid image no two records overlap.
	budget int64
	// seen has each inode that was met.
	seen    map[ref]bool
	links   []namespace.Link
	waiting []ref // directories that are not listed yet
	// listed has the positions in the directory table that belong to a known directory.
	listed []region.Span
	// interrupted has the directories whose listing could not be read to its end.
	interrupted []interruption
	// lostNumbers has the directories that have no inode, by their numbers.
	lostNumbers map[uint32]ref
	inodesLost  bool
	lastMadeID  tree.ID
}

func (im *image) takeSurvey() *survey {
	s := &surveyor{lostNumbers: map[uint32]ref{}, lastMadeID: firstMadeID, survey: &survey{
		image: im, standIns: map[tree.ID]bool{}, doubts: map[tree.ID]string{}, carved: map[tree.ID][]block{},
		xattrLists: map[uint32]xattrList{}, fragmentUse: map[uint32]int64{}, cache: newBlockCache(im),
	}}
	s.audit = sync.OnceValue(s.takeAudit)
	if im.stored != nil {
		s.add(superblockLost, region.Span{End: superblockSize}, "%s", im.superblockDamage())
	}
	if im.isTruncated() {
		s.add(truncated, region.Span{Start: im.Size(), End: im.super.BytesUsed}, "%s", im.truncation())
	}
	s.tables = im.newTableReader(&s.damage, tableWork).readAll()
	for _, t := range s.all() {
		s.budget += 4 * int64(len(t.data))
	}
	const smallestInode = 20
	expected := min(int64(im.super.Inodes), int64(len(s.inodes.data)/smallestInode))
	s.seen, s.links = make(map[ref]bool, expected), make([]namespace.Link, 0, expected)
	s.enterRoot()
	s.listWaiting()
	if s.cause() != nil || int64(len(s.seen)) != int64(im.super.Inodes) || s.interrupted != nil {
		s.findInodes()
		s.findEntries()
	}
	s.found = slices.AppendSeq(make([]ref, 0, len(s.seen)), maps.Keys(s.seen))
	slices.Sort(s.found)
	if s.inodesLost {
		s.carve()
	}
	s.resolve()
	s.checkLinks()
	s.checkExports()
	return s.survey
}

func (s *survey) inode(r ref) (inode, error) { return readInode(s.inodes, r, s.super.BlockLog) }

var errOverBudget = errors.New("the limit on work is reached")

// probe reads an inode that any number of entries may name, each of which then pays for its index.
func (s *surveyor) probe(r ref) (inode, error) {
	if s.budget < 0 {
		return inode{ref: r, condition: lost}, errOverBudget
	}
	in, err := s.inode(r)
	s.spend(int64(len(in.index)))
	return in, err
}

// spend reports whether the budget covers so many bytes.
func (s *surveyor) spend(bytes int64) bool {
	s.budget -= bytes
	if s.budget < 0 && s.faults.Of(limitExceeded) == nil {
		s.faults.Add(layer.Fault{Problem: limitExceeded, Offset: layer.Nowhere, Detail: "the inodes or directories overlap many times over"})
	}
	return s.budget >= 0
}

func (s *surveyor) enterRoot() {
	root, err := s.inode(s.super.RootInode)
	if err == nil && root.kind == directoryType {
		s.admit(&root)
		return
	}
	s.standIn(s.Root())
	s.inodesLost = true
	s.record(root.condition, layer.Fault{
		Problem: inodeInvalid, Offset: s.inodes.offsetOf(root.ref), Loses: true, Subjects: []layer.Subject{{ID: s.Root()}},
		Detail: "the root directory has no valid inode",
	})
}

func (s *surveyor) standIn(id tree.ID) {
	s.standIns[id] = true
	s.doubt(id, "inode lost: owner, mode and time are guesses, and entries may be missing")
}

func (s *surveyor) listWaiting() {
	for ; len(s.waiting) > 0; s.waiting = s.waiting[1:] {
		dir, _ := s.inode(s.waiting[0])
		s.list(&dir)
	}
}

// admit takes a valid inode into the tree, once.
func (s *surveyor) admit(in *inode) {
	if s.seen[in.ref] || s.standIns[tree.ID(in.ref)] || !s.spend(in.record.Len()) {
		return
	}
	s.seen[in.ref] = true
	if in.kind == directoryType {
		s.waiting = append(s.waiting, in.ref)
	}
	s.checkInode(in)
}

// follow links what an entry names into its directory.
func (s *surveyor) follow(dir tree.ID, e entry) {
	if s.budget < 0 {
		return
	}
	in, err := s.probe(e.inode)
	worst := max(e.condition, in.condition)
	switch {
	case err == nil && e.describes(&in):
		if e.condition != intact {
			s.doubt(tree.ID(in.ref), "name uncertain: it lies in a damaged block")
			s.blameDamage(e.condition, layer.Subject{ID: dir, Name: e.name})
		}
	case e.condition != intact: // it is likely no entry at all
		s.doubt(dir, "some of its entries may be lost")
		s.blameDamage(worst, layer.Subject{ID: dir})
		return
	case err == nil && in.condition == intact:
		s.doubt(tree.ID(in.ref), "its entry and its inode disagree")
		s.blameLoss(intact, directoryInvalid, &in, "is a %s, and its entry names inode %d, a %s", modes[in.kind].TypeName(), e.inodeNumber, modes[e.kind].TypeName())
	default:
		s.loseInode(dir, e, worst, err)
		return
	}
	s.admit(&in)
	s.links = append(s.links, namespace.Link{Parent: dir, Child: tree.ID(e.inode), Name: e.name})
}

var errOtherInode = errors.New("it does not match its entry")

// loseInode keeps a directory for what it holds. Any other file is gone.
func (s *surveyor) loseInode(dir tree.ID, e entry, c condition, why error) {
	s.inodesLost = true
	number := uint64(e.inodeNumber)
	s.record(c, layer.Fault{
		Problem: inodeInvalid, Offset: s.inodes.offsetOf(e.inode), Inode: &number, Loses: true,
		Detail: fmt.Sprintf("inode %d cannot be read: %s", number, cmp.Or(why, errOtherInode)), Subjects: []layer.Subject{{ID: dir, Name: e.name}},
	})
	if e.kind == directoryType && !s.seen[e.inode] {
		s.standIn(tree.ID(e.inode))
		s.lostNumbers[e.inodeNumber] = e.inode
		s.links = append(s.links, namespace.Link{Parent: dir, Child: tree.ID(e.inode), Name: e.name})
	}
}

// resolve makes one tree of the inodes and the links.
func (s *surveyor) resolve() {
	s.seen = nil // making the tree takes the most memory
	names := namespace.NewBuilder(s.Root(), len(s.found)+len(s.standIns)+len(s.carved), len(s.links))
	for _, r := range s.found {
		in, _ := s.inode(r)
		names.AddNode(namespace.Node{ID: tree.ID(r), IsDir: in.kind == directoryType})
	}
	for _, id := range slices.Sorted(maps.Keys(s.standIns)) {
		names.AddNode(namespace.Node{ID: id, IsDir: true})
	}
	for _, id := range slices.Sorted(maps.Keys(s.carved)) {
		names.AddNode(namespace.Node{ID: id})
	}
	for _, l := range s.links {
		names.AddLink(l)
	}
	s.names = names.Resolve()
	for i, verdict := range s.names.Verdicts {
		if l := s.links[i]; verdict != namespace.Kept {
			s.record(s.worstCondition(), layer.Fault{
				Problem: directoryInvalid, Offset: layer.Nowhere, Loses: true, Subjects: []layer.Subject{{ID: l.Parent, Name: l.Name}},
				Detail: "an entry repeats a name, or names a directory that has a name already",
			})
		}
	}
	s.links, s.names.Verdicts = nil, nil
	s.names.Adopt(firstMadeID, s.lostName)
	for _, id := range s.names.Orphans {
		s.record(s.worstCondition(), layer.Fault{
			Problem: directoryInvalid, Offset: layer.Nowhere, Loses: true, Subjects: []layer.Subject{{ID: id}},
			Detail: "no directory names an inode, so it is in lost+found",
		})
	}
}

// makeID gives an ID for a file that has no inode.
func (s *surveyor) makeID() tree.ID {
	s.lastMadeID++
	return s.lastMadeID
}

func (s *survey) lostName(id tree.ID) string {
	if blocks := s.carved[id]; blocks != nil {
		return fmt.Sprintf("data-%08x", blocks[0].start)
	}
	if in, exists := s.inodeOf(id); exists {
		return namespace.LostName(in.inodeNumber)
	}
	return "folder"
}

func (s *surveyor) doubt(id tree.ID, why string) {
	if s.doubts[id] == "" {
		s.doubts[id] = why
	}
}

// cause is the group that the consequences of damaged tables belong to, or nil.
func (s *survey) cause() *layer.Group {
	groups := s.faults.InOrder([]*layer.Problem{metadataCorrupt, truncated, limitExceeded})
	if len(groups) == 0 {
		return nil
	}
	return groups[0]
}

// worstCondition is for a fault that damage anywhere in the tables may have caused.
func (s *survey) worstCondition() condition {
	if s.cause() != nil {
		return lost
	}
	return intact
}

// record adds a fault that was seen in bytes of the given condition. In damaged bytes, it is only a consequence.
func (s *surveyor) record(c condition, f layer.Fault) {
	if cause := s.cause(); c != intact && cause != nil {
		cause.Absorb(f)
	} else {
		s.faults.Add(f)
	}
}

// blameDamage adds a file to those that damaged tables affect. If only an outer layer doubts the bytes, that names the file.
func (s *surveyor) blameDamage(c condition, subject layer.Subject) {
	if cause := s.cause(); c != intact && cause != nil {
		cause.Absorb(layer.Fault{Loses: true, Subjects: []layer.Subject{subject}})
	}
}

// blame records a fault of an inode. The phrase follows "inode 7".
func (s *surveyor) blame(c condition, p *layer.Problem, in *inode, format string, args ...any) {
	s.record(c, s.faultOf(p, in, fmt.Sprintf(format, args...)))
}

// blameLoss is blame for a fault that leaves something missing or wrong.
func (s *surveyor) blameLoss(c condition, p *layer.Problem, in *inode, format string, args ...any) {
	f := s.faultOf(p, in, fmt.Sprintf(format, args...))
	f.Loses = true
	s.record(c, f)
}

func (s *survey) faultOf(p *layer.Problem, in *inode, phrase string) layer.Fault {
	number := uint64(in.inodeNumber)
	return layer.Fault{
		Problem: p, Offset: s.inodes.offsetOf(in.ref), Inode: &number,
		Detail: fmt.Sprintf("inode %d %s", number, phrase), Subjects: []layer.Subject{{ID: tree.ID(in.ref)}},
	}
}
