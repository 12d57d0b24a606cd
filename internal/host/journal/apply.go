package journal

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"flashck/internal/host/durable"
	"flashck/internal/region"
)

// Apply writes an overlay's edits to the dump that it lies over, and returns the journal's path.
// The journal is on disk before the first byte of the dump changes. If a write fails, or ctx
// ends, Apply puts the original back.
func Apply(ctx context.Context, disk durable.Disk, lock *Lock, edited *region.Overlay) (string, error) {
	path := lock.Path
	if journal := Interrupted(path); journal != "" {
		return "", fmt.Errorf("an earlier repair was cut short; run `flashck undo` on the dump first, or delete %s if the dump has been replaced since", journal)
	}
	dump, size, err := openDump(disk, path)
	if err != nil {
		return "", err
	}
	defer dump.Close()
	if size != edited.Base().Size() {
		return "", errors.New("the dump changed size while it was being checked; nothing was written")
	}
	if lock.changed() || !edited.LiesOn(region.NewSource(dump, size)) {
		return "", errChangedMeanwhile
	}
	journal := nameOf(path, newest(path)+1)
	h := header{pending, size, edited.Size(), fingerprint(region.NewSource(dump, size))}
	if err := writeJournal(disk, journal, h, edited); err != nil {
		return "", fmt.Errorf("cannot write the undo journal, so the dump is unchanged; free some space, or repair to another disk with -o: %w", err)
	}
	err = writeEdits(ctx, dump, edited)
	if err == nil {
		err = setState(disk, journal, done)
	}
	if err == nil {
		return journal, nil
	}
	if failure := rollBack(disk, dump, journal); failure != nil {
		return "", fmt.Errorf("the repair stopped part-way; fix the cause, then run `flashck undo` to get the original back: %w", err)
	}
	return "", fmt.Errorf("the repair was not finished, and the dump has its original bytes again: %w", err)
}

// Interrupted names the journal of a repair or undo of the dump that did not finish, if there is one.
func Interrupted(path string) string {
	number := newest(path)
	if number == 0 {
		return ""
	}
	f, err := os.Open(nameOf(path, number))
	if err != nil {
		return ""
	}
	defer f.Close()
	var start [bodyOffset]byte
	if _, err := io.ReadFull(f, start[:]); err != nil || string(start[:len(magic)]) != magic || state(start[stateOffset]) == done {
		return ""
	}
	return f.Name()
}

// writeJournal gives the journal its name only once it is whole. It holds pieces of the dump, so a
// durable.Host should leave Perm at zero.
func writeJournal(disk durable.Disk, path string, h header, edited *region.Overlay) error {
	draft := path + ".partial"
	_ = disk.Remove(draft) // left by a repair that was killed before it touched the dump
	return durable.WriteThrough(disk, draft, path, func(w io.Writer) error { return errors.Join(encode(w, h, edited.Edits()), edited.Err()) })
}

// writeEdits syncs before the last write, which a repair gives to the pointer that makes the rest current.
func writeEdits(ctx context.Context, dump durable.File, edited *region.Overlay) error {
	const largestWrite = 1 << 20
	var run region.Edit
	flush := func() error {
		if err := ctx.Err(); err != nil {
			return err
		}
		_, err := dump.WriteAt(run.New, run.At)
		return err
	}
	for e := range edited.Edits() {
		if len(run.New) > 0 && (e.At != run.At+int64(len(run.New)) || len(run.New) >= largestWrite) {
			if err := flush(); err != nil {
				return err
			}
			run.New = run.New[:0]
		}
		if len(run.New) == 0 {
			run.At = e.At
		}
		run.New = append(run.New, e.New...)
	}
	if err := errors.Join(edited.Err(), dump.Sync()); err != nil {
		return err
	}
	if err := flush(); err != nil {
		return err
	}
	return dump.Sync()
}

func rollBack(disk durable.Disk, dump durable.File, journal string) error {
	r, err := load(journal)
	if err != nil {
		return err
	}
	defer r.close()
	_, err = r.restore(disk, dump, journal)
	return err
}
