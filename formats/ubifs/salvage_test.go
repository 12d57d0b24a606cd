package ubifs

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
)

// The base "churned" had three boots of random file operations, so garbage collection has discarded
// many of the nodes that deleted or truncated its files.

// unnamed lists how a salvaged tree differs from the true one, where extract would not say so.
func unnamed(got, want treetest.Manifest) (wrong []string) {
	doubted := func(path string) bool {
		for ; ; path = path[:strings.LastIndex(path, "/")] {
			if got[path].Trouble != "" || !strings.Contains(path, "/") {
				return got[path].Trouble != ""
			}
		}
	}
	for _, path := range want.Paths() {
		if _, kept := got[path]; !kept {
			wrong = append(wrong, "lacks "+path)
		}
	}
	for _, path := range got.Paths() {
		row, real := want[path]
		if (!real && !strings.HasPrefix(path, "lost+found") || real && row.Content != got[path].Content) && !doubted(path) {
			wrong = append(wrong, "vouches for "+path)
		}
	}
	return wrong
}

func TestOneLostIndexNodeCostsNothing(t *testing.T) {
	sound := bareImage(t, "churned")
	ld := mustLoad(t, sound)
	want := treetest.List(mustOpen(t, region.Bytes(sound), nil).Tree())
	nodes := slices.DeleteFunc(slices.Collect(ld.inMain()), func(n *node) bool { return n.kind != indexNode || !n.is(indexed) })
	rand.New(rand.NewPCG(3, 4)).Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	for _, n := range append(nodes[:20], ld.index.root) {
		image := slices.Clone(sound)
		clear(image[ld.offset(n.place()):][:n.length])
		damaged := mustOpen(t, region.Bytes(image), nil)
		if lines := treetest.List(damaged.Tree()).Differences(want); lines != nil || !slices.Equal(kinds(damaged), []FaultKind{IndexLost}) {
			t.Errorf("without the node at %s: faults %v, and %q", n.place(), kinds(damaged), lines)
		}
	}
}

func TestScanKeepsEveryFileAndDoubtsWhatMayBeStale(t *testing.T) {
	sound := bareImage(t, "churned")
	ld := mustLoad(t, sound)
	want := treetest.List(mustOpen(t, region.Bytes(sound), nil).Tree())
	random := rand.New(rand.NewPCG(5, 6))
	for round := range 16 {
		image := slices.Clone(sound)
		for leb := range LEB(len(ld.lebs)) {
			// The first rounds take all of the index, and every second one all that lies before it.
			if ld.index.use.of(leb).index && (round < 2 || random.IntN(2) == 0) || leb < ld.mainFirst() && round%2 == 1 {
				region.Erase(image[ld.offset(place{leb, 0}):][:ld.lebSize])
			}
		}
		if wrong := unnamed(treetest.List(Salvage(region.Bytes(image), Options{}).Tree()), want); wrong != nil {
			t.Errorf("round %d: %q", round, wrong)
		}
	}
}
