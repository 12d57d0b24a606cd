package ubifs

import (
	"bytes"
	"errors"
	"fmt"
	"sort"
	"sync"

	"github.com/klauspost/compress/flate"

	"flashck/internal/codec"
	"flashck/internal/codec/fscrypt"
	"flashck/internal/region"
	"flashck/internal/round"
	"flashck/internal/tree"
)

// Compressor is how a block is compressed.
type Compressor uint16

// The compressors.
const (
	compressNone Compressor = iota
	compressLZO
	compressZlib
	compressZstd
)

var compressorNames = [...]string{"none", "lzo", "zlib", "zstd"}

func (c Compressor) valid() bool { return int(c) < len(compressorNames) }

func (c Compressor) String() string {
	if !c.valid() {
		return fmt.Sprintf("compressor %d", uint16(c))
	}
	return compressorNames[c]
}

func compressorOf(node []byte) Compressor { return Compressor(le.Uint16(node[dataComprType:])) }

// xzMagic tells the blocks of vendors who gave xz the number that zstd has since taken.
const xzMagic = "\xFD7zXZ\x00"

var errBlockSize = errors.New("its length is wrong")

// payload checks the lengths in a data node, and returns its bytes and the size of its block.
func payload(node []byte, encrypted bool) (data []byte, size int, err error) {
	data, size = node[dataHeaderSize:], int(int32(le.Uint32(node[dataSize:])))
	stored := len(data)
	if encrypted {
		stored = int(le.Uint16(node[dataComprSize:]))
		if round.Up(stored, 16) != len(data) {
			return nil, 0, errBlockSize
		}
	}
	switch c := compressorOf(node); {
	case !c.valid():
		return nil, 0, fmt.Errorf("it names %s", c)
	case size <= 0 || size > blockSize, stored == 0, c == compressNone && stored != size:
		return nil, 0, errBlockSize
	}
	return data, size, nil
}

// decodeData fills the start of block from a data node, which it may overwrite.
func decodeData(block, node []byte, cipher *fscrypt.Cipher) error {
	data, size, err := payload(node, cipher != nil)
	if err != nil {
		return err
	}
	if cipher != nil {
		if err := cipher.DecryptBlock(data, uint64(decodeKey(node[leafKey:]).value())); err != nil {
			return err
		}
		data = data[:le.Uint16(node[dataComprSize:])]
	}
	block = block[:size]
	switch compressorOf(node) {
	case compressLZO:
		return codec.LZO(block, data)
	case compressZlib:
		return codec.Deflate(block, data)
	case compressZstd:
		if bytes.HasPrefix(data, []byte(xzMagic)) {
			return codec.XZ(block, data)
		}
		return codec.Zstd(block, data)
	}
	copy(block, data)
	return nil
}

func encodeData(k key, block []byte) []byte {
	b := append(make([]byte, dataHeaderSize), block...)
	b[chNodeType] = byte(dataNode)
	k.encode(b[leafKey:])
	le.PutUint32(b[dataSize:], uint32(len(block)))
	return b
}

// encodeCompressed is encodeData, with LZO or zlib where that saves room.
func encodeCompressed(k key, block []byte, c Compressor) []byte {
	stream := block
	switch c {
	case compressLZO:
		stream = codec.EncodeLZO(block)
	case compressZlib:
		stream = deflated(block)
	}
	if len(stream) >= len(block) {
		return encodeData(k, block)
	}
	b := encodeData(k, stream)
	le.PutUint32(b[dataSize:], uint32(len(block)))
	le.PutUint16(b[dataComprType:], uint16(c))
	return b
}

// deflated gives the block itself if it cannot be compressed.
func deflated(block []byte) []byte {
	const linuxWindow = 1 << 11
	var stream bytes.Buffer
	w, err := flate.NewWriterWindow(&stream, linuxWindow)
	if err != nil {
		return block
	}
	_, err = w.Write(block)
	if errors.Join(err, w.Close()) != nil {
		return block
	}
	return stream.Bytes()
}

// Files are read this many blocks at a time.
const batchBlocks = 64

type batchBuffers struct {
	nodes  [batchBlocks * (dataHeaderSize + blockSize)]byte
	blocks [batchBlocks * blockSize]byte
}

var batches = sync.Pool{New: func() any { return new(batchBuffers) }}

// A stream is the blocks of one version of a file.
type stream struct {
	blocks []*node
	size   int64
	cipher *fscrypt.Cipher
	// holes is what a missing block means, if it may be more than a hole.
	holes *tree.FlawKind
}

// readStream does the work of Tree.ReadFile.
func (fl *flash) readStream(s stream, span region.Span, emit tree.Emit) (flaws []tree.Flaw, err error) {
	span = span.Intersect(region.Span{End: s.size})
	from := func(at int64) int {
		return sort.Search(len(s.blocks), func(i int) bool { return s.blocks[i].blockStart()+blockSize > at })
	}
	if span.Empty() {
		return nil, nil
	}
	blocks := s.blocks[from(span.Start):from(span.End+blockSize-1)]
	buffers := batches.Get().(*batchBuffers)
	defer batches.Put(buffers)
	done := span.Start
	skipTo := func(at int64) {
		if s.holes != nil {
			flaws = tree.AddFlaw(flaws, region.Span{Start: done, End: at}, *s.holes)
		}
	}
	for len(blocks) > 0 && err == nil {
		run := blocks[:adjoining(blocks)]
		start, raw := run[0].blockStart(), buffers.nodes[:0]
		skipTo(start)
		sent := start
		send := func(end int64) {
			if part := span.Intersect(region.Span{Start: sent, End: end}); !part.Empty() && err == nil {
				err = emit(part.Start, buffers.blocks[part.Start-start:part.End-start])
			}
		}
		for i, n := range run {
			if len(raw) == 0 && !n.is(missing) {
				raw = buffers.nodes[:contiguous(run[i:])]
				fl.read(n, raw)
			}
			block, whole := buffers.blocks[i*blockSize:][:blockSize], region.SpanOf(n.blockStart(), blockSize)
			if !n.is(missing) && soundLength(raw) == int(n.length) && decodeData(block, raw[:n.length], s.cipher) == nil {
				clear(block[n.blockEnd()-n.blockStart():])
				if n.is(standIn) {
					flaws = tree.AddFlaw(flaws, span.Intersect(whole), tree.Uncertain)
				}
			} else {
				send(whole.Start)
				flaws, sent = tree.AddFlaw(flaws, span.Intersect(whole), tree.Lost), whole.End
			}
			raw = raw[min(n.size(), len(raw)):]
		}
		done, blocks = start+int64(len(run))*blockSize, blocks[len(run):]
		send(done)
	}
	skipTo(span.End)
	return flaws, err
}

// adjoining is how many of the blocks follow each other in the file, up to a batch.
func adjoining(blocks []*node) int {
	n := 1
	for n < min(len(blocks), batchBlocks) && blocks[n].key == blocks[n-1].key+1 {
		n++
	}
	return n
}

// contiguous is how many bytes the first nodes take that follow each other on the flash.
func contiguous(nodes []*node) int {
	last := nodes[0]
	for _, n := range nodes[1:] {
		if n.leb != last.leb || n.leb == inMemory || n.is(missing) || int(n.offs) != last.end() {
			break
		}
		last = n
	}
	return last.end() - int(nodes[0].offs)
}
