package recover

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"path"
	"slices"
	"strings"
	"testing"

	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

func archiveOf(t *testing.T, files tree.Tree, options ExtractOptions) (*bytes.Buffer, *Extraction) {
	t.Helper()
	var out bytes.Buffer
	account, err := tarTree(t.Context(), files, &out, options)
	noError(t, err)
	return &out, account
}

// untar reads an archive with the standard library.
func untar(t *testing.T, archive io.Reader) tree.Tree {
	kinds := map[byte]tree.Mode{
		tar.TypeReg: tree.Regular, tar.TypeDir: tree.Directory, tar.TypeSymlink: tree.Symlink,
		tar.TypeChar: tree.CharDevice, tar.TypeBlock: tree.BlockDevice, tar.TypeFifo: tree.FIFO,
	}
	files, root := treetest.New()
	byPath := map[string]*treetest.File{".": root}
	for r := tar.NewReader(archive); ; {
		h, err := r.Next()
		if errors.Is(err, io.EOF) {
			return files
		}
		noError(t, err)
		name, f := path.Clean(h.Name), root
		if h.Typeflag == tar.TypeLink {
			byPath[path.Dir(name)].Link(path.Base(name), byPath[h.Linkname])
			continue
		} else if name != "." {
			f = byPath[path.Dir(name)].Add(path.Base(name), 0)
		}
		content := make([]byte, h.Size)
		_, err = io.ReadFull(r, content)
		noError(t, err)
		byPath[name], f.Data = f, map[int64][]byte{0: content}
		f.Mode, f.UID, f.GID, f.Size = kinds[h.Typeflag]|tree.Mode(h.Mode), uint32(h.Uid), uint32(h.Gid), h.Size
		f.Mtime, f.Target, f.Device = h.ModTime, h.Linkname, tree.Device{Major: uint32(h.Devmajor), Minor: uint32(h.Devminor)}
		for key, value := range h.PAXRecords {
			if xattr, ok := strings.CutPrefix(key, "SCHILY.xattr."); ok {
				f.Xattrs = append(f.Xattrs, tree.Xattr{Name: xattr, Value: []byte(value)})
			}
		}
		slices.SortFunc(f.Xattrs, func(a, b tree.Xattr) int { return strings.Compare(a.Name, b.Name) })
	}
}

func TestGoReadsTheArchiveBack(t *testing.T) {
	files, root := treetest.Sample()
	want := treetest.List(files)
	root.Add("socket", tree.Socket|0o700)
	archive, account := archiveOf(t, files, unlimited)
	if archive.Len() > 100_000 || account.Notices != nil || account.Unrestored != (Unrestored{Sockets: 1}) {
		t.Errorf("%d bytes, with %+v", archive.Len(), account)
	}
	treetest.Equal(t, untar(t, archive), want)
}

func TestTarNamesWhatItCouldNotSaveExactly(t *testing.T) {
	archive, account := archiveOf(t, troubledTree(), unlimited)
	if got := outcomes(account); got != troubledOutcomes {
		t.Errorf("got %s", got)
	}
	if got := strings.Join(treetest.List(untar(t, archive)).Paths(), " "); got != "%252E%252E . damaged doubted home same" {
		t.Errorf("the archive holds %s", got)
	}
}

func TestTarKeepsAHugeFileSparse(t *testing.T) {
	archive, _ := archiveOf(t, hugeSparseTree(), ExtractOptions{MaxOutput: 100})
	size, r := archive.Len(), tar.NewReader(archive)
	_, _ = r.Next()
	if h, err := r.Next(); err != nil || h.Name != "huge" || h.Size != 1<<40 || size > 20_000 {
		t.Errorf("%d bytes hold %+v: %v", size, h, err)
	}
}

func TestTarSkipsWhatWouldPassTheLimit(t *testing.T) {
	if _, account := archiveOf(t, endlessTree(), ExtractOptions{MaxOutput: 1 << 20}); outcomes(account) != endlessOutcomes || account.Files != 1 {
		t.Errorf("got %+v", account)
	}
}
