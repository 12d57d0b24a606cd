package ubifs

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ulikunitz/xz"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

func TestDeletedFilesComeBackAsLinuxWroteThem(t *testing.T) {
	list, err := baseimage.File("deleted.deleted")
	if err != nil {
		t.Fatal(err)
	}
	found := treetest.List(mustOpen(t, region.Bytes(bareImage(t, "deleted")), nil).Deleted())
	for line := range strings.Lines(string(list)) {
		fields := strings.Fields(line)
		path, content, fate := strings.TrimPrefix(fields[0], "data/"), fields[2], fields[3]
		if fate == "rewritten" || fate == "patched" {
			path += ".~1~"
		}
		// A copy of the volume lacks the eraseblocks that UBI has unmapped.
		if row, ok := found[path]; path != "unmapped" && (!ok || row.Content != content || row.Trouble != "") {
			t.Errorf("%s: got %+v, want %s, complete", path, row, content)
		}
	}
	if _, ok := found["after/kept"]; ok {
		t.Error("a live file is among the deleted")
	}
}

func TestDeletedFileWithALostBlockIsPartial(t *testing.T) {
	image := bareImage(t, "deleted")
	files := mustOpen(t, region.Bytes(image), nil).Deleted().(*deletedTree)
	i := slices.IndexFunc(files.former, func(r formerFile) bool { return r.inode.size == 22000 })
	clear(image[files.offset(files.former[i].blocks[2].place()):][:headerSize])
	flaws, _ := mustOpen(t, region.Bytes(image), nil).Deleted().ReadFile(tree.ID(i), tree.All, func(int64, []byte) error { return nil })
	if want := []tree.Flaw{{Span: region.SpanOf(2*blockSize, blockSize), Kind: tree.Lost}}; !slices.Equal(flaws, want) {
		t.Errorf("flaws %v, want %v", flaws, want)
	}
}

func TestWrongKeyOpensNothing(t *testing.T) {
	image := region.Bytes(bareImage(t, "encrypted"))
	encrypted := mustOpen(t, image, nil).Locks().NoKey
	for seed := range byte(20) {
		v := mustOpen(t, image, bytes.Repeat([]byte{seed}, 64))
		if got := v.Locks(); got != (Locks{WrongKey: encrypted}) || encrypted == 0 || kinds(v) != nil {
			t.Fatalf("key %d: %+v of %d, and faults %v", seed, got, encrypted, kinds(v))
		}
	}
}

func TestAnyOneFlippedBitIsPutBack(t *testing.T) {
	sound := bareImage(t, "bare")
	ld := mustLoad(t, sound)
	nodes := slices.Collect(ld.surveyed())
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		n, image := nodes[random.IntN(len(nodes))], slices.Clone(sound)
		at := ld.offset(n.place()) + int64(random.IntN(min(int(n.length), 8<<random.IntN(10))))
		image[at] ^= 1 << random.IntN(8)
		overlay := region.NewOverlay(region.Bytes(image))
		damaged := mustOpen(t, overlay, nil)
		if got := kinds(damaged); !slices.Equal(got, []FaultKind{FlippedBit}) {
			t.Fatalf("a flip at %d gives %v", at, got)
		}
		if err := damaged.Repair(); err != nil || region.Read(overlay, image, 0) != len(sound) || !bytes.Equal(image, sound) {
			t.Fatalf("a flip at %d is not undone: %v", at, err)
		}
	}
}

func TestWriteCutAtAnyByteIsNoFault(t *testing.T) {
	sound := bareImage(t, "unclean")
	ld := mustLoad(t, sound)
	last := slices.MaxFunc(ld.journal.nodes, func(a, b *node) int { return int(a.sqnum) - int(b.sqnum) })
	end := ld.offset(place{last.leb, ld.leb(last.leb).end})
	for at := ld.offset(last.place()); at < end; at += 1 + (end-at)/64 {
		image := slices.Clone(sound)
		region.Erase(image[at:end])
		if got := kinds(mustOpen(t, region.Bytes(image), nil)); got != nil {
			t.Fatalf("a cut %d bytes before the end gives %v", end-at, got)
		}
	}
}

