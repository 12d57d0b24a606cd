package source

import (
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"flashck/internal/region"
)

// nandDevice reads /dev/mtdN. Linux hands over a page that ECC could not correct with no error,
// and only counts it, so the count is compared around each read.
type nandDevice struct {
	file        *os.File
	page, block int64
	bad         region.Spans
	source      *region.Source
	reading     sync.Mutex
}

func mtdSource(file *os.File, size int64) *region.Source {
	var info unix.MtdInfo
	_, ok := ioctl(file, unix.MEMGETINFO, unsafe.Pointer(&info))
	isNAND := ok && (info.Type == unix.MTD_NANDFLASH || info.Type == unix.MTD_MLCNANDFLASH)
	if !isNAND || info.Writesize == 0 || info.Erasesize == 0 {
		return region.NewSource(file, size)
	}
	d := &nandDevice{file: file, page: int64(info.Writesize), block: int64(info.Erasesize)}
	for at := int64(0); at < size; at += d.block {
		if isBad, ok := ioctl(file, unix.MEMGETBADBLOCK, unsafe.Pointer(&at)); ok && isBad != 0 {
			d.bad = d.bad.Add(region.SpanOf(at, d.block))
		}
	}
	d.source = region.NewSource(d, size)
	return d.source
}

func ioctl(file *os.File, request uintptr, argument unsafe.Pointer) (uintptr, bool) {
	result, _, errno := unix.Syscall(unix.SYS_IOCTL, file.Fd(), request, uintptr(argument))
	return result, errno == 0
}

// EraseblockSize is the one that Linux gives.
func (d *nandDevice) EraseblockSize() (size, first int64) { return d.block, 0 }

func (d *nandDevice) failures() uint32 {
	var stats unix.MtdEccStats
	ioctl(d.file, unix.ECCGETSTATS, unsafe.Pointer(&stats))
	return stats.Failed
}

// ReadAt gives bad blocks as erased, like nanddump --bb=padbad: no driver reads what is left in them.
func (d *nandDevice) ReadAt(p []byte, off int64) (int, error) {
	d.reading.Lock()
	defer d.reading.Unlock()
	region.Erase(p)
	for _, good := range d.bad.Gaps(region.SpanOf(off, int64(len(p)))) {
		if err := d.read(p[good.Start-off:good.End-off], good.Start); err != nil {
			return int(good.Start - off), err
		}
	}
	return len(p), nil
}

func (d *nandDevice) read(p []byte, off int64) error {
	before := d.failures()
	if _, err := d.file.ReadAt(p, off); err != nil || d.failures() == before {
		return err
	}
	first, last := off/d.page, (off+int64(len(p))-1)/d.page
	if first == last {
		d.source.MarkUnread(region.SpanOf(first*d.page, d.page))
		return nil
	}
	half := (first+last+1)/2*d.page - off
	if err := d.read(p[:half], off); err != nil {
		return err
	}
	return d.read(p[half:], off+half)
}
