package main

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"

	"flashck/internal/display"
	"flashck/internal/output/report"
	"flashck/internal/region"
	"flashck/internal/tree"
)

var hashes = map[report.HashName]func() hash.Hash{"md5": md5.New, "sha1": sha1.New, "sha256": sha256.New}

// mostHoles is how many bytes of holes one run hashes, as a damaged size can be of any length.
const mostHoles = 32 << 30

// hasher hashes files as extract would save them.
type hasher struct {
	names []report.HashName
	holes int64 // hashed so far
}

var errTooSparse = errors.New("not hashed: it has too many bytes of holes")

func (h *hasher) file(files tree.Tree, v *tree.Visit) (map[report.HashName]string, []tree.Flaw, error) {
	if err := h.admit(files, v); err != nil {
		return nil, nil, err
	}
	var writers []io.Writer
	running := map[report.HashName]hash.Hash{}
	for _, name := range h.names {
		running[name] = hashes[name]()
		writers = append(writers, running[name])
	}
	flaws, err := tree.Copy(io.MultiWriter(writers...), files, v.ID)
	sums := map[report.HashName]string{}
	for name, sum := range running {
		sums[name] = hex.EncodeToString(sum.Sum(nil))
	}
	return sums, flaws, err
}

// admit reads a large file twice, as only that tells how much of it is holes.
func (h *hasher) admit(files tree.Tree, v *tree.Visit) error {
	const small = 16 << 20
	holes := v.Inode.Size
	if holes <= small {
		return nil
	}
	_, _ = files.ReadFile(v.ID, tree.All, func(_ int64, data []byte) error { holes -= int64(len(data)); return nil })
	if holes > mostHoles-h.holes {
		return errTooSparse
	}
	h.holes += holes
	return nil
}

// digestFlag is for the commands whose report may go into a case file.
type digestFlag struct {
	SHA256 bool `name:"sha256" help:"Put the SHA-256 of the dump in the report."`
}

// record hashes the dump as it was given, before any unpacking or repair.
func (f digestFlag) record(s *session, in *input, image *report.Image) error {
	if !f.SHA256 {
		return nil
	}
	s.progress.start("Hashing")
	dump, sum := in.asGiven(), sha256.New()
	if _, err := io.CopyBuffer(sum, io.NewSectionReader(dump, 0, dump.Size()), make([]byte, 1<<20)); err != nil {
		return in.named(err)
	}
	if unread := dump.Doubtful(region.Whole(dump)).Len(); unread > 0 {
		s.warn(fmt.Errorf("the SHA-256 covers %s that could not be read from the device", display.Size(unread)))
	}
	image.SHA256 = hex.EncodeToString(sum.Sum(nil))
	return nil
}
