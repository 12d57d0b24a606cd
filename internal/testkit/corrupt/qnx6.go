package corrupt

import "flashck/internal/testkit/qnx6test"

// qnx6Forms are the bases that hold qnx6test's sample. The inode table of "qnx6-be" has an indirect block.
var qnx6Forms = map[string]qnx6test.Options{
	"qnx6":     {Blocks: 250, Inodes: 64},
	"qnx6-be":  {Blocks: 301, Inodes: 80, BlockSize: 512, BigEndian: true, KeepDeleted: true},
	"qnx6-mmi": {Blocks: 150, Inodes: 64, BlockSize: 2048, MMI: true},
}

func init() {
	for name, form := range qnx6Forms {
		builders[name] = func() ([]byte, error) { return qnx6test.Sample(form).Image, nil }
	}
	verbs["qnx6"] = seekInQNX6
}

// seekInQNX6 sets "here" to a structure of a built base: `qnx6 BASE WHAT [PATH]`. A file has an
// inode, an entry, data and an indirect block. The volume has a current and an older
// superblock, a bitmap, a long-name and a table-indirect block.
func seekInQNX6(c *Case, l *line) {
	form := choose(l, l.word(), qnx6Forms)
	if l.err != nil {
		return
	}
	v := qnx6test.Sample(form)
	find := choose(l, l.word(), map[string]func() int64{
		"inode":          func() int64 { return v.InodeAt(l.word()) },
		"entry":          func() int64 { return v.EntryAt(l.word()) },
		"data":           func() int64 { return v.DataAt(l.word(), 0) },
		"indirect":       func() int64 { return v.IndirectAt(l.word()) },
		"long-name":      func() int64 { return v.LongNameAt(qnx6test.LongName) },
		"current":        func() int64 { return v.SuperblockAt(v.Current()) },
		"older":          func() int64 { return v.SuperblockAt(3 - v.Current()) },
		"bitmap":         v.BitmapAt,
		"table-indirect": v.TableIndirectAt,
	})
	if l.err == nil {
		c.here = find()
	}
}
