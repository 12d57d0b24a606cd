package erofs

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

// The small bases hold one tree, and the large ones, which a newer mkfs.erofs made, another.
var (
	smallBases = []string{"erofs-plain", "erofs-lz4", "erofs-lz4-full", "erofs-lz4-big"}
	largeBases = []string{"erofs-dedupe", "erofs-lzma", "erofs-48bit", "erofs-digests", "erofs-metabox"}
)

func eachBase(t *testing.T, names []string, test func(t *testing.T, image []byte, want treetest.Manifest)) {
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, baseimage.Load(t, name), treetest.Parse(baseimage.Manifest(t, name)))
		})
	}
}

func wantTree(t *testing.T, v *Volume, want treetest.Manifest) {
	t.Helper()
	if lines := treetest.List(filesOf(t, v)).Differences(want); lines != nil {
		t.Errorf("%d entries differ, such as: %s", len(lines), lines[0])
	}
}

func TestALostSuperblockLosesNoFile(t *testing.T) {
	eachBase(t, slices.Concat(smallBases, largeBases), func(t *testing.T, image []byte, want treetest.Manifest) {
		clear(image[SuperblockOffset:][:superblockSize])
		v := open(t, image)
		wantFaults(t, v, SuperblockLost)
		wantTree(t, rebuilt(t, v), want)
	})
}

func TestAnImageWithNoSuperblockIsFoundAtAnOffset(t *testing.T) {
	const offset = 3 << 12
	image := append(make([]byte, offset), baseimage.Load(t, "erofs-lz4")...)
	clear(image[offset+SuperblockOffset:][:superblockSize])
	v := open(t, image)
	if v.Origin != offset {
		t.Errorf("found at %d, want %d", v.Origin, offset)
	}
	wantTree(t, v, treetest.Parse(baseimage.Manifest(t, "erofs-lz4")))
}

func TestNoiseIsNoImage(t *testing.T) {
	noise := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for _, data := range [][]byte{nil, noise, make([]byte, 1<<20), prose(1 << 20)} {
		if Open(region.Bytes(data), nil) != nil || Salvage(region.Bytes(data), nil) != nil {
			t.Errorf("found a volume in %.16q", data)
		}
	}
}

func TestAnyFlippedBitUnderTheChecksumIsCorrected(t *testing.T) {
	sound := baseimage.Load(t, "erofs-lz4")
	for bit := 8 * SuperblockOffset; bit < 8*4096; bit++ {
		if bit > 8*(SuperblockOffset+superblockSize) && bit%61 != 0 {
			continue
		}
		image := bytes.Clone(sound)
		image[bit/8] ^= 1 << (bit % 8)
		c := open(t, image).Correction
		if c == nil {
			t.Fatalf("bit %d of byte %d is not corrected", bit%8, bit/8)
		}
		if copy(image[c.At:], c.New); !bytes.Equal(image, sound) {
			t.Fatalf("bit %d of byte %d is corrected wrongly", bit%8, bit/8)
		}
	}
}

// contents counts the regular files that have each content, under any name.
func contents(m treetest.Manifest) map[string]bool {
	found := map[string]bool{}
	for _, row := range m {
		if row.Type == tree.Regular.TypeName() {
			found[row.Content] = true
		}
	}
	return found
}

func TestALostInodeCostsOnlyItsOwnFile(t *testing.T) {
	eachBase(t, smallBases[:2], func(t *testing.T, sound []byte, want treetest.Manifest) {
		s := open(t, sound).survey()
		for _, f := range s.inodes {
			image := bytes.Clone(sound)
			clear(image[f.nid*slotSize:][:slotSize])
			v := open(t, image)
			wantFaults(t, v, InodeLost)
			got := treetest.List(filesOf(t, rebuilt(t, v)))
			lost := len(contents(want)) - len(contents(got))
			if isDir := s.inode(f.nid).mode.IsDir(); lost > 1 || isDir && (lost > 0 || !slices.Equal(got.Paths(), want.Paths())) {
				t.Errorf("the loss of inode %v costs %d files, or some names", f.nid, lost)
			}
		}
	})
}

func TestACutImageGivesNoWrongByteInSilence(t *testing.T) {
	eachBase(t, smallBases, func(t *testing.T, image []byte, _ treetest.Manifest) {
		sound := open(t, image).survey()
		for size := 4096; size < len(image); size += len(image)/23 + 1 {
			v := open(t, image[:size])
			wantFaults(t, v, Truncated)
			cut := v.survey()
			for _, f := range sound.inodes {
				if _, found := cut.search(f.nid); !found && f.end <= int64(size) {
					t.Errorf("cut at %d: inode %v is whole, and was not found", size, f.nid)
				} else if found {
					got, flaws := contentOf(cut, tree.ID(f.nid))
					want, _ := contentOf(sound, tree.ID(f.nid))
					for _, flaw := range flaws {
						if flaw.Kind == tree.Lost {
							clear(want[flaw.Start:flaw.End])
						}
					}
					if !bytes.Equal(got, want) {
						t.Errorf("cut at %d: inode %v has wrong bytes outside %v", size, f.nid, flaws)
					}
				}
			}
		}
	})
}

