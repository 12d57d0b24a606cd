// Package journal is the only code that writes to a dump, and the way back from it.
//
// docs/methods.md lays out the format. The state lies outside the checksum so that changing it
// takes one write of one byte, and no new disk space.
package journal

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"iter"

	"flashck/internal/parallel"
	"flashck/internal/region"
	"flashck/internal/round"
)

const (
	magic       = "flashck undo"
	version     = 1
	stateOffset = 16
	bodyOffset  = 17
	headerSize  = 65
	recordSize  = 20
	pieceSize   = 4 << 20
)

type state byte

const (
	pending state = 'P'
	done    state = 'D'
)

type digest = [sha256.Size]byte

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	errDamaged = errors.New("it is damaged: its checksum does not match")
)

type header struct {
	state                 state
	sizeBefore, sizeAfter int64
	before                digest
}

type record struct {
	at     int64
	old    []byte
	newLen int
	newCRC uint32
}

func encode(w io.Writer, h header, edits iter.Seq[region.Edit]) error {
	out, sum := bufio.NewWriterSize(w, 256<<10), sha256.New()
	// A bufio.Writer keeps its first error, and Flush returns it.
	put := func(b []byte) { sum.Write(b); _, _ = out.Write(b) }
	_, _ = out.Write(append(le.AppendUint32([]byte(magic), version), byte(h.state)))
	put(le.AppendUint64(le.AppendUint64(nil, uint64(h.sizeBefore)), uint64(h.sizeAfter)))
	put(h.before[:])
	for e := range edits {
		b := le.AppendUint64(make([]byte, 0, recordSize), uint64(e.At))
		b = le.AppendUint32(le.AppendUint32(b, uint32(len(e.Old))), uint32(len(e.New)))
		put(le.AppendUint32(b, crc32.Checksum(e.New, castagnoli)))
		put(e.Old)
	}
	_, _ = out.Write(sum.Sum(nil))
	return out.Flush()
}

func fingerprint(r region.Region) digest {
	sums := make([][]byte, round.Units(r.Size(), pieceSize))
	parallel.Workers(len(sums), func() func(int) {
		buffer := make([]byte, 256<<10)
		return func(i int) {
			sum := sha256.New()
			// A region fails only at its end, which ends the copy.
			_, _ = io.CopyBuffer(sum, io.NewSectionReader(r, int64(i)*pieceSize, pieceSize), buffer)
			sums[i] = sum.Sum(nil)
		}
	})
	return sha256.Sum256(bytes.Join(sums, nil))
}
