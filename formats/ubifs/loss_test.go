package ubifs

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
)

// misled lists the files that have the wrong content, or should not be there, and bear no warning.
func misled(got, want treetest.Manifest) (paths []string) {
	for _, path := range got.Paths() {
		row := got[path]
		if row.Type == "file" && row.Trouble == "" && !strings.HasPrefix(path, "lost+found") && row.Content != want[path].Content {
			paths = append(paths, path)
		}
	}
	return paths
}

// unlisted lists the files that bear a warning, and that no fault names.
func unlisted(v *Volume, got treetest.Manifest) []string {
	return slices.DeleteFunc(got.Paths(), func(path string) bool {
		escaped := strings.Contains(path, "%")
		return escaped || got[path].Trouble == "" || slices.ContainsFunc(v.Verify().Faults, func(f *Fault) bool {
			return slices.Contains(f.Paths, "/"+path) || path == "." && slices.Contains(f.Paths, "/")
		})
	})
}

func losesData(v *Volume) bool {
	return slices.ContainsFunc(v.Verify().Faults, func(f *Fault) bool { return f.Loses })
}

func TestLostLEBsNeverPassForOtherBytes(t *testing.T) {
	sound := bareImage(t, "churned")
	ld := mustLoad(t, sound)
	want := treetest.List(mustOpen(t, region.Bytes(sound), nil).Tree())
	random := rand.New(rand.NewPCG(7, 8))
	for round := range 60 {
		image := slices.Clone(sound)
		for range 1 + round%6 {
			leb := ld.mainFirst() + LEB(random.IntN(len(ld.lebs)-int(ld.mainFirst())))
			region.Erase(image[ld.offset(place{leb, 0}):][:ld.lebSize])
		}
		damaged := mustOpen(t, region.Bytes(image), nil)
		got := treetest.List(damaged.Tree())
		if wrong := misled(got, want); wrong != nil {
			t.Errorf("round %d vouches for %q", round, wrong)
		}
		if left := unlisted(damaged, got); len(left) > 0 {
			t.Errorf("round %d: no fault names %q", round, left)
		}
		if lacks := slices.ContainsFunc(want.Paths(), func(path string) bool { return got[path].Type == "" }); lacks && !losesData(damaged) {
			t.Errorf("round %d loses a name, and none of %v says so", round, kinds(damaged))
		}
	}
}

func TestRenamedFileDoesNotTakeItsOldNameInSilence(t *testing.T) {
	sound := bareImage(t, "churned")
	ld := mustLoad(t, sound)
	want, tried := treetest.List(mustOpen(t, region.Bytes(sound), nil).Tree()), 0
	for old := range ld.inMain() {
		if old.kind != entryNode || old.isLive() || ld.file(ld.entryOf(old).inum()) == nil {
			continue
		}
		heirs := withKey(ld.live, old.key)
		if len(heirs) != 1 || ld.entryOf(heirs[0]).target == ld.entryOf(old).target {
			continue
		}
		// Lose the name's later history, and every name that the file has since been given.
		image := slices.Clone(sound)
		for n := range ld.inMain() {
			if n.kind == entryNode && n.sqnum > old.sqnum && (n.key == old.key || ld.entryOf(n).target == ld.entryOf(old).target) {
				clear(image[ld.offset(n.place()):][:n.length])
			}
		}
		tried++
		if wrong := misled(treetest.List(mustOpen(t, region.Bytes(image), nil).Tree()), want); wrong != nil {
			t.Errorf("with the entry at %s, it vouches for %q", old.place(), wrong)
		}
	}
	if tried == 0 {
		t.Fatal("no name was given to a second file")
	}
}

func TestBlocksLostWithTheLogAreNotHoles(t *testing.T) {
	sound := bareImage(t, "unclean")
	ld := mustLoad(t, sound)
	want := treetest.List(mustOpen(t, region.Bytes(sound), nil).Tree())
	blocks := slices.DeleteFunc(slices.Clone(ld.journal.nodes), func(n *node) bool { return n.kind != dataNode || !n.isLive() })
	newest := slices.MaxFunc(blocks, func(a, b *node) int { return int(a.sqnum) - int(b.sqnum) })
	for _, n := range blocks {
		if n.leb == newest.leb {
			continue // the end of a journal is lost without a trace
		}
		for _, lost := range []region.Span{region.SpanOf(ld.offset(n.place()), int64(n.length)), region.SpanOf(ld.offset(place{n.leb, 0}), int64(ld.lebSize))} {
			image := slices.Clone(sound)
			region.Erase(image[ld.offset(place{logLEB, 0}):ld.offset(place{ld.lptFirst(), 0})])
			region.Erase(image[lost.Start:lost.End])
			if wrong := misled(treetest.List(mustOpen(t, region.Bytes(image), nil).Tree()), want); wrong != nil {
				t.Errorf("without %d bytes at %s, it vouches for %q", lost.Len(), n.place(), wrong)
			}
		}
	}
}

func TestMetadataAloneShowsAllButUndecodableBlocks(t *testing.T) {
	sound := bareImage(t, "bare")
	ld := mustLoad(t, sound)
	blocks := slices.DeleteFunc(slices.Clone(ld.live), func(n *node) bool { return n.kind != dataNode })
	image := edited(sound, ld.offset(blocks[0].place()), func(node []byte) { node[dataComprType] = 9 })
	clear(image[ld.offset(blocks[1].place()):][:headerSize])
	damaged := mustOpen(t, region.Bytes(image), nil)
	damaged.verifyMetadata()
	if faults := damaged.faults.inOrder(); len(faults) != 1 || faults[0].Problem != nodesLost || len(damaged.fs.paths(faults[0].Subjects)) == 0 {
		t.Errorf("the metadata shows %+v", faults)
	}
	if got := kinds(damaged); !slices.Equal(got, []FaultKind{NodesLost, Undecodable}) {
		t.Errorf("decoding shows %v", got)
	}
}

func TestWhatFollowsTheSuperblockIsNoDamage(t *testing.T) {
	image := slices.Clone(bareImage(t, "bare"))
	clear(image[superblockSize:][:512])
	if v := mustOpen(t, region.Bytes(image), nil); v.Usage()[superblockLEB].Damaged || kinds(v) != nil {
		t.Errorf("the superblock counts as damaged, with faults %v", kinds(v))
	}
}

func TestSoundNodeBetweenTwoWornOnesIsFoundWithoutTheIndex(t *testing.T) {
	image := slices.Clone(bareImage(t, "bare"))
	ld := mustLoad(t, slices.Clone(image))
	nodes := ld.leb(ld.mainFirst()).nodes
	for _, n := range []*node{&nodes[1], &nodes[3]} {
		image[ld.offset(n.place())+int64(n.length)-2] ^= 7
	}
	region.Erase(image[ld.offset(place{ld.index.root.leb, 0}):])
	found := mustOpen(t, region.Bytes(image), nil).fs.leb(ld.mainFirst()).at(int(nodes[2].offs))
	if found == nil || !found.isLive() {
		t.Errorf("the node at %s is not live", nodes[2].place())
	}
}
