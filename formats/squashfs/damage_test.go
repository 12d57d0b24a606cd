package squashfs

import (
	"bytes"
	"compress/zlib"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/internal/codec/bitflip"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

func TestLostSuperblockIsInferred(t *testing.T) {
	for name := range bases {
		t.Run(name, func(t *testing.T) {
			image := baseimage.Load(t, name)
			clear(image[:superblockSize])
			treetest.Equal(t, mustRead(t, image, superblockLost).survey(), linuxTree(t))
		})
	}
}

func TestNoFlipInTheSuperblockCostsAFile(t *testing.T) {
	valid, want := baseimage.Load(t, "squashfs"), linuxTree(t)
	for at := range superblockSize {
		image := bytes.Clone(valid)
		image[at] ^= 1 << (at % 8)
		r := read(image)
		if r == nil {
			t.Errorf("byte %d: the image does not open", at)
		} else if lines := treetest.List(r.survey()).Differences(want); lines != nil {
			t.Errorf("byte %d: %s", at, lines[0])
		}
	}
}

func TestOneFlipIsWrittenBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, name := range []string{"squashfs", "squashfs-xz"} {
		valid := baseimage.Load(t, name)
		s := mustRead(t, valid).survey()
		var streams []region.Span
		for _, b := range s.usedBlocks()[:8] {
			streams = append(streams, b.stored())
		}
		for _, b := range slices.Concat(s.inodes.blocks, s.directories.blocks, s.exports.blocks) {
			streams = append(streams, b.Span, region.SpanOf(b.Start, metadataHeaderSize))
		}
		for _, span := range streams {
			image, at := bytes.Clone(valid), span.Start+random.Int64N(span.Len())
			image[at] ^= 1 << random.IntN(8)
			overlay := region.NewOverlay(region.Bytes(image))
			n := nodeOf(open(overlay))
			if err := n.Content.(layer.Repairer).Repair(n).Edit(); err != nil {
				t.Fatal(err)
			}
			if !region.HasAt(overlay, 0, valid) {
				t.Errorf("%s: the flip at %#x is not corrected", name, at)
			}
		}
	}
}

// Two flips of bit 0 change Adler-32 just as one flip of bit 1 between them does.
func TestTwoFlipsThatPassForOneAreNotCorrected(t *testing.T) {
	content := strings.Repeat("b", 300)
	image := tinyImageOf(content, gzipCompression, nil, func(data []byte) []byte {
		return packWith(t, func(w io.Writer) (*zlib.Writer, error) { return zlib.NewWriterLevel(w, zlib.NoCompression) }, data)
	})
	at := bytes.Index(image, []byte(content))
	image[at+100] ^= 1
	image[at+102] ^= 1
	r := mustRead(t, image, dataCorrupt)
	s := r.survey()
	flaws, _ := tree.Copy(io.Discard, s, s.ReadDir(s.Root())[0].ID)
	if len(flaws) != 1 || flaws[0].Kind != tree.Uncertain || s.allCorrections() != nil {
		t.Errorf("flaws %v and corrections %v", flaws, s.allCorrections())
	}
	if !strings.Contains(r.findings[0].Message, "too weak") {
		t.Errorf("the message is %q", r.findings[0].Message)
	}
}

func TestWeakChecksumIsNoProofAmongMuchDamage(t *testing.T) {
	im := open(region.Bytes(baseimage.Load(t, "squashfs")))
	c := candidate{correction{block: region.SpanOf(superblockSize, 2000), isWeak: true}, bitflip.Answer{Chance: 0.01, Confirmed: true}}
	if !im.proves(c, 0) || im.proves(c, 5) {
		t.Errorf("alone: %v; with five more damaged streams: %v", im.proves(c, 0), im.proves(c, 5))
	}
	c.Chance = 0.7
	if im.proves(c, 0) {
		t.Error("a checksum that most damage would pass is taken for proof")
	}
}

// erase destroys// erase destroys a block, with its header.
func erase(image []byte, span region.Span) []byte {
	image = bytes.Clone(image)
	region.Erase(image[span.Start:span.End])
	return image
}

// sameFile allows for the trouble that a file is named with, and for a link that it has lost.
func sameFile(a, b treetest.Row) bool { return a.Type == b.Type && a.Content == b.Content }

