package qnx6

import (
	"fmt"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/tree"
)

// fault records one in inode n, or in no file if n is 0. Either way it has exactly one subject.
// The result is valid until the next call.
func (l *loader) fault(p *layer.Problem, n InodeNumber, format string, args ...any) *layer.Fault {
	f := layer.Fault{Problem: p, Detail: fmt.Sprintf(format, args...), Offset: l.inodeOffset(n), Subjects: []layer.Subject{{ID: tree.ID(n)}}}
	if n != 0 {
		f.Inode = new(uint64(n))
	}
	l.pending = append(l.pending, f)
	return &l.pending[len(l.pending)-1]
}

// entryFault records one in an entry of dir, which a repair must then list again. The name may be empty.
func (l *loader) entryFault(p *layer.Problem, dir *file, offset int64, name, format string, args ...any) *layer.Fault {
	dir.noteDamage().rewriteEntries = true
	f := l.fault(p, dir.number, format, args...)
	f.Offset, f.Subjects[0].Name = offset, name
	return f
}

// inodeOf is the file at fault, the directory that holds the entry at fault, or 0.
func inodeOf(f layer.Fault) InodeNumber { return InodeNumber(f.Subjects[0].ID) }

// withdrawFaults forgets those that a later pass has explained.
func (l *loader) withdrawFaults(explained func(layer.Fault) bool) {
	l.pending = slices.DeleteFunc(l.pending, explained)
}

func (l *loader) anyFault() bool { return len(l.pending) > 0 }

// onlyFaultsOf reports whether the problem of every fault so far matches.
func (l *loader) onlyFaultsOf(matches func(*layer.Problem) bool) bool {
	return !slices.ContainsFunc(l.pending, func(f layer.Fault) bool { return !matches(f.Problem) })
}

// groupFaults hands the faults to the snapshot, once no pass can withdraw any.
func (l *loader) groupFaults() {
	for _, f := range l.pending {
		l.faults.Add(f)
	}
	l.setReleasedFaults(l.pending)
}

func (s *Snapshot) hasFaults() bool { return len(s.faults.InOrder(problems)) > 0 }

// pathOf is empty for a subject that is not in the tree.
func (s *Snapshot) pathOf(subject layer.Subject) string {
	if subject.Name == "" {
		return s.names.Path(subject.ID)
	}
	return s.names.EntryPath(subject.ID, subject.Name)
}

func (s *Snapshot) pathsOf(subjects []layer.Subject) []string {
	var paths []string
	for _, subject := range subjects {
		if path := s.pathOf(subject); path != "" {
			paths = append(paths, path)
		}
	}
	return paths
}

func (s *Snapshot) inodeOffset(n InodeNumber) int64 {
	if b := s.tableBlock(n); b != noBlock {
		_, offset := s.slotOf(n)
		return s.Offset(b) + offset
	}
	return s.First
}
