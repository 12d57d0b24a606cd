package journal

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
)

// maxRecord is far above the 4 KiB that an overlay's edit can span.
const maxRecord = 64 << 10

// A reader is a journal that has passed its checksum. Its records stay on disk.
type reader struct {
	header
	source io.ReaderAt
	end    int64 // of the records
	// close may be called twice.
	close func()
}

func load(path string) (*reader, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	j, err := decode(file, size)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	j.close = func() { _ = file.Close() }
	return j, nil
}

func decode(source io.ReaderAt, size int64) (*reader, error) {
	b := make([]byte, min(size, headerSize))
	if _, err := source.ReadAt(b, 0); err != nil && len(b) > 0 {
		return nil, err
	}
	if len(b) < stateOffset || string(b[:len(magic)]) != magic {
		return nil, errors.New("it is not an undo journal")
	}
	if v := le.Uint32(b[len(magic):]); v != version {
		return nil, fmt.Errorf("it has format version %d, which needs a newer flashck", v)
	}
	j := &reader{source: source, end: size - sha256.Size}
	if j.end < headerSize {
		return nil, errDamaged
	}
	if err := j.verifySum(); err != nil {
		return nil, err
	}
	j.header = header{state(b[stateOffset]), int64(le.Uint64(b[17:])), int64(le.Uint64(b[25:])), digest(b[33:])}
	if j.sizeBefore < 0 || j.sizeAfter < j.sizeBefore {
		return nil, errDamaged
	}
	return j, j.each(func(record) error { return nil })
}

func (j *reader) verifySum() error {
	var stored digest
	if _, err := j.source.ReadAt(stored[:], j.end); err != nil {
		return err
	}
	sum := sha256.New()
	if _, err := io.Copy(sum, io.NewSectionReader(j.source, bodyOffset, j.end-bodyOffset)); err != nil {
		return err
	}
	if digest(sum.Sum(nil)) != stored {
		return errDamaged
	}
	return nil
}

// each visits the records in order, until an error. A record's bytes are valid only during its visit.
func (j *reader) each(visit func(record) error) error {
	left := j.end - headerSize
	in, buffer := bufio.NewReaderSize(io.NewSectionReader(j.source, headerSize, left), 256<<10), make([]byte, maxRecord)
	for left > 0 {
		if left < recordSize {
			return errDamaged
		}
		b := buffer[:recordSize]
		if _, err := io.ReadFull(in, b); err != nil {
			return err
		}
		at, oldLen, newLen := int64(le.Uint64(b)), int64(le.Uint32(b[8:])), int64(le.Uint32(b[12:]))
		left -= recordSize + oldLen
		tooLong := left < 0 || max(oldLen, newLen) > maxRecord
		outsideDump := at < 0 || oldLen > 0 && at > j.sizeBefore-oldLen
		if tooLong || outsideDump {
			return errDamaged
		}
		next := record{at, buffer[:oldLen], int(newLen), le.Uint32(b[16:])}
		if _, err := io.ReadFull(in, next.old); err != nil {
			return err
		}
		if err := visit(next); err != nil {
			return err
		}
	}
	return nil
}
