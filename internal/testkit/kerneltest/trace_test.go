//go:build kernel

package kerneltest

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

// A trace is every program and erase of a chip. Its file has one line, "page=N [subpage=N] peb=N
// pebs=N start=N", and then the records of labflash. Those in the first start bytes set the chip up.
type trace struct {
	name       string
	chip       Chip
	operations []operation
	first      int // operation worth cutting
}

type operation struct {
	at, length int
	data       []byte // nil for an erase
}

func readTrace(t *testing.T, path string) *trace {
	data, err := os.ReadFile(path)
	if strings.HasSuffix(path, ".xz") {
		data, err = baseimage.ReadXZ(path)
	}
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	line, records, _ := bytes.Cut(data, []byte("\n"))
	numbers := map[string]int{}
	for word := range strings.FieldsSeq(string(line)) {
		key, value, _ := strings.Cut(word, "=")
		numbers[key], _ = strconv.Atoi(value)
	}
	tr := &trace{chip: Chip{Page: numbers["page"], Subpage: numbers["subpage"], PEB: numbers["peb"], PEBs: numbers["pebs"]}}
	tr.name, _, _ = strings.Cut(filepath.Base(path), ".")
	for at := 0; at < len(records); {
		word := func(i int) int { return int(binary.LittleEndian.Uint32(records[at+4*i:])) }
		op := operation{at: word(1), length: word(2)}
		if word(0) == 'P' {
			op.data = records[at+12:][:op.length]
		}
		tr.operations = append(tr.operations, op)
		if at += 12 + len(op.data); at <= numbers["start"] {
			tr.first++
		}
	}
	return tr
}

// cut gives the chip as it stands if the power fails during operation n. A program stops at any
// byte. An erase has not begun, has finished or, on NAND, has cleared only the first pages.
func (tr *trace) cut(n int) []byte {
	cells := bytes.Repeat([]byte{region.Erased}, tr.chip.PEB*tr.chip.PEBs)
	random := rand.New(rand.NewPCG(uint64(n), 0))
	for i, op := range tr.operations[:n+1] {
		switch {
		case i < n:
		case op.data != nil:
			op.length = random.IntN(op.length + 1)
		case tr.chip.Page > 1 && random.IntN(3) == 0:
			op.length = tr.chip.Page * (1 + random.IntN(7))
		default:
			op.length *= random.IntN(2)
		}
		if part := cells[op.at:][:op.length]; op.data == nil {
			region.Erase(part)
		} else {
			copy(part, op.data)
		}
	}
	return cells
}

// recordTraces has Linux work on chips of several kinds, and lists the traces. No two runs give the same ones.
func recordTraces(t *testing.T) []string {
	s := newSession(t)
	script, err := os.ReadFile("record.sh")
	if err != nil {
		t.Fatal(err)
	}
	if output, ok := s.boot(fmt.Sprintf("seed=%d\n%s", *seed, script)); !ok {
		t.Fatalf("recording failed:\n%s", output)
	}
	paths, _ := filepath.Glob(s.path("*.trace"))
	for i, path := range paths {
		paths[i] = s.preserve(filepath.Base(path))
	}
	return paths
}

// preserve copies a file of the session to where it outlives the test.
func (s *session) preserve(name string) string {
	kept := filepath.Join(*keep, name)
	data, err := os.ReadFile(s.path(name))
	if err == nil {
		err = os.MkdirAll(*keep, 0o777)
	}
	if err == nil {
		err = os.WriteFile(kept, data, 0o666)
	}
	if err != nil {
		s.t.Error(err)
	}
	return kept
}

// preserveAll keeps a job's image, tree and log.
func (s *session) preserveAll(job string) {
	paths, _ := filepath.Glob(s.path(job + ".[ilm]*"))
	for _, path := range paths {
		s.preserve(filepath.Base(path))
	}
}
