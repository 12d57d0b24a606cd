package erofs

import (
	"bytes"
	"container/list"
	"fmt"
	"sync"

	"flashck/internal/codec"
	"flashck/internal/region"
)

type algorithm uint8

const (
	lz4 algorithm = iota
	lzma
	deflate
	zstd
	algorithmCount
)

var codecs = [algorithmCount]struct {
	name   string
	exact  func(dst, src []byte) error
	prefix func(dst, src []byte) int
}{
	lz4:     {"lz4", codec.LZ4, codec.LZ4Prefix},
	lzma:    {"lzma", codec.MicroLZMA, codec.MicroLZMAPrefix},
	deflate: {"deflate", codec.Deflate, codec.DeflatePrefix},
	zstd:    {"zstd", codec.Zstd, codec.ZstdPrefix},
}

func (a algorithm) String() string { return codecs[a].name }

type algorithmSet uint16

const allAlgorithms algorithmSet = 1<<algorithmCount - 1

func (s algorithmSet) has(a algorithm) bool { return s>>a&1 != 0 }

func (s algorithmSet) names() []string {
	var names []string
	for a := range algorithmCount {
		if s.has(a) {
			names = append(names, a.String())
		}
	}
	return names
}

// unpadded strips the zeros that push a stream to the end of its cluster. No stream starts with one.
func unpadded(cluster []byte) []byte {
	for len(cluster) >= 64 && region.IsZero(cluster[:64]) {
		cluster = cluster[64:]
	}
	return bytes.TrimLeft(cluster, "\x00")
}

// streamOf finds the stream in the cluster of an encoded extent. It is exact if it holds no more than the extent.
func (v *Volume) streamOf(e *extent, cluster []byte) (stream []byte, exact bool) {
	if e.algorithm == lz4 && !v.has(featureZeroPadding) { // it starts with its cluster, and may go on
		return cluster, false
	}
	return unpadded(cluster), !e.partial
}

// decode fills out from the cluster of a rotated or encoded extent. If that fails, it returns the
// flaws of the file: the bytes that decoded first are in doubt, and the rest are lost.
func (v *Volume) decode(e *extent, out, cluster []byte) []flaw {
	if e.kind == rotated {
		first := min(v.BlockSize()-e.Start%v.BlockSize(), int64(len(cluster)))
		n := copy(out, cluster[int64(len(cluster))-first:])
		copy(out[n:], cluster)
		return nil
	}
	decoder := codecs[e.algorithm]
	stream, exact := v.streamOf(e, cluster)
	if exact && decoder.exact(out, stream) == nil {
		return nil
	}
	n := decoder.prefix(out, stream)
	if !exact && n == len(out) {
		return nil
	}
	fl := flaw{problem: clusterCorrupt, at: nowhere}
	if e.device == primary && !e.inline {
		fl.at = e.at
	}
	fl.why = fmt.Sprintf("the %v cluster for offset %d does not decode to its %d bytes", e.algorithm, e.Start, e.Len())
	return v.salvageCluster(e, n, fl)
}

// salvageCluster gives the flaws of an extent of which only n bytes decoded. Whole blocks are kept,
// and at least one is lost, so that a rebuilt index can map both parts.
func (v *Volume) salvageCluster(e *extent, n int, fl flaw) []flaw {
	kept := e.Start + max(min(int64(n), e.Len()-v.BlockSize()), 0)&^(v.BlockSize()-1)
	fl.lost = false
	flaws := addFlaw(nil, fl.over(region.Span{Start: e.Start, End: kept}))
	fl.lost = true
	return append(flaws, fl.over(region.Span{Start: kept, End: e.End}))
}

// clusterKey names a decoded cluster, whichever file refers to it.
type clusterKey struct {
	at, length, decoded int64
	device              deviceID
	kind                extentKind
	algorithm           algorithm
	partial             bool
	rotation            uint16
}

func (v *Volume) keyOf(e *extent) clusterKey {
	key := clusterKey{e.at, e.length, e.Len(), e.device, e.kind, e.algorithm, e.partial, 0}
	if e.kind == rotated {
		key.rotation = uint16(e.Start % v.BlockSize())
	}
	return key
}

// cacheBudget holds two of the largest clusters.
const cacheBudget = 2 * maxDecodedSize

// clusterCache keeps the clusters that many reads want a part of. Those that were used last stay.
type clusterCache struct {
	mu      sync.Mutex
	entries map[clusterKey]*list.Element
	order   list.List
	bytes   int64
}

type cachedCluster struct {
	key   clusterKey
	once  sync.Once
	data  []byte
	flaws []flaw // from the start of the extent
}

// get returns the entry for key. The caller fills it through its once.
func (c *clusterCache) get(key clusterKey) *cachedCluster {
	c.mu.Lock()
	defer c.mu.Unlock()
	if element := c.entries[key]; element != nil {
		c.order.MoveToFront(element)
		return element.Value.(*cachedCluster)
	}
	if c.entries == nil {
		c.entries = map[clusterKey]*list.Element{}
	}
	cost := func(key clusterKey) int64 { return max(key.decoded, pageSize) }
	c.bytes += cost(key)
	for c.bytes > cacheBudget {
		old := c.order.Remove(c.order.Back()).(*cachedCluster)
		delete(c.entries, old.key)
		c.bytes -= cost(old.key)
	}
	entry := &cachedCluster{key: key}
	c.entries[key] = c.order.PushFront(entry)
	return entry
}
