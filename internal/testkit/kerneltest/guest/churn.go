//go:build linux

package main

import (
	"fmt"
	"io/fs"
	"math/rand"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// A workload drives every kind of journal record. Errors are ignored: a path
// that an earlier operation removed is part of the randomness.
type workload struct {
	*rand.Rand
	root        string
	files, dirs []string
	bytes       int
	largest     int // write
	blocks      [][]byte
	held        []*os.File // unlinked but open: orphans
	serial      int
}

func newWorkload(root string, seed int) *workload {
	return &workload{Rand: rand.New(rand.NewSource(int64(seed))), root: root, blocks: blockPool()}
}

// churn makes random file operations, and keeps about budget bytes of data.
func (w *workload) churn(ops, budget int) {
	defer func() {
		for _, f := range w.held {
			f.Close()
		}
	}()
	w.largest = budget / 4
	for i := range ops {
		if i%40 == 0 {
			w.survey()
		}
		if w.bytes > budget {
			w.remove()
		}
		w.step()
	}
}

// blockPool is small so that images pack well: half text, half noise.
func blockPool() [][]byte {
	r := rand.New(rand.NewSource(1))
	words := strings.Fields("option config interface lan wan proto static dhcp enabled 0 1 192.0.2.7 kernel: link up down \n \n\t")
	pool := make([][]byte, 12)
	for i := range pool {
		pool[i] = make([]byte, 4096)
		r.Read(pool[i])
		for n := 0; i%2 == 0 && n < 4096; {
			n += copy(pool[i][n:], words[r.Intn(len(words))]+" ")
		}
	}
	return pool
}

func (w *workload) survey() {
	w.files, w.dirs, w.bytes = nil, nil, 0
	_ = filepath.WalkDir(w.root, func(path string, d fs.DirEntry, err error) error {
		if err != nil {
			return nil
		}
		if d.IsDir() {
			w.dirs = append(w.dirs, path)
		} else if info, err := d.Info(); err == nil && d.Type().IsRegular() {
			w.files = append(w.files, path)
			w.bytes += int(info.Size())
		}
		return nil
	})
}

func (w *workload) pick(paths []string) string {
	if len(paths) == 0 {
		return w.root + "/none"
	}
	return paths[w.Intn(len(paths))]
}

func (w *workload) fresh() string {
	w.serial++
	name := fmt.Sprintf("n%d-%d", w.serial, w.Intn(1000))
	switch w.Intn(24) {
	case 0:
		name += strings.Repeat("L", 255-len(name))
	case 1:
		name += " données 文件.txt"
	case 2:
		name += "-latin1-\xe9"
	case 3, 4, 5: // these share one r5 hash
		return w.dirs[0] + "/" + []string{"cjz4", "cnLL", "cnMA", "coAL", "coBA", "cp3f", "dcLL", "dcMA"}[w.Intn(8)]
	}
	return w.pick(w.dirs) + "/" + name
}

func (w *workload) size() int {
	return w.Intn(min([]int{200, 5000, 5000, 30000, 30000, 150000}[w.Intn(6)], w.largest))
}

// data stamps each block, so that a stale or misplaced one changes the hash.
func (w *workload) data(size int) []byte {
	var out []byte
	for len(out) < size {
		out = append(out, w.blocks[w.Intn(len(w.blocks))]...)
		copy(out[len(out)-12:], fmt.Sprintf("%012d", w.Intn(1e9)))
	}
	w.bytes += size
	return out[len(out)-size:]
}

func (w *workload) write(path string, flag int, offset int64) {
	f, err := os.OpenFile(path, flag|os.O_WRONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0o644)
	if err != nil {
		return
	}
	defer f.Close()
	if info, err := f.Stat(); err != nil || !info.Mode().IsRegular() {
		return
	}
	_, _ = f.Seek(offset, 0)
	_, _ = f.Write(w.data(w.size()))
	if w.Intn(3) > 0 {
		_ = f.Sync()
	}
}

func (w *workload) remove() {
	path := w.pick(w.files)
	if info, err := os.Lstat(path); err == nil && os.Remove(path) == nil {
		w.bytes -= int(info.Size())
	}
}

func (w *workload) hold(f *os.File) {
	w.held = append(w.held, f)
	if len(w.held) > 4 {
		w.held[0].Close()
		w.held = w.held[1:]
	}
}

func (w *workload) step() {
	file := w.pick(w.files)
	switch n := w.Intn(100); {
	case n < 28:
		path := w.fresh()
		w.write(path, os.O_CREATE|os.O_TRUNC, 0)
		w.files = append(w.files, path)
	case n < 38:
		w.write(file, os.O_APPEND, 0)
	case n < 48:
		w.write(file, 0, int64(w.Intn(60000)))
	case n < 55:
		_ = os.Truncate(file, int64(w.Intn(40000)))
	case n < 62:
		w.remove()
	case n < 65:
		if len(w.dirs) < 25 {
			_ = os.Mkdir(w.fresh(), 0o755)
		}
	case n < 66:
		if dir := w.pick(w.dirs); dir != w.root {
			_ = os.Rename(dir, w.fresh())
			_ = unix.Rmdir(dir)
		}
	case n < 70:
		_ = os.Rename(file, w.fresh())
	case n < 73:
		_ = os.Rename(file, w.pick(w.files))
	case n < 74:
		_ = unix.Renameat2(unix.AT_FDCWD, file, unix.AT_FDCWD, w.pick(w.files), unix.RENAME_EXCHANGE)
	case n < 75:
		_ = unix.Renameat2(unix.AT_FDCWD, file, unix.AT_FDCWD, w.fresh(), unix.RENAME_WHITEOUT)
	case n < 78:
		_ = os.Link(file, w.fresh())
	case n < 80:
		_ = os.Symlink([]string{"../", "/etc/", ""}[w.Intn(3)]+filepath.Base(file), w.fresh())
	case n < 81:
		kind := []uint32{unix.S_IFCHR, unix.S_IFBLK, unix.S_IFIFO, unix.S_IFSOCK}[w.Intn(4)]
		_ = unix.Mknod(w.fresh(), kind|0o600, 240<<8|w.Intn(256))
	case n < 87:
		name := []string{"user.a", "user.comment", "trusted.t", "security.label"}[w.Intn(4)]
		_ = unix.Setxattr(file, name, w.blocks[w.Intn(4)][:w.Intn(300)], 0)
	case n < 88:
		_ = unix.Removexattr(file, "user.a")
	case n < 92:
		_ = os.Lchown(file, w.Intn(3)*500, w.Intn(3)*70000)
		_ = unix.Chmod(file, []uint32{0o600, 0o755, 0o4755, 0o444}[w.Intn(4)])
	case n < 95:
		if f, err := os.OpenFile(file, os.O_RDWR|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0); err == nil {
			_ = os.Remove(file)
			w.hold(f)
		}
	case n < 98:
		if f, err := os.OpenFile(w.pick(w.dirs), unix.O_TMPFILE|os.O_RDWR, 0o640); err == nil {
			_, _ = f.Write(w.data(w.size()))
			_ = f.Sync()
			if w.Intn(2) == 0 {
				_ = unix.Linkat(unix.AT_FDCWD, fmt.Sprintf("/proc/self/fd/%d", f.Fd()), unix.AT_FDCWD, w.fresh(), unix.AT_SYMLINK_FOLLOW)
			}
			w.hold(f)
		}
	case w.Intn(3) == 0:
		unix.Sync()
	}
}
