package ubi

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
)

// bases are the images that Linux or ubinize wrote, with the chips that they were written for.
var bases = map[string]struct {
	Geometry
	minIO int
}{
	"nor":      {Geometry{16 << 10, 64, 128, 1}, 1},
	"nand":     {Geometry{32 << 10, 512, 2048, 1}, 2048},
	"unclean":  {Geometry{16 << 10, 512, 1024, 1}, 512},
	"biglpt":   {Geometry{16 << 10, 256, 512, 1}, 512},
	"ubinized": {Geometry{32 << 10, 2048, 4096, 1}, 2048},
}

// attach opens an image in an overlay, which takes the edits.
func attach(t testing.TB, image []byte) *Device {
	t.Helper()
	d := Attach(region.NewOverlay(region.Bytes(image)), 0, Options{})
	if d == nil {
		t.Fatal("the image does not attach")
	}
	return d
}

func readAll(r region.Region) []byte {
	data := make([]byte, r.Size())
	region.Read(r, data, 0)
	return data
}

// contents sums up what every volume reads as.
func contents(d *Device) string {
	var text string
	for _, v := range d.Volumes {
		text += fmt.Sprintf("%d %s %s %x\n", v.ID, v.Name, v.Type, checksum(readAll(region.Slice(v, 0, v.DataSize()))))
	}
	return text
}

// blemish names something that a repair should have left no trace of.
func blemish(d *Device) string {
	d.Verify()
	for _, b := range without(d.Blocks, d.lastTraces()) {
		inUse := b.State == Mapped || b.State == Free
		if b.mustGo() || inUse && (d.needsEC(b) || b.VIDState == Corrected || b.VIDFault != "" || b.Identified != 0 || b.Soiled || b.ErasedFlips+b.PaddingFlips > 0) {
			return fmt.Sprintf("%+v", *b)
		}
	}
	for _, c := range d.Table.Copies {
		if c.State != CopyValid || c.Flips > 0 {
			return fmt.Sprintf("a table in state %d, with %d flips", c.State, c.Flips)
		}
	}
	if len(d.Table.Amendments) > 0 {
		return d.Table.Amendments[0]
	}
	if f := d.Fastmap; f != nil && (f.State == FastmapUnusable || f.State == FastmapFalse) {
		return f.Why
	}
	return ""
}

func repaired(t testing.TB, d *Device) []byte {
	t.Helper()
	if err := d.repair(); err != nil {
		t.Fatal(err)
	}
	return readAll(d.Region())
}

func TestValidDevicesAreReadAsLinuxReadsThem(t *testing.T) {
	for name, want := range bases {
		t.Run(name, func(t *testing.T) {
			image := baseimage.Load(t, name)
			d := attach(t, image)
			if d.Geometry != want.Geometry || d.MinIO() != want.minIO || len(d.Blocks)*d.PEBSize != len(image) || d.ImageSeq != 1234567 {
				t.Errorf("%+v, page %d, %d PEBs, image_seq %d", d.Geometry, d.MinIO(), len(d.Blocks), d.ImageSeq)
			}
			if d.Fresh != (name == "ubinized") || d.Shortfall() != 0 || len(d.Dialects) > 0 || blemish(d) != "" {
				t.Errorf("fresh %v, short by %d, dialects %q, blemish %q", d.Fresh, d.Shortfall(), d.Dialects, blemish(d))
			}
			manifest := treetest.Parse(baseimage.Manifest(t, name))
			for _, v := range d.Volumes {
				sum := sha256.Sum256(region.TrimErased(readAll(v)))
				if row := manifest[v.Name+".bin"]; v.Name != "data" && row.Content != fmt.Sprintf("%x", sum[:12]) {
					t.Errorf("volume %s is not what Linux reads", v.Name)
				}
			}
			if !bytes.Equal(repaired(t, d), image) {
				t.Error("a repair changes a valid device")
			}
		})
	}
}

