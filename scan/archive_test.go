package scan_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/ulikunitz/xz/lzma"

	"flashck/check"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/scan"
)

func tarOf(t *testing.T, files ...[]byte) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for i, data := range files {
		err := w.WriteHeader(&tar.Header{Name: fmt.Sprint("mtd", i), Size: int64(len(data))})
		if _, written := w.Write(data); errors.Join(err, written, w.Flush()) != nil {
			t.Fatal(err, written)
		}
	}
	return append(out.Bytes(), make([]byte, 1024)...)
}

// zipOf deflates without shrinking, as zip does with data that is compressed already.
func zipOf(t *testing.T, method uint16, data []byte) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	w.RegisterCompressor(zip.Deflate, func(to io.Writer) (io.WriteCloser, error) { return flate.NewWriter(to, flate.NoCompression) })
	file, err := w.CreateHeader(&zip.FileHeader{Name: "dump.bin", Method: method})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := file.Write(data); errors.Join(err, w.Close()) != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func gzipOf(t *testing.T, data []byte) []byte {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.NoCompression)
	if _, err := w.Write(data); errors.Join(err, w.Close()) != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

// diskOf has an MBR with one partition, which starts at sector 8.
func diskOf(sector int, data []byte) []byte {
	sectors := len(data)/sector + 1
	disk := make([]byte, (8+sectors)*sector)
	disk[450], disk[454], disk[510], disk[511] = 0x83, 8, 0x55, 0xAA
	binary.LittleEndian.PutUint32(disk[458:], uint32(sectors))
	copy(disk[8*sector:], data)
	return disk
}

func wantDeclined(t *testing.T, dump []byte, options scan.Options, says string) {
	t.Helper()
	if _, err := scan.Find(region.Bytes(dump), options); !errors.Is(err, scan.ErrUnrecognised) || !strings.Contains(err.Error(), says) {
		t.Errorf("got %v, want a refusal that says %q", err, says)
	}
}

func TestADiskThatMovesItsDataIsNamedAndNotSearched(t *testing.T) {
	headers, inside := baseimage.Load(t, "wrapped-disk-headers"), baseimage.Load(t, "wrapped-erofs")
	for i, name := range []string{"qcow disk", "qcow2", "QED", "VMDK", "VMDK", "dynamic VHD", "VHDX", "VDI", "Parallels", "E01"} {
		disk := slices.Concat(headers[512*i:][:512], inside)
		for _, dump := range [][]byte{disk, gzipOf(t, disk), diskOf(512, disk), tarOf(t, disk), slices.Concat([]byte("a vendor's header"), disk)} {
			wantDeclined(t, dump, scan.Options{}, name)
		}
		wantDeclined(t, disk, scan.Options{Offset: 512}, name)
	}
}

func TestAMagicNumberAloneHidesNothing(t *testing.T) {
	inside := baseimage.Load(t, "wrapped-erofs")
	text := []byte("QFI\xfb KDMV conectix QED\x00 EVF\t\r\n\xff\x00 vhdxfile COWD sprs partclone-image")
	wantSame(t, soundFiles(t, region.Bytes(slices.Concat(text, inside)), scan.Options{}), soundFiles(t, region.Bytes(inside), scan.Options{}))
}

func TestAnEncryptedFileOfAZipIsNotSearched(t *testing.T) {
	packed := zipOf(t, zip.Store, baseimage.Load(t, "wrapped-ubi"))
	packed[bytes.LastIndex(packed, []byte("PK\x01\x02"))+8] |= 1
	wantDeclined(t, packed, scan.Options{}, "7z x")
}

func TestAZipsDamageIsFoundWithItsFiles(t *testing.T) {
	inside := baseimage.Load(t, "wrapped-erofs")
	for _, method := range []uint16{zip.Store, zip.Deflate} {
		packed := zipOf(t, method, inside)
		flipped := bytes.Replace(packed, []byte("This is third"), []byte("This is thirD"), 1)
		for code, dump := range map[check.Code][]byte{"container.corrupt": flipped, "container.truncated": packed[:len(packed)-5000]} {
			found, err := scan.Find(region.Bytes(dump), scan.Options{})
			if err != nil {
				t.Fatal(err)
			}
			findings := check.Dump(found.Root, check.Options{}).Findings
			if len(findings) != 1 || findings[0].Problem.Code != code || !slices.Contains(findings[0].Files, "/third") {
				t.Errorf("method %d, %s: %+v", method, code, findings[0])
			}
			found.Close()
		}
	}
}

func TestAZippedDumpIsReadAsThePlainOneIs(t *testing.T) {
	disk := baseimage.Load(t, "wrapped-gpt")
	for _, options := range []scan.Options{{}, {Offset: 96 << 10, Length: 128 << 10}} {
		wantSame(t, soundFiles(t, region.Bytes(zipOf(t, zip.Deflate, disk)), options), soundFiles(t, region.Bytes(disk), options))
	}
}

