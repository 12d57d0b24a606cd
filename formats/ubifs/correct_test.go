package ubifs

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"

	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

// flipBits flips so many bits, each in a byte of its own.
func flipBits(random *rand.Rand, b []byte, count int) {
	for _, at := range random.Perm(len(b))[:count] {
		b[at] ^= 1 << random.IntN(8)
	}
}

// restOfLEB is a copy of the bytes from a node on, as far as a correction looks.
func restOfLEB(ld *loader, image []byte, n *node) []byte {
	return slices.Clone(image[ld.offset(n.place()):][:min(ld.lebSize-int(n.offs), 2*maxLeafSize)])
}

func TestAnyTwoFlipsInAShortNodeArePutBack(t *testing.T) {
	image := bareImage(t, "churned")
	ld := mustLoad(t, image)
	nodes := slices.DeleteFunc(slices.Collect(ld.surveyed()), func(n *node) bool { return n.length > 300 })
	random := rand.New(rand.NewPCG(1, 2))
	for range 8000 {
		n := nodes[random.IntN(len(nodes))]
		b := restOfLEB(ld, image, n)
		flipBits(random, b[:n.length], 2)
		if !bytes.Equal(corrected(b), ld.bytesOf(n)) {
			t.Errorf("the node of type %d at %s is not corrected from %x", n.kind, n.place(), b[:min(n.length, dataHeaderSize)])
		}
	}
}

func TestHeavierDamageIsSeldomCorrectedWrongly(t *testing.T) {
	const rounds = 4000
	image := bareImage(t, "churned")
	ld := mustLoad(t, image)
	nodes := slices.Collect(ld.surveyed())
	random, wrong := rand.New(rand.NewPCG(3, 4)), 0
	for round := range rounds {
		n := nodes[random.IntN(len(nodes))]
		b := restOfLEB(ld, image, n)
		flipBits(random, b[:n.length], 3+round%6)
		if got := corrected(b); got != nil && !bytes.Equal(got, ld.bytesOf(n)) {
			wrong++
		}
	}
	if wrong >= rounds*sureChance {
		t.Errorf("%d of %d nodes were corrected to other bytes", wrong, rounds)
	}
}

func TestWrongFlipsSeldomMendAStream(t *testing.T) {
	const rounds = 5000
	blocks := map[Compressor][][]byte{}
	for _, base := range []string{"codecs", "churned", "nor"} {
		ld := mustLoad(t, bareImage(t, base))
		for _, n := range ld.live {
			if b := ld.bytesOf(n); n.kind == dataNode && n.length > 366 && compressorOf(b) != compressNone {
				blocks[compressorOf(b)] = append(blocks[compressorOf(b)], b)
			}
		}
	}
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderCRC(false))
	if err != nil {
		t.Fatal(err)
	}
	for _, b := range blocks[compressLZO] {
		block := make([]byte, le.Uint32(b[dataSize:]))
		if err := decodeData(block, b, nil); err != nil {
			t.Fatal(err)
		}
		b = encoder.EncodeAll(block, slices.Clone(b[:dataHeaderSize]))
		le.PutUint16(b[dataComprType:], uint16(compressZstd))
		blocks[compressZstd] = append(blocks[compressZstd], b)
	}
	random := rand.New(rand.NewPCG(5, 6))
	flip := func(b []byte, count int) {
		for range count {
			b[dataHeaderSize+random.IntN(len(b)-dataHeaderSize)] ^= 1 << random.IntN(8)
		}
	}
	for c := compressLZO; c <= compressZstd; c++ {
		passed := 0.0
		for broken := 0; broken < rounds; {
			b := slices.Clone(blocks[c][random.IntN(len(blocks[c]))])
			flip(b, 3)
			if decodes(b) {
				continue
			}
			broken++
			flip(b, 2)
			if decodes(b) {
				passed++
			}
		}
		t.Logf("%s: %.0f of %d, in %d blocks", c, passed, rounds, len(blocks[c]))
		if passed > rounds*luckyDecode {
			t.Errorf("%s: %.0f of %d broken streams decode after two more flips", c, passed, rounds)
		}
	}
}

// failedECC is an image of which some bytes lie in codewords that could not be corrected.
type failedECC struct {
	region.Region
	failed region.Spans
}

func (r failedECC) Doubtful(s region.Span) region.Spans { return r.failed.Within(s) }

func fullRawBlock(t *testing.T, ld *loader) *node {
	t.Helper()
	i := slices.IndexFunc(ld.live, func(n *node) bool { return n.kind == dataNode && n.length == dataHeaderSize+blockSize })
	if i < 0 {
		t.Fatal("no block is stored uncompressed")
	}
	return ld.live[i]
}

