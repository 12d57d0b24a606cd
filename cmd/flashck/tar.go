package main

import (
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"flashck/internal/display"
	"flashck/internal/host/durable"
	"flashck/internal/host/hostfs"
	"flashck/recover"
	"flashck/scan"
)

func (c *extractCommand) tarsToStdout() bool { return c.Tar == "-" || c.Tar == "/dev/stdout" }

func (c *extractCommand) archive(s *session, root *scan.Node, options recover.ExtractOptions) (account *recover.Extraction, err error) {
	write := func(out io.Writer) error {
		account, err = recover.Tar(s.ctx, root, out, options)
		return err
	}
	info, absent := os.Stat(c.Tar)
	switch {
	case c.tarsToStdout():
		s.writing.Store(false) // a stream has nothing to put in order, and may block
		err = write(os.Stdout)
	case absent != nil:
		err = saveArchive(c.Tar, write)
	case slices.ContainsFunc(options.Inputs, func(input string) bool { return sameFile(input, c.Tar) }):
		err = usagef("--tar would overwrite %s, which is being read", display.Name(c.Tar))
	case c.Tar == os.DevNull, info.Mode()&fs.ModeNamedPipe != 0:
		s.writing.Store(false)
		err = streamArchive(c.Tar, write)
	case !info.Mode().IsRegular():
		err = fmt.Errorf("--tar needs the name of a file, and %s is a folder or a device", display.Name(c.Tar))
	case info.Size() > 0 && !c.Overwrite:
		err = fmt.Errorf("%s %w", display.Name(c.Tar), recover.ErrExists)
	default:
		err = saveArchive(c.Tar, write)
	}
	switch {
	case err == nil:
		return account, nil
	case isClosedPipe(err):
		return nil, nil
	case hostfs.IsFull(err):
		err = fmt.Errorf("cannot write the archive: %w", recover.ErrDiskFull)
	}
	return nil, err
}

// saveArchive gives the file its name only when it is whole.
func saveArchive(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return durable.WriteFile(path, func(file io.Writer) error { return compress(file, path, write) })
}

// streamArchive writes to a pipe or a device that is there already.
func streamArchive(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return fmt.Errorf("cannot create %s: %w", display.Name(path), hostfs.Cause(err))
	}
	return cmp.Or(compress(file, path, write), file.Close())
}

func suffixOf(name string) string { return strings.ToLower(filepath.Ext(name)) }

// promisesOtherFormat matches the name of an archive or a stream that compress does not write.
func promisesOtherFormat(name string) bool {
	others := ".zip .7z .rar .cpio .bz2 .bz .tbz .tbz2 .tb2 .lz .tlz .lzma .lz4 .lzo .z .taz .br"
	return slices.Contains(strings.Fields(others), suffixOf(name))
}

// compress passes what write gives to file, packed as the file's name asks.
func compress(file io.Writer, name string, write func(io.Writer) error) (err error) {
	var packed io.WriteCloser
	switch suffixOf(name) {
	case ".gz", ".tgz":
		packed = gzip.NewWriter(file)
	case ".xz", ".txz":
		packed, err = xz.NewWriter(file)
	case ".zst", ".zstd", ".tzst":
		packed, err = zstd.NewWriter(file)
	default:
		return write(file)
	}
	if err != nil {
		return err
	}
	return cmp.Or(write(packed), packed.Close())
}
