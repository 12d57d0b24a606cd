package foreign

import (
	"bytes"
	"hash/crc32"
	"math/bits"

	"flashck/internal/container/unpack"
	"flashck/internal/region"
)

// An Enclosure is a container that moves its data: it reorders it, leaves parts out, or puts its
// own bytes in between. A filesystem's header may show in it, but what follows that is not the filesystem.
type Enclosure struct {
	Format
	Magic  string
	Offset int64 // of the magic
	// holds tests the rest of the header, as a program that reads the format has the magic too.
	holds func(head []byte) bool
}

const enclosureHead = 512

func qemuDisk(name string) Format {
	return Format{Name: name, Tool: "qemu-img convert -O raw FILE dump.bin"}
}

func ewfImage(name string) Format {
	return Format{Name: name, Tool: "ewfexport -u -f raw -t dump FILE"}
}

func ewfLogical(name string) Format {
	return Format{Name: name, Tool: "ewfexport -u -f files -t FOLDER FILE"}
}

// Enclosures lists those that are known by their header, wherever that lies.
var Enclosures = []Enclosure{
	{ewfImage("E01 evidence file"), "EVF\t\r\n\xff\x00", 0, isEWF1},
	{ewfImage("Ex01 evidence file"), "EVF2\r\n\x81\x00", 0, isEWF2},
	{ewfLogical("L01 evidence file"), "LVF\t\r\n\xff\x00", 0, isEWF1},
	{ewfLogical("Lx01 evidence file"), "LEF2\r\n\x81\x00", 0, isEWF2},
	{Format{"AFF evidence file", "affcat FILE > dump.bin"}, "AFF10\r\n\x00", 0, has(8, "AFF\x00")},
	{Format{"AD1 evidence file", "FTK Imager"}, "ADSEGMENTEDFILE\x00", 0, has(16, "\x01\x00\x00\x00")},
	{qemuDisk("QEMU qcow disk"), "QFI\xfb\x00\x00\x00\x01", 0, func(h []byte) bool { return h[32] >= 9 && h[32] <= 16 }},
	{qemuDisk("QEMU qcow2 disk"), "QFI\xfb\x00\x00\x00\x02", 0, isQcow2},
	{qemuDisk("QEMU qcow2 disk"), "QFI\xfb\x00\x00\x00\x03", 0, isQcow2},
	{qemuDisk("QEMU QED disk"), "QED\x00", 0, isQED},
	{qemuDisk("VMDK disk"), "KDMV", 0, isSparseVMDK},
	{qemuDisk("VMDK disk"), "COWD", 0, has(4, "\x01\x00\x00\x00\x03\x00\x00\x00")},
	{qemuDisk("VMDK disk"), "\xbe\xba\xfe\xca\x00\x00\x00\x00", 0, has(8, "\x01\x00\x00\x00\x02\x00\x00\x00")},
	{qemuDisk("dynamic VHD disk"), vhdMagic, 0, func(h []byte) bool { return vhdType(h) > vhdFixed }},
	{qemuDisk("VHDX disk"), "vhdxfile", 0, func(h []byte) bool { return h[9] == 0 && region.IsZero(h[enclosureHead-16:]) }},
	{qemuDisk("VirtualBox VDI disk"), "\x7f\x10\xda\xbe", 64, isDynamicVDI},
	{qemuDisk("Parallels disk"), "WithoutFreeSpace", 0, has(16, "\x02\x00\x00\x00")},
	{qemuDisk("Parallels disk"), "WithouFreSpacExt", 0, has(16, "\x02\x00\x00\x00")},
	{qemuDisk("Bochs disk"), "Bochs Virtual HD Image", 0, has(32, "Redolog\x00")},
	{Format{"Apple sparse image", "hdiutil convert FILE -format UDTO -o dump"}, "sprs", 0, has(4, "\x00\x00\x00\x03")},
	{Format{"Partclone image", "partclone.restore --restore_raw_file -s FILE -o dump.bin"}, "partclone-image", 0, isPartclone},
}

func has(at int, text string) func([]byte) bool {
	return func(head []byte) bool { return bytes.HasPrefix(head[at:], []byte(text)) }
}

func isEWF1(h []byte) bool { return h[8] == 1 && le.Uint16(h[9:]) > 0 && le.Uint16(h[11:]) == 0 }

func isEWF2(h []byte) bool { return h[8] == 2 && le.Uint16(h[10:]) <= 2 }

func isQcow2(h []byte) bool { return be.Uint32(h[20:]) >= 9 && be.Uint32(h[20:]) <= 21 }

func isQED(h []byte) bool {
	cluster, table := le.Uint32(h[4:]), le.Uint32(h[8:])
	return cluster >= 4096 && bits.OnesCount32(cluster) == 1 && table <= 16 && bits.OnesCount32(table) == 1
}

