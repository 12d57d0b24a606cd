package namespace

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"flashck/internal/tree"
)

func TestEachLinkGetsItsVerdict(t *testing.T) {
	nodes := []Node{{2, true}, {3, true}, {4, false}, {5, false}, {6, true}, {7, true}}
	links := []Link{
		{1, 2, "etc"}, {2, 3, "rc.d"}, {3, 4, "boot"}, {1, 4, "linked"}, {6, 7, "ring"},
		{4, 5, "in a file"}, {1, 9, "gone"}, {1, 5, ".."}, {1, 5, "etc"}, {3, 2, "up"}, {7, 6, "back"}, {7, 3, "again"},
	}
	got := Resolve(1, nodes, links)
	if want := []Verdict{Kept, Kept, Kept, Kept, Kept, NoParent, NoChild, BadName, Duplicate, Loop, Loop, SecondParent}; !slices.Equal(got.Verdicts, want) {
		t.Errorf("verdicts %v, want %v", got.Verdicts, want)
	}
	if added, want := got.Adopt(8, LostName), []Link{{1, 8, LostAndFound}, {8, 5, "#5"}, {8, 6, "#6"}}; !slices.Equal(added, want) {
		t.Errorf("adopted %v, want %v", added, want)
	}
	if paths := got.Paths(4, 7, 1); !slices.Equal(paths, []string{"/", "/etc/rc.d/boot", "/linked", "/lost+found/#6/ring"}) {
		t.Errorf("paths %q", paths)
	}
}

func TestADirectoryKeepsTheParentThatItsDotDotNames(t *testing.T) {
	parents := map[tree.ID]tree.ID{3: 2, 4: 9, 5: 5}
	dotdot := func(id tree.ID) (tree.ID, bool) { return parents[id], parents[id] != 0 }
	sound := []Link{{2, 3, "true"}, {1, 4, "unconfirmed"}, {1, 5, "real"}, {5, 5, "itself"}, {1, 6, "file"}, {2, 6, "link"}}
	var dropped []Link
	kept := DropFalseParents(append([]Link{{1, 3, "false"}}, sound...), dotdot, func(l Link) { dropped = append(dropped, l) })
	if !slices.Equal(kept, sound) || !slices.Equal(dropped, []Link{{1, 3, "false"}}) {
		t.Errorf("kept %v, and dropped %v", kept, dropped)
	}
}

func TestAnEntryHasAPathIfItsDirectoryHas(t *testing.T) {
	got := Resolve(1, []Node{{2, true}, {3, true}}, []Link{{1, 2, "etc"}})
	for dir, want := range map[tree.ID]string{1: "/gone", 2: "/etc/gone", 3: ""} {
		if path := got.EntryPath(dir, "gone"); path != want {
			t.Errorf("in directory %d the path is %q, want %q", dir, path, want)
		}
	}
}

func TestAFileNamedLostAndFoundIsKept(t *testing.T) {
	got := Resolve(1, []Node{{2, false}, {3, false}}, []Link{{1, 2, LostAndFound}})
	got.Adopt(4, LostName)
	if paths := got.Paths(2, 3); !slices.Equal(paths, []string{"/lost+found", "/lost+found.1/#3"}) {
		t.Errorf("paths %q", paths)
	}
}

func TestAnyLinksMakeOneSoundTree(t *testing.T) {
	const inodes = 12
	random, names := rand.New(rand.NewPCG(3, 3)), []string{"a", "b", "c", "d", "#5", LostAndFound, ".", "x/y"}
	for range 2000 {
		isDir := map[tree.ID]bool{0: true, inodes + 1: true}
		var nodes []Node
		var links []Link
		for id := tree.ID(1); id < inodes; id++ {
			isDir[id] = random.IntN(3) > 0
			nodes = append(nodes, Node{id, isDir[id]})
		}
		for range random.IntN(30) {
			links = append(links, Link{tree.ID(random.IntN(inodes + 1)), tree.ID(random.IntN(inodes + 1)), names[random.IntN(len(names))]})
		}
		got := Resolve(0, nodes, links)
		got.Adopt(inodes+1, LostName)
		met, subdirs := map[tree.ID]uint32{0: 1}, map[tree.ID]uint32{}
		for queue := []tree.ID{0}; len(queue) > 0; queue = queue[1:] {
			if tree.PlainNames(got.ReadDir(queue[0])) != nil {
				t.Fatalf("%v: directory %d lists %v", links, queue[0], got.ReadDir(queue[0]))
			}
			for _, e := range got.ReadDir(queue[0]) {
				if met[e.ID]++; isDir[e.ID] && (met[e.ID] > 1 || got.Parent(e.ID) != queue[0]) {
					t.Fatalf("%v: directory %d has two parents", links, e.ID)
				} else if isDir[e.ID] {
					queue = append(queue, e.ID)
					subdirs[queue[0]]++
				}
			}
		}
		for _, n := range nodes {
			want := met[n.ID]
			if n.IsDir {
				want = 2 + subdirs[n.ID]
			}
			if met[n.ID] == 0 || got.Links(n.ID) != want || len(got.Paths(n.ID)) != int(met[n.ID]) {
				t.Fatalf("%v: inode %d has %d names, and a link count of %d", links, n.ID, met[n.ID], got.Links(n.ID))
			}
		}
		for i, l := range links {
			if id, found := got.Lookup(l.Parent, l.Name); got.Verdicts[i] == Kept && (!found || id != l.Child) {
				t.Fatalf("%v: link %d is said to be kept, and is not", links, i)
			}
		}
		id, excepted := tree.ID(random.IntN(inodes)), tree.ID(random.IntN(inodes))
		paths, count, path := got.Paths(id), got.Links(id), got.Path(excepted)
		got.ForgetFiles(map[tree.ID]bool{excepted: true})
		if !slices.Equal(got.Paths(id), paths) || got.Links(id) != count || got.Path(excepted) != path {
			t.Fatalf("%v: %q and %q become %q and %q once the files are forgotten", links, paths, path, got.Paths(id), got.Path(excepted))
		}
	}
}

func TestNamesStayRightWhenMoreIsAddedThanExpected(t *testing.T) {
	const files = 1000
	idOf := func(i int) tree.ID { return tree.ID(i) << 40 }
	b := NewBuilder(0, 1, 1)
	for i := 1; i <= files; i++ {
		b.AddNode(Node{ID: idOf(i)})
	}
	for i := 1; i <= files; i += 2 {
		b.AddLink(Link{0, idOf(i), strconv.Itoa(i)})
	}
	got := b.Resolve()
	for i := 2; i <= files; i += 2 {
		got.Add(Link{0, idOf(i), strconv.Itoa(i)})
	}
	for i := 1; i <= files; i++ {
		name := strconv.Itoa(i)
		if id, _ := got.Lookup(0, name); id != idOf(i) || got.Path(id) != "/"+name {
			t.Fatalf("%s leads to %#x, whose path is %q", name, id, got.Path(id))
		}
	}
	if absent := idOf(files + 1); got.Links(absent) != 0 || got.Path(absent) != "" || got.ReadDir(absent) != nil {
		t.Error("an inode that was never added is in the tree")
	}
}
