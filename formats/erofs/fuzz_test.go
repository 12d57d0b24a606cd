package erofs

import (
	"bytes"
	"slices"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

// exercise holds whatever is found in an image to the rules of a tree, and its new image to a clean check.
func exercise(t *testing.T, image []byte) {
	v := Open(region.Bytes(image), nil)
	if v == nil {
		v = Salvage(region.Bytes(image), nil)
	}
	if v == nil || !v.Verify().Complete() {
		return
	}
	v.Usage()
	v.FilesAt(region.Spans{region.SpanOf(4096, 512)})
	files := filesOf(t, v)
	for file := range tree.Walk(files, tree.Top(files)) {
		if file.Inode.Size > 16<<20 { // sound, but slow
			return
		}
	}
	if err := treetest.Verify(files); err != nil {
		t.Fatal(err)
	}
	if v.Verify().Unavailable > 0 {
		return
	}
	was := treetest.List(files)
	for path, is := range treetest.List(filesOf(t, rebuilt(t, v))) {
		// A digest that no longer holds is dropped.
		if changes := is.Changes(was[path]); changes != nil && (!v.has(featureDigests) || is.Content != was[path].Content) {
			t.Errorf("the new image changes %s: %v", path, changes)
		}
	}
}

// FuzzVolume mutates whole images of a few blocks, and renews their checksum.
func FuzzVolume(f *testing.F) {
	for _, s := range sketches() {
		if s.bits == minBlockBits {
			f.Add(s.image()[SuperblockOffset:])
		}
	}
	f.Fuzz(func(t *testing.T, rest []byte) {
		image := slices.Concat(make([]byte, SuperblockOffset), rest)
		seal(image)
		exercise(t, image)
	})
}

// FuzzMetadata edits what mkfs.erofs wrote. An edit is two bytes that pick a byte of the metadata, and its new value.
func FuzzMetadata(f *testing.F) {
	var images [][]byte
	var targets [][]int64
	for i, name := range smallBases {
		image := baseimage.Load(f, name)
		s := open(f, image).survey()
		spans := region.Spans{{Start: SuperblockOffset, End: SuperblockOffset + superblockSize + 64}}
		for _, file := range s.inodes {
			if in := s.inode(file.nid); in.mode.IsDir() || in.compressed() || in.xattrSize > 0 || in.size > 4096 {
				spans = spans.Add(region.Span{Start: in.at, End: min(file.end, in.at+384)})
			}
		}
		var offsets []int64
		for _, span := range spans {
			for at := span.Start; at < span.End; at++ {
				offsets = append(offsets, at)
			}
		}
		images, targets = append(images, image), append(targets, offsets)
		f.Add(uint8(i), []byte{0, 0, 0, 200, 1, 0x80})
	}
	f.Fuzz(func(t *testing.T, pick uint8, edits []byte) {
		image, offsets := bytes.Clone(images[int(pick)%len(images)]), targets[int(pick)%len(images)]
		for ; len(edits) >= 3; edits = edits[3:] {
			image[offsets[int(le.Uint16(edits))%len(offsets)]] = edits[2]
		}
		seal(image)
		exercise(t, image)
	})
}

func FuzzDirBlock(f *testing.F) {
	f.Add(encodeDirBlock([]dirent{{36, ".", 2}, {36, "..", 2}, {40, "file", 1}}))
	f.Fuzz(func(t *testing.T, block []byte) {
		entries, problem := decodeDirBlock(block[:min(len(block), 1<<maxBlockBits-1)])
		if problem != "" {
			return
		}
		if again, problem := decodeDirBlock(encodeDirBlock(entries)); !slices.Equal(again, entries) {
			t.Errorf("%v comes back as %v %s", entries, again, problem)
		}
	})
}