func TestAZipWithoutItsDirectoryGivesEveryFile(t *testing.T) {
	packed := baseimage.Load(t, "delivered-zip")
	whole := soundFiles(t, region.Bytes(packed), scan.Options{})
	packed = bytes.ReplaceAll(packed, []byte("PK\x05\x06"), []byte("gone"))
	wantSame(t, soundFiles(t, region.Bytes(packed), scan.Options{}), whole)
}

func TestASetInAnArchiveIsJoined(t *testing.T) {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, number := range []string{"2", "0", "1"} {
		file, err := w.Create("system.img_sparsechunk." + number)
		if err != nil {
			t.Fatal(err)
		}
		_, _ = file.Write(baseimage.Load(t, "delivered-chunk"+number)) // Close gives the error
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	wantSame(t, soundFiles(t, region.Bytes(out.Bytes()), scan.Options{}), soundFiles(t, region.Bytes(baseimage.Load(t, "wrapped-erofs")), scan.Options{}))
}

func TestTextNearTheStartOfADumpHidesNothing(t *testing.T) {
	inside := baseimage.Load(t, "wrapped-ubi")
	want := soundFiles(t, region.Bytes(inside), scan.Options{})
	for _, text := range [][]byte{bytes.Repeat([]byte(strings.Repeat("Zm9v", 19)+"\n"), 999), baseimage.Load(t, "delivered-intel-hex")} {
		wantSame(t, soundFiles(t, region.Bytes(slices.Concat(text, inside)), scan.Options{}), want)
	}
}

func TestAPackedKernelAtTheStartHidesNothing(t *testing.T) {
	var kernel bytes.Buffer
	w, _ := lzma.NewWriter(&kernel)
	if _, err := w.Write(slices.Concat(make([]byte, 99_999), baseimage.Load(t, "wrapped-erofs"))); errors.Join(err, w.Close()) != nil {
		t.Fatal(err)
	}
	inside := baseimage.Load(t, "wrapped-ubi")
	wantSame(t, soundFiles(t, region.Bytes(slices.Concat(kernel.Bytes(), inside)), scan.Options{}), soundFiles(t, region.Bytes(inside), scan.Options{}))
}

func TestAStreamIsUnpackedInAPartitionOrAnArchive(t *testing.T) {
	inside := baseimage.Load(t, "wrapped-ubi")
	want := soundFiles(t, region.Bytes(inside), scan.Options{})
	for _, dump := range [][]byte{diskOf(512, gzipOf(t, inside)), tarOf(t, gzipOf(t, inside))} {
		wantSame(t, soundFiles(t, region.Bytes(dump), scan.Options{}), want)
	}
}

func TestEachContainerGivesTheSameFiles(t *testing.T) {
	inside := baseimage.Load(t, "wrapped-ubi")
	footer := bytes.Clone(baseimage.Load(t, "wrapped-disk-headers")[5*512:][:512])
	footer[63] = 2
	want := soundFiles(t, region.Bytes(inside), scan.Options{})
	for name, dump := range map[string][]byte{
		"tar":                   tarOf(t, []byte("notes"), inside),
		"stored zip":            zipOf(t, zip.Store, inside),
		"deflated zip":          zipOf(t, zip.Deflate, inside),
		"fixed VHD":             slices.Concat(inside, footer),
		"after a packed kernel": diskOf(512, slices.Concat(gzipOf(t, make([]byte, 999)), inside)),
	} {
		t.Run(name, func(t *testing.T) { wantSame(t, soundFiles(t, region.Bytes(dump), scan.Options{}), want) })
	}
}

func TestEachFileOfATarIsADeviceOfItsOwn(t *testing.T) {
	inside := baseimage.Load(t, "wrapped-ubi")
	files := soundFiles(t, region.Bytes(tarOf(t, inside, inside)), scan.Options{})
	for _, at := range []int{512, 1024 + len(inside)} {
		if _, found := files[fmt.Sprintf("ubi-0x%08x/system", at)]; !found {
			t.Errorf("no device at %#x in %v", at, files.Paths())
		}
	}
}

func TestATarThatIsCutShortIsAnError(t *testing.T) {
	inside := baseimage.Load(t, "wrapped-erofs")
	found, err := scan.Find(region.Bytes(tarOf(t, inside, inside)[:len(inside)+1100]), scan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if findings := check.Dump(found.Root, check.Options{}).Findings; len(findings) != 1 || findings[0].Problem.Code != "container.truncated" {
		t.Errorf("%v", findings)
	}
}

func TestTheSectorSizeOfAnMBRIsToldByItsPartitions(t *testing.T) {
	for _, sector := range []int{512, 2048, 4096} {
		found, err := scan.Find(region.Bytes(diskOf(sector, baseimage.Load(t, "wrapped-erofs"))), scan.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if got := found.Root.Children[0].Content.(*scan.PartitionTable).SectorSize; got != int64(sector) {
			t.Errorf("sectors of %d bytes for %d", got, sector)
		}
	}
}
