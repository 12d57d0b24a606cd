package corrupt

import (
	"bytes"
	"encoding/binary"
	"maps"
	"strings"
)

// These verbs read the image by themselves, so that a mistake in formats/ubifs cannot aim the
// damage that is to test it. They need a sound index, so aim before you break that.
func init() {
	maps.Copy(verbs, map[string]func(*Case, *line){
		"ubifs-leb": ubifsLEB, "ubifs-node": ubifsNode, "ubifs-seal": ubifsSeal, "ubifs-erase": ubifsErase,
	})
}

const ubifsMagic = "\x31\x18\x10\x06"

// A ubifsImage is the first UBIFS in a UBI image, or a bare one.
type ubifsImage struct {
	image   []byte
	lebs    map[int]int // where each starts
	lebSize int
	index   []int // the nodes, root first
	leaves  []ubifsLeaf
}

type ubifsLeaf struct{ branch, node, inum, kind, value int }

func (u *ubifsImage) word(at int) int { return int(binary.LittleEndian.Uint32(u.image[at:])) }

func openUBIFS(c *Case, l *line) *ubifsImage {
	u := &ubifsImage{image: c.Image, lebs: map[int]int{}}
	if c.base != nil && len(c.base) == len(c.Image) {
		u.image = c.base // earlier lines may have broken the way
	}
	if bytes.HasPrefix(u.image, []byte(ubifsMagic)) {
		for u.lebSize = u.word(36); len(u.lebs)*u.lebSize < len(u.image); {
			u.lebs[len(u.lebs)] = len(u.lebs) * u.lebSize
		}
	} else {
		u.mapLEBs()
	}
	if len(u.lebs) == 0 {
		l.fail("the image holds no UBIFS")
		return nil
	}
	master := u.master(1)
	u.walk(u.lebs[u.word(master+48)] + u.word(master+52))
	return u
}

func (u *ubifsImage) mapLEBs() {
	big := func(at int) int { return int(binary.BigEndian.Uint32(u.image[at:])) }
	peb := bytes.Index(u.image[4:], []byte("UBI#\x01")) + 4
	vid, data := big(16), big(20)
	volumes, sqnums := map[int]map[int]int{}, map[[2]int]int{}
	for at := 0; peb > 4 && at+peb <= len(u.image); at += peb {
		id, leb, sqnum := big(at+vid+8), big(at+vid+12), big(at+vid+44)
		if string(u.image[at+vid:][:4]) != "UBI!" || sqnum < sqnums[[2]int{id, leb}] {
			continue
		}
		if volumes[id] == nil {
			volumes[id] = map[int]int{}
		}
		volumes[id][leb], sqnums[[2]int{id, leb}] = at+data, sqnum
	}
	for id := range 128 {
		if at, mapped := volumes[id][0]; mapped && bytes.HasPrefix(u.image[at:], []byte(ubifsMagic)) {
			u.lebs, u.lebSize = volumes[id], peb-data
			return
		}
	}
}

func (u *ubifsImage) master(leb int) (last int) {
	const masterNode = 7
	for at := u.lebs[leb]; at+512 <= u.lebs[leb]+u.lebSize; at += 512 {
		if u.image[at+20] == masterNode {
			last = at
		}
	}
	return last
}

func (u *ubifsImage) walk(at int) {
	u.index = append(u.index, at)
	count, level := u.word(at+24)&0xFFFF, u.word(at+24)>>16
	size := (u.word(at+16) - 28) / count
	for branch := at + 28; branch < at+28+count*size; branch += size {
		node := u.lebs[u.word(branch)] + u.word(branch+4)
		if level > 0 {
			u.walk(node)
		} else {
			u.leaves = append(u.leaves, ubifsLeaf{branch, node, u.word(branch + 12), int(u.image[branch+19] >> 5), u.word(branch+16) & (1<<29 - 1)})
		}
	}
}

func (u *ubifsImage) find(l *line, inum, kind int, match func(ubifsLeaf) bool) ubifsLeaf {
	for _, leaf := range u.leaves {
		if leaf.inum == inum && leaf.kind == kind && match(leaf) {
			return leaf
		}
	}
	l.fail("inode %d has no such leaf of type %d", inum, kind)
	return ubifsLeaf{}
}

