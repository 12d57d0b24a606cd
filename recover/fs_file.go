package recover

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"sync"
	"time"

	"flashck/internal/region"
	"flashck/internal/round"
	"flashck/internal/tree"
)

var (
	// ErrLost means that a read of a file of an FS reached a range that is gone. Inspect lists those.
	ErrLost = errors.New("the data is lost")
	// ErrLocked means that a file or directory of an FS is encrypted, and scan.Options.Key does not open it.
	ErrLocked = tree.ErrLocked

	errIsDirectory = errors.New("is a directory")
)

// Inode is all that is known of a file but its names and content: the owner, times, device number and xattrs.
type Inode = tree.Inode

// Flaw is the bytes of a file from Start up to End that are not known to be right.
type Flaw = tree.Flaw

// The kinds of Flaw.
const (
	LostBytes      = tree.Lost      // gone
	UncertainBytes = tree.Uncertain // given as found, but perhaps stale or wrong
)

// Condition is what is wrong with one file.
type Condition struct {
	// Doubt is a phrase on why the file as a whole is not to be trusted.
	Doubt string
	Flaws []Flaw
}

// Sound reports whether nothing is known to be wrong. Damage to data that has no checksum goes unseen.
func (c Condition) Sound() bool { return c.Doubt == "" && len(c.Flaws) == 0 }

// Inspect reads the whole of a file of an FS, or of an [fs.Sub] of one, and says what of it is lost or uncertain.
func Inspect(fsys fs.FS, name string) (Condition, error) {
	opened, err := fsys.Open(name)
	if err != nil {
		return Condition{}, err
	}
	defer opened.Close()
	file, ok := opened.(interface{ condition() Condition })
	if !ok {
		return Condition{}, pathError("inspect", name, errors.ErrUnsupported)
	}
	return file.condition(), nil
}

// handle is what open files and directories share. It holds nothing that needs closing.
type handle struct {
	files *filesystem
	path  string
	visit *tree.Visit
}

func (h handle) Stat() (fs.FileInfo, error) { return &fileInfo{path.Base(h.path), h.visit.Inode}, nil }
func (h handle) Close() error               { return nil }

func (h handle) condition() Condition {
	c := Condition{Doubt: h.visit.Inode.Doubt}
	if h.visit.Inode.Mode.Type() == tree.Regular {
		c.Flaws, _ = h.files.tree.ReadFile(h.visit.ID, tree.All, func(int64, []byte) error { return nil })
	}
	return c
}

type openDirectory struct {
	handle
	rest []listed
}

func (d *openDirectory) Read([]byte) (int, error) {
	return 0, pathError("read", d.path, errIsDirectory)
}

func (d *openDirectory) ReadDir(n int) ([]fs.DirEntry, error) {
	if n > 0 && len(d.rest) == 0 {
		return nil, io.EOF
	}
	if n <= 0 || n > len(d.rest) {
		n = len(d.rest)
	}
	entries := make([]fs.DirEntry, n)
	for i, entry := range d.rest[:n] {
		entries[i] = fs.FileInfoToDirEntry(&fileInfo{entry.escaped, d.files.visit(d.visit, entry).Inode})
	}
	d.rest = d.rest[n:]
	return entries, nil
}

// openFile is anything but a directory. A device, FIFO or socket is empty.
type openFile struct {
	handle
	*io.SectionReader
}

func newOpenFile(h handle) *openFile {
	var size int64
	if h.visit.Inode.Mode.Type() == tree.Regular {
		size = max(h.visit.Inode.Size, 0)
	}
	return &openFile{h, io.NewSectionReader(&fileContent{handle: h, size: size}, 0, size)}
}

// windowSize is how much of a file is decoded at once, so that small reads do not each decode a block.
const windowSize = 256 << 10

// fileContent is read only within its size.
type fileContent struct {
	handle
	size int64

	mu     sync.Mutex
	window region.Span
	data   []byte // of the window
	flaws  []Flaw // of the window
}

func (c *fileContent) ReadAt(p []byte, off int64) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for done := 0; done < len(p); {
		at := off + int64(done)
		if at < c.window.Start || at >= c.window.End {
			c.moveWindow(at)
		}
		end := c.readableUntil(at)
		if end == at {
			return done, pathError("read", c.path, fmt.Errorf("at byte %d, %w", at, ErrLost))
		}
		done += copy(p[done:], c.data[at-c.window.Start:end-c.window.Start])
	}
	return len(p), nil
}

func (c *fileContent) moveWindow(at int64) {
	if c.data == nil {
		c.data = make([]byte, min(c.size, windowSize))
	}
	start := round.Down(at, windowSize)
	c.window = region.SpanOf(start, min(c.size-start, windowSize))
	c.flaws = tree.ReadAt(c.files.tree, c.visit.ID, c.data[:c.window.Len()], start)
}

// readableUntil is the first lost byte from at on, or the end of the window.
func (c *fileContent) readableUntil(at int64) int64 {
	end := c.window.End
	for _, flaw := range c.flaws {
		if flaw.Kind == tree.Lost && flaw.End > at {
			end = min(end, max(flaw.Start, at))
		}
	}
	return end
}

type fileInfo struct {
	name  string
	inode Inode
}

func (i *fileInfo) Name() string       { return i.name }
func (i *fileInfo) Size() int64        { return i.inode.Size }
func (i *fileInfo) ModTime() time.Time { return i.inode.Mtime }
func (i *fileInfo) IsDir() bool        { return i.inode.Mode.IsDir() }
func (i *fileInfo) Sys() any           { return &i.inode }
func (i *fileInfo) Mode() fs.FileMode  { return tree.FileMode(i.inode.Mode) }
