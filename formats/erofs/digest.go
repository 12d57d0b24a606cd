package erofs

import (
	"bytes"
	"crypto/sha256"
	"hash"
	"slices"
	"strings"
	"sync"

	"flashck/internal/region"
	"flashck/internal/tree"
)

const digestLabel = "sha256:"

// The largest file whose digest is tested. A hole costs no bytes to forge, and much time to hash.
const (
	maxDigestedBase    = 1 << 30
	maxDigestedPerByte = 1 << 10 // of the image
)

// digestName is the xattr that holds a file's digest, if the image has one.
func (v *Volume) digestName() (xattrName, bool) {
	if !v.has(featureDigests) || v.digestPrefix >= len(v.prefixes) {
		return xattrName{}, false
	}
	return v.prefixes[v.digestPrefix], true
}

// digestOf gives the SHA-256 that a regular file should have, or nil if it has none that can be tested.
func (v *Volume) digestOf(in *inode) []byte {
	if name, ok := v.digestName(); ok && in.mode.Type() == tree.Regular && in.length <= maxDigestedBase+maxDigestedPerByte*v.image.Size() {
		for _, x := range v.readXattrs(in).list {
			if x.xattrName == name {
				return parseDigest(x.value)
			}
		}
	}
	return nil
}

func parseDigest(value string) []byte {
	if sum, ok := strings.CutPrefix(value, digestLabel); ok && len(sum) == sha256.Size {
		return []byte(sum)
	}
	return nil
}

// readDigested is read for all of a file that has a digest. A mismatch puts all of it in doubt.
func (v *Volume) readDigested(in *inode, digest []byte, emit tree.Emit) ([]flaw, error) {
	sum, hashed := sha256.New(), int64(0)
	flaws, err := v.read(in, tree.All, func(off int64, data []byte) error {
		hashZeros(sum, off-hashed)
		sum.Write(data)
		hashed = off + int64(len(data))
		return emit(off, data)
	})
	if err != nil || worst(flaws, tree.All).isLost() {
		return flaws, err
	}
	hashZeros(sum, in.length-hashed)
	if !bytes.Equal(sum.Sum(nil), digest) {
		fl := uncertainty(digestMismatch, in.origin(), "the content of inode %v does not match its SHA-256 digest", in.nid)
		return append(flaws, fl.over(region.Span{End: in.length})), nil
	}
	// The digest vouches for what only the medium put in doubt.
	return slices.DeleteFunc(flaws, func(fl flaw) bool { return fl.problem == doubtedBelow }), nil
}

// mismatch tests a digest for those who read only part of a file. It reads all of the file, once.
func (v *Volume) mismatch(in *inode, digest []byte) *flaw {
	test, _ := v.digests.LoadOrStore(in.nid, sync.OnceValue(func() *flaw {
		flaws, _ := v.readDigested(in, digest, discard)
		if last := len(flaws) - 1; last >= 0 && flaws[last].problem == digestMismatch {
			return &flaws[last]
		}
		return nil
	}))
	return test.(func() *flaw)()
}

var zeros [64 << 10]byte

func hashZeros(sum hash.Hash, n int64) {
	for ; n > 0; n -= int64(len(zeros)) {
		sum.Write(zeros[:min(n, int64(len(zeros)))])
	}
}
