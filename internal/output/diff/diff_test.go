package diff

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

type fixture struct {
	*treetest.Memory
	root, file, link, device *treetest.File
}

func newFixture() fixture {
	files, root := treetest.New()
	return fixture{files, root, root.Dir("etc").File("file", "ab\x00\x00"), root.Symlink("link", "etc"), root.Add("null", tree.CharDevice|0o666)}
}

func summary(r Result) string {
	var words []string
	for _, d := range r.Differences {
		words = append(words, string(d.Kind), d.Path)
		for _, c := range d.Changes {
			words = append(words, fmt.Sprintf("%s%s:%s>%s", c.Field, c.Xattr, c.Old, c.New))
		}
	}
	return strings.Join(words, " ")
}

func TestEachChangeIsFoundAndCanBeIgnored(t *testing.T) {
	for _, c := range []struct {
		change func(fixture)
		aspect Aspect
		want   string
	}{
		{func(f fixture) { f.file.Data[0] = []byte("ab") }, "", ""}, // a hole for zeros
		{func(f fixture) { f.file.Mtime = f.file.Mtime.Add(time.Millisecond) }, "", ""},
		{func(f fixture) { f.file.Data[0] = []byte("ba") }, "", "changed /etc/file content:>"},
		{func(f fixture) { f.file.Size = 1 << 50 }, "", "changed /etc/file size:4>1125899906842624"},
		{func(f fixture) { f.file.Mode = tree.FIFO }, "", "changed /etc/file type:file>fifo"},
		{func(f fixture) { f.link.Target = "usr" }, "", "changed /link target:etc>usr"},
		{func(f fixture) { f.device.Device.Minor = 3 }, "", "changed /null device:0:0>0:3"},
		{func(f fixture) { f.root.Dir("new").File("x", "") }, "", "added /new added /new/x"},
		{func(f fixture) { f.file.Mode |= 0o4000 }, Modes, "changed /etc/file mode:0644>4644"},
		{func(f fixture) { f.root.GID = 5 }, Owners, "changed / owner:0:0>0:5"},
		{func(f fixture) { f.link.Mtime = time.Unix(0, 0) }, Times, "changed /link mtime:2020-09-13T12:26:43Z>1970-01-01T00:00:00Z"},
		{func(f fixture) { f.file.Xattrs = []tree.Xattr{{Name: "user.a"}} }, Xattrs, `changed /etc/file xattruser.a:none>""`},
		{func(f fixture) { f.root.Link("second", f.file) }, "", "changed /etc/file links:1>2 added /second"},
		{func(f fixture) { f.file.Doubt = "a guess" }, "", "unknown /etc/file"},
	} {
		changed := newFixture()
		c.change(changed)
		if got := summary(Trees(newFixture(), changed, nil)); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
		if got := summary(Trees(newFixture(), changed, []Aspect{c.aspect})); c.aspect != "" && got != "" {
			t.Errorf("without %s, got %q", c.aspect, got)
		}
	}
}

func TestRemovalsComeParentsFirst(t *testing.T) {
	empty, _ := treetest.New()
	if got := Trees(newFixture(), empty, nil); summary(got) != "removed /etc removed /etc/file removed /link removed /null" || got.Compared != 5 {
		t.Errorf("got %+v", got)
	}
}

func TestWalksStayInStep(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	grow := func() (tree.Tree, map[string]bool) {
		files, root := treetest.New()
		dirs, paths := map[string]*treetest.File{"": root}, map[string]bool{}
		for range 30 {
			in, name := slices.Sorted(maps.Keys(dirs))[random.IntN(len(dirs))], []string{"a", "a.b", "a0", "b"}[random.IntN(4)]
			if path := in + "/" + name; !paths[path] && random.IntN(4) > 0 {
				dirs[path], paths[path] = dirs[in].Dir(name), true
			} else if !paths[path] {
				_, paths[path] = dirs[in].File(name, ""), true
			}
		}
		return files, paths
	}
	for range 200 {
		old, was := grow()
		new, is := grow()
		for _, d := range Trees(old, new, nil).Differences {
			if d.Kind == Added && !was[d.Path] {
				was[d.Path] = true
			} else if d.Kind == Removed && !is[d.Path] {
				delete(was, d.Path)
			} else if d.Kind != Changed {
				t.Fatalf("%s is on both sides, and is called %s", d.Path, d.Kind)
			}
		}
		if !maps.Equal(was, is) {
			t.Fatalf("the differences lead to %v, not %v", was, is)
		}
	}
}

func TestWhatCannotBeReadIsNeverCalledEqual(t *testing.T) {
	files, root := treetest.New()
	root.Damaged("damaged")
	home := root.Dir("home")
	home.Locked, home.File("ciphertext", "").Locked = true, true
	root.Link("loop", root)
	if got := summary(Trees(files, files, nil)); got != "unknown /damaged unknown /home unknown /loop" {
		t.Errorf("got %q", got)
	}
}
