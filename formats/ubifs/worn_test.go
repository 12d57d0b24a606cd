package ubifs

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
)

func TestCorrectionIsNotSureAmongManyHopelessBlocks(t *testing.T) {
	const lebSize = 128 << 10
	random := rand.New(rand.NewPCG(11, 12))
	for hopeless, isSure := range map[int]bool{20: true, 300: false} {
		var image []byte
		for i := range hopeless + 1 {
			node := seal(encodeData(makeKey(firstInum, dataNode, uint32(i)), make([]byte, blockSize)), dataNode, sqnum(i+1))
			flipBits(random, node[dataHeaderSize:], min(1+8*i, 9))
			if room := lebSize - len(image)%lebSize; room < len(node) {
				image = append(image, bytes.Repeat([]byte{region.Erased}, room)...)
			}
			image = append(image, node...)
		}
		fl := survey(region.Bytes(image), nil, lebSize, Superblock{}, false)
		if got := fl.leb(0).at(0) != nil; got != isSure {
			t.Errorf("beside %d hopeless blocks, one flip is corrected: %t", hopeless, got)
		}
	}
}

func TestNodesBetweenTwoLostHeadersAreTrustedByTheirSqnums(t *testing.T) {
	for middle, isTrusted := range map[sqnum]bool{503: true, 7: false, 9000: false} {
		var leb []byte
		for i, s := range []sqnum{501, 0, middle, 0, 505} {
			node := seal(encodeData(makeKey(firstInum, dataNode, uint32(i)), make([]byte, 200)), dataNode, s)
			if s == 0 {
				clear(node)
			}
			leb = appendNode(leb, node)
		}
		nodes := survey(region.Bytes(leb), nil, minLEBSize, Superblock{}, false).leb(0).nodes
		if len(nodes) != 3 || nodes[1].is(adrift) == isTrusted {
			t.Errorf("with a sqnum of %d, the nodes are %+v", middle, nodes)
		}
	}
}

func TestPartlyDecodedBlocksTakeLittleMoreRoomThanBefore(t *testing.T) {
	before, after := map[Compressor]int{}, map[Compressor]int{}
	ld := mustLoad(t, bareImage(t, "codecs"))
	for _, n := range ld.live {
		b := ld.bytesOf(n)
		if n.kind != dataNode || compressorOf(b) != compressLZO && compressorOf(b) != compressZlib {
			continue
		}
		want, got := make([]byte, n.extra), make([]byte, blockSize)
		if err := decodeData(want, b, nil); err != nil {
			t.Fatal(err)
		}
		given := ld.nearlyRight(b[:len(b)-4], correction{})
		if given == nil {
			continue
		}
		if err := decodeData(got, given, nil); err != nil || !bytes.HasPrefix(got, want[:le.Uint32(given[dataSize:])/2]) {
			t.Errorf("the block at %s gives other bytes: %v", n.place(), err)
		}
		before[compressorOf(b)] += len(b)
		after[compressorOf(b)] += len(given)
	}
	for _, c := range []Compressor{compressLZO, compressZlib} {
		t.Logf("%s: %d bytes become %d", c, before[c], after[c])
		if before[c] == 0 || after[c] > before[c]*5/4 {
			t.Errorf("%s: %d bytes become %d", c, before[c], after[c])
		}
	}
}

func TestBudThatStopsShortOfACommitLacksNodes(t *testing.T) {
	sound := bareImage(t, "unclean")
	ld := mustLoad(t, sound)
	b := ld.journal.buds[slices.IndexFunc(ld.journal.buds, func(b bud) bool {
		return b.head != gcHead && ld.leb(b.leb).end+ld.MinIO <= ld.lebSize
	})]
	log, end := ld.master.log, ld.leb(b.leb).end
	ld.countNumbers(ld.master)
	for reached, lacks := range map[int]bool{end / ld.MinIO * ld.MinIO: false, end/ld.MinIO*ld.MinIO + ld.MinIO: true} {
		image, ref := slices.Clone(sound), make([]byte, referenceSize)
		le.PutUint32(ref[refLnum:], uint32(b.leb))
		le.PutUint32(ref[refOffs:], uint32(reached))
		le.PutUint32(ref[refJhead:], b.head)
		copy(image[ld.offset(place{log, ld.leb(log).end}):], padded(seal(ref, referenceNode, ld.lastSqnum+1), ld.MinIO))
		if v := mustOpen(t, region.Bytes(image), nil); v.JournalLag() > 0 != lacks {
			t.Errorf("with the head at %d of %d, the lag is %d, and the faults are %v", reached, end, v.JournalLag(), kinds(v))
		}
	}
}

func TestOldNameIsDoubtedIfTheInodeHasANewerOne(t *testing.T) {
	image := slices.Clone(bareImage(t, "bare"))
	ld := mustLoad(t, slices.Clone(image))
	old := ld.live[slices.IndexFunc(ld.live, func(n *node) bool {
		if n.kind != entryNode {
			return false
		}
		in, _ := ld.inodeOf(ld.file(ld.entryOf(n).inum()))
		return n.key.inum() == rootInum && in.links == 1 && in.size > 0
	})]
	inf := inference{loader: ld}
	names := inf.namesOnFlash()
	if inf.isOutnumbered(old, names) {
		t.Error("a file's only name is outnumbered")
	}
	inum := ld.entryOf(old).inum()
	names[inum] = append(names[inum], &node{key: old.key + 1, sqnum: old.sqnum + 1})
	if !inf.isOutnumbered(old, names) {
		t.Error("a file with one link keeps two names")
	}
}

// guessingECC is a failedECC with a guess for its one codeword.
type guessingECC struct {
	failedECC
	guesses region.Guesses
}

func (r guessingECC) Guess(region.Span) []region.Guesses { return []region.Guesses{r.guesses} }

func TestCRCChoosesAmongTheGuessesOfTheECC(t *testing.T) {
	image := slices.Clone(bareImage(t, "churned"))
	ld := mustLoad(t, slices.Clone(image))
	want, at := treetest.List(mustOpen(t, ld.r, nil).Tree()), ld.offset(fullRawBlock(t, ld).place())
	right := []region.Flip{{At: 100, Mask: 1}, {At: 150, Mask: 6}, {At: 200, Mask: 8}, {At: 300, Mask: 2}}
	for _, flip := range right {
		image[at+flip.At] ^= flip.Mask
	}
	worn := failedECC{region.Bytes(image), region.Spans{region.SpanOf(at, 512)}}
	if got := treetest.List(mustOpen(t, guessingECC{worn, region.Guesses{right[1:]}}, nil).Tree()); len(troubled(got)) == 0 {
		t.Error("with a wrong guess, no file is named")
	}
	got := treetest.List(mustOpen(t, guessingECC{worn, region.Guesses{right[1:], right}}, nil).Tree())
	if differences := got.Differences(want); differences != nil || len(troubled(got)) > 0 {
		t.Errorf("with the right guess, %q are named, and %q", troubled(got), differences)
	}
}