func isSparseVMDK(h []byte) bool {
	version, grain := le.Uint32(h[4:]), le.Uint64(h[20:])
	return version >= 1 && version <= 3 && bits.OnesCount64(grain) == 1
}

// isDynamicVDI leaves out a fixed disk, whose blocks follow the header in order.
func isDynamicVDI(h []byte) bool {
	const fixed, lastType = 2, 4
	major, kind := le.Uint16(h[70:]), le.Uint32(h[76:])
	return major == 1 && kind != fixed && kind >= 1 && kind <= lastType
}

func isPartclone(h []byte) bool { return has(30, "0002")(h) || has(30, "0001")(h) }

const (
	vhdMagic = "conectix"
	vhdFixed = 2
)

// vhdType is zero for anything but a VHD's footer, or the copy that starts a dynamic one.
func vhdType(h []byte) uint32 {
	if !has(0, vhdMagic)(h) || be.Uint32(h[12:]) != 1<<16 {
		return 0
	}
	return be.Uint32(h[60:])
}

func readHead(r region.Region, at int64) []byte {
	head := make([]byte, enclosureHead)
	if at >= 0 {
		region.Read(r, head, at)
	}
	return head
}

// Starts reports whether r starts with this enclosure.
func (e Enclosure) Starts(r region.Region) bool { return e.matches(readHead(r, 0)) }

func (e Enclosure) matches(head []byte) bool {
	return has(int(e.Offset), e.Magic)(head) && e.holds(head)
}

// Disk names the evidence file or virtual disk that r is, if that moves its data.
func Disk(r region.Region) (Format, bool) {
	head, tail := readHead(r, 0), readHead(r, r.Size()-enclosureHead)
	for _, e := range Enclosures {
		if e.matches(head) {
			return e.Format, true
		}
	}
	switch {
	case has(0, "koly\x00\x00\x00\x04\x00\x00\x02\x00")(tail):
		return Format{"Apple DMG disk", "dmg2img FILE dump.bin"}, true
	case vhdType(tail) > vhdFixed:
		return qemuDisk("dynamic VHD disk"), true
	}
	return Format{}, false
}

// FixedVHD gives the size of the plain disk before the footer of a fixed VHD, or zero.
func FixedVHD(r region.Region) int64 {
	if size := r.Size() - enclosureHead; vhdType(readHead(r, size)) == vhdFixed {
		return size
	}
	return 0
}

// Packed gives the format and the length of what starts r, if that is compressed in a way that
// keeps data which does not shrink as it is, in pieces.
func Packed(r region.Region) (Format, int64) {
	head := readHead(r, 0)
	switch {
	case has(0, "\x04\x22\x4d\x18")(head) && head[4]>>6 == 1:
		return Format{"LZ4 stream", "lz4 -d"}, unpack.LZ4Length(r)
	case has(0, "\x89LZO\x00\r\n\x1a\n")(head):
		return Format{"lzop stream", "lzop -d"}, lzopLength(r, head)
	case has(0, "7z\xbc\xaf\x27\x1c")(head) && crc32.ChecksumIEEE(head[12:32]) == le.Uint32(head[8:]) && startsLZMA2(head[32]):
		size := uint64(r.Size())
		return Format{"7-Zip archive", "7z x"}, int64(min(32+min(le.Uint64(head[12:]), size)+min(le.Uint64(head[20:]), size), size))
	case has(0, "CrAU\x00\x00\x00\x00\x00\x00\x00")(head):
		return Format{"Android OTA payload", "payload-dumper-go"}, r.Size()
	}
	return Format{}, 0
}

// startsLZMA2 tells a compressed archive from one that only stores, and so can be searched.
func startsLZMA2(control byte) bool { return control == 1 || control >= 0xE0 }

// maxBlocks bounds the walk through a stream. One with more is taken to fill its region.
const maxBlocks = 1 << 20

func lzopLength(r region.Region, head []byte) int64 {
	const plainSums, packedSums, hasFilter, nameAt = 0x101, 0x202, 0x800, 33
	flags := be.Uint32(head[17:])
	words := func(mask uint32) int64 { return 4 * int64(bits.OnesCount32(flags&mask)) }
	at := nameAt + words(hasFilter)
	at += 1 + int64(head[at]) + 4
	var sizes [8]byte
	for range maxBlocks {
		if region.Read(r, sizes[:], at) < len(sizes) {
			break
		}
		plain, packed := int64(be.Uint32(sizes[:])), int64(be.Uint32(sizes[4:]))
		if plain == 0 {
			return at + 4
		}
		at += 8 + words(plainSums) + packed
		if packed < plain {
			at += words(packedSums)
		}
	}
	return r.Size()
}
