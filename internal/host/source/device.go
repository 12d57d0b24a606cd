package source

import (
	"fmt"
	"io"
	"io/fs"
	"os"

	"flashck/internal/region"
)

func (d *Dump) openDevice(file *os.File, info fs.FileInfo) error {
	d.kind = deviceKind(info)
	size, err := file.Seek(0, io.SeekEnd)
	if err == nil && size == 0 {
		size = sizeByReading(file)
	}
	switch {
	case err != nil && d.kind == ubiVolume:
		return fmt.Errorf("%s is not a readable UBI volume; give a volume (/dev/ubiX_Y) or the flash under it (/dev/mtdN)", d.name())
	case err != nil || size < 0:
		return fmt.Errorf("%s is a terminal or another device that is not storage; give a dump file, or pipe one in", d.name())
	case d.kind == mtdDevice:
		d.Region = mtdSource(file, size)
	default:
		d.Region = region.NewSource(file, size)
	}
	return nil
}

// sizeByReading measures a device that does not tell its size, as on macOS. It gives -1 for one with no end.
func sizeByReading(device io.ReaderAt) int64 {
	const (
		sector     = 512
		sectorBits = 37 // 64 TiB
	)
	holds := func(index int64) bool {
		n, _ := device.ReadAt(make([]byte, sector), index*sector)
		return n == sector
	}
	if holds(1 << sectorBits) {
		return -1
	}
	var count int64
	for step := int64(1) << sectorBits; step > 0; step /= 2 {
		if holds(count + step - 1) {
			count += step
		}
	}
	return count * sector
}
