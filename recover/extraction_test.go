package recover

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
	"flashck/scan"
)

var unlimited = ExtractOptions{MaxOutput: math.MaxInt64}

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func outcomes(account *Extraction) string {
	var words []string
	for _, n := range account.Notices {
		words = append(words, strings.TrimSpace(fmt.Sprint(n.Path, " ", n.Outcome, " ", n.SavedAs)))
	}
	return strings.Join(words, ", ")
}

const troubledOutcomes = "/.. renamed /%2E%2E, /damaged damaged, /doubted uncertain, /home locked, /loop skipped, " +
	"/nowhere skipped, /same damaged, /secret locked, /typeless skipped"

func troubledTree() tree.Tree {
	files, root := treetest.New()
	root.File("..", "renamed")
	root.Link("same", root.Damaged("damaged"))
	root.File("doubted", "x").Doubt = "its owner is a guess"
	home := root.Dir("home")
	home.Locked, home.File("\x01/\x02", "ciphertext").Locked = true, true
	root.Link("loop", root)
	root.Symlink("nowhere", "")
	root.File("secret", "ciphertext").Locked = true
	root.Add("typeless", 0o644)
	return files
}

func hugeSparseTree() tree.Tree {
	files, root := treetest.New()
	huge := root.File("huge", "start")
	huge.Size, huge.Data[1<<39] = 1<<40, []byte("middle")
	return files
}

// endless fills each file that has no data of its own with one block, over and over.
type endless struct{ tree.Tree }

func (e endless) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	if e.Stat(id).Size != 1<<60 {
		return e.Tree.ReadFile(id, span, emit)
	}
	block := []byte(strings.Repeat("x", 4096))
	for off := span.Start; off < span.End; off += int64(len(block)) {
		if err := emit(off, block); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

const endlessOutcomes = "/bomb0 skipped, /bomb1 skipped, /bomb2 skipped, /bomb3 skipped, /bomb4 skipped"

func endlessTree() tree.Tree {
	files, root := treetest.New()
	for i := range 5 {
		root.File(fmt.Sprint("bomb", i), "").Size = 1 << 60
	}
	root.File("z", "sound")
	return endless{files}
}

func TestOnlyDataCountsTowardsTheLimit(t *testing.T) {
	files, root := treetest.New()
	root.File("a sparse", "12").Size = 99
	root.File("b sparse", "34").Size = 1 << 50
	root.File("c fits", strings.Repeat("x", 96))
	root.File("d one byte over", "x")
	l := newLedger(t.Context(), files, ExtractOptions{MaxOutput: 100})
	for v := range tree.Walk(files, tree.Top(files)) {
		l.affords(v)
	}
	if got := outcomes(l.account()); got != "/d one byte over skipped" {
		t.Errorf("got %s", got)
	}
}

func TestTheLimitGrowsWithTheUnpackedDump(t *testing.T) {
	for unpacked, want := range map[int64]int64{1 << 20: 5 << 30, math.MaxInt64: math.MaxInt64 - outputRatio + 1} {
		root := &scan.Node{Region: region.Bytes([]byte("gzip")), Children: []*scan.Node{{Region: region.NewSource(nil, unpacked)}}}
		if got := (ExtractOptions{}).outputLimit(root); got != want {
			t.Errorf("%d bytes may give %d", unpacked, got)
		}
	}
}
