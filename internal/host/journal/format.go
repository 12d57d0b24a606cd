// Package journal is the only code that writes to a dump, and the way back from it.
//
// docs/repair.md lays out the format. The state lies outside the checksum so that changing it
// takes one write of one byte, and no new disk space.
package journal

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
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

// maxRecord is far above the 4 KiB that an overlay's edit can span.
const maxRecord = 64 << 10

func decode(b []byte) (header, []record, error) {
	if len(b) < stateOffset || string(b[:len(magic)]) != magic {
		return header{}, nil, errors.New("it is not an undo journal")
	}
	if v := le.Uint32(b[len(magic):]); v != version {
		return header{}, nil, fmt.Errorf("it has format version %d, which needs a newer flashck", v)
	}
	end := len(b) - sha256.Size
	if end < headerSize || sha256.Sum256(b[bodyOffset:end]) != digest(b[end:]) {
		return header{}, nil, errDamaged
	}
	h := header{state(b[stateOffset]), int64(le.Uint64(b[17:])), int64(le.Uint64(b[25:])), digest(b[33:])}
	if h.sizeBefore < 0 || h.sizeAfter < h.sizeBefore {
		return header{}, nil, errDamaged
	}
	var records []record
	for b = b[headerSize:end]; len(b) > 0; {
		if len(b) < recordSize {
			return header{}, nil, errDamaged
		}
		at, oldLen, newLen := int64(le.Uint64(b)), int64(le.Uint32(b[8:])), int64(le.Uint32(b[12:]))
		tooLong := oldLen > int64(len(b)-recordSize) || newLen > maxRecord
		outsideDump := at < 0 || oldLen > 0 && at > h.sizeBefore-oldLen
		if tooLong || outsideDump {
			return header{}, nil, errDamaged
		}
		records = append(records, record{at, b[recordSize : recordSize+oldLen], int(newLen), le.Uint32(b[16:])})
		b = b[recordSize+oldLen:]
	}
	return h, records, nil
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
