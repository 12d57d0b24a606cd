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

// onDevices is a file with one chunk of 4 KiB on each device. blocks are the sizes in the table.
func onDevices(blocks ...uint32) sketch {
	const tableAt = 2048
	s := sketch{bits: 12, incompat: 0x0C, layout: 4, size: int64(len(blocks)) << 12, data: 0x20}
	for i := range blocks {
		s.record = append(s.record, put(u16(0), u16(i+1), u32(0))...)
	}
	s.patch = func(image []byte) {
		copy(image[1024+86:], put(u16(len(blocks)), u16(tableAt/128)))
		for i, n := range blocks {
			copy(image[tableAt+128*i+64:], put(n))
		}
	}
	return s
}

func filled(with byte, blocks int) region.Region {
	return region.Bytes(bytes.Repeat([]byte{with}, blocks<<12))
}

func TestDevicesAreMatchedByTheirSizes(t *testing.T) {
	a, b, c := filled('a', 1), filled('b', 2), filled('c', 3)
	for name, test := range map[string]struct {
		table       []uint32
		given       []region.Region
		want        string // the first byte of each chunk; ? if it has a flaw
		unconfirmed int
		faults      []FaultKind
	}{
		"in order":          {table: []uint32{1, 2, 3}, given: []region.Region{a, b, c}, want: "abc"},
		"out of order":      {table: []uint32{1, 2, 3}, given: []region.Region{c, a, b}, want: "abc"},
		"only the last":     {table: []uint32{1, 2, 3}, given: []region.Region{c}, want: "??c"},
		"of one size":       {table: []uint32{2, 2}, given: []region.Region{filled('x', 2), b}, want: "xb", unconfirmed: 2},
		"one padded":        {table: []uint32{1, 2}, given: []region.Region{b, c}, want: "cb", unconfirmed: 1},
		"padded and turned": {table: []uint32{1, 4}, given: []region.Region{filled('x', 5), b}, want: "??", faults: []FaultKind{DeviceShort}},
	} {
		t.Run(name, func(t *testing.T) {
			v := open(t, onDevices(test.table...).image(), test.given...)
			wantFaults(t, v, test.faults...)
			got := make([]byte, len(test.table))
			for i := range got {
				if tree.ReadAt(filesOf(t, v), lookup(t, v, "file"), got[i:i+1], int64(i)<<12) != nil {
					got[i] = '?'
				}
			}
			if n := v.audit().unconfirmedDevices; string(got) != test.want || n != test.unconfirmed {
				t.Errorf("read %q with %d devices unconfirmed, want %q with %d", got, n, test.want, test.unconfirmed)
			}
		})
	}
}

func TestANydusBootstrapIsAsLongAsItsOwnTables(t *testing.T) {
	const nydus = 0x4000_0000
	for name, test := range map[string]struct {
		compat, blocks uint32
		chunkTableEnd  uint64
		faults         []FaultKind
	}{
		"the blobs' blocks":  {compat: nydus, blocks: 5, chunkTableEnd: 3000},
		"no blocks":          {compat: nydus, chunkTableEnd: 3000},
		"cut short":          {compat: nydus, blocks: 5, chunkTableEnd: 9000, faults: []FaultKind{Truncated}},
		"no feature bit":     {blocks: 5},
		"its own and blobs'": {blocks: 6},
		"any other count":    {blocks: 7, faults: []FaultKind{Truncated}},
	} {
		t.Run(name, func(t *testing.T) {
			s := onDevices(2, 3)
			s.compat = test.compat
			image := s.image()
			copy(image[1024+36:], put(test.blocks))
			copy(image[1152+24:], put(test.chunkTableEnd-160, u64(160)))
			seal(image)
			wantFaults(t, open(t, image), test.faults...)
			v := open(t, image, filled('a', 2), filled('b', 3))
			if got, flaws := contentOf(filesOf(t, v), lookup(t, v, "file")); flaws != nil || got[0] != 'a' || got[4096] != 'b' {
				t.Errorf("the file reads wrongly, with the flaws %v", flaws)
			}
		})
	}
}

