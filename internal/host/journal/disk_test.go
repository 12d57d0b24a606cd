package journal

import (
	"errors"
	"os"
	"slices"
	"syscall"

	"flashck/internal/host/durable"
)

// A fault is what happens at one call to the disk.
type fault struct {
	name    string
	tears   bool // half of a write arrives
	lasting bool // every later call fails too, as when the process is killed
	// forgets reports whether a power cut loses the nth write that was not synced.
	forgets func(nth int) bool
}

var faults = []fault{
	{name: "fails"},
	{name: "tears", tears: true},
	{name: "killed", lasting: true},
	{name: "killed in a write", tears: true, lasting: true},
	{name: "power cut loses all", lasting: true, forgets: func(int) bool { return true }},
	{name: "power cut loses some", tears: true, lasting: true, forgets: func(nth int) bool { return nth%2 == 0 }},
}

// faultyDisk deals a fault at one call. Its zero value deals none, and spares tests the real syncs.
type faultyDisk struct {
	fault
	at, calls int
	unsynced  []write
}

type write struct {
	path string
	at   int64
	old  []byte // zeros where the file grew
}

func (d *faultyDisk) struck() bool { return d.at > 0 && d.calls >= d.at }

func (d *faultyDisk) call() error {
	if d.calls++; d.calls == d.at || d.struck() && d.lasting {
		return syscall.ENOSPC
	}
	return nil
}

// reboot leaves the files as the fault does.
func (d *faultyDisk) reboot() error {
	for nth, w := range slices.Backward(d.unsynced) {
		if d.forgets == nil || !d.forgets(nth) {
			continue
		}
		if f, err := os.OpenFile(w.path, os.O_WRONLY, 0); err == nil {
			if _, err := f.WriteAt(w.old, w.at); errors.Join(err, f.Close()) != nil {
				return err
			}
		}
	}
	return nil
}

func (d *faultyDisk) Open(path string, flag int) (durable.File, error) {
	if err := d.call(); err != nil {
		return nil, err
	}
	f, err := durable.Host{}.Open(path, flag)
	return faultyFile{f, d, path}, err
}

func (d *faultyDisk) Remove(path string) error {
	if err := d.call(); err != nil {
		return err
	}
	return os.Remove(path)
}

func (d *faultyDisk) Rename(from, to string) error {
	if err := d.call(); err != nil {
		return err
	}
	for i, w := range d.unsynced {
		if w.path == from {
			d.unsynced[i].path = to
		}
	}
	return os.Rename(from, to)
}

type faultyFile struct {
	durable.File
	disk *faultyDisk
	path string
}

func (f faultyFile) WriteAt(p []byte, off int64) (int, error) {
	failure := f.disk.call()
	if failure != nil {
		if !f.disk.tears || f.disk.calls != f.disk.at {
			return 0, failure
		}
		p = p[:len(p)/2]
	}
	old := make([]byte, len(p))
	if content, err := os.ReadFile(f.path); err == nil && off < int64(len(content)) {
		copy(old, content[off:])
	}
	f.disk.unsynced = append(f.disk.unsynced, write{f.path, off, old})
	n, err := f.File.WriteAt(p, off)
	return n, errors.Join(failure, err)
}

func (f faultyFile) Truncate(size int64) error {
	if err := f.disk.call(); err != nil {
		return err
	}
	return f.File.Truncate(size)
}

func (f faultyFile) Sync() error {
	if err := f.disk.call(); err != nil {
		return err
	}
	f.disk.unsynced = slices.DeleteFunc(f.disk.unsynced, func(w write) bool { return w.path == f.path })
	return nil
}