func TestRecordsHoldWhatTheToolsWereTold(t *testing.T) {
	nor, fresh := attach(t, baseimage.Load(t, "nor")), attach(t, baseimage.Load(t, "ubinized"))
	if v := nor.Volume(0); v.Record != (Record{Name: "kernel", Reserved: 4, Alignment: 1, Type: Static}) || v.DataSize() != 40000 {
		t.Errorf("%+v, with %d bytes", v.Record, v.DataSize())
	}
	if v := nor.Volume(1); v.Record != (Record{Name: "env", Reserved: 4, Alignment: 4096, DataPad: 3968, Type: Dynamic}) || v.LEBSize() != 12288 {
		t.Errorf("%+v, with LEBs of %d", v.Record, v.LEBSize())
	}
	if !fresh.Volume(2).Autoresize() || fresh.Volume(1).Autoresize() {
		t.Error("the autoresize flag is not on the last volume alone")
	}
}

func TestEncodersGiveTheBytesThatLinuxWrote(t *testing.T) {
	for name := range bases {
		image := baseimage.Load(t, name)
		d := attach(t, image)
		for _, b := range d.In(Mapped, Free, InFastmap) {
			peb := image[d.Offset(b.PEB):]
			if !bytes.HasPrefix(peb, b.EC.encode()) || b.State != Free && !bytes.HasPrefix(peb[d.VIDOffset:], b.VID.encode()) {
				t.Errorf("%s: a header of PEB %d differs", name, b.PEB)
			}
		}
		if !bytes.HasPrefix(image[d.dataOffset(d.layout.Block(0)):], d.encodeTable()[:d.slots()*recordSize]) {
			t.Errorf("%s: the table differs", name)
		}
	}
}

func TestEveryFlipInAHeaderIsCorrected(t *testing.T) {
	image := baseimage.Load(t, "nor")
	d := attach(t, image)
	peb := image[d.Offset(d.Volume(0).Block(0).PEB):]
	for at, magic := range map[int]string{0: ECMagic, d.VIDOffset: VIDMagic} {
		intact := peb[at:][:HeaderSize]
		for bit := range 8 * HeaderSize {
			header := bytes.Clone(intact)
			header[bit/8] ^= 1 << (bit % 8)
			if state := correctHeader(header, magic); state != Corrected || !bytes.Equal(header, intact) {
				t.Fatalf("%s, bit %d: state %d", magic, bit, state)
			}
			// So is a second flip.
			header[4+bit/8%60] ^= 1 << (bit % 8)
			header[4+(bit/8+7)%60] ^= 1
			if state := correctHeader(header, magic); state != Corrected || !bytes.Equal(header, intact) {
				t.Fatalf("%s, two flips from bit %d: state %d", magic, bit, state)
			}
		}
	}
}

func TestFastmapAgreesWithTheHeaders(t *testing.T) {
	d := attach(t, baseimage.Load(t, "nand"))
	f := d.Fastmap
	if f == nil || f.State != FastmapTrue || f.PEBs() != 1 || d.Needed() != len(d.Blocks) {
		t.Fatalf("%+v", f)
	}
	for _, b := range d.In(Mapped) {
		if c, listed := f.holder(b.PEB); listed && c != b.claim() || !listed && f.roles[b.PEB] != rolePool {
			t.Errorf("PEB %d holds %v, and the fastmap says %v", b.PEB, b.claim(), c)
		}
	}
}

func TestRepairSaysWhenItDropsTheOnlySignOfALostVolume(t *testing.T) {
	image := baseimage.Load(t, "nand")
	whole := attach(t, image)
	for _, b := range whole.In(Mapped) {
		if b.VID.Volume == whole.Volumes[0].ID { // it becomes a free block
			region.Erase(image[int(b.PEB)*whole.PEBSize:][whole.VIDOffset:whole.PEBSize])
		}
	}
	for kind, wantSaid := range map[VolumeType]bool{Static: true, Dynamic: false} {
		d := attach(t, image)
		d.Volumes[0].Type = kind
		d.keepOriginal()
		if err := d.dropFastmap(); err != nil {
			t.Fatal(err)
		}
		if remarks := strings.Join(d.remarks(), " "); strings.Contains(remarks, "will seem only empty") != wantSaid {
			t.Errorf("for a %s volume, the remarks are %q", kind, remarks)
		}
	}
}