func TestAnUpdateMayCopyItsRootOverTheOldOne(t *testing.T) {
	const oldRoot, newRoot = 36, 512
	image := baseimage.Load(t, "erofs-incremental")
	copy(image[oldRoot*slotSize:][:slotSize], image[newRoot*slotSize:])
	copy(image[1024+14:], put(u16(oldRoot)))
	seal(image)
	v := open(t, image)
	wantFaults(t, v)
	files := treetest.List(filesOf(t, v))
	want := []string{".", "etc", "etc/b", "etc/h", "imp", "imp/lied", "imp/lied/f", "new", "new/d", "new/d/z", "opt", "opt/y"}
	if !slices.Equal(files.Paths(), want) {
		t.Errorf("the files are %q, want %q", files.Paths(), want)
	}
	wantTree(t, open(t, baseimage.Load(t, "erofs-incremental")), files)
}

func TestSkimCountsAsVerifyDoesAndReadsNoData(t *testing.T) {
	for _, name := range slices.Concat(smallBases, largeBases, []string{"erofs-composefs", "erofs-huawei", "erofs-blob"}) {
		image := baseimage.Load(t, name)
		dump := region.Bytes(image)
		v := Open(dump, nil)
		filesOf(t, v)
		before := dump.BytesRead()
		got, want := v.skim(), open(t, image).audit()
		counts := func(a *audit) [5]int64 {
			return [5]int64{a.bytes, a.digested, a.unavailable, a.elsewhere, int64(len(a.groups.InOrder(problems)))}
		}
		if counts(got) != counts(want) {
			t.Errorf("%s: counted %v, want %v", name, counts(got), counts(want))
		}
		if read := dump.BytesRead() - before; read > 0 && !v.has(featureDigests) {
			t.Errorf("%s: read %d bytes more than the walk", name, read)
		}
	}
}

func TestANewImageHasNoHolesThatAnOldKernelLacks(t *testing.T) {
	const size = maxWrittenZeros + 1<<20
	s := sketch{bits: 12, size: size, data: 1, blocks: make([]byte, 512<<10)}
	s.patch = func(image []byte) { copy(image[1024+36:], put(u32(1+size>>12))) }
	v := open(t, s.image())
	wantFaults(t, v, Truncated)
	if added := rebuilt(t, v).featuresBeyond(v); added != nil {
		t.Errorf("the new image needs %v", added)
	}
	// A size that the image never had room for is not written out, so the feature is named.
	s.patch = nil
	v = open(t, s.image())
	if added := rebuilt(t, v).featuresBeyond(v); !slices.Equal(added, []string{"chunked_file"}) {
		t.Errorf("the new image needs %v, want chunked_file", added)
	}
}

func TestANewComposefsImageKeepsItsHeader(t *testing.T) {
	old := open(t, baseimage.Load(t, "erofs-composefs"))
	if fresh := rebuilt(t, old); fresh.composefsHeader() == nil || fresh.audit().elsewhere != 2<<16 {
		t.Errorf("the header is %x, and %d bytes lie in the store", fresh.composefsHeader(), fresh.audit().elsewhere)
	}
}

func TestIndexesThatFailAlikeAreCounted(t *testing.T) {
	image := baseimage.Load(t, "erofs-huawei")
	s := open(t, image).survey()
	for _, f := range s.inodes {
		if f.isRegular {
			image[s.inode(f.nid).tail()+mapHeaderSize+fullIndexGap] = byte(nonHead)
		}
	}
	if audit := open(t, image).audit(); audit.indexes != 24 || audit.brokenIndexes != 24 {
		t.Errorf("%d of %d indexes are broken, want all 24", audit.brokenIndexes, audit.indexes)
	}
}

func TestTheTrueRootIsNotTakenForAFormerOne(t *testing.T) {
	image := baseimage.Load(t, "erofs-lz4")
	copy(image[1024+14:], put(u16(1))) // a blank slot
	seal(image)
	got := contents(treetest.List(filesOf(t, open(t, image))))
	if want := contents(treetest.Parse(baseimage.Manifest(t, "erofs-lz4"))); len(got) != len(want) {
		t.Errorf("%d files were found, want %d", len(got), len(want))
	}
}
