package spool

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"testing/iotest"
)

func create(t *testing.T, budget *Budget) *File {
	f, err := Create(budget)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { f.Close() })
	return f
}

func TestBlankRunsReadBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var want []byte
	for range 30 {
		want = append(want, bytes.Repeat([]byte{0, 0xFF, 0x55}[random.IntN(3):][:1], random.IntN(3*holeSize))...)
	}
	want = append(want, bytes.Repeat([]byte{0xFF}, 2*holeSize)...)
	f := create(t, &Budget{Limit: int64(len(want))})
	if err := f.Fill(bytes.NewReader(want)); err != nil {
		t.Fatal(err)
	}
	if got, _ := io.ReadAll(io.NewSectionReader(f, 0, f.Size())); !bytes.Equal(got, want) {
		t.Error("the bytes differ")
	}
	if info, err := f.file.Stat(); err != nil || info.Size() > f.Size()-holeSize {
		t.Errorf("the erased tail was written to disk; error: %v", err)
	}
}

func TestFilesShareOneBudget(t *testing.T) {
	budget := &Budget{Limit: 10}
	if err := create(t, budget).Fill(strings.NewReader("123456")); err != nil {
		t.Fatal(err)
	}
	if _, ok := errors.AsType[*LimitError](create(t, budget).Fill(strings.NewReader("12345"))); !ok {
		t.Error("11 bytes fit in a budget of 10")
	}
}

func TestFillKeepsWhatCameBeforeAnError(t *testing.T) {
	f := create(t, &Budget{Limit: 10})
	err := f.Fill(io.MultiReader(strings.NewReader("abc"), iotest.ErrReader(io.ErrUnexpectedEOF)))
	if !errors.Is(err, io.ErrUnexpectedEOF) || f.Size() != 3 || f.Err() != nil {
		t.Errorf("got %d bytes, error %v, and the file's own error %v", f.Size(), err, f.Err())
	}
}

func TestNoFileIsLeftBehind(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir)
	create(t, &Budget{}).Close()
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("%s is left", left[0].Name())
	}
	t.Setenv("TMPDIR", dir+"/missing")
	t.Setenv("TMP", dir+"/missing")
	if _, err := Create(&Budget{}); err == nil || !strings.Contains(err.Error(), "set TMPDIR") {
		t.Errorf("a missing folder gives %v", err)
	}
}
