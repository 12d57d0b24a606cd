// Package foreign names the formats that flashck knows of but does not read.
package foreign

import (
	"bytes"
	"encoding/binary"

	"flashck/internal/container/unpack"
	"flashck/internal/region"
)

var le, be = binary.LittleEndian, binary.BigEndian

// Format is a format that has other tools.
type Format struct {
	Name string
	Tool string // one that reads it; may be empty
}

// Release is a format in one of its versions. Version may be empty.
type Release struct {
	Format
	Version string
}

// headSize covers the superblocks at 1024.
const headSize = 2048

// A label is a magic number that is enough to name what starts a region, though not to find it
// in the middle of one. What it marks may well hold something that flashck reads.
type label struct {
	offset int64
	magic  string
	Format
}

var labels = []label{
	{0, "\x27\x05\x19\x56", Format{"U-Boot uImage", "dumpimage"}},
	{0, "\xd0\x0d\xfe\xed", Format{"FIT image or device tree", "dumpimage"}},
	{0x24, "\x18\x28\x6f\x01", Format{"ARM Linux kernel", ""}},
	{0x38, "ARM\x64", Format{"ARM64 Linux kernel", ""}},
	{0, "ANDROID!", Format{"Android boot image", "unpack_bootimg"}},
	{0, "CrAU", Format{"Android OTA payload", "payload-dumper-go"}},
	{0, "\xeb\x7e\xff\x00", Format{"QNX IFS boot image", "dumpifs"}},
	{0, "\x7fELF", Format{"ELF program", ""}},
	{0, "LUKS\xba\xbe", Format{"LUKS encrypted volume", "cryptsetup"}},
	{0, "-rom1fs-", Format{"romfs", "mount"}},
	{0, "XFSB", Format{"XFS", "xfs_repair"}},
	{0x10040, "_BHRfS_M", Format{"Btrfs", "btrfs check"}},
	{0x8001, "CD001", Format{"ISO 9660", "mount"}},
	{3, "NTFS    ", Format{"NTFS", "ntfsfix"}},
	{3, "EXFAT   ", Format{"exFAT", "fsck.exfat"}},
	{8, "littlefs", Format{"littlefs", "littlefs-python"}},
	{0, "\x03\x00\x00\x00\x01\x00\x00\x00\xff\xff", Format{"YAFFS2", "unyaffs"}},
	{0, "\x01\x00\x00\x00\x01\x00\x00\x00\xff\xff", Format{"YAFFS2", "unyaffs"}},
	{0, "\x00\x00\x00\x03\x00\x00\x00\x01\xff\xff", Format{"big-endian YAFFS2", "unyaffs"}},
	{0, "\x00\x00\x00\x01\x00\x00\x00\x01\xff\xff", Format{"big-endian YAFFS2", "unyaffs"}},
	{0, "gDla\x34\x00\x00\x00", Format{"Android super_empty.img, a partition table with no data", "lpdump"}},
	{0, "\x02\x21\x4c\x18", Format{"legacy LZ4 stream", "lz4 -d"}},
	{0, "PK\x03\x04", Format{"ZIP archive", "unzip"}},
	{0, "7z\xbc\xaf\x27\x1c", Format{"7-Zip archive", "7z x"}},
	{0, "Rar!\x1a\x07", Format{"RAR archive", "unrar"}},
	{0, "\x04\x22\x4d\x18", Format{"LZ4 stream", "lz4 -d"}},
	{0, "\x89LZO\x00", Format{"lzop stream", "lzop -d"}},
	{257, "ustar", Format{"tar archive", "tar"}},
	{0, "07070", Format{"cpio archive", "cpio"}},
}

// Label names what r starts with, by its magic number alone.
func Label(r region.Region) (Format, bool) {
	if format, isDisk := Disk(r); isDisk {
		return format, true
	}
	if isQNX4(r) {
		return Format{"QNX4", "mount -t qnx4"}, true
	}
	head := make([]byte, unpack.HeadSize)
	for _, l := range labels {
		if region.Read(r, head, l.offset); bytes.HasPrefix(head, []byte(l.magic)) {
			return l.Format, true
		}
	}
	region.Read(r, head, 0)
	codec := unpack.Detect(head)
	return Format{string(codec) + " stream", string(codec) + " -d"}, codec != ""
}