// A file that is itself a UBIFS image has nodes with good CRCs, which a scan meets if the header
// of the block around them is lost.
func TestNodesInsideAFileStayData(t *testing.T) {
	image := bareImage(t, "nor")
	ld := mustLoad(t, image)
	block := ld.live[slices.IndexFunc(ld.live, func(n *node) bool { return n.length == dataHeaderSize+blockSize })]
	intruder := entry{target: uint64(block.key.inum()), name: "intruder"}
	at := ld.offset(block.place())
	copy(image[at+dataHeaderSize+64:], seal(intruder.encode(makeKey(rootInum, entryNode, hashR5.of(intruder.name))), entryNode, 1<<40))
	clear(image[at:][:headerSize])
	for leb, use := range ld.index.use {
		if use.index {
			region.Erase(image[ld.offset(place{LEB(leb), 0}):][:ld.lebSize])
		}
	}
	got, want := treetest.List(mustOpen(t, region.Bytes(image), nil).Tree()).Paths(), treetest.List(mustOpen(t, region.Bytes(bareImage(t, "nor")), nil).Tree()).Paths()
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCommitMakesRoomByEmptyingLEBs(t *testing.T) {
	overlay := region.NewOverlay(region.Bytes(bareImage(t, "nor")))
	v := mustOpen(t, overlay, nil)
	c := v.newCommitter()
	if !c.layOut(4) || len(c.moved) == 0 {
		t.Fatalf("no layout, or nothing moved: %d", len(c.moved))
	}
	if err := c.write(); err != nil {
		t.Fatal(err)
	}
	after := mustOpen(t, overlay, nil)
	if got := kinds(after); got != nil {
		t.Error(got)
	}
	treetest.Equal(t, after.Tree(), linuxSees(t, "nor"))
}

func TestLPTIsWrittenAsLinuxWroteIt(t *testing.T) {
	for _, base := range []string{"nor", "bare", "unclean"} {
		ld := mustLoad(t, bareImage(t, base))
		written := slices.Concat(encodeLPT(&ld.Superblock, ld.lpt.main, &master{lebs: ld.master.lebs})...)
		if !bytes.HasPrefix(written, ld.lpt.packed[0]) || ld.sumUp(ld.lpt.main) != ld.master.totals {
			t.Errorf("%s: wrote %x for %x; totals %+v for %+v", base, written[:20], ld.lpt.packed[0], ld.sumUp(ld.lpt.main), ld.master.totals)
		}
	}
}

func TestVendorsXZIsToldFromZstd(t *testing.T) {
	text := bytes.Repeat([]byte("firmware"), blockSize/8)
	var packed bytes.Buffer
	w, _ := xz.WriterConfig{DictCap: blockSize}.NewWriter(&packed)
	if _, err := w.Write(text); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	node := encodeData(makeKey(firstInum, dataNode, 0), packed.Bytes())
	le.PutUint32(node[dataSize:], blockSize)
	le.PutUint16(node[dataComprType:], uint16(compressZstd))
	block := make([]byte, blockSize)
	if err := decodeData(block, node, nil); err != nil || !bytes.Equal(block, text) {
		t.Errorf("got %.20q, %v", block, err)
	}
}

func TestUnknownCodecEverywhereIsNotRepaired(t *testing.T) {
	image := bareImage(t, "nor")
	ld := mustLoad(t, image)
	for _, n := range ld.live {
		if n.kind == dataNode {
			image = edited(image, ld.offset(n.place()), func(node []byte) { node[dataComprType] = byte(compressZstd) })
		}
	}
	if audit := mustOpen(t, region.Bytes(image), nil).Verify(); !strings.Contains(audit.Refusal, "vendor") {
		t.Errorf("refusal %q", audit.Refusal)
	}
}

func TestCountsPastTheLimitsSizeNothing(t *testing.T) {
	sound := bareImage(t, "bare")
	want := treetest.List(mustOpen(t, region.Bytes(sound), nil).Tree())
	for _, at := range []int{36, 40, 44, 56, 60, 64, 72, 76} {
		image := edited(sound, 0, func(node []byte) { le.PutUint32(node[at:], 1<<31-1) })
		v := mustOpen(t, region.Bytes(image), nil)
		if got := kinds(v); !slices.Equal(got, []FaultKind{SuperblockInvalid}) || v.MaxLEBs > MaxLEBs {
			t.Errorf("field %d: faults %v, %d LEBs", at, got, v.MaxLEBs)
		}
		treetest.Equal(t, v.Tree(), want)
	}
}
