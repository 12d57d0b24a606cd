package recover

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"flashck/internal/host/hostfs"
	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

// outputDir is a folder that does not exist yet, alone in one that any user may write.
func outputDir(t *testing.T) string {
	parent, err := os.MkdirTemp("", "flashck")
	noError(t, err)
	noError(t, os.Chmod(parent, 0o777))
	t.Cleanup(func() {
		_ = filepath.WalkDir(parent, func(path string, e fs.DirEntry, _ error) error {
			if e.IsDir() {
				_ = os.Chmod(path, 0o700)
			}
			return nil
		})
		noError(t, os.RemoveAll(parent))
	})
	return filepath.Join(parent, "out")
}

func extractTo(t *testing.T, files tree.Tree, dir string) *Extraction {
	t.Helper()
	account, err := extractTree(t.Context(), files, dir, unlimited)
	noError(t, err)
	return account
}

func onHost(t *testing.T, dir string) treetest.Manifest {
	t.Helper()
	files, err := hostfs.Folder(dir)
	noError(t, err)
	return treetest.List(files)
}

func hostHolds(t *testing.T, dir string, want treetest.Manifest) {
	t.Helper()
	if lines := onHost(t, dir).Differences(want); lines != nil {
		t.Error(strings.Join(lines, "\n"))
	}
}

func textAt(path ...string) string {
	content, _ := os.ReadFile(filepath.Join(path...))
	return string(content)
}

// needPrivileges skips a test where the sample's devices, owners and xattrs cannot be made.
func needPrivileges(t *testing.T) {
	probe := filepath.Join(t.TempDir(), "probe")
	if err := errors.Join(unix.Mknod(probe, unix.S_IFBLK, 0x103), os.Chown(probe, 1000, 3_000_000),
		unix.Setxattr(filepath.Dir(probe), "user.probe", nil, 0)); err != nil {
		t.Skip("needs root, and a filesystem with xattrs: ", err)
	}
}

// asUser drops root for the rest of a test, which must not be parallel.
func asUser(t *testing.T) {
	if os.Geteuid() != 0 {
		return
	}
	if err := syscall.Seteuid(65534); err != nil {
		t.Skip("cannot drop root: ", err)
	}
	t.Cleanup(func() { noError(t, syscall.Seteuid(0)) })
}

func lowerLimit(t *testing.T, resource int, to uint64) (restore func()) {
	var was syscall.Rlimit
	noError(t, syscall.Getrlimit(resource, &was))
	noError(t, syscall.Setrlimit(resource, &syscall.Rlimit{Cur: to, Max: was.Max}))
	return func() { noError(t, syscall.Setrlimit(resource, &was)) }
}

func TestExtractAsRootRestoresEverything(t *testing.T) {
	needPrivileges(t)
	defer syscall.Umask(syscall.Umask(0o077))
	files, root := treetest.Sample()
	root.Add("socket", tree.Socket|0o700)
	dir := outputDir(t)
	if account := extractTo(t, files, dir); account.Notices != nil || account.Unrestored != (Unrestored{}) {
		t.Errorf("got %+v", account)
	}
	hostHolds(t, dir, treetest.List(files))
	var st unix.Stat_t
	if noError(t, unix.Stat(dir+"/sparse", &st)); st.Blocks > 1000 {
		t.Errorf("a sparse file takes %d blocks", st.Blocks)
	}
}

func TestExtractWithoutRootSavesAllContent(t *testing.T) {
	dir := outputDir(t)
	asUser(t)
	files, _ := treetest.Sample()
	account := extractTo(t, files, dir)
	if lacks := account.Unrestored; account.Incomplete() || lacks.Specials != 2 || lacks.Owners < 10 || lacks.Xattrs == 0 || lacks.Modes != 1 {
		t.Errorf("got %+v", account)
	}
	got := onHost(t, dir)
	for path, want := range treetest.List(files) {
		if path == "su" || path == "bin/su" {
			want.Mode = "0755" // set-id to the wrong user would be a hole
		}
		if is := got[path]; want.Type != "char" && want.Type != "block" &&
			(is.Content != want.Content || is.Mode != want.Mode || is.Mtime != want.Mtime || is.Links != want.Links) {
			t.Errorf("%s: %q", path, is.Changes(want))
		}
	}
}

func TestExtractNamesWhatItCouldNotSaveExactly(t *testing.T) {
	dir := outputDir(t)
	files := troubledTree()
	account := extractTo(t, files, dir)
	if got := outcomes(account); got != troubledOutcomes || !account.Incomplete() {
		t.Errorf("got %s", got)
	}
	if page := strings.Repeat("x", 4096); textAt(dir, "damaged") != page+string(make([]byte, 4096))+page {
		t.Error("the lost range is not zeros between the rest")
	}
}

