package ubifs

import (
	"math"

	"flashck/internal/region"
)

// A key orders the index: by inode, then by type, then by block number or name hash.
type key uint64

const (
	valueBits = 29
	valueMask = 1<<valueBits - 1
	keySize   = 8

	rootKey = key(rootInum) << 32
)

// A leaf's key has the same type as its node.
func makeKey(inum Inum, t nodeType, value uint32) key {
	return key(inum)<<32 | key(t)<<valueBits | key(value&valueMask)
}

func decodeKey(b []byte) key { return key(le.Uint32(b))<<32 | key(le.Uint32(b[4:])) }

func (k key) encode(b []byte) {
	le.PutUint32(b, uint32(k>>32))
	le.PutUint32(b[4:], uint32(k))
}

func (k key) inum() Inum     { return Inum(k >> 32) }
func (k key) kind() nodeType { return nodeType(uint32(k) >> valueBits) }
func (k key) value() uint32  { return uint32(k) & valueMask }

// hashed reports whether several leaves may share the key, and differ in name.
func (k key) hashed() bool { return k.kind() == entryNode || k.kind() == xattrNode }

func (k key) valid() bool {
	hasInum := k.inum() != 0 && k.inum() < lastInum
	return hasInum && k.kind() <= xattrNode && (k.kind() != inodeNode || k.value() == 0)
}

// rank maps keys onto offsets, in order, so that sets of keys can be region.Spans.
func (k key) rank() int64 { return int64(k ^ 1<<63) }

var allKeys = region.Span{Start: math.MinInt64, End: math.MaxInt64}

// KeyHash is the function that turns a name into a key.
type KeyHash uint8

// The key hashes.
const (
	hashR5 KeyHash = iota
	hashTest
)

func (h KeyHash) String() string {
	if h == hashTest {
		return "test"
	}
	return "r5"
}

func (h KeyHash) of(name string) uint32 {
	var sum uint32
	if h == hashTest {
		var first [4]byte
		copy(first[:], name)
		sum = le.Uint32(first[:])
	} else {
		for i := range len(name) {
			signed := int32(int8(name[i]))
			sum = (sum + uint32(signed<<4) + uint32(signed>>4)) * 11
		}
	}
	const reserved = 3 // readdir's positions for ".", ".." and the end
	sum &= valueMask
	if sum < reserved {
		sum += reserved
	}
	return sum
}
