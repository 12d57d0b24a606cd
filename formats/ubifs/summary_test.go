package ubifs

import (
	"cmp"
	"crypto"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"flashck/internal/region"
)

// randomNode has words of every size, so that some repeat and some take the longest varints.
func randomNode(random *rand.Rand, kind nodeType, length int) []byte {
	b := make([]byte, align8(length))
	for word := range slices.Chunk(b, wordSize) {
		le.PutUint32(word, random.Uint32()>>(8*random.IntN(5)))
	}
	return seal(b[:length], kind, 1)
}

func surveyOf(t *testing.T, nodes [][]byte) *layout {
	var leb []byte
	for _, b := range nodes {
		leb = appendNode(leb, b)
	}
	s := surveyor{leb: make([]byte, len(leb))}
	c := s.survey(region.Bytes(leb), 0, 0)
	if len(c.nodes) != len(nodes) {
		t.Fatalf("the survey finds %d of %d nodes", len(c.nodes), len(nodes))
	}
	return &layout{flash: &flash{lebs: []*content{c}}}
}

func TestTheSummaryOfALeafHasAllItsFields(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var nodes [][]byte
	for range 500 {
		nodes = append(nodes, randomNode(random, inodeNode, inodeSize+random.IntN(9)), randomNode(random, entryNode, entryHeaderSize+1+random.IntN(9)))
	}
	lay := surveyOf(t, nodes)
	for i := 0; i < len(nodes); i += 2 {
		if got, want := lay.inodeIn(&lay.lebs[0].nodes[i]), decodeInode(nodes[i]); !reflect.DeepEqual(got, want) {
			t.Fatalf("inode %+v, want %+v", got, want)
		}
		if got, in := lay.traitsIn(&lay.lebs[0].nodes[i]), decodeInode(nodes[i]); got != (inodeTraits{in.links, in.mode, in.flags}) {
			t.Fatalf("traits %+v of inode %+v", got, in)
		}
		if got, want := lay.entryOf(&lay.lebs[0].nodes[i+1]), decodeEntry(nodes[i+1]); got != want {
			t.Fatalf("entry %+v, want %+v", got, want)
		}
	}
}

func TestTheSummaryOfAnIndexNodeHasAllItsBranches(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 300 {
		count, level, size := 1+random.IntN(8), random.IntN(maxLevels), branchSize+crypto.SHA256.Size()
		b := randomNode(random, indexNode, indexHeaderSize+count*size)
		le.PutUint16(b[idxChildCnt:], uint16(count))
		le.PutUint16(b[idxLevel:], uint16(level))
		var want []branch
		for field := range slices.Chunk(b[indexHeaderSize:], size) {
			at := place{LEB(le.Uint32(field[branchLnum:])), int(int32(le.Uint32(field[branchOffs:])))}
			want = append(want, branch{decodeKey(field[branchKey:]), at, int(int32(le.Uint32(field[branchLen:]))), string(field[branchSize:])})
		}
		lay := surveyOf(t, [][]byte{seal(b, indexNode, 1)})
		n := &lay.lebs[0].nodes[0]
		if got := lay.branches(nil, n); got != nil {
			t.Fatalf("a volume without hashes takes the branches %v", got)
		}
		lay.hash = crypto.SHA256
		if got := lay.branches(nil, n); !slices.Equal(got, want) || lay.levelOf(n) != level {
			t.Fatalf("level %d with %v, want %d with %v", lay.levelOf(n), got, level, want)
		}
	}
}

func TestSortingNodesIsStable(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	byKey := func(a, b *node) int { return cmp.Compare(a.key, b.key) }
	var nodes []*node
	for range 1000 {
		nodes = append(nodes, &node{key: makeKey(Inum(random.Uint32N(16))<<28, dataNode, random.Uint32N(8))})
	}
	want := slices.SortedStableFunc(slices.Values(nodes), byKey)
	if sortNodes(nodes, byKey); !slices.Equal(nodes, want) {
		t.Error("the order differs from that of a stable sort")
	}
}

func TestEachInodeNumberIsFoundAtItsPosition(t *testing.T) {
	for _, list := range []inumList{nil, {5}, {1, 65, 66, 67}, {0, 1, 2, 9, 11, 12, 70, lastInum}} {
		for inum := range Inum(80) {
			want := slices.Index(list, inum)
			if i, found := list.position(inum); found != (want >= 0) || found && i != want {
				t.Errorf("%d is at %d (%t) in %v", inum, i, found, list)
			}
		}
	}
}
