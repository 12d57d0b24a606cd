package jffs2

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

var little = byteOrders[0]

// openAt reads the filesystem that has a node at hit, in an overlay, and gives its start.
func openAt(image []byte, hit int64) (*filesystem, int64) {
	r := region.NewOverlay(region.Bytes(image))
	o, found := orderAt(r, hit)
	if !found {
		return nil, 0
	}
	m, start := readMedium(r, o, hit, surroundings{})
	if m == nil {
		return nil, 0
	}
	return load(m), start
}

func mustOpen(t *testing.T, image []byte) *filesystem {
	t.Helper()
	fs, _ := openAt(image, 0)
	if fs == nil {
		t.Fatal("the image does not open")
	}
	return fs
}

func findings(fs *filesystem) []*layer.Finding {
	c := &layer.Findings{Node: &layer.Node{Content: fs, Region: fs.r}}
	fs.Check(c)
	return c.Found
}

func codes(fs *filesystem) (list []layer.Code) {
	for _, f := range findings(fs) {
		list = append(list, f.Problem.Code)
	}
	return list
}

func repaired(fs *filesystem) ([]byte, error) {
	if err := fs.Repair(&layer.Node{Content: fs, Region: fs.r}).Edit(); err != nil {
		return nil, err
	}
	image := make([]byte, fs.r.Size())
	region.Read(fs.r, image, 0)
	return image, nil
}

func manifest(t *testing.T, name string) treetest.Manifest {
	return treetest.Parse(baseimage.Manifest(t, name))
}

func content(t *testing.T, files tree.Tree, path string) (string, []tree.Flaw) {
	t.Helper()
	v, err := tree.Lookup(files, path)
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	flaws, _ := tree.Copy(&out, files, v.ID)
	return out.String(), flaws
}

// logOf puts nodes one after another, in 4 KiB that are otherwise erased.
func logOf(nodes ...[]byte) (image []byte) {
	for _, n := range nodes {
		image = append(append(image, n...), erasedBytes(padded(len(n))-int64(len(n)))...)
	}
	return append(image, erasedBytes(int64(smallestBlock-len(image)%smallestBlock))...)
}

func write(ino inum, version, offset, isize uint32, data string) []byte {
	n := inodeNode{ino: ino, version: version, offset: offset, dsize: uint32(len(data))}
	return little.encodeInode(n, attributes{mode: tree.Regular | 0o644, isize: isize}, []byte(data))
}

func name(ino inum, version uint32, name string) []byte {
	return little.encodeDirent(dirent{place: place{dtype: regular}, pino: rootIno, version: version, ino: ino, name: name})
}

func TestEveryFormGivesTheTreeThatLinuxFinds(t *testing.T) {
	for base, form := range map[string]struct {
		manifest   string
		eraseblock int64
	}{
		"jffs2": {"jffs2", 8 << 10}, "jffs2-be": {"jffs2", 8 << 10}, "jffs2-summary": {"jffs2", 8 << 10},
		"jffs2-linux": {"jffs2-linux", 16 << 10}, "jffs2-marked": {"jffs2-marked", 16 << 10},
	} {
		t.Run(base, func(t *testing.T) {
			fs := mustOpen(t, baseimage.Load(t, base))
			treetest.Equal(t, liveTree{fs}, manifest(t, form.manifest))
			if fs.size != form.eraseblock || codes(fs) != nil {
				t.Errorf("eraseblocks of %d, findings %v", fs.size, codes(fs))
			}
			if edits, err := fs.plan(); len(edits) > 0 || err != nil {
				t.Errorf("a repair would make %d edits: %v", len(edits), err)
			}
		})
	}
}

func TestObsoleteCleanMarkersStillGiveTheEraseblocks(t *testing.T) {
	image := baseimage.Load(t, "jffs2-marked")
	for at := 0; at < len(image); at += 16 << 10 {
		if at%(48<<10) != 0 {
			image[at+headerNodetype+1] &^= byte(accurate >> 8)
		}
	}
	if fs := mustOpen(t, image); fs.size != 16<<10 {
		t.Errorf("eraseblocks of %d", fs.size)
	}
}

func TestAnImageForSmallerEraseblocksIsNoMisreadDump(t *testing.T) {
	damaged, long := write(2, 1, 0, 8, "old text"), strings.Repeat("text", 1100)
	copy(damaged[inodeSize:], "bad")
	fromLinux := block(name(3, 1, "new"), write(3, 1, 0, uint32(len(long)), long))
	fs := mustOpen(t, slices.Concat(block(name(2, 0, "old"), damaged), block(), block(), block(), fromLinux))
	if fs.size != 2*smallestBlock || !slices.Equal(codes(fs), []layer.Code{dataCorrupt.Code}) {
		t.Errorf("eraseblocks of %d, findings %v", fs.size, codes(fs))
	}
}