func TestWhatDecodesBeforeACutIsExact(t *testing.T) {
	image := baseimage.Load(t, "erofs-lzma") // all of its files lie in one cluster
	want := treetest.Parse(baseimage.Manifest(t, "erofs-lzma"))
	for _, cut := range []int{1, 9001, 40000} {
		exact := 0
		for path, row := range treetest.List(filesOf(t, open(t, image[:len(image)-cut]))) {
			if row.Type != tree.Regular.TypeName() || row.Trouble != "" {
				continue
			}
			if exact++; row.Content != want[path].Content {
				t.Errorf("without %d bytes, %s is wrong and not named", cut, path)
			}
		}
		if exact < 10 {
			t.Errorf("without %d bytes, only %d files are beyond doubt", cut, exact)
		}
	}
}

func TestBytesDroppedOrRepeatedGiveNoWrongFileInSilence(t *testing.T) {
	image := baseimage.Load(t, "erofs-plain")
	want := treetest.Parse(baseimage.Manifest(t, "erofs-plain"))
	for _, at := range []int{5000, 8192, 30001, 49152} {
		for _, missing := range []int{1, 64, 4096, -2, -512, -4096} {
			v := open(t, slices.Concat(image[:at], image[at+missing:]))
			if !slices.ContainsFunc(v.Verify().Faults, func(f Fault) bool { return f.Kind == Shifted }) {
				t.Errorf("%d bytes missing at %d: no shift was found", missing, at)
			}
			for path, row := range treetest.List(filesOf(t, v)) {
				if was, known := want[path]; known && row.Content != was.Content && row.Trouble == "" {
					t.Errorf("%d bytes missing at %d: %s is wrong, and not named", missing, at, path)
				}
			}
		}
	}
}

func TestAnyRangeReadsAsPartOfTheWhole(t *testing.T) {
	eachBase(t, slices.Concat(smallBases, []string{"erofs-dedupe", "erofs-48bit"}), func(t *testing.T, image []byte, _ treetest.Manifest) {
		random, s := rand.New(rand.NewPCG(1, 1)), open(t, image).survey()
		for _, f := range s.inodes {
			whole, _ := contentOf(s, tree.ID(f.nid))
			for range min(len(whole)/4096, 20) {
				at := random.IntN(len(whole))
				got := make([]byte, random.IntN(min(len(whole)-at, 20000)+1))
				if flaws := tree.ReadAt(s, tree.ID(f.nid), got, int64(at)); flaws != nil || !bytes.HasPrefix(whole[at:], got) {
					t.Fatalf("inode %v reads wrongly at %d, with the flaws %v", f.nid, at, flaws)
				}
			}
		}
	})
}

func TestASharedClusterIsReadOnce(t *testing.T) {
	image := baseimage.Load(t, "erofs-lzma") // all of its files lie in one cluster
	dump := region.Bytes(image)
	v := Open(dump, nil)
	for job, run := range map[string]func(){"check": func() { v.Verify() }, "extract": func() { treetest.List(filesOf(t, v)) }} {
		before := dump.BytesRead()
		if run(); dump.BytesRead()-before > 3*int64(len(image))/2 {
			t.Errorf("%s read %d bytes of an image of %d", job, dump.BytesRead()-before, len(image))
		}
	}
}

func TestAPartialReadKnowsOfAWrongDigest(t *testing.T) {
	image := baseimage.Load(t, "erofs-digests")
	image[17000] ^= 1 // in an uncompressed cluster of cjz4
	v := open(t, image)
	for path, want := range map[string][]tree.Flaw{"cjz4": {{Span: region.SpanOf(5, 10), Kind: tree.Uncertain}}, "cnLL": nil} {
		if got := tree.ReadAt(filesOf(t, v), lookup(t, v, path), make([]byte, 10), 5); !slices.Equal(got, want) {
			t.Errorf("%s has the flaws %v, want %v", path, got, want)
		}
	}
}

func TestANewImageHoldsTheDataOfItsDevices(t *testing.T) {
	image := baseimage.Load(t, "erofs-blob")
	if open(t, image).Rebuild(new(memory)) == nil {
		t.Error("an image was rebuilt without its device")
	}
	v := open(t, image, region.Bytes(baseimage.Load(t, "erofs-blob-device")))
	wantTree(t, rebuilt(t, v), treetest.Parse(baseimage.Manifest(t, "erofs-plain")))
}

func TestFilesAtFollowsDataAndFragments(t *testing.T) {
	if got := open(t, baseimage.Load(t, "erofs-lz4")).FilesAt(region.Spans{region.SpanOf(8192, 1)}); !slices.Equal(got, []string{"/bin/busybox", "/bin/sh"}) {
		t.Errorf("block 2 holds %q", got)
	}
	v := open(t, baseimage.Load(t, "erofs-lzma"))
	if got := v.FilesAt(region.Spans{region.SpanOf(v.Size()-1, 1)}); !slices.Contains(got, "/long.txt") {
		t.Errorf("the packed inode's cluster holds %d files, and not /long.txt", len(got))
	}
}

func BenchmarkVerify(b *testing.B) {
	for _, name := range largeBases {
		b.Run(name, func(b *testing.B) {
			image := baseimage.Load(b, name)
			for b.Loop() {
				b.SetBytes(open(b, image).Verify().Bytes)
			}
		})
	}
}
