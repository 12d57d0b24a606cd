package erofs

import (
	"math"
	"slices"
)

// xattrsOf gives the entries to write, and their name filter. A digest goes if it no longer holds.
func (b *builder) xattrsOf(in *inode) (entries []rawXattr, filter uint32) {
	filter = math.MaxUint32
	digestName, hasDigests := b.v.digestName()
	stale := slices.ContainsFunc(b.flaws[in.nid], func(fl flaw) bool { return fl.lost || fl.problem == digestMismatch })
	for _, x := range b.v.readXattrs(in).list {
		raw := rawXattr{uint8(x.space), x.rest, x.value}
		if hasDigests && x.xattrName == digestName {
			if stale {
				continue
			}
			raw.index, raw.name = longPrefixFlag, ""
			b.super.features |= featureDigests | featurePlainPrefixes | featureLongPrefixes
		}
		entries, filter = append(entries, raw), filter&^x.filterBit()
	}
	return entries, filter
}

// shareXattrs numbers the xattrs that several inodes have, and returns their table.
func (b *builder) shareXattrs() []byte {
	counts := map[rawXattr]int{}
	var repeated []rawXattr
	for _, id := range b.order {
		entries, _ := b.xattrsOf(b.source(id))
		for _, x := range entries {
			counts[x]++
			if counts[x] == 2 {
				repeated = append(repeated, x)
			}
		}
	}
	var table []byte
	for _, x := range repeated {
		b.sharing[x] = uint32(len(table) / 4)
		table = append(table, x.encode()...)
	}
	return table
}

func (b *builder) encodeXattrs(in *inode) []byte {
	const maxBody = xattrHeaderSize + 4*(math.MaxUint16-1)
	entries, filter := b.xattrsOf(in)
	if len(entries) == 0 {
		return nil
	}
	body, own := make([]byte, xattrHeaderSize), []byte(nil)
	le.PutUint32(body[hNameFilter:], filter)
	for _, x := range entries {
		if id, shared := b.sharing[x]; shared && body[hSharedCount] < math.MaxUint8 {
			body = le.AppendUint32(body, id)
			body[hSharedCount]++
		} else if entry := x.encode(); len(own)+len(entry)+xattrHeaderSize+4*math.MaxUint8 <= maxBody {
			own = append(own, entry...)
		}
	}
	return append(body, own...)
}
