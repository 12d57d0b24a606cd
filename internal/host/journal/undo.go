package journal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"flashck/internal/host/durable"
	"flashck/internal/region"
)

// Undone describes a repair that was taken back.
type Undone struct {
	Journal string // now removed
	Bytes   int64  // put back
	Earlier string // the journal of the repair before it, if there is one
}

// The reasons that Undo refuses.
var (
	ErrNoJournal = errors.New("no undo journal")
	ErrChanged   = errors.New("the dump has changed since the repair")
)

// Undo takes back the dump's last repair, finished or not. It writes only after it has proved
// that the result will be the original, and may be run again if it is cut short.
func Undo(ctx context.Context, disk durable.Disk, path string) (Undone, error) {
	lock, err := TakeLock(path)
	if err != nil {
		return Undone{}, err
	}
	defer lock.Close()
	dump, size, err := openDump(disk, path)
	if err != nil {
		return Undone{}, err
	}
	defer dump.Close()
	number := newest(path)
	if number == 0 {
		return Undone{}, fmt.Errorf("%w at %s: the dump was not repaired in place, or its journal was moved", ErrNoJournal, stem(path))
	}
	result := Undone{Journal: nameOf(path, number)}
	r, err := load(result.Journal)
	if err == nil {
		defer r.close()
		err = r.leadsBack(region.NewSource(dump, size))
	}
	switch {
	case errors.Is(err, ErrChanged):
		return Undone{}, fmt.Errorf("%w that left %s, so undo would not give the original; nothing was written", ErrChanged, result.Journal)
	case err != nil:
		return Undone{}, fmt.Errorf("cannot use %s, so the dump is unchanged: %w", result.Journal, err)
	case ctx.Err() != nil:
		return Undone{}, ctx.Err()
	}
	result.Bytes, err = r.restore(disk, dump, result.Journal)
	if err != nil {
		return Undone{}, fmt.Errorf("undo stopped part-way; fix the cause and run it again: %w", err)
	}
	if earlier := newest(path); earlier > 0 {
		result.Earlier = nameOf(path, earlier)
	}
	return result, nil
}

// leadsBack gives ErrChanged unless the dump is as the repair left it, and the records make it the original.
// After an unfinished repair, the edited ranges may hold anything.
func (j *reader) leadsBack(dump region.Region) error {
	if dump.Size() < j.sizeBefore || dump.Size() > j.sizeAfter {
		return ErrChanged
	}
	preview, buffer := region.NewOverlay(region.Slice(dump, 0, j.sizeBefore)), make([]byte, maxRecord)
	err := j.each(func(r record) error {
		now := buffer[:region.Read(dump, buffer[:r.newLen], r.at)]
		if j.state == done && crc32.Checksum(now, castagnoli) != r.newCRC && !bytes.Equal(now, r.old) {
			return ErrChanged
		}
		if len(r.old) == 0 {
			return nil
		}
		return region.Write(preview, r.old, r.at)
	})
	if err == nil && fingerprint(preview) != j.before {
		return cmp.Or(preview.Err(), ErrChanged)
	}
	return err
}

// restore returns how many bytes the journal held.
func (j *reader) restore(disk durable.Disk, dump durable.File, journal string) (restored int64, err error) {
	if j.state == done {
		if err := setState(disk, journal, pending); err != nil {
			return 0, err
		}
	}
	// Shrinking first frees space on a full disk.
	if size, err := dump.Seek(0, io.SeekEnd); err != nil || size > j.sizeBefore {
		if err := dump.Truncate(j.sizeBefore); err != nil {
			return 0, err
		}
	}
	buffer := make([]byte, maxRecord)
	err = j.each(func(r record) error {
		restored += int64(len(r.old))
		// A range that was never reached may be a hole, which a full disk could not fill.
		now := buffer[:len(r.old)]
		if n, _ := dump.ReadAt(now, r.at); n == len(now) && bytes.Equal(now, r.old) {
			return nil
		}
		_, err := dump.WriteAt(r.old, r.at)
		return err
	})
	if err != nil {
		return 0, err
	}
	if err := dump.Sync(); err != nil {
		return 0, err
	}
	j.close() // Windows removes no file that is open
	return restored, disk.Remove(journal)
}