func TestDeletedFilesAndOlderVersionsComeBack(t *testing.T) {
	for _, base := range []string{"jffs2-linux", "jffs2-marked"} {
		files := mustOpen(t, baseimage.Load(t, base)).deleted()
		if got, want := treetest.List(files).Paths(), []string{".", "etc", "etc/passwd.~1~", "etc/table.~1~", "gone", "gone/key", "var", "var/cut.~1~"}; !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", base, got, want)
		}
		var table strings.Builder
		for n := 5000; n <= 7000; n++ {
			fmt.Fprintln(&table, n)
		}
		for path, want := range map[string]string{"gone/key": "a secret\n", "etc/passwd.~1~": "first password\n", "etc/table.~1~": table.String()} {
			if got, flaws := content(t, files, path); got != want || flaws != nil {
				t.Errorf("%s: %s holds %.40q, with flaws %v", base, path, got, flaws)
			}
		}
	}
}

func TestUnallocatedHoldsOnlyWhatIsObsolete(t *testing.T) {
	image := baseimage.Load(t, "jffs2-linux")
	free := mustOpen(t, image).Unallocated()
	for text, want := range map[string]bool{"first password": true, "a secret": true, "second password": false} {
		if got := free.Overlaps(region.SpanOf(int64(bytes.Index(image, []byte(text))), 1)); got != want {
			t.Errorf("%q is unallocated: %v", text, got)
		}
	}
}

func TestAnyFlippedBitOfANodeIsCorrected(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, base := range []string{"jffs2-be", "jffs2-summary", "jffs2-linux"} {
		image := baseimage.Load(t, base)
		places := slices.Collect(mustOpen(t, image).places())
		for range 100 {
			p := places[random.IntN(len(places))]
			at, mask := p.at+random.Int64N(min(int64(p.totlen), 100)), byte(1)<<random.IntN(8)
			isMark := at-p.at < headerTotlen && at-p.at >= headerNodetype && mask == byte(accurate>>8)
			if p.at == 0 || isMark {
				continue
			}
			hurt := slices.Clone(image)
			hurt[at] ^= mask
			fs := mustOpen(t, hurt)
			if got, err := repaired(fs); !slices.Equal(codes(fs), []layer.Code{bitFlip.Code}) || !bytes.Equal(got, image) {
				t.Fatalf("%s, mask %#x at %#x: findings %v, error %v, or the repair differs", base, mask, at, codes(fs), err)
			}
		}
	}
}

func TestAWriteCutAtAnyByteIsANote(t *testing.T) {
	before := slices.Concat(write(2, 1, 0, 0, ""), name(2, 1, "file"), write(2, 2, 0, 8, "old text"))
	for _, last := range [][]byte{write(2, 3, 4, 12, "new text"), name(0, 2, "file"), write(3, 1, 0, 0, "")} {
		for cut := 1; cut < len(last); cut++ {
			fs := mustOpen(t, logOf(append(slices.Clone(before), last[:cut]...)))
			if got, flaws := content(t, liveTree{fs}, "file"); got != "old text" || flaws != nil || !slices.Equal(codes(fs), []layer.Code{tornWrite.Code}) {
				t.Fatalf("cut at %d of %d: %q, flaws %v, findings %v", cut, len(last), got, flaws, codes(fs))
			}
		}
	}
}

func TestNoiseNeverGivesWrongBytesInSilence(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, base := range []string{"jffs2", "jffs2-summary", "jffs2-marked"} {
		image := baseimage.Load(t, base)
		intact := mustOpen(t, image)
		want, files := treetest.List(liveTree{intact}), intact.filesSpan()
		var live []*place
		intact.liveNodes(func(p *place, _ layer.Subject) { live = append(live, p) })
		slices.SortFunc(live, func(a, b *place) int { return int(a.at - b.at) })
		for range 100 {
			p := live[random.IntN(len(live))]
			hurt, at := slices.Clone(image), p.at+random.Int64N(int64(p.totlen))
			if at < files.Start+headerSize || p.span().End == files.End {
				continue
			}
			for i := range min(2+random.Int64N(300), files.End-sectorSize-at) {
				hurt[at+i] ^= byte(1 + random.IntN(255))
			}
			fs := mustOpen(t, hurt)
			got := treetest.List(liveTree{fs})
			if got.Differences(want) != nil && !slices.ContainsFunc(findings(fs), func(f *layer.Finding) bool { return f.Loses }) {
				t.Fatalf("%s, noise at %#x: no finding loses data: %v", base, at, got.Differences(want))
			}
			for path, row := range got {
				if was, found := want[path]; found && row.Type == "file" && row.Size == was.Size && row.Content != was.Content && row.Trouble == "" {
					t.Fatalf("%s, noise at %#x: %s is wrong and has no flaw", base, at, path)
				}
			}
		}
	}
}

