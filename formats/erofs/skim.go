package erofs

import "slices"

// Skim is Verify for a caller that reads the files itself, and so learns of their flaws. It needs
// only the walk that Tree makes. It leaves an image to Verify if that walk finds a fault, or if a
// device is missing. Its Audit is not Complete.
func (v *Volume) Skim() *Audit {
	if v.unreadable() != nil {
		return v.Verify()
	}
	s := v.survey()
	deviceTrouble := slices.ContainsFunc(v.devices, func(d device) bool { return d.data == nil || d.doubt != nil })
	if deviceTrouble || len(v.incidents)+len(s.incidents) > 0 {
		return v.Verify()
	}
	audit := s.newAudit()
	for _, f := range s.inodes {
		if !f.isRegular || f.nid == v.packed || f.nid == v.box {
			continue
		}
		audit.Bytes += f.size
		if !v.has(featureDigests) || s.elsewhere[f.nid] != "" {
			continue
		}
		if in := s.inode(f.nid); in != nil && v.digestOf(in) != nil {
			audit.Digested += f.size
		}
	}
	return &audit
}

// newAudit has what the survey alone shows, but for its faults.
func (s *survey) newAudit() Audit {
	audit := Audit{Quirks: s.summarise(s.quirks), UnconfirmedDevices: s.v.unconfirmedDevices()}
	for _, f := range s.inodes {
		if s.elsewhere[f.nid] != "" {
			audit.Elsewhere += f.size
		}
	}
	return audit
}
