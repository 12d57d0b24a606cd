package treetest

import (
	"strings"
	"time"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// sampleACL gives user 1234 read access, in a mode of 0640.
const sampleACL = "\x02\x00\x00\x00" + "\x01\x00\x06\x00\xff\xff\xff\xff" + "\x02\x00\x04\x00\xd2\x04\x00\x00" +
	"\x04\x00\x00\x00\xff\xff\xff\xff" + "\x10\x00\x04\x00\xff\xff\xff\xff" + "\x20\x00\x00\x00\xff\xff\xff\xff"

// Sample is a sound tree with all that Linux can store but sockets.
func Sample() (*Memory, *File) {
	m, root := New()
	bin := root.Dir("bin")
	su := bin.File("su", "\x7fELF")
	su.Mode, su.UID, su.GID = tree.Regular|0o6755, 1000, 3_000_000
	su.Xattrs = []tree.Xattr{{Name: "security.capability", Value: []byte("\x01\x00\x00\x02\x00\x20" + strings.Repeat("\x00", 14))}}
	root.Link("su", su)
	bin.Symlink("sh", "/"+strings.Repeat("far/", 40)+"\xff").UID = 7

	dev := root.Dir("dev")
	dev.Add("null", tree.CharDevice|0o666).Device = tree.Device{Major: 1, Minor: 3}
	dev.Add("spare", tree.BlockDevice|0o660).Device = tree.Device{Major: 4000, Minor: 70_000}
	dev.Add("pipe", tree.FIFO|0o622)

	closed := root.Add("closed", tree.Directory|0o1500)
	closed.Xattrs = []tree.Xattr{{Name: "system.posix_acl_default", Value: []byte(sampleACL)}}
	shared := closed.File("shared", "with an ACL")
	shared.Mode, shared.Xattrs = tree.Regular|0o640, []tree.Xattr{{Name: "system.posix_acl_access", Value: []byte(sampleACL)}}
	noted := closed.File("noted", "read-only")
	noted.Mode, noted.Xattrs = tree.Regular|0o444, []tree.Xattr{{Name: "user.note", Value: []byte("a\x00\n\xff")}}

	root.File("empty", "").Mtime = time.Unix(-86400, 250_000_000)
	root.File("line\nbreak \xfe"+strings.Repeat("n", 200), "not UTF-8").Mode = tree.Regular | 0o666
	root.File(strings.Repeat("é", 120), "UTF-8")
	sparse := root.File("sparse", "start")
	sparse.Size, sparse.Data[9<<20-2] = 17<<20+1, []byte("middle")
	return m, root
}

// Damaged makes a file of three pages, of which the second is lost.
func (f *File) Damaged(name string) *File {
	page := strings.Repeat("x", tree.PageSize)
	child := f.File(name, page)
	child.Size, child.Data[2*tree.PageSize] = 3*tree.PageSize, []byte(page)
	child.Flaws = []tree.Flaw{{Span: region.SpanOf(tree.PageSize, tree.PageSize), Kind: tree.Lost}}
	return child
}
