//go:build linux

package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"syscall"

	"flashck/internal/region"
	"flashck/internal/testkit/kerneltest"
)

var typeNames = map[uint32]string{
	syscall.S_IFREG: "file", syscall.S_IFDIR: "dir", syscall.S_IFLNK: "symlink", syscall.S_IFCHR: "char",
	syscall.S_IFBLK: "block", syscall.S_IFIFO: "fifo", syscall.S_IFSOCK: "socket",
}

var buffer = make([]byte, 128<<10)

// A lister builds a manifest.
type lister struct {
	out bytes.Buffer
	// spool holds the contents read so far, if they are not to be hashed here.
	spool *bytes.Buffer
}

// list prints a line for each entry: path, type, mode, uid, gid, links, size, mtime, content and xattrs.
func (l *lister) list(path, name string) {
	shown := escape(name)
	if name == "" {
		shown = "."
	}
	var st syscall.Stat_t
	if err := syscall.Lstat(path, &st); err != nil {
		fmt.Fprintf(&l.out, "%s\tunknown\t-\t-\t-\t-\t-\t-\t%s\t-\n", shown, kerneltest.Unreadable)
		return
	}
	kind, size, nlink, content, attrs := typeNames[st.Mode&syscall.S_IFMT], "-", fmt.Sprint(st.Nlink), "-", "-"
	var entries []os.DirEntry
	var err error
	switch kind {
	case "file":
		size, attrs = fmt.Sprint(st.Size), xattrs(path)
		content, err = l.file(path, st.Size)
	case "dir":
		nlink, attrs = "-", xattrs(path)
		entries, err = os.ReadDir(path)
	case "symlink":
		content, err = os.Readlink(path)
		content = escape(content)
	case "char", "block":
		content = fmt.Sprintf("%d:%d", st.Rdev>>8&0xfff, st.Rdev&0xff|st.Rdev>>12&0xfff00)
	}
	if errors.Is(err, syscall.ENOKEY) {
		content = kerneltest.Locked
	} else if err != nil {
		content = kerneltest.Unreadable
	}
	fmt.Fprintf(&l.out, "%s\t%s\t%04o\t%d\t%d\t%s\t%s\t%d\t%s\t%s\n",
		shown, kind, st.Mode&0o7777, st.Uid, st.Gid, nlink, size, st.Mtim.Sec, content, attrs)
	for _, e := range entries {
		l.list(path+"/"+e.Name(), strings.TrimPrefix(name+"/"+e.Name(), "/"))
	}
}

func (l *lister) file(path string, size int64) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	const largestSpooled = 4 << 20
	return l.digest(f, size <= largestSpooled)
}

func (l *lister) digest(r io.Reader, small bool) (string, error) {
	if l.spool != nil && small {
		start := l.spool.Len()
		n, err := l.spool.ReadFrom(r)
		return fmt.Sprintf("%d+%d", start, n), err
	}
	h := sha256.New()
	_, err := io.CopyBuffer(h, struct{ io.Reader }{r}, buffer)
	return fmt.Sprintf("%x", h.Sum(nil)[:12]), err
}

func xattrs(path string) string {
	n, err := syscall.Listxattr(path, buffer)
	if err != nil || n == 0 {
		return "-"
	}
	names := strings.Split(string(buffer[:n-1]), "\x00")
	slices.Sort(names)
	for i, name := range names {
		n, err = syscall.Getxattr(path, name, buffer)
		if err != nil {
			names[i] = escape(name) + "=" + kerneltest.Unreadable
			continue
		}
		sum := sha256.Sum256(buffer[:n])
		names[i] = fmt.Sprintf("%s=%x", escape(name), sum[:4])
	}
	return strings.Join(names, ",")
}

// volume hashes a raw volume without its erased tail.
func (l *lister) volume(path, name string) {
	data, err := os.ReadFile(path)
	data = region.TrimErased(data)
	content, _ := l.digest(bytes.NewReader(data), true)
	if err != nil {
		content = kerneltest.Unreadable
	}
	fmt.Fprintf(&l.out, "%s.bin\tvolume\t-\t-\t-\t-\t%d\t-\t%s\t-\n", escape(name), len(data), content)
}

func escape(s string) string {
	var b bytes.Buffer
	for _, c := range []byte(s) {
		if c < ' ' || c > '~' || c == '%' {
			fmt.Fprintf(&b, "%%%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}