func TestLostInodesCostNoOtherFile(t *testing.T) {
	for _, name := range []string{"squashfs", "squashfs-lzma", "squashfs-lz4", "squashfs-plain"} {
		valid := baseimage.Load(t, name)
		s := mustRead(t, valid).survey()
		want := treetest.List(s)
		for i, b := range s.inodes.blocks {
			got := treetest.List(mustRead(t, erase(valid, b.Span), metadataCorrupt).survey())
			for v := range tree.Walk(s, tree.Top(s)) {
				in, _ := s.inode(ref(v.ID))
				path := v.Path()[1:]
				survives := in.record.Intersect(positions(b.from, b.to)).Empty()
				if survives && path != "" && !sameFile(got[path], want[path]) {
					t.Fatalf("%s, block %d: %s is not in its place", name, i, path)
				}
			}
		}
	}
}

func TestLostNamesCostNoOtherName(t *testing.T) {
	for _, name := range []string{"squashfs", "squashfs-lzma", "squashfs-zstd"} {
		valid := baseimage.Load(t, name)
		s := mustRead(t, valid).survey()
		want := treetest.List(s)
		for i, b := range s.directories.blocks {
			damaged := mustRead(t, erase(valid, b.Span), metadataCorrupt).survey()
			if len(damaged.found) != len(s.found) {
				t.Errorf("%s, block %d: %d inodes of %d are found", name, i, len(damaged.found), len(s.found))
			}
			for path, row := range treetest.List(damaged) {
				if !strings.HasPrefix(path, "lost+found") && !sameFile(row, want[path]) {
					t.Errorf("%s, block %d: %s is another file", name, i, path)
				}
			}
			for _, r := range s.found {
				own := s.names.Name(tree.ID(r))
				if hadNameThere := bytes.Contains(s.directories.data[max(b.from-40, 0):min(b.to+40, len(s.directories.data))], []byte(own)); !hadNameThere && damaged.names.Name(tree.ID(r)) != own {
					t.Fatalf("%s, block %d: %s has lost its name", name, i, own)
				}
			}
		}
	}
}

func TestDataWithNoInodeIsCarved(t *testing.T) {
	for _, name := range []string{"squashfs", "squashfs-xz"} {
		valid := baseimage.Load(t, name)
		s := mustRead(t, valid[:readSuperblock(region.Bytes(valid)).InodeTableStart], truncated).survey()
		want, saved := linuxTree(t)["usr/share/repeated"].Content, false
		for path, row := range treetest.List(s) {
			saved = saved || row.Content == want && strings.HasPrefix(path, "lost+found/data-")
		}
		if !saved {
			t.Errorf("%s: a file of many blocks is not saved whole", name)
		}
	}
}

func TestDamageIsLocated(t *testing.T) {
	valid := baseimage.Load(t, "squashfs-xz")
	s := mustRead(t, valid).survey()
	data, names := s.usedBlocks()[1].stored(), s.directories.blocks[1].Span
	d := mustRead(t, erase(erase(valid, data), names), metadataCorrupt, dataCorrupt).Damage()
	if !slices.Equal(d.Damaged, region.Spans{data, names}) || !d.Tables.Overlaps(names) || d.Tables.Overlaps(data) || d.Size != int64(len(valid)) {
		t.Errorf("got %+v, for damage at %v and %v", d, data, names)
	}
}

func TestEachNameOfAnInodePaysForItsIndex(t *testing.T) {
	s := mustRead(t, baseimage.Load(t, "squashfs")).survey()
	i := slices.IndexFunc(s.found, func(r ref) bool {
		in, _ := s.inode(r)
		return in.index != nil
	})
	reader := &surveyor{survey: s, budget: 100}
	for range 101 {
		_, _ = reader.probe(s.found[i])
	}
	if _, err := reader.probe(s.found[i]); err == nil || s.faults.Of(limitExceeded) == nil {
		t.Errorf("the budget is %d, and the error %v", reader.budget, err)
	}
}

// FuzzTables edits an image whose tables are plain, so that no checksum stands in the way. Each four
// bytes of the input are a place, and two bytes to write there.
func FuzzTables(f *testing.F) {
	valid := baseimage.Load(f, "squashfs-plain")
	tables := int(readSuperblock(region.Bytes(valid)).InodeTableStart)
	random := rand.NewChaCha8([32]byte{})
	for seed := range 24 {
		edits := make([]byte, 4<<(seed%6))
		_, _ = random.Read(edits)
		f.Add(edits)
	}
	f.Fuzz(func(t *testing.T, edits []byte) {
		image := bytes.Clone(valid)
		for ; len(edits) >= 4; edits = edits[4:] {
			at := int(le.Uint16(edits))
			if at >= superblockSize {
				at = tables + at%(len(image)-tables)
			}
			copy(image[at:], edits[2:4])
		}
		r := read(image)
		if r == nil {
			return
		}
		r.BlockMap()
		r.FilesAt(region.Spans{region.Whole(r)})
		if err := treetest.Verify(r.survey()); err != nil {
			t.Error(err)
		}
	})
}