func TestTheNewestVersionOfEachByteCounts(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for range 200 {
		want := bytes.Repeat([]byte{'.'}, 60)
		nodes := [][]byte{write(2, 1, 0, 60, string(want))}
		for version := range uint32(12) {
			offset := random.IntN(len(want))
			data := strings.Repeat(string(rune('a'+version)), 1+random.IntN(len(want)-offset))
			copy(want[offset:], data)
			nodes = append(nodes, write(2, version+2, uint32(offset), 60, data))
		}
		random.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
		if got, _ := content(t, liveTree{mustOpen(t, logOf(append(nodes, name(2, 1, "file"))...))}, "file"); got != string(want) {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
}

func TestAGapThatAnOldKernelLeavesIsAHole(t *testing.T) {
	fs := mustOpen(t, logOf(write(2, 1, 0, 0, ""), name(2, 1, "file"), write(2, 2, 8, 12, "text")))
	if got, flaws := content(t, liveTree{fs}, "file"); got != strings.Repeat("\x00", 8)+"text" || flaws != nil || codes(fs) != nil {
		t.Errorf("got %q, flaws %v, findings %v", got, flaws, codes(fs))
	}
}

// The streams are from liblzma 5.4, with a dictionary of 8 KiB and lc, lp and pb zero, unless they have properties.
func TestLZMAIsRead(t *testing.T) {
	const start = "00379db3d01c9134c591ccaa5b53ea0cbbb3938c65883f88c4aedcb99eebcc1f7c8adb1e92a2038b22d984"
	const withProperties = "5d00100000" + "00379c0ade820708dd53c5807e972ea2e32736a1ed04ebf13cfbb4122ef305317451ce9f0ee6e2b34fad03837cd0dfcbffffb6840000"
	text := strings.Repeat("option proto 'dhcp'\n", 200)
	for what, c := range map[string]struct {
		compr  compression
		stream string
		valid  bool
	}{
		"OpenWrt's, with no end marker": {comprLZMA, start + "60254500", true},
		"xz --format=raw":               {comprLZMA, start + "6e3ad5bffff740c000", true},
		"with properties":               {comprLZMA, withProperties, true},
		"a vendor's number":             {comprVendorLZMA, withProperties, true},
		"a wrong end":                   {comprLZMA, start + "60254501", false},
	} {
		stream, _ := hex.DecodeString(c.stream)
		n := inodeNode{ino: 2, version: 1, dsize: uint32(len(text)), compr: c.compr}
		node := little.encodeInode(n, attributes{mode: tree.Regular, isize: n.dsize}, stream)
		got, flaws := content(t, liveTree{mustOpen(t, logOf(name(2, 0, "network"), node))}, "network")
		if (got == text) != c.valid || (flaws == nil) != c.valid {
			t.Errorf("%s: got %.40q, flaws %v", what, got, flaws)
		}
	}
}

func TestDamageToANodeThatEndsInFFIsNoTornWrite(t *testing.T) {
	newest := write(2, 3, 0, 8, "new tex\xff")
	copy(newest[inodeSize:], "bad")
	fs := mustOpen(t, logOf(write(2, 1, 0, 0, ""), name(2, 1, "file"), write(2, 2, 0, 8, "old text"), newest))
	if got, flaws := content(t, liveTree{fs}, "file"); flaws == nil || !slices.Equal(codes(fs), []layer.Code{dataCorrupt.Code}) {
		t.Errorf("got %q, flaws %v, findings %v", got, flaws, codes(fs))
	}
}

func TestNeighboursKeepTheirBounds(t *testing.T) {
	mkfs, linux, marked := baseimage.Load(t, "jffs2"), baseimage.Load(t, "jffs2-linux"), baseimage.Load(t, "jffs2-marked")
	kernel := make([]byte, 64<<10)
	_, _ = rand.NewChaCha8([32]byte{}).Read(kernel)
	update := slices.Clone(mkfs)
	for _, n := range mustOpen(t, mkfs).inodesOf(17) { // the last file has another owner
		node := update[n.at:][:n.totlen]
		node[inodeUID]++
		little.PutUint32(node[inodeNodeCRC:], checksum(node[:inodeDataCRC]))
	}
	for what, parts := range map[string][3][]byte{
		"two copies": {mkfs, nil, mkfs}, "two copies and a kernel": {mkfs, kernel, mkfs}, "two releases": {mkfs, kernel, update},
		"an image and a used one": {mkfs, nil, linux}, "a used one and an image": {linux, kernel, mkfs}, "two used ones": {linux, nil, marked},
		"a kernel behind": {linux, kernel, nil},
	} {
		fs := mustOpen(t, slices.Concat(parts[:]...))
		treetest.Equal(t, liveTree{fs}, treetest.List(liveTree{mustOpen(t, parts[0])}))
		for _, r := range fs.rooms(nil) {
			if r.End > int64(len(parts[0])) {
				t.Errorf("%s: a repair may write at %#x", what, r.Start)
			}
		}
		// An empty eraseblock may go to either side.
		if rest := fs.r.Size() - int64(len(parts[0])); rest < 0 || rest > 0 && parts[1] != nil || codes(fs) != nil {
			t.Errorf("%s: the first takes %#x bytes of %#x, findings %v", what, fs.r.Size(), len(parts[0]), codes(fs))
		}
	}
}

func TestACleanMarkerInCodeIsNoFilesystem(t *testing.T) {
	code := slices.Concat(little.encodeHeader(cleanMarkerType, headerSize), bytes.Repeat([]byte("code"), 2045))
	if fs, _ := openAt(code, 0); fs != nil {
		t.Error("it opens")
	}
	if _, start := openAt(append(code, baseimage.Load(t, "jffs2")...), int64(len(code))); start != int64(len(code)) {
		t.Errorf("the filesystem after it starts at %#x", start)
	}
}

func TestSpareBytesLeftInAreNotRepaired(t *testing.T) {
	var raw []byte
	for page := range slices.Chunk(baseimage.Load(t, "jffs2-be"), 512) {
		raw = slices.Concat(raw, page, bytes.Repeat([]byte{0x5A}, 16))
	}
	if found := codes(mustOpen(t, raw)); !slices.Contains(found, misread.Code) {
		t.Errorf("findings %v", found)
	}
}

func TestAFullFilesystemRefusesTheRepair(t *testing.T) {
	fs := mustOpen(t, slices.Concat(name(2, 0, "kept"), write(2, 1, 0, 4, "text"), write(3, 1, 0, 4, "lost")))
	if found := findings(fs); len(found) != 1 || !strings.Contains(found[0].Refusal, "no room") {
		t.Errorf("findings %v", codes(fs))
	}
}

// reseal makes the CRCs of a node right again, whatever its fields are.
func reseal(image []byte, at int64) {
	node := image[at:]
	binary.LittleEndian.PutUint32(node[headerCRC:], checksum(little.unmarked(node[:headerCRC])))
	h, valid := little.header(node)
	s, known := h.kind().shape()
	if !valid || !known || int(h.totlen) > len(node) || int(h.totlen) < s.size {
		return
	}
	if end := int64(s.size) + little.dataLength(h.kind(), node[:h.totlen]); s.dataCRC != 0 && end <= int64(h.totlen) {
		little.PutUint32(node[s.dataCRC:], checksum(node[s.size:end]))
	}
	little.PutUint32(node[s.nodeCRC:], checksum(little.unmarked(node[:s.covered])))
}

// FuzzNodes writes over two nodes, and may make their CRCs right again.
func FuzzNodes(f *testing.F) {
	var images [][]byte
	var starts [][]int64
	for i, base := range []string{"jffs2", "jffs2-summary", "jffs2-linux", "jffs2-marked"} {
		image := baseimage.Load(f, base)
		fs, _ := openAt(image, 0)
		var list []int64
		for p := range fs.places() {
			list = append(list, p.at)
		}
		images, starts = append(images, image), append(starts, list)
		f.Add(uint8(i), true, uint8(9), uint8(inodeIsize), []byte{0xFF, 0xFF}, uint8(40), uint8(direntIno), []byte{1})
		f.Add(uint8(i), false, uint8(5), uint8(70), []byte("noise"), uint8(41), uint8(2), []byte{0, 0})
	}
	f.Fuzz(func(t *testing.T, pick uint8, seal bool, node1, at1 uint8, edit1 []byte, node2, at2 uint8, edit2 []byte) {
		image, nodes := slices.Clone(images[int(pick)%len(images)]), starts[int(pick)%len(images)]
		change := func(node, within uint8, edit []byte) {
			at := nodes[int(node)%len(nodes)]
			copy(image[min(at+int64(within), int64(len(image))):], edit)
			if seal {
				reseal(image, at)
			}
		}
		change(node1, at1, edit1)
		change(node2, at2, edit2)
		fs, _ := openAt(image, 0)
		if fs == nil {
			return
		}
		fs.Describe()
		fs.BlockMap()
		fs.Unallocated()
		for _, files := range []tree.Tree{liveTree{fs}, fs.deleted()} {
			if err := treetest.Verify(files); err != nil {
				t.Fatal(err)
			}
		}
		findings(fs)
		edits, _ := fs.plan()
		for _, e := range edits {
			if outside := fs.Owned().Gaps(region.SpanOf(e.at, int64(len(e.bytes)))); len(outside) > 0 {
				t.Fatalf("a repair would write to %v, which is not its own", outside)
			}
		}
	})
}
