package erofs

import "slices"

// skim is the audit for a caller that reads the files itself, and so learns of their flaws. It needs
// only the walk that Tree makes. It yields an audit that is not complete, unless that walk finds a
// fault or a device is missing: then it reads everything.
func (v *Volume) skim() *audit {
	if v.unreadable() != nil {
		return v.audit()
	}
	s := v.survey()
	lacksDevice := slices.ContainsFunc(v.devices, func(d device) bool { return d.data == nil || d.doubt != nil })
	if lacksDevice || len(v.faults)+len(s.faults) > 0 {
		return v.audit()
	}
	a := s.newAudit()
	s.group(a)
	for _, f := range s.inodes {
		if !f.isRegular || f.nid == v.packed || f.nid == v.box {
			continue
		}
		a.bytes += f.size
		if !v.has(featureDigests) || s.isElsewhere(f.nid) {
			continue
		}
		if in := s.inode(f.nid); in != nil && v.digestOf(in) != nil {
			a.digested += f.size
		}
	}
	return a
}