func (u *ubifsImage) entry(l *line, inum, kind int, name string) ubifsLeaf {
	return u.find(l, inum, kind, func(leaf ubifsLeaf) bool {
		return string(u.image[leaf.node+56:leaf.node+u.word(leaf.node+16)-1]) == name
	})
}

// leaf finds the inode, entry, data, xattr or xattr value of path= or inum=.
func (u *ubifsImage) leaf(l *line, what string) (leaf ubifsLeaf) {
	inum := int(l.numberOr("inum", 1))
	if l.has("path") {
		for name := range strings.FieldsFuncSeq(l.text("path"), func(r rune) bool { return r == '/' }) {
			leaf = u.entry(l, inum, 2, name)
			inum = u.word(leaf.node + 40)
		}
	}
	switch what {
	case "entry":
		return leaf
	case "data":
		block := int(l.numberOr("block", 0))
		return u.find(l, inum, 1, func(leaf ubifsLeaf) bool { return leaf.value == block })
	case "xattr", "value":
		leaf = u.entry(l, inum, 3, l.text("name"))
		if what == "xattr" {
			return leaf
		}
		inum = u.word(leaf.node + 40)
	case "inode":
	default:
		l.fail("no node is called %q", what)
	}
	return u.find(l, inum, 0, func(ubifsLeaf) bool { return true })
}

// ubifs-leb number= sets here to the start of a LEB.
func ubifsLEB(c *Case, l *line) {
	if u := openUBIFS(c, l); u != nil {
		at, mapped := u.lebs[int(l.number("number"))]
		c.here = int64(at)
		if !mapped {
			l.fail("that LEB is not mapped")
		}
	}
}

// ubifs-node sets here to a node: "master [leb=]", "index [nth=]" counting from the root, or a leaf
// as "inode path=", "entry path=", "data path= [block=]", "xattr path= name=" or "value path= name=".
// With "branch" before a leaf, here is the branch of the index that points to it.
func ubifsNode(c *Case, l *line) {
	u := openUBIFS(c, l)
	if u == nil {
		return
	}
	switch what := l.word(); what {
	case "master":
		c.here = int64(u.master(int(l.numberOr("leb", 1))))
	case "index":
		c.here = int64(u.index[int(l.numberOr("nth", 0))%len(u.index)])
	case "branch":
		c.here = int64(u.leaf(l, l.word()).branch)
	default:
		c.here = int64(u.leaf(l, what).node)
	}
}

// ubifs-seal makes the CRC right again of the node that here lies in.
func ubifsSeal(c *Case, l *line) {
	at := int64(bytes.LastIndex(c.span(l, 0, c.here+4), []byte(ubifsMagic)))
	if header := c.span(l, at, 24); l.err == nil {
		covered := c.span(l, at+8, int64(binary.LittleEndian.Uint32(header[16:]))-8)
		binary.LittleEndian.PutUint32(header[4:], invertedIEEE(covered))
	}
}

// ubifs-erase AREA erases the LEBs of the superblock, masters, log, lpt or index, or with "here" the one that here lies in.
func ubifsErase(c *Case, l *line) {
	u := openUBIFS(c, l)
	if u == nil {
		return
	}
	lpt := 3 + u.word(u.lebs[0]+56)
	holds := func(leb int, places ...int) bool {
		for _, at := range places {
			if at >= u.lebs[leb] && at < u.lebs[leb]+u.lebSize {
				return true
			}
		}
		return false
	}
	chosen := choose(l, l.word(), map[string]func(int) bool{
		"superblock": func(leb int) bool { return leb == 0 },
		"masters":    func(leb int) bool { return leb == 1 || leb == 2 },
		"log":        func(leb int) bool { return leb >= 3 && leb < lpt },
		"lpt":        func(leb int) bool { return leb >= lpt && leb < lpt+u.word(u.lebs[0]+60) },
		"index":      func(leb int) bool { return holds(leb, u.index...) },
		"here":       func(leb int) bool { return holds(leb, int(c.here)) },
	})
	for leb, at := range u.lebs {
		if l.err == nil && chosen(leb) {
			copy(c.Image[at:], bytes.Repeat([]byte{0xFF}, u.lebSize))
		}
	}
}
