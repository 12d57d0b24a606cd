//go:build linux

package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"flashck/internal/nand"
	"flashck/internal/region"
	"flashck/internal/testkit/qnx6test"
	"flashck/internal/tree"
)

const (
	pageSize    = 2048
	spareSize   = 64
	pebSize     = 128 << 10
	lebSize     = pebSize - 2*pageSize
	volumeName  = "data"
	qnx6Block   = 4096
	nothingSize = 4 << 30
)

// makeFixture makes TREE.KIND, and first what that is made from. A fixture that exists is whole.
func makeFixture(name string) error {
	if _, err := os.Stat(name); err == nil {
		return nil
	}
	treeName, kind, _ := strings.Cut(name, ".")
	recipe, known := map[string]struct {
		from string // the kind of its source
		make func(from, to string) error
	}{
		"tree":     {"", func(_, to string) error { return makeTree(treeName, to) }},
		"tar":      {"tree", func(from, to string) error { return tool("tar", "cSf", to, "-C", from, ".") }},
		"erofs":    {"tree", makeEROFS},
		"ubi":      {"tree", makeUBI},
		"qnx6":     {"tree", makeQNX6},
		"squashfs": {"tree", makeSquashFS("gzip")},
		"squashxz": {"tree", makeSquashFS("xz")},
		"jffs2":    {"tree", makeJFFS2},
		"verity":   {"erofs", makeVerity},
		"nand":     {"ubi", addSpareBytes},
		"worn":     {"nand", wear},
		"noindex":  {"ubi", eraseIndex},
		"noise":    {"", func(_, to string) error { return writeFile(to, fillWithNoise) }},
		"zeros": {"", func(_, to string) error {
			return writeFile(to, func(f *os.File) error { return f.Truncate(nothingSize) })
		}},
	}[kind]
	if !known {
		return fmt.Errorf("no fixture is named %q", name)
	}
	from, partial := treeName+"."+recipe.from, name+".partial"
	if recipe.from != "" {
		if err := makeFixture(from); err != nil {
			return err
		}
	}
	if err := os.RemoveAll(partial); err != nil {
		return err
	}
	if err := recipe.make(from, partial); err != nil {
		return err
	}
	return os.Rename(partial, name)
}

func fillWithNoise(f *os.File) error {
	_, err := io.CopyN(f, rand.NewChaCha8([32]byte{}), nothingSize)
	return err
}

func makeEROFS(from, to string) error {
	if from != sparse+".tree" {
		return tool("mkfs.erofs", "--quiet", "-zlz4hc", to, from)
	}
	// Only the chunked layout stores a hole once. mkfs.erofs 1.5 gathers the chunks in /tmp, and
	// fails to copy them to another filesystem.
	scratch, err := os.MkdirTemp("/tmp", "flashck-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	if err := tool("mkfs.erofs", "--quiet", "--chunksize=65536", filepath.Join(scratch, to), from); err != nil {
		return err
	}
	return tool("mv", filepath.Join(scratch, to), to)
}

// weigh counts the entries of a tree, and bounds the bytes that they store.
func weigh(dir string) (entries int, size int64, err error) {
	err = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if entries++; err == nil && info.Size() != sparseSize {
			size += info.Size()
		}
		return err
	})
	return entries, size, err
}

func makeUBI(from, to string) error {
	entries, size, err := weigh(from)
	if err != nil {
		return err
	}
	lebs, ubifs, ini := (size+int64(entries)*1024)/lebSize+100, to+".ubifs", to+".ini"
	defer os.Remove(ubifs)
	defer os.Remove(ini)
	if err := tool("mkfs.ubifs", "-x", "lzo", "-m", fmt.Sprint(pageSize), "-e", fmt.Sprint(lebSize), "-c", fmt.Sprint(lebs), "-r", from, "-o", ubifs); err != nil {
		return err
	}
	volume := fmt.Appendf(nil, "[v]\nmode=ubi\nimage=%s\nvol_id=0\nvol_name=%s\nvol_size=%d\n", ubifs, volumeName, lebs*lebSize)
	if err := os.WriteFile(ini, volume, 0o644); err != nil {
		return err
	}
	return tool("ubinize", "-Q", "1", "-m", fmt.Sprint(pageSize), "-p", fmt.Sprint(pebSize), "-o", to, ini)
}

// rewrite copies an image piece by piece, through edit.
func rewrite(from, to string, pieceSize int, edit func(piece []byte) []byte) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	return writeFile(to, func(f *os.File) error {
		r, w, piece := bufio.NewReaderSize(source, pebSize), bufio.NewWriterSize(f, pebSize), make([]byte, pieceSize)
		for {
			if _, err := io.ReadFull(r, piece); errors.Is(err, io.EOF) {
				return w.Flush()
			} else if err != nil {
				return err
			}
			_, _ = w.Write(edit(piece)) // Flush reports a failure
		}
	})
}

// eraseIndex erases each LEB that starts with an index node.
func eraseIndex(from, to string) error {
	const nodeMagic, typeOffset, indexNode = "\x31\x18\x10\x06", 20, 9
	return rewrite(from, to, pebSize, func(peb []byte) []byte {
		if leb := peb[pebSize-lebSize:]; bytes.HasPrefix(leb, []byte(nodeMagic)) && leb[typeOffset] == indexNode {
			region.Erase(leb)
		}
		return peb
	})
}

// addSpareBytes lays pages out as Linux's software BCH-8 does.
func addSpareBytes(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	return writeFile(to, func(f *os.File) error {
		w := bufio.NewWriterSize(f, pebSize)
		err := nand.Encode(w, bufio.NewReaderSize(source, pebSize), nand.Geometry{Page: pageSize, Spare: spareSize}, "linux-bch8")
		return errors.Join(err, w.Flush())
	})
}

func makeQNX6(from, to string) error {
	entries, size, err := weigh(from)
	if err != nil {
		return err
	}
	return writeFile(to, func(f *os.File) error {
		v := qnx6test.Format(f, qnx6test.Options{BlockSize: qnx6Block, Blocks: int(size/qnx6Block)*11/10 + entries*5/4 + 1000, Inodes: entries + 100})
		err := fs.WalkDir(os.DirFS(from), ".", func(name string, e fs.DirEntry, err error) error {
			if err != nil || name == "." {
				return err
			}
			return addToQNX6(v, name, filepath.Join(from, name))
		})
		v.Commit()
		return errors.Join(err, f.Truncate(v.Size()))
	})
}

func addToQNX6(v *qnx6test.Volume, name, source string) error {
	info, err := os.Lstat(source)
	switch {
	case err != nil:
		return err
	case info.IsDir():
		v.Mkdir(name)
	case info.Size() == sparseSize:
		v.CreateSparse(name, sparseSize, sparseText, sparseOffsets...)
	case info.Mode().IsRegular():
		var data []byte
		data, err = os.ReadFile(source)
		v.Create(name, data)
	default:
		var target string
		target, err = os.Readlink(source)
		v.Symlink(name, target)
	}
	v.SetAccess(name, tree.Mode(info.Mode().Perm()), uint32(os.Getuid()), uint32(os.Getgid()))
	return err
}
