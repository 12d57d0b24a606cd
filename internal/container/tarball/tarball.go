// Package tarball reads a tar archive, compressed or not, as the tree that unpacking it would give.
// It is one side of a diff. An archive of dumps is a container instead: see package archive.
package tarball

import (
	"archive/tar"
	"errors"
	"fmt"
	"io"

	"flashck/internal/container/archive"
	"flashck/internal/container/unpack"
	"flashck/internal/display"
	"flashck/internal/host/spool"
	"flashck/internal/region"
)

const (
	magic   = "ustar"
	magicAt = 257
)

// Is reports whether r starts as a tarball does.
func Is(r region.Region) bool {
	_, head := unpack.Head(r, magicAt+len(magic))
	return len(head) > magicAt && string(head[magicAt:]) == magic
}

// Open reads all the headers. It refuses a damaged archive, as the files after the damage would seem removed.
func Open(r region.Region, budget *spool.Budget) (*Tree, error) {
	t := newTree(budget)
	if err := t.read(r); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

func (t *Tree) read(r region.Region) error {
	data, err := t.unpacked(r)
	if err != nil {
		return err
	}
	stream := io.NewSectionReader(data, 0, data.Size())
	members := tar.NewReader(stream)
	for {
		header, err := members.Next()
		if errors.Is(err, io.EOF) {
			return t.finish(data)
		} else if err != nil {
			return fmt.Errorf("the tarball is damaged or cut short: %w", err)
		}
		start, _ := stream.Seek(0, io.SeekCurrent) // this whence cannot fail
		content := region.Slice(data, start, min(header.Size, data.Size()-start))
		if archive.IsSparse(header) {
			content, err = t.expanded(members)
		}
		if err == nil {
			err = t.add(header, content)
		}
		if err != nil {
			return fmt.Errorf("%s in the tarball: %w", display.Name(header.Name), err)
		}
	}
}

// finish tells the end of an archive from a cut between two members.
func (t *Tree) finish(data region.Region) error {
	const blockSize = 512
	if !region.HasAt(data, data.Size()-blockSize, make([]byte, blockSize)) {
		return errors.New("the tarball is cut short: it has no end marker")
	}
	t.list()
	return nil
}

func (t *Tree) unpacked(r region.Region) (region.Region, error) {
	codec, _ := unpack.Head(r, 0)
	if codec == "" {
		return r, nil
	}
	out, err := spool.Create(t.budget)
	if err != nil {
		return nil, err
	}
	t.held = append(t.held, out)
	outcome, err := unpack.To(out, r, codec)
	if err == nil && (outcome.Ending == unpack.Truncated || outcome.Ending == unpack.Corrupt) {
		err = fmt.Errorf("the tarball's %s stream is damaged or cut short", codec)
	}
	return region.NewSource(out, out.Size()), err
}

// expanded copies a sparse member, as package tar does not tell where its holes are.
func (t *Tree) expanded(member io.Reader) (region.Region, error) {
	out, err := spool.Create(t.budget)
	if err != nil {
		return nil, err
	}
	t.held = append(t.held, out)
	err = out.Fill(member)
	return region.NewSource(out, out.Size()), err
}

// Close removes the temporary files.
func (t *Tree) Close() (err error) {
	for _, file := range t.held {
		err = errors.Join(err, file.Close())
	}
	t.held = nil
	return err
}
