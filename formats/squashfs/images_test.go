package squashfs

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"
	"testing"

	"github.com/ulikunitz/xz"
	otherlzma "github.com/ulikunitz/xz/lzma"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

// bases has the options that each was made with, as they are advised.
var bases = map[string]string{
	"squashfs":       "-comp gzip -b 8192",
	"squashfs-xz":    "-comp xz -b 16384 -Xbcj x86,arm -Xdict-size 16384",
	"squashfs-lzma":  "-comp lzma -b 131072 -no-exports",
	"squashfs-lzo":   "-comp lzo -b 4096 -Xcompression-level 9 -always-use-fragments",
	"squashfs-lz4":   "-comp lz4 -b 131072 -Xhc -no-fragments",
	"squashfs-zstd":  "-comp zstd -b 1048576 -no-duplicates",
	"squashfs-plain": "-comp gzip -b 4096 -noI -noD -noF -noX",
}

// A reading is all that is made of an image.
type reading struct {
	*filesystem
	findings []*layer.Finding
}

// read gives nil if the image does not open, even by salvage.
func read(image []byte) *reading {
	im := open(region.Bytes(image))
	if im == nil {
		im = salvage(region.Bytes(image))
	}
	if im == nil {
		return nil
	}
	c := layer.Findings{Node: nodeOf(im)}
	fs := c.Node.Content.(*filesystem)
	fs.Check(&c)
	return &reading{fs, c.Found}
}

func mustRead(t *testing.T, image []byte, want ...*layer.Problem) *reading {
	t.Helper()
	r := read(image)
	if r == nil {
		t.Fatal("the image does not open")
	}
	if !slices.EqualFunc(r.findings, want, func(f *layer.Finding, p *layer.Problem) bool { return f.Problem == p }) {
		for _, f := range r.findings {
			t.Logf("%s: %s", f.Problem.Code, f.Message)
		}
		t.Fatalf("%d findings, which are not the %d that were expected", len(r.findings), len(want))
	}
	return r
}

func linuxTree(t testing.TB) treetest.Manifest {
	return treetest.Parse(baseimage.Manifest(t, "squashfs"))
}

func TestEveryCompressorGivesWhatLinuxFinds(t *testing.T) {
	for name, options := range bases {
		t.Run(name, func(t *testing.T) {
			r := mustRead(t, baseimage.Load(t, name))
			treetest.Equal(t, r.survey(), linuxTree(t))
			if got := r.mksquashfsOptions(); got != options {
				t.Errorf("the options are %q, want %q", got, options)
			}
			if !r.agreesWithTables() {
				t.Error("the quick test of the superblock fails")
			}
		})
	}
}

func TestLZMAUnderAnotherNumberIsRead(t *testing.T) {
	image := baseimage.Load(t, "squashfs-lzma")
	image[20] = byte(gzipCompression)
	treetest.Equal(t, mustRead(t, image).survey(), linuxTree(t))
}

func TestXZUnderAnotherNumberIsRead(t *testing.T) {
	image := baseimage.Load(t, "squashfs-xz")
	image[20] = byte(lzoCompression)
	treetest.Equal(t, mustRead(t, image).survey(), linuxTree(t))
	image[20] = byte(lz4Compression) // one bit away
	mustRead(t, image, superblockLost)
}

// tinyImage holds one file, in one fragment. Every block is as pack gives it.
func tinyImage(id compression, options []byte, pack func([]byte) []byte) []byte {
	return tinyImageOf("the only file", id, options, pack)
}

