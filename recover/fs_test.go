package recover

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

func TestFSHoldsHostileNamesAndLoops(t *testing.T) {
	files, root := treetest.New()
	// Each file holds the name that it should get.
	names := [][2]string{
		{"", "unnamed"}, {".", "%2E"}, {"..", "%2E%2E"}, {"a/b", "a%2Fb"}, {"nul\x00", "nul%00"}, {`a\b`, "a%5Cb"},
		{"caf\xe9", "caf%E9~2"}, {"caf%E9", "caf%E9"}, {"café\uFFFD", "café\uFFFD"}, {"twin", "twin"}, {"twin", "twin~2"}, {"*[?\n", "*[?\n"},
	}
	for _, pair := range names {
		root.File(pair[0], pair[1])
	}
	dir := root.Dir("dir\xff")
	dir.Link("up", root)
	root.Link("dir\xff", dir)
	root.Symlink("link", "caf\xe9")
	root.Symlink("self", ".")
	root.Add("typeless", 0o644)
	fsys := newFilesystem(files)
	noError(t, fstest.TestFS(fsys, "dir%FF/up", "dir%FF~2", "link"))
	for _, pair := range names {
		if data, err := fs.ReadFile(fsys, pair[1]); string(data) != pair[1] {
			t.Errorf("%q holds %q, %v", pair[1], data, err)
		}
	}
	for name, want := range map[string]bool{"dir%FF": true, "dir%FF/up": false, "dir%FF~2": false} {
		if c, err := Inspect(fsys, name); err != nil || c.Sound() != want {
			t.Errorf("%s is %+v, %v", name, c, err)
		}
	}
}

func TestFSFollowsLinksInsideTheirFilesystem(t *testing.T) {
	files, root := treetest.New()
	etc := root.Dir("etc")
	etc.File("passwd", "inside").Mode = tree.Regular | 0o4750
	etc.Symlink("absolute", "/etc/passwd")
	etc.Symlink("above", "../../../etc/absolute")
	root.Symlink("config", "etc")
	root.Symlink("dangling", "/proc/mounts")
	root.Symlink("loop", "loop")
	fsys := newFilesystem(tree.Join([]tree.Part{{Name: "rootfs", Tree: files}}))
	for _, name := range []string{"rootfs/etc/absolute", "rootfs/etc/above", "rootfs/config/above"} {
		data, _ := fs.ReadFile(fsys, name)
		if info, err := fs.Stat(fsys, name); err != nil || info.Mode() != fs.ModeSetuid|0o750 || string(data) != "inside" {
			t.Errorf("%s is %v with %q, %v", name, info, data, err)
		}
	}
	if target, err := fs.ReadLink(fsys, "rootfs/config/absolute"); target != "/etc/passwd" {
		t.Errorf("the target is %q, %v", target, err)
	}
	for name, want := range map[string]error{
		"rootfs/dangling": fs.ErrNotExist, "rootfs/absent": fs.ErrNotExist, "rootfs/loop": tree.ErrLoop,
		"rootfs/etc/passwd/x": tree.ErrNotDir, "rootfs/../rootfs": fs.ErrInvalid,
	} {
		if _, err := fsys.Open(name); !errors.Is(err, want) {
			t.Errorf("%s gives %v, want %v", name, err, want)
		}
	}
}

func TestFSStopsAtWhatIsLostAndNamesWhatIsUncertain(t *testing.T) {
	content := strings.Repeat("0123456789", windowSize/5)
	lost := region.Span{Start: windowSize - 5, End: windowSize + 5}
	files, root := treetest.New()
	file := root.Dir("log").File("file", content)
	file.Flaws = []Flaw{{Span: region.SpanOf(2, 3), Kind: UncertainBytes}, {Span: lost, Kind: LostBytes}}
	fsys, _ := fs.Sub(newFilesystem(files), "log")
	if data, err := fs.ReadFile(fsys, "file"); !errors.Is(err, ErrLost) || string(data) != content[:lost.Start] {
		t.Errorf("read %d bytes, %v", len(data), err)
	}
	opened, err := fsys.Open("file")
	noError(t, err)
	if n, err := opened.(io.ReaderAt).ReadAt(make([]byte, 9), lost.End-1); n != 0 || !errors.Is(err, ErrLost) {
		t.Errorf("read %d lost bytes, %v", n, err)
	}
	_, err = opened.(io.Seeker).Seek(lost.End, io.SeekStart)
	noError(t, err)
	if rest, err := io.ReadAll(opened); err != nil || string(rest) != content[lost.End:] {
		t.Errorf("read %d bytes after the lost range, %v", len(rest), err)
	}
	if c, err := Inspect(fsys, "file"); err != nil || c.Sound() || !slices.Equal(c.Flaws, file.Flaws) {
		t.Errorf("the file is %+v, %v", c, err)
	}
}

func TestFSGivesNoCiphertext(t *testing.T) {
	fsys := newFilesystem(troubledTree())
	for _, name := range []string{"secret", "home", "home/any"} {
		if _, err := fsys.Open(name); !errors.Is(err, ErrLocked) {
			t.Errorf("%s gives %v", name, err)
		}
	}
	if info, err := fs.Stat(fsys, "secret"); err != nil || !info.Sys().(*Inode).Locked {
		t.Errorf("secret is %v, %v", info, err)
	}
}

func TestFSAllocatesNothingForAHugeSize(t *testing.T) {
	fsys := newFilesystem(hugeSparseTree())
	if _, err := fs.ReadFile(fsys, "huge"); err == nil {
		t.Error("a terabyte was read at once")
	}
	opened, err := fsys.Open("huge")
	noError(t, err)
	got := make([]byte, 8)
	if _, err := opened.(io.ReaderAt).ReadAt(got, 1<<39-1); err != nil || string(got) != "\x00middle\x00" {
		t.Errorf("read %q, %v", got, err)
	}
}
