package corrupt

import (
	"encoding/binary"
	"hash/crc32"
)

// These verbs read little-endian JFFS2 by themselves, so that a mistake in formats/jffs2 cannot aim the damage.
func init() { verbs["jffs2-node"], verbs["jffs2-seal"] = jffs2Node, jffs2Seal }

const jffs2Entry, jffs2Inode = "\x85\x19\x01\xe0", "\x85\x19\x02\xe0"

// jffs2-node sets here to a node: "entry name= [nth=]", or "inode name= version=" of the file that first had the name.
func jffs2Node(c *Case, l *line) {
	word := func(b []byte, at int) int64 { return int64(binary.LittleEndian.Uint32(b[at:])) }
	find := func(magic string, skip int64, match func(node []byte) bool) []byte {
		for at := 0; at+68 <= len(c.Image); at += 4 {
			if node := c.Image[at:]; string(node[:4]) == magic && match(node) {
				if skip--; skip < 0 {
					c.here = int64(at)
					return node
				}
			}
		}
		l.fail("the image has no such node")
		return nil
	}
	wantsInode, name := choose(l, l.word(), map[string]bool{"entry": false, "inode": true}), l.text("name")
	entry := find(jffs2Entry, l.numberOr("nth", 0), func(node []byte) bool { return string(node[40:min(len(node), 40+int(node[28]))]) == name })
	if wantsInode && entry != nil {
		version := l.number("version")
		find(jffs2Inode, 0, func(node []byte) bool { return word(node, 12) == word(entry, 20) && word(node, 16) == version })
	}
}

// jffs2-seal makes the CRCs right again of the node that starts at here.
func jffs2Seal(c *Case, l *line) {
	header := c.span(l, c.here, 12)
	if l.err != nil {
		return
	}
	node := c.span(l, c.here, int64(binary.LittleEndian.Uint32(header[4:])))
	store := func(at int, covered []byte) {
		binary.LittleEndian.PutUint32(node[at:], ^crc32.Update(^uint32(0), crc32.IEEETable, covered))
	}
	store(8, node[:8])
	switch string(node[:4]) {
	case jffs2Entry:
		store(32, node[:32])
		store(36, node[40:])
	case jffs2Inode:
		store(60, node[68:])
		store(64, node[:60])
	}
}
