package corrupt

import "encoding/binary"

// These verbs look in the base, so they work after damage too.
func init() {
	// squashfs-table NAME [block=]: sets here to the header of a block of the inodes or the directories,
	// or to the index of the fragments, the exports, the ids or the xattrs.
	verbs["squashfs-table"] = func(c *Case, l *line) {
		const headerSize, lengthMask = 2, 0x7FFF
		field := choose(l, l.word(), map[string]int{"ids": 48, "xattrs": 56, "inodes": 64, "directories": 72, "fragments": 80, "exports": 88})
		c.here = int64(binary.LittleEndian.Uint64(c.base[field:]))
		for range l.numberOr("block", 0) {
			if c.here < 0 || c.here+headerSize > int64(len(c.base)) {
				l.fail("the table has no such block")
				return
			}
			c.here += headerSize + int64(binary.LittleEndian.Uint16(c.base[c.here:])&lengthMask)
		}
	}
}
