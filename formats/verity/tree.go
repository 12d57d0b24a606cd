// Package verity checks and repairs dm-verity and Android Verified Boot (AVB).
//
//	veritysetup:  data | header | hash tree
//	AVB:          data | hash tree | FEC | vbmeta | padding | footer
//	AVB, boot:    data | vbmeta | padding | footer
//
// The tree has a salted digest of each data block, then of each block of those digests, and so on up
// to one block, which is stored first. The root digest is that of the top block: vbmeta holds it, and
// veritysetup's header does not. The FEC is Reed-Solomon parity over the data and the tree.
// AVB is big-endian, and veritysetup's header little-endian.
package verity

import (
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"hash"
	"math/bits"
	"slices"

	"golang.org/x/crypto/blake2b"

	"flashck/internal/region"
	"flashck/internal/round"
)

const (
	minBlockSize, maxBlockSize = 512, 64 << 10
	// maxTreeSize bounds the memory. With SHA-256 and blocks of 4 KiB it covers 64 GiB.
	maxTreeSize = 512 << 20
)

var algorithms = map[string]func() hash.Hash{
	"sha1": sha1.New, "sha224": sha256.New224, "sha256": sha256.New, "sha384": sha512.New384, "sha512": sha512.New,
	"blake2b-256": func() hash.Hash {
		h, _ := blake2b.New256(nil) // fails only for a key
		return h
	},
}

// hashType is the version of dm-verity's format.
type hashType uint32

const (
	chromeOS hashType = iota // the salt follows the block, and digests are not padded
	normal
)

// params is what a header says of a tree. Offsets count from the start of the data.
type params struct {
	hashType                     hashType
	algorithm                    string
	salt                         []byte
	root                         []byte // nil if the image does not hold it
	dataBlockSize, hashBlockSize int64
	dataBlocks                   int64
	treeAt                       int64
}

// A block is of the data if its level is zero, and otherwise of the tree.
type block struct {
	level int
	index int64
}

// layout is the shape of a tree.
type layout struct {
	params
	digestSize, slotSize, perBlock int64
	counts                         []int64 // of blocks, by level
	starts                         []int64 // of each level
	treeSize                       int64
}

func validBlockSize(size int64) bool {
	return size >= minBlockSize && size <= maxBlockSize && size&(size-1) == 0
}

// layOut gives nil if p describes no tree that can be checked.
func layOut(p params) *layout {
	const maxDataBlocks = 1 << 32
	newHash := algorithms[p.algorithm]
	validSizes := validBlockSize(p.dataBlockSize) && validBlockSize(p.hashBlockSize) && p.dataBlocks > 0 && p.dataBlocks <= maxDataBlocks
	if newHash == nil || !validSizes || p.hashType > normal {
		return nil
	}
	l := &layout{params: p, digestSize: int64(newHash().Size()), counts: []int64{p.dataBlocks}}
	l.slotSize = 1 << bits.Len64(uint64(l.digestSize-1))
	l.perBlock = p.hashBlockSize / l.slotSize
	if p.hashType == chromeOS {
		l.slotSize = l.digestSize
	}
	for n := p.dataBlocks; n > 1; {
		n = round.Units(n, l.perBlock)
		l.counts = append(l.counts, n)
	}
	l.starts = make([]int64, len(l.counts))
	for level := l.top().level; level > 0; level-- {
		l.starts[level] = p.treeAt + l.treeSize
		l.treeSize += l.counts[level] * p.hashBlockSize
	}
	if l.treeSize > maxTreeSize || p.root != nil && int64(len(p.root)) != l.digestSize {
		return nil
	}
	return l
}

func (l *layout) top() block            { return block{level: len(l.counts) - 1} }
func (l *layout) dataSpan() region.Span { return region.Span{End: l.dataBlocks * l.dataBlockSize} }
func (l *layout) treeSpan() region.Span { return region.SpanOf(l.treeAt, l.treeSize) }
func (l *layout) parent(b block) block  { return block{b.level + 1, b.index / l.perBlock} }

// children is the blocks whose digests b holds.
func (l *layout) children(b block) []block {
	var all []block
	for i := b.index * l.perBlock; i < min((b.index+1)*l.perBlock, l.counts[b.level-1]); i++ {
		all = append(all, block{b.level - 1, i})
	}
	return all
}

func (l *layout) spanOf(b block) region.Span {
	if b.level == 0 {
		return region.SpanOf(b.index*l.dataBlockSize, l.dataBlockSize)
	}
	return region.SpanOf(l.starts[b.level]+b.index*l.hashBlockSize, l.hashBlockSize)
}

// slotOf is the place of b's digest, within its parent.
func (l *layout) slotOf(b block) region.Span {
	return region.SpanOf(b.index%l.perBlock*l.slotSize, l.digestSize)
}

func part(b []byte, s region.Span) []byte { return b[s.Start:s.End] }

func read(r region.Region, s region.Span) []byte {
	b := make([]byte, s.Len())
	region.Read(r, b, s.Start)
	return b
}

// hashTree is the bytes of a tree, in memory.
type hashTree struct {
	*layout
	bytes []byte
}

func (t hashTree) content(b block) []byte { return part(t.bytes, t.spanOf(b).Shift(-t.treeAt)) }

// expected is the digest that the tree has for b. It is nil for the top block if the root is unknown.
func (t hashTree) expected(b block) []byte {
	if b == t.top() {
		return t.root
	}
	return part(t.content(t.parent(b)), t.slotOf(b))
}

func (t hashTree) clone() hashTree { return hashTree{t.layout, slices.Clone(t.bytes)} }

// A hasher gives the digests of blocks. It serves one goroutine.
type hasher struct {
	hash.Hash
	before, after []byte
	sum           []byte
}

func (p *params) newHasher() *hasher {
	if p.hashType == chromeOS {
		return &hasher{Hash: algorithms[p.algorithm](), after: p.salt}
	}
	return &hasher{Hash: algorithms[p.algorithm](), before: p.salt}
}

// digest is valid until the next call.
func (h *hasher) digest(content []byte) []byte {
	h.Reset()
	h.Write(h.before)
	return h.finish(content)
}

func (h *hasher) finish(rest []byte) []byte {
	h.Write(rest)
	h.Write(h.after)
	h.sum = h.Sum(h.sum[:0])
	return h.sum
}