func tinyImageOf(text string, id compression, options []byte, pack func([]byte) []byte) []byte {
	fields := func(values ...any) (b []byte) {
		for _, v := range values {
			b, _ = binary.Append(b, le, v)
		}
		return b
	}
	image := make([]byte, superblockSize)
	add := func(b []byte) int64 {
		image = append(image, b...)
		return int64(len(image) - len(b))
	}
	addBlock := func(b []byte) int64 { return add(fields(uint16(len(pack(b))), pack(b))) }
	super := superblock{
		Magic: [4]byte([]byte(magic)), Inodes: 2, BlockSize: 4096, BlockLog: 12, Fragments: 1, Compression: id, NoIDs: 1, Major: 4,
		RootInode: 32, XattrIDTableStart: noTable, LookupTableStart: noTable, Flags: duplicates,
	}
	if options != nil {
		add(fields(uint16(len(options)|metadataPlain), options))
		super.Flags |= hasOptions
	}
	fragment := add(pack([]byte(text)))
	listing := fields([]uint32{0, 0, 1}, []uint16{0, 0, uint16(regularType), 0}, []byte("a"))
	super.InodeTableStart = addBlock(fields(
		[]uint16{uint16(regularType), 0o644, 0, 0}, []uint32{0, 1, 0, 0, 0, uint32(len(text))},
		[]uint16{uint16(directoryType), 0o755, 0, 0}, []uint32{0, 2, 0, 2}, []uint16{uint16(len(listing) + dotsSize), 0}, uint32(3)))
	super.DirectoryTableStart = addBlock(listing)
	super.FragmentTableStart = add(fields(addBlock(fields(fragment, super.InodeTableStart-fragment))))
	super.IDTableStart = add(fields(addBlock(fields(uint32(0)))))
	super.BytesUsed = int64(len(image))
	copy(image, fields(super))
	return image
}

func wantOnlyFile(t *testing.T, r *reading) {
	t.Helper()
	var content bytes.Buffer
	flaws, _ := tree.Copy(&content, r.survey(), r.survey().ReadDir(r.survey().Root())[0].ID)
	if content.String() != "the only file" || flaws != nil {
		t.Errorf("the file holds %q, with flaws %v", content.String(), flaws)
	}
}

func packWith[W io.WriteCloser](t *testing.T, newWriter func(io.Writer) (W, error), data []byte) []byte {
	var out bytes.Buffer
	w, err := newWriter(&out)
	if err != nil {
		t.Fatal(err)
	}
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

func TestLZMAWithNoLengthIsRead(t *testing.T) {
	for _, marker := range []bool{false, true} {
		wantOnlyFile(t, mustRead(t, tinyImage(lzmaCompression, nil, func(data []byte) []byte {
			stream := packWith(t, otherlzma.WriterConfig{DictCap: 4096, Size: int64(len(data)), EOSMarker: marker}.NewWriter, data)
			return slices.Delete(stream, 5, 13)
		})))
	}
}

func TestOpenWrtsOptionsAreRead(t *testing.T) {
	config := xz.WriterConfig{CheckSum: xz.CRC32, DictCap: 4096, Properties: &otherlzma.Properties{LP: 2, PB: 2}}
	options := []byte{0x1C, 0, 9, 0, 0x90, 0, 0x40, 0, 0, 0, 4, 0}
	r := mustRead(t, tinyImage(xzCompression, options, func(data []byte) []byte { return packWith(t, config.NewWriter, data) }))
	wantOnlyFile(t, r)
	if got, want := r.mksquashfsOptions(), "-comp xz -b 4096 -Xpreset 9 -Xe -Xlc 0 -Xlp 2 -Xpb 2 -Xdict-size 262144 -Xbcj arm -no-exports"; got != want {
		t.Errorf("the options are %q, want %q", got, want)
	}
}

func TestVariantsAreNotRead(t *testing.T) {
	scrambled := tinyImage(gzipCompression, nil, func(data []byte) []byte { return append([]byte("secret"), data...) })
	if read(scrambled) != nil {
		t.Error("an image with an unknown compressor is read")
	}
	for _, magic := range []string{"shsq", "hsqt", "ACME"} {
		image := baseimage.Load(t, "squashfs")
		if copy(image, magic); read(image) != nil {
			t.Errorf("an image with the magic %q is read", magic)
		}
	}
}