func troubled(m treetest.Manifest) []string {
	return slices.DeleteFunc(m.Paths(), func(path string) bool { return m[path].Trouble == "" })
}

func TestTwoFlipsInAFullBlockAreSureOnlyWithTheECCsVerdict(t *testing.T) {
	image := slices.Clone(bareImage(t, "churned"))
	ld := mustLoad(t, slices.Clone(image))
	want := treetest.List(mustOpen(t, ld.r, nil).Tree())
	at := ld.offset(fullRawBlock(t, ld).place()) + 1000
	image[at] ^= 1
	image[at+100] ^= 8
	if got := treetest.List(mustOpen(t, region.Bytes(image), nil).Tree()); len(troubled(got)) == 0 {
		t.Error("by the CRC alone, no file is named as uncertain")
	}
	got := treetest.List(mustOpen(t, failedECC{region.Bytes(image), region.Spans{region.SpanOf(at, 256)}}, nil).Tree())
	if differences := got.Differences(want); differences != nil || len(troubled(got)) > 0 {
		t.Errorf("with the codeword known, %q are named, and %q", troubled(got), differences)
	}
}

func TestWornBlockIsGivenAndOutlivesARepair(t *testing.T) {
	for _, base := range []string{"churned", "unclean"} {
		image := slices.Clone(bareImage(t, base))
		ld := mustLoad(t, slices.Clone(image))
		nodes := ld.live
		if base == "unclean" {
			nodes = ld.journal.nodes
		}
		n := nodes[slices.IndexFunc(nodes, func(n *node) bool {
			return n.kind == dataNode && n.isLive() && n.length > 500 && compressorOf(ld.bytesOf(n)) == compressNone
		})]
		data := region.SpanOf(ld.offset(n.place())+dataHeaderSize, int64(n.length)-dataHeaderSize)
		flipBits(rand.New(rand.NewPCG(7, 8)), image[data.Start:data.End], 9)
		overlay := region.NewOverlay(region.Bytes(image))
		v := mustOpen(t, overlay, nil)
		var got []byte
		flaws, _ := v.Tree().ReadFile(tree.ID(n.key.inum()), region.SpanOf(n.blockStart(), data.Len()), func(_ int64, b []byte) error {
			got = append(got, b...)
			return nil
		})
		if len(flaws) != 1 || flaws[0].Kind != tree.Uncertain || wrongBytes(got, image[data.Start:data.End]) > 2 {
			t.Errorf("%s: the block has flaws %v, and %d bytes", base, flaws, len(got))
		}
		after := make([]byte, data.Len())
		if err := v.Repair(); err != nil || region.Read(overlay, after, data.Start) == 0 || !bytes.Equal(after, image[data.Start:data.End]) {
			t.Errorf("%s: the repair wiped the block: %v", base, err)
		}
		if left := kinds(mustOpen(t, overlay, nil)); left != nil {
			t.Errorf("%s: the repair leaves %v", base, left)
		}
	}
}

func wrongBytes(got, want []byte) (count int) {
	for i := range want {
		if i >= len(got) || got[i] != want[i] {
			count++
		}
	}
	return count
}

func TestWearNeverPassesInSilence(t *testing.T) {
	intact := bareImage(t, "churned")
	want := treetest.List(mustOpen(t, region.Bytes(intact), nil).Tree())
	random := rand.New(rand.NewPCG(9, 10))
	for _, rate := range []float64{1e-5, 1e-4, 1e-3} {
		image := slices.Clone(intact)
		for range int(rate * 8 * float64(len(image))) {
			image[random.IntN(len(image))] ^= 1 << random.IntN(8)
		}
		got := treetest.List(mustOpen(t, region.Bytes(image), nil).Tree())
		if wrong := misled(got, want); wrong != nil || len(got) < len(want)*9/10 {
			t.Errorf("at a rate of %g, %d of %d names are left, and %q are wrong with no warning", rate, len(got), len(want), wrong)
		}
	}
}

func FuzzCorrect(f *testing.F) {
	ld := mustLoad(f, bareImage(f, "codecs"))
	for _, n := range ld.live[:min(len(ld.live), 40)] {
		f.Add(ld.bytesOf(n), uint16(30), uint16(333))
	}
	f.Fuzz(func(t *testing.T, b []byte, first, second uint16) {
		if len(b) < padHeaderSize {
			return
		}
		le.PutUint32(b[chLen:], uint32(len(b)))
		withCRC(b)
		for _, bit := range []uint16{first, second} {
			b[int(bit/8)%len(b)] ^= 1 << (bit % 8)
		}
		if node := corrected(b); node != nil && node[0] != padByte && soundLength(node) != len(node) {
			t.Errorf("the correction fails its CRC: %x", node)
		}
	})
}
