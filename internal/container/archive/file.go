package archive

import (
	"archive/tar"
	"errors"
	"hash/crc32"
	"io"

	"flashck/internal/container"
	"flashck/internal/container/unpack"
	"flashck/internal/host/spool"
	"flashck/internal/region"
)

// file is the bytes of a member.
type file struct {
	data region.Region
	// corrupt is set if they fail their checksum, or do not unpack.
	corrupt bool
	// temporary holds them, if the member is packed.
	temporary *spool.File
}

func (f file) close() {
	if f.temporary != nil {
		_ = f.temporary.Close() // it is only deleted
	}
}

// open unpacks a member of the archive in r, if it is packed, and verifies it. It fails only at a limit, or on a full disk.
func (a *Archive) open(r region.Region, m Member, budget *spool.Budget) (f file, err error) {
	stored := region.Slice(r, m.Start, m.Len())
	f.data = stored
	ending := unpack.Complete
	if m.Packed {
		f.temporary, err = spool.Create(budget)
		if err != nil {
			return file{}, err
		}
		ending, err = a.unpack(f.temporary, r, m)
		if err != nil {
			f.close()
			return file{}, err
		}
		f.data = region.NewSource(f.temporary, f.temporary.Size())
	}
	if canVerify := m.hasCRC && m.End <= r.Size(); canVerify {
		f.corrupt = checksum(f.data) != m.crc
	} else {
		fedZeros := m.Packed && len(stored.Doubtful(region.Whole(stored))) > 0
		f.corrupt = ending == unpack.Corrupt || fedZeros
	}
	image := region.NewPatchwork(f.data)
	image.Append(region.Whole(f.data))
	if f.corrupt {
		image.Distrust(region.Whole(image))
	}
	switch {
	case m.Packed:
		f.data = container.Decoded{Patchwork: image}
	case f.corrupt:
		f.data = image
	}
	return f, nil
}

func checksum(r region.Region) uint32 {
	sum := crc32.NewIEEE()
	_, _ = io.Copy(sum, io.NewSectionReader(r, 0, r.Size())) // a region fails only at its end
	return sum.Sum32()
}

func (a *Archive) unpack(out *spool.File, r region.Region, m Member) (unpack.Ending, error) {
	if a.Kind == Zip {
		outcome, err := unpack.To(out, region.Slice(r, m.Start, m.Len()), m.codec)
		return outcome.Ending, err
	}
	if a.sparse == nil || a.entries >= m.entry {
		a.sparse, a.entries = tar.NewReader(io.NewSectionReader(r, 0, r.Size())), 0
	}
	for ; a.entries < m.entry; a.entries++ {
		_, _ = a.sparse.Next() // each was read before
	}
	switch err := out.Fill(a.sparse); {
	case err == nil:
		return unpack.Complete, nil
	case errors.Is(err, io.ErrUnexpectedEOF):
		a.Cut = true
		return unpack.Truncated, nil
	}
	return unpack.Corrupt, out.Err()
}
