package ubifs

// LEBUse is what one LEB holds.
type LEBUse struct {
	Written, Live int
	Index         bool
	Damaged       bool
	Flips         int
}

// Usage describes each LEB that the region holds.
func (v *Volume) Usage() []LEBUse {
	usage := make([]LEBUse, len(v.fs.lebs))
	for i, c := range v.fs.lebs {
		leb := LEB(i)
		u := LEBUse{Written: c.end, Flips: len(c.flips) + len(c.specks), Index: v.last.use.of(leb).index, Damaged: v.damaged[leb]}
		if u.Index {
			u.Live = v.last.use.of(leb).bytes
		}
		for n := range c.all {
			if n.isLive() {
				u.Live += n.size()
			}
		}
		usage[i] = u
	}
	return usage
}
