package journal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"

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
	h, records, err := load(result.Journal)
	if err != nil {
		return Undone{}, fmt.Errorf("cannot use %s, so the dump is unchanged: %w", result.Journal, err)
	}
	if !leadsBack(region.NewSource(dump, size), h, records) {
		return Undone{}, fmt.Errorf("%w that left %s, so undo would not give the original; nothing was written", ErrChanged, result.Journal)
	}
	if err := ctx.Err(); err != nil {
		return Undone{}, err
	}
	if err := restore(disk, dump, result.Journal, h, records); err != nil {
		return Undone{}, fmt.Errorf("undo stopped part-way; mend the cause and run it again: %w", err)
	}
	for _, r := range records {
		result.Bytes += int64(len(r.old))
	}
	if earlier := newest(path); earlier > 0 {
		result.Earlier = nameOf(path, earlier)
	}
	return result, nil
}

func load(journal string) (header, []record, error) {
	b, err := os.ReadFile(journal)
	if err != nil {
		return header{}, nil, err
	}
	return decode(b)
}

// leadsBack reports whether the dump is as the repair left it, and the records make it the original.
// After an unfinished repair, the edited ranges may hold anything.
func leadsBack(dump region.Region, h header, records []record) bool {
	if dump.Size() < h.sizeBefore || dump.Size() > h.sizeAfter {
		return false
	}
	preview := region.NewOverlay(region.Slice(dump, 0, h.sizeBefore))
	for _, r := range records {
		now := make([]byte, r.newLen)
		now = now[:region.Read(dump, now, r.at)]
		if h.state == done && crc32.Checksum(now, castagnoli) != r.newCRC && !bytes.Equal(now, r.old) {
			return false
		}
		if len(r.old) > 0 && region.Write(preview, r.old, r.at) != nil {
			return false
		}
	}
	return fingerprint(preview) == h.before
}

func restore(disk durable.Disk, dump durable.File, journal string, h header, records []record) error {
	if h.state == done {
		if err := setState(disk, journal, pending); err != nil {
			return err
		}
	}
	// Shrinking first frees space on a full disk.
	if size, err := dump.Seek(0, io.SeekEnd); err != nil || size > h.sizeBefore {
		if err := dump.Truncate(h.sizeBefore); err != nil {
			return err
		}
	}
	for _, r := range records {
		// A range that was never reached may be a hole, which a full disk could not fill.
		now := make([]byte, len(r.old))
		if n, _ := dump.ReadAt(now, r.at); n == len(now) && bytes.Equal(now, r.old) {
			continue
		}
		if _, err := dump.WriteAt(r.old, r.at); err != nil {
			return err
		}
	}
	if err := dump.Sync(); err != nil {
		return err
	}
	return disk.Remove(journal)
}