// Filesystem is a format whose header can be verified, and tells where it ends.
type Filesystem struct {
	Offset int64 // of its magics
	Magics []string
	// measure gets the first headSize bytes, and gives no size for anything else.
	measure func(r region.Region, head []byte) (Release, int64)
	// oftenOnNOR makes it worth a search with its bytes swapped.
	oftenOnNOR bool
}

// Filesystems lists them.
var Filesystems = []Filesystem{
	{0, squashFSMagics, squashFS, true},
	{0, []string{"\x45\x3d\xcd\x28", "\x28\xcd\x3d\x45"}, cramFS, false},
	{1024 + 56, []string{"\x53\xef\x00\x00", "\x53\xef\x01\x00", "\x53\xef\x02\x00", "\x53\xef\x03\x00"}, ext, false},
	{1024, []string{"\x10\x20\xf5\xf2"}, f2FS, false},
	{54, []string{"FAT1"}, fat, false},
	{82, []string{"FAT3"}, fat, false},
}

// Open gives the format and the size of the filesystem at the start of r, or no size.
func (f Filesystem) Open(r region.Region) (Release, int64) {
	head := make([]byte, headSize)
	region.Read(r, head, 0)
	for _, magic := range f.Magics {
		if bytes.HasPrefix(head[f.Offset:], []byte(magic)) {
			format, size := f.measure(r, head)
			return format, min(max(size, 0), r.Size())
		}
	}
	return Release{}, 0
}

func cramFS(_ region.Region, head []byte) (Release, int64) {
	format := Release{Format: Format{"CramFS", "fsck.cramfs"}}
	switch {
	case string(head[16:32]) != "Compressed ROMFS":
		return format, 0
	case head[0] == 0x45:
		return format, int64(le.Uint32(head[4:]))
	}
	return format, int64(be.Uint32(head[4:]))
}

func ext(_ region.Region, head []byte) (Release, int64) {
	const hasJournal, ext4Only, is64Bit = 0x4, 0x2C0, 0x80
	super := head[1024:]
	format, incompat := Release{Format: Format{"ext2", "e2fsck"}}, le.Uint32(super[96:])
	if incompat&ext4Only != 0 {
		format.Name = "ext4"
	} else if le.Uint32(super[92:])&hasJournal != 0 {
		format.Name = "ext3"
	}
	shift, firstBlock, perGroup := le.Uint32(super[24:]), le.Uint32(super[20:]), le.Uint32(super[32:])
	revision, group := le.Uint32(super[76:]), le.Uint16(super[90:])
	validGeometry := shift <= 6 && firstBlock <= 1 && perGroup != 0 && perGroup%8 == 0
	hasInodes, isBackup := le.Uint32(super) != 0, group != 0
	if !validGeometry || !hasInodes || isBackup || revision > 1 {
		return format, 0
	}
	blocks := int64(le.Uint32(super[4:]))
	if incompat&is64Bit != 0 {
		blocks |= int64(super[336]) << 32
	}
	return format, blocks << (10 + shift)
}

func f2FS(_ region.Region, head []byte) (Release, int64) {
	format, super := Release{Format: Format{"F2FS", "fsck.f2fs"}}, head[1024:]
	shift := le.Uint32(super[16:])
	if shift != 12 && shift != 14 || le.Uint32(super[8:])+le.Uint32(super[12:]) != shift {
		return format, 0
	}
	return format, int64(le.Uint32(super[36:])) << shift
}

func fat(_ region.Region, head []byte) (Release, int64) {
	format, sector := Release{Format: Format{"FAT", "fsck.fat"}}, int64(le.Uint16(head[11:]))
	startsWithJump := head[0] == 0xEB || head[0] == 0xE9
	validSector := sector >= 512 && sector&(sector-1) == 0
	if !startsWithJump || !validSector || string(head[510:512]) != "\x55\xaa" {
		return format, 0
	}
	if short := le.Uint16(head[19:]); short != 0 {
		return format, sector * int64(short)
	}
	return format, sector * int64(le.Uint32(head[32:]))
}
