package erofs

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// Tree gives the files that survive. It fails only for an image with an unknown feature.
func (v *Volume) Tree() (tree.Tree, error) {
	if unknown := v.unreadable(); unknown != nil {
		return nil, fmt.Errorf("%s, which this version cannot read", unknown.Detail)
	}
	return v.survey(), nil
}

func (s *survey) Root() tree.ID { return s.names.Root }

func (s *survey) ReadDir(id tree.ID) []tree.Entry { return s.names.ReadDir(id) }

// reconciled gives an inode as a repair would leave it, whether or not it survives.
func (s *survey) reconciled(id tree.ID) *inode {
	nid := NID(id)
	in := s.inode(nid)
	if in == nil {
		in = &inode{nid: nid, area: s.v.main, mode: tree.Directory | 0o755, seconds: s.v.epoch + int64(s.v.buildAge)}
		if nid == s.lostAndFound {
			in.mode = tree.Directory | 0o700
		} else if !s.made[nid] && len(s.names.ReadDir(id)) == 0 {
			in.mode = tree.Regular | 0o600
		}
	}
	in.links, in.nanos = s.names.Links(id), in.nanos%1e9
	return in
}

func (s *survey) Stat(id tree.ID) tree.Inode {
	in := s.reconciled(id)
	when := time.Unix(in.seconds, int64(in.nanos))
	stat := tree.Inode{
		Mode: in.mode, UID: in.uid, GID: in.gid, Links: in.links, Size: in.length,
		Atime: when, Mtime: when, Ctime: when, Doubt: s.doubts[in.nid], Number: uint64(in.nid),
	}
	doubt := func(what string, fl *flaw) {
		if fl != nil && fl.problem != xattrFilter {
			stat.Doubt = cmp.Or(stat.Doubt, what+fl.why)
		}
	}
	switch in.mode.Type() {
	case tree.Directory:
		stat.Size = 0
	case tree.CharDevice, tree.BlockDevice:
		stat.Device = tree.DecodeDevice(in.data)
	case tree.Symlink:
		var fl *flaw
		stat.Target, fl = s.v.readTarget(in)
		doubt("target uncertain: ", fl)
	}
	if in.headerSize == 0 && !s.made[in.nid] {
		stat.Doubt = "inode lost: it could be read only once"
	}
	stat.Doubt = cmp.Or(stat.Doubt, s.elsewhere[in.nid])
	xattrs := s.v.readXattrs(in)
	doubt("xattrs lost or uncertain: ", xattrs.flaw)
	for _, x := range xattrs.list {
		if x.space != hiddenSpace {
			stat.Xattrs = append(stat.Xattrs, tree.Xattr{Name: x.String(), Value: []byte(x.value)})
		}
	}
	slices.SortFunc(stat.Xattrs, func(a, b tree.Xattr) int { return strings.Compare(a.Name, b.Name) })
	return stat
}

func (s *survey) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	in := s.reconciled(id)
	if in.mode.Type() != tree.Regular {
		return nil, nil
	}
	if s.isElsewhere(in.nid) {
		return tree.AddFlaw(nil, span.Intersect(region.Span{End: in.length}), tree.Lost), nil
	}
	digest := s.v.digestOf(in)
	if digest != nil && span.Start <= 0 && span.End >= in.length {
		flaws, err := s.v.readDigested(in, digest, emit)
		return treeFlaws(flaws), err
	}
	flaws, err := s.v.read(in, span, emit)
	if digest != nil && err == nil {
		if fl := s.v.mismatch(in, digest); fl != nil {
			flaws = append(flaws, fl.over(fl.Intersect(span)))
		}
	}
	return treeFlaws(flaws), err
}
