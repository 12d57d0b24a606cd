// Package source opens a dump for reading: a file, a pipe, a block device, or a Linux MTD or UBI device.
package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"flashck/internal/display"
	"flashck/internal/host/ddrescue"
	"flashck/internal/host/segments"
	"flashck/internal/host/spool"
	"flashck/internal/region"
)

// Stdin is the path that means standard input.
const Stdin = "-"

// Options says how to read a dump.
type Options struct {
	Mapfile     string   // the path of a GNU ddrescue map
	MaxUnpacked int64    // the most to take from a pipe; zero means spool.DefaultLimit
	Stdin       *os.File // nil means os.Stdin
}

// Dump is an open input.
type Dump struct {
	Region *region.Source
	// Set has the files that Region joins, if the path is the first of several.
	Set segments.Set

	path   string
	kind   kind
	closer io.Closer
}

type kind uint8

const (
	regularFile kind = iota
	stream
	disk
	mtdDevice // raw flash, or a block device on top of it
	ubiVolume
	fileSet
)

// Open opens path read-only. Its errors name the path, the cause and the next step.
func Open(path string, options Options) (*Dump, error) {
	d := &Dump{path: path}
	err := d.open(options)
	if err == nil && d.kind == regularFile && path != Stdin {
		err = d.joinSet()
	}
	if err == nil && options.Mapfile != "" {
		err = d.applyMap(options.Mapfile)
	}
	if err == nil && d.Region.Size() == 0 {
		err = fmt.Errorf("%s is empty; check that the dump or the copy finished, and take it again", d.name())
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// IsStored reports whether the dump is a file or a disk with a path, which is all that a repair can write to.
func (d *Dump) IsStored() bool { return d.path != Stdin && (d.kind == regularFile || d.kind == disk) }

// Close releases the file, and deletes the copy of a pipe.
func (d *Dump) Close() error {
	if d.closer == nil {
		return nil
	}
	return d.closer.Close()
}

func (d *Dump) name() string {
	if d.path == Stdin {
		return "standard input"
	}
	return display.Text(d.path)
}

func (d *Dump) open(options Options) error {
	file := cmp.Or(options.Stdin, os.Stdin)
	if d.path != Stdin {
		var err error
		file, err = OpenUntouched(d.path)
		if err != nil {
			return openError(d.name(), err)
		}
		d.closer = file
	}
	info, err := file.Stat()
	switch {
	case err != nil:
		return openError(d.name(), err)
	case info.IsDir():
		return fmt.Errorf("%s is a directory; give the dump file or the device itself", d.name())
	case info.Mode().IsRegular():
		d.Region = region.NewSource(file, info.Size())
		return nil
	case info.Mode()&fs.ModeDevice != 0:
		return d.openDevice(file, info)
	}
	return d.copyStream(file, cmp.Or(options.MaxUnpacked, spool.DefaultLimit))
}

func openError(name string, err error) error {
	advice := ""
	switch {
	case errors.Is(err, fs.ErrNotExist):
		advice = "; check the path"
	case errors.Is(err, fs.ErrPermission):
		advice = "; run as a user who may read it"
	}
	return fmt.Errorf("cannot open %s: %w%s", name, cause(err), advice)
}

// cause drops the path from an error, as messages here give it escaped.
func cause(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	return err
}

func (d *Dump) copyStream(pipe io.Reader, limit int64) error {
	copied, err := spool.Create(&spool.Budget{Limit: limit})
	if err != nil {
		return err
	}
	err = copied.Fill(pipe)
	d.Close()
	d.kind, d.closer, d.Region = stream, copied, region.NewSource(copied, copied.Size())
	if err != nil {
		return fmt.Errorf("%s: %w", d.name(), cause(err))
	}
	return nil
}

// applyMap marks all that the map does not list as read. ddrescue does not pad its output,
// so a file may be shorter than its map by what was never read.
func (d *Dump) applyMap(path string) error {
	name := "the mapfile " + display.Text(path)
	file, err := os.Open(path)
	if err != nil {
		return openError(name, err)
	}
	defer file.Close()
	rescue, err := ddrescue.Parse(file)
	if err != nil {
		return fmt.Errorf("%s is not as GNU ddrescue writes it: %w", name, err)
	}
	if last := len(rescue.Read) - 1; last >= 0 && rescue.Read[last].End > d.Region.Size() {
		return fmt.Errorf("%s lists data up to byte %s, but %s has only %s bytes; give the map that was made with this dump, and unpack the dump if it is compressed",
			name, display.Number(rescue.Read[last].End), d.name(), display.Number(d.Region.Size()))
	}
	for _, gap := range rescue.Read.Gaps(region.Whole(d.Region)) {
		d.Region.MarkUnread(gap)
	}
	return nil
}
