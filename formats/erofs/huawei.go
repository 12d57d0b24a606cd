package erofs

// Huawei's early images give the fourth type of a full index entry another meaning. Every logical
// cluster of an extent has such an entry, with the extent's block, its offset in its first logical
// cluster, and the distance back to that one:
//
//	flags  | 8 unused | upper 4 of the distance | 2 unused | type 3 |
//	offset | lower 4 of the distance | 12 of the offset |
//
// At a distance of zero it reads as the standard format's second kind of head does, so a standard
// image that uses that type loses nothing by this reading. It rests on a description of the format.
const (
	huaweiUnitBits     = 12
	huaweiDistanceHigh = 0xF0
)

// mayBeHuawei reports whether a file uses nothing that came after Huawei's format.
func (m *mapHeader) mayBeHuawei() bool {
	plainHeader := m.advice == 0 && m.algorithms == [2]algorithm{lz4, lz4} && m.unitBits == huaweiUnitBits
	return plainHeader && m.in.layout == fullIndex && !m.v.has(featureDevices)
}

// huaweiEntry reads again an entry that was read as a head.
func huaweiEntry(head entry, flags uint16) entry {
	distance := head.offset>>huaweiUnitBits | int64(flags&huaweiDistanceHigh)
	if distance == 0 {
		return head
	}
	return entry{kind: nonHead, repeats: true, back: distance, offset: head.offset % (1 << huaweiUnitBits), block: head.block}
}

// compareRepeat tests an entry that repeats the head of its cluster.
func (x *index) compareRepeat(c *cluster, unit int64, e entry) *flaw {
	sameStart := e.back == unit-c.unit && e.offset == c.offset
	sameBlock := e.block == c.block
	switch {
	case sameStart && sameBlock:
		return nil
	case sameStart || sameBlock:
		return x.doubt("has an index entry at offset %d that differs from the first of its extent", unit<<x.unitBits)
	}
	return x.corrupt("has an index entry at offset %d that belongs to no extent", unit<<x.unitBits)
}

// hasHuaweiIndex reports whether a file's second entry repeats its first, which no damage brings about.
func (v *Volume) hasHuaweiIndex(in *inode) bool {
	if in.layout != fullIndex || in.size <= 1<<huaweiUnitBits {
		return false
	}
	m, fl := v.readMapHeader(in)
	if fl != nil || !m.mayBeHuawei() {
		return false
	}
	x := &index{mapHeader: m}
	head, _ := x.entry(0)
	next, _ := x.entry(1)
	return next.repeats && x.compareRepeat(&cluster{entry: head}, 1, next) == nil
}

// checkDotless judges the directories that have neither "." nor "..". Huawei's tool leaves them out,
// and Linux does not need them. In any other image, the inode leads to the wrong entries.
func (w *walker) checkDotless() {
	noneHasDots := len(w.parents) == 0 && len(w.links) > 0
	if w.huawei || noneHasDots {
		return
	}
	for _, in := range w.dotless {
		w.record(dirEntry, in, `directory %v lacks "." or ".."`, in.nid)
	}
}