// hostileTree aims names, symlinks, hard links and duplicates at the folder beside the output. Each
// regular file has a content of its own.
func hostileTree(random *rand.Rand, victim string) (files tree.Tree, contents []string) {
	names := []string{"a", "a", "a", "a~2", "b", "", ".", "..", "../victim", "../victim/file", "a/file", "file", victim, victim + "/file", "a\x00", strings.Repeat("n", 300)}
	targets := []string{"..", "../victim", "../victim/file", "../../victim/file", victim, victim + "/file", victim + "/new", "a"}
	m, root := treetest.New()
	dirs, all := []*treetest.File{root}, []*treetest.File{root}
	for i := range 25 {
		in, name := dirs[random.IntN(len(dirs))], names[random.IntN(len(names))]
		var f *treetest.File
		switch random.IntN(5) {
		case 0:
			f = in.Dir(name)
			dirs = append(dirs, f)
		case 1:
			contents = append(contents, fmt.Sprint("file ", i))
			f = in.File(name, contents[len(contents)-1])
		case 2:
			f = in.Link(name, all[random.IntN(len(all))])
		default:
			f = in.Symlink(name, targets[random.IntN(len(targets))])
		}
		f.UID, f.Xattrs, all = 1234, []tree.Xattr{{Name: "user.mark", Value: []byte("x")}}, append(all, f)
	}
	return m, contents
}

func TestNothingLeadsExtractOutsideItsFolder(t *testing.T) {
	for seed := range uint64(100) {
		random, dir := rand.New(rand.NewPCG(seed, 0)), outputDir(t)
		around := filepath.Dir(dir)
		victim := filepath.Join(around, "victim")
		noError(t, errors.Join(os.Mkdir(dir, 0o700), os.Mkdir(victim, 0o700), os.WriteFile(victim+"/file", []byte("mine"), 0o600), os.Link(victim+"/file", dir+"/file")))
		noError(t, os.Symlink(victim, dir+"/a"))
		outside := func() string {
			listed := onHost(t, victim)
			file := listed["file"]
			file.Links, listed["file"] = "", treetest.Row{} // its second name may be replaced
			entries, _ := os.ReadDir(around)
			return fmt.Sprint(listed, file, entries)
		}
		before := outside()
		for range 2 { // the second meets the symlinks of the first
			files, contents := hostileTree(random, victim)
			options := unlimited
			options.Overwrite = true
			_, err := extractTree(t.Context(), files, dir, options)
			noError(t, err)
			if after := outside(); after != before {
				t.Fatalf("seed %d changed\n%s\ninto\n%s", seed, before, after)
			}
			_ = filepath.WalkDir(dir, func(path string, e fs.DirEntry, _ error) error {
				if e.Type().IsRegular() {
					contents = slices.DeleteFunc(contents, func(c string) bool { return c == textAt(path) })
				}
				return nil
			})
			if len(contents) > 0 {
				t.Fatalf("seed %d lost %q", seed, contents)
			}
		}
	}
}

func TestExtractOverwritesOnlyWhenAsked(t *testing.T) {
	files, root := treetest.New()
	for _, name := range []string{"added", "dump", "folder", "taken"} {
		root.File(name, "new")
	}
	root.Dir("merged").File("taken", "new")
	dir := outputDir(t)
	noError(t, errors.Join(os.MkdirAll(dir+"/folder", 0o700), os.Mkdir(dir+"/merged", 0o700)))
	for _, name := range []string{"dump", "taken", "merged/taken", "merged/other"} {
		noError(t, os.WriteFile(dir+"/"+name, []byte("old"), 0o600))
	}
	before := onHost(t, dir)
	if _, err := extractTree(t.Context(), files, dir, unlimited); !errors.Is(err, ErrExists) {
		t.Errorf("got %v", err)
	}
	hostHolds(t, dir, before)

	_, err := extractTree(t.Context(), files, dir, ExtractOptions{MaxOutput: 100, Overwrite: true, Inputs: []string{dir + "/dump"}})
	noError(t, err)
	for name, want := range map[string]string{
		"added": "new", "taken": "new", "merged/taken": "new", "merged/other": "old", "dump": "old", "dump~2": "new", "folder~2": "new",
	} {
		if got := textAt(dir, name); got != want {
			t.Errorf("%s holds %q", name, got)
		}
	}
	if mode := onHost(t, dir)["."].Mode; mode != "0700" {
		t.Errorf("a folder that was in use took mode %s", mode)
	}
}

