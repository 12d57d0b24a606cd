package erofs

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/tree"
)

func TestRefusesWhatIsPastALimit(t *testing.T) {
	zeros := func(decoded int) sketch {
		stream := lz4Of(make([]byte, decoded))
		return sketch{bits: 9, incompat: 0x81, layout: 1, size: int64(decoded), blocks: stream,
			record: put(u32(1), u16(5), u16(0), u64(0), u32(len(stream))|1<<28, u64(4096), u32(0))}
	}
	storedRun := func(length int) sketch {
		return sketch{bits: 9, incompat: 0x81, layout: 1, size: int64(length), blocks: make([]byte, length),
			record: put(u32(1), u16(5), u16(0), u64(0), u32(length), u64(4096), u32(0))}
	}
	symlink := func(length int) sketch {
		return sketch{bits: 12, data: 1, size: int64(length), blocks: bytes.Repeat([]byte("a"), length), patch: func(image []byte) {
			copy(image[sketchFile+4:], put(u16(0o120777)))
			image[sketchRoot+32+34] = 7
		}}
	}
	name := func(length int) sketch {
		return sketch{bits: 12, patch: func(image []byte) {
			copy(image[2048:], image[sketchFile:sketchFile+64])
			copy(image[sketchRoot+8:], put(u32(39+length)))
			copy(image[sketchRoot+32+24:], put(u64(2048/32)))
			copy(image[sketchRoot+32+39:], bytes.Repeat([]byte("a"), length))
		}}
	}
	sparse := func(extra int) sketch {
		return sketch{bits: 16, incompat: 0x80, data: math.MaxUint32, size: maxOffset + int64(extra), patch: func(image []byte) {
			copy(image[sketchFile+6:], put(u16(math.MaxUint16)))
		}}
	}
	for what, limit := range map[string]struct {
		sketch func(int) sketch
		most   int
		fault  FaultKind
	}{
		"decoded cluster": {zeros, maxDecodedSize, IndexCorrupt}, "stored cluster": {storedRun, maxClusterSize, IndexCorrupt},
		"file size": {sparse, 0, InodeLost},
		"symlink":   {symlink, maxTargetLength, InodeLost}, "name": {name, maxNameLength, DirCorrupt},
	} {
		t.Run(what, func(t *testing.T) {
			wantFaults(t, open(t, limit.sketch(limit.most).image()))
			wantFaults(t, open(t, limit.sketch(limit.most+1).image()), limit.fault)
		})
	}
}

// repeating maps count extents to the start of a cluster that decodes to 12 MiB.
func repeating(count int, length func(i int) int) sketch {
	stream := lz4Of(make([]byte, maxDecodedSize))
	s := sketch{bits: 16, incompat: 0x81, layout: 1, blocks: stream, record: put(u32(count), u16(7), u16(0), make([]byte, 24))}
	for i := range count {
		s.record = put(s.record, u32(len(stream))|1<<28|1<<27, u64(sketchData(16)), u64(s.size), make([]byte, 12))
		s.size += int64(length(i))
	}
	return s
}

func TestCheckBoundsItsWork(t *testing.T) {
	wantFaults(t, open(t, repeating(1900, func(int) int { return 100_000 }).image()))
	v := open(t, repeating(1900, func(i int) int { return 1000 + i }).image())
	if wantFaults(t, v, TooMuchData); v.Rebuild(new(memory)) == nil {
		t.Error("an image that was not checked was rebuilt")
	}
	b := v.newBudget()
	if most := outputBase + outputPerByte*v.Size(); !b.spend(0, most) || b.spend(0, 1) || b.spend(0, 0) {
		t.Errorf("the budget is not %d bytes of output", most)
	}
}

func TestAbsurdCountsAndSizesCostLittle(t *testing.T) {
	for name, patch := range map[string]func([]byte){
		"inodes":    func(image []byte) { copy(image[1024+16:], put(u64(1<<62))) },
		"blocks":    func(image []byte) { copy(image[1024+36:], put(u32(math.MaxUint32))) },
		"directory": func(image []byte) { copy(image[sketchRoot+8:], put(u32(math.MaxUint32))) },
		"file":      func(image []byte) { copy(image[sketchFile+8:], put(u64(1<<59+12345<<20))) },
	} {
		t.Run(name, func(t *testing.T) {
			image := sketch{bits: 12, data: 1, size: 100, blocks: prose(100), patch: patch}.image()
			dump := region.Bytes(image)
			v := Open(dump, nil)
			files := filesOf(t, rebuilt(t, v))
			saved := false
			for file := range tree.Walk(files, tree.Top(files)) {
				got, _ := contentOf(files, file.ID)
				saved = saved || bytes.HasPrefix(got, prose(100))
			}
			if !saved || dump.BytesRead() > 100*int64(len(image)) {
				t.Errorf("file saved: %v, after reading %d bytes of an image of %d", saved, dump.BytesRead(), len(image))
			}
		})
	}
}

func TestHugeSparseFileStaysSparse(t *testing.T) {
	const chunkShift, chunks = 28, 64 // 64 TiB
	s := sketch{bits: 12, incompat: 0x04, layout: 4, data: chunkShift, size: (chunks-1)<<(12+chunkShift) + 100, blocks: prose(100),
		record: put(slices.Repeat([]byte{0xFF}, 4*(chunks-1)), u32(1))}
	v := open(t, s.image())
	wantFaults(t, v)
	fresh, end := rebuilt(t, v), make([]byte, 100)
	if flaws := tree.ReadAt(filesOf(t, fresh), lookup(t, fresh, "file"), end, s.size-100); !bytes.Equal(end, prose(100)) || flaws != nil || fresh.Size() > 1<<20 {
		t.Errorf("the new image has %d bytes, and the file ends in %q with the flaws %v", fresh.Size(), end, flaws)
	}
}

func TestDirectoriesThatShareTheirBlocksAreBounded(t *testing.T) {
	// Each chunk of the root is one block of 64 KiB, which holds only "." and "..".
	root := func(chunks int) *Volume {
		return open(t, sketch{
			bits: 16, incompat: 0x04, blocks: put(u64(sketchRoot/32), u16(24), u16(2), u64(sketchRoot/32), u16(25), u16(2), "..."),
			patch: func(image []byte) {
				copy(image[1024+16:], put(u64(1)))
				copy(image[sketchRoot:], put(u16(4<<1), u16(0), u16(0o40755), u16(2), u32(chunks<<16), make([]byte, 20), slices.Repeat(put(u32(1)), chunks)))
			},
		}.image())
	}
	const most = (dirBytesBase + dirBytesPerByte*2<<16) >> 16
	wantFaults(t, root(most), DirOrder)
	wantFaults(t, root(most+1), DirCorrupt, DirOrder)
}

func TestADigestIsTestedUpToALimit(t *testing.T) {
	v := open(t, baseimage.Load(t, "erofs-digests"))
	in := v.survey().inode(NID(lookup(t, v, "cjz4")))
	if in.length = maxDigestedBase + maxDigestedPerByte*v.Size(); v.digestOf(in) == nil {
		t.Error("a file at the limit has no digest")
	}
	if in.length++; v.digestOf(in) != nil {
		t.Error("a file past the limit would be hashed")
	}
}