func TestExtractGoesToTheDepthLimitWithFewOpenFiles(t *testing.T) {
	files, in := treetest.New()
	for depth := range tree.MaxDepth + 2 {
		if in = in.Dir("level"); depth%100 == 0 {
			in.Link("z", in.File("m", "x"))
		}
	}
	dir := outputDir(t)
	restore := lowerLimit(t, syscall.RLIMIT_NOFILE, 300)
	account, err := extractTree(t.Context(), files, dir, unlimited)
	restore()
	noError(t, err)
	want := strings.Repeat("/level", tree.MaxDepth) + " skipped"
	if account.Directories != tree.MaxDepth-1 || account.Files != 22 || account.Unrestored.HardLinks != 0 || outcomes(account) != want {
		t.Errorf("saved %d directories and %d files, with %d notices", account.Directories, account.Files, len(account.Notices))
	}
}

func TestExtractWritesALargeFileInPieces(t *testing.T) {
	content := make([]byte, 2*pieceSize+12345)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	files, root := treetest.New()
	large := root.File("large", string(content))
	for at, size := 0, 1; at < len(content); at, size = at+size, size*7%100_003 {
		large.Data[int64(at)] = content[at:min(at+size, len(content))]
	}
	large.Flaws = []tree.Flaw{{Span: region.SpanOf(1, 2*pieceSize), Kind: tree.Uncertain}}
	dir := outputDir(t)
	if account := extractTo(t, files, dir); textAt(dir, "large") != string(content) || !slices.Equal(account.Notices[0].Flaws, large.Flaws) {
		t.Errorf("the content differs, or the flaws: %+v", account)
	}
}

func TestExtractKeepsAHugeFileSparse(t *testing.T) {
	dir := outputDir(t)
	files := hugeSparseTree()
	if account := extractTo(t, files, dir); account.Notices != nil {
		t.Errorf("got %+v", account)
	}
	if got, want := onHost(t, dir)["huge"], treetest.List(files)["huge"]; got.Content != want.Content || got.Size != want.Size {
		t.Error(got.Changes(want))
	}
}

func TestWhatLiesPastTheHostsLargestFileIsLost(t *testing.T) {
	files, root := treetest.New()
	root.File("absurd", "start").Size = math.MaxInt64
	root.File("twin", "start").Size = math.MaxInt64
	dir := outputDir(t)
	restore := lowerLimit(t, syscall.RLIMIT_FSIZE, 1<<30)
	account, err := extractTree(t.Context(), files, dir, ExtractOptions{MaxOutput: 100})
	restore()
	if err != nil || textAt(dir, "absurd") != "start" || outcomes(account) != "/absurd damaged, /twin damaged" || account.Bytes < 0 {
		t.Errorf("got %+v, %v", account, err)
	}
}

func TestAFullDiskLeavesOnlyWholeFiles(t *testing.T) {
	dir := t.TempDir()
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size=256k"); err != nil {
		t.Skip("cannot mount a small disk: ", err)
	}
	defer func() { noError(t, unix.Unmount(dir, 0)) }()
	files, root := treetest.New()
	content := strings.Repeat("x", 50_000)
	for i := range 100 {
		root.File(fmt.Sprint(i), content)
	}
	account, err := extractTree(t.Context(), files, dir, unlimited)
	left, _ := os.ReadDir(dir)
	if !errors.Is(err, ErrDiskFull) || account.Files != len(left) || len(left) == 0 {
		t.Fatalf("%d files are left, of %+v: %v", len(left), account, err)
	}
	for _, e := range left {
		if textAt(dir, e.Name()) != content {
			t.Errorf("%s is cut short", e.Name())
		}
	}
}

// interrupting cancels as soon as any content is read.
type interrupting struct {
	tree.Tree
	cancel func()
}

func (i interrupting) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	i.cancel()
	return i.Tree.ReadFile(id, span, emit)
}

func TestACancelledExtractLeavesNoPartOfAFile(t *testing.T) {
	files, root := treetest.New()
	root.Damaged("file")
	ctx, cancel := context.WithCancel(t.Context())
	dir := outputDir(t)
	_, err := extractTree(ctx, interrupting{files, cancel}, dir, unlimited)
	if left, _ := os.ReadDir(dir); !errors.Is(err, context.Canceled) || len(left) > 0 {
		t.Errorf("%v is left: %v", left, err)
	}
}

func TestExtractSkipsWhatWouldPassTheLimit(t *testing.T) {
	dir := outputDir(t)
	account, err := extractTree(t.Context(), endlessTree(), dir, ExtractOptions{MaxOutput: 1 << 20})
	if err != nil || outcomes(account) != endlessOutcomes || textAt(dir, "z") != "sound" {
		t.Errorf("got %+v, %v", account, err)
	}
}
