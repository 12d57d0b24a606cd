package journal

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"flashck/internal/host/durable"
	"flashck/internal/region"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func original() []byte {
	var b []byte
	for i := 0; len(b) < 40_000; i++ {
		b = fmt.Appendf(b, "line %d\n", i)
	}
	return b
}

// repairOf overwrites, erases across chunks, appends, and writes a pointer at the start last.
func repairOf(t testing.TB, image []byte) *region.Overlay {
	o := region.NewOverlay(region.Bytes(image))
	must(t, errors.Join(
		region.Write(o, []byte("a new header"), 30_000),
		region.Write(o, bytes.Repeat([]byte{region.Erased}, 600), 8000),
		region.Write(o, bytes.Repeat([]byte("grown"), 1000), o.Size()),
		region.Write(o, fmt.Appendf(nil, "size %d", o.Size()), 16),
	))
	return o
}

func contentOf(r region.Region) []byte {
	b := make([]byte, r.Size())
	region.Read(r, b, 0)
	return b
}

func newDump(t testing.TB, content []byte) string {
	path := filepath.Join(t.TempDir(), "dump")
	must(t, os.WriteFile(path, content, 0o600))
	return path
}

func read(t testing.TB, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	must(t, err)
	return b
}

func holds(t testing.TB, path string, want []byte) {
	t.Helper()
	if !bytes.Equal(read(t, path), want) {
		t.Fatalf("%s does not hold the bytes that it should", filepath.Base(path))
	}
}

func lockAndApply(ctx context.Context, disk durable.Disk, path string, edited *region.Overlay) (string, error) {
	lock, err := TakeLock(path)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	return Apply(ctx, disk, lock, edited)
}

func repair(t testing.TB, path string) (journal string) {
	t.Helper()
	journal, err := lockAndApply(t.Context(), &faultyDisk{}, path, repairOf(t, read(t, path)))
	must(t, err)
	return journal
}

func undo(t testing.TB, path string) (Undone, error) { return Undo(t.Context(), &faultyDisk{}, path) }

// atEveryCall runs try with each kind of fault at each call, until a run ends before its fault.
func atEveryCall(t *testing.T, fewest int, try func(*testing.T, *faultyDisk)) {
	for _, f := range faults {
		for at, struck := 1, true; struck; at++ {
			disk := &faultyDisk{fault: f, at: at}
			t.Run(fmt.Sprint(f.name, " at ", at), func(t *testing.T) { try(t, disk) })
			if struck = disk.struck(); !struck && at <= fewest && disk.calls > 0 {
				t.Errorf("only %d calls reached the disk", disk.calls)
			}
		}
	}
}

func TestUndoGivesTheOriginalWhereverARepairStops(t *testing.T) {
	before := original()
	after := contentOf(repairOf(t, before))
	atEveryCall(t, 12, func(t *testing.T, disk *faultyDisk) {
		path := newDump(t, before)
		_, err := lockAndApply(t.Context(), disk, path, repairOf(t, before))
		must(t, disk.reboot())
		switch now := read(t, path); {
		case err == nil:
			holds(t, path, after)
		case !disk.lasting, !strings.Contains(err.Error(), "flashck undo"):
			holds(t, path, before)
		case !bytes.Equal(now, before) && !bytes.Equal(now, after) && Interrupted(path) == "":
			t.Fatal("the dump is half written, and nothing says so")
		}
		if _, err := undo(t, path); !errors.Is(err, ErrNoJournal) {
			must(t, err)
		}
		holds(t, path, before)
		repair(t, path)
		holds(t, path, after)
	})
}

func TestUndoCanBeRunAgainWhereverItStops(t *testing.T) {
	atEveryCall(t, 8, func(t *testing.T, disk *faultyDisk) {
		path := newDump(t, original())
		repair(t, path)
		_, err := Undo(t.Context(), disk, path)
		must(t, disk.reboot())
		if err != nil {
			_, err = undo(t, path)
			must(t, err)
		}
		holds(t, path, original())
	})
}

func TestTheLastEditArrivesAfterAllOthers(t *testing.T) {
	before := original()
	after := contentOf(repairOf(t, before))
	atEveryCall(t, 12, func(t *testing.T, disk *faultyDisk) {
		path := newDump(t, before)
		_, _ = lockAndApply(t.Context(), disk, path, repairOf(t, before))
		must(t, disk.reboot())
		if now := read(t, path); !bytes.Equal(now[:100], before[:100]) && !bytes.Equal(now[100:], after[100:]) {
			t.Error("the pointer is on disk, and what it points to is not")
		}
	})
}

func TestACancelledRepairLeavesNoTrace(t *testing.T) {
	path := newDump(t, original())
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := lockAndApply(ctx, durable.Host{}, path, repairOf(t, original())); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	holds(t, path, original())
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 1 {
		t.Errorf("the folder holds %v", left)
	}
}

func TestUndoRefusesAChangedDump(t *testing.T) {
	for name, change := range map[string]func([]byte) []byte{
		"outside the edits": func(b []byte) []byte { b[20_000]++; return b },
		"inside an edit":    func(b []byte) []byte { b[8100]++; return b },
		"in what was added": func(b []byte) []byte { b[len(b)-1]++; return b },
		"longer":            func(b []byte) []byte { return append(b, 0) },
		"shorter":           func(b []byte) []byte { return b[:35_000] },
	} {
		t.Run(name, func(t *testing.T) {
			path := newDump(t, original())
			journal := repair(t, path)
			changed, kept := change(read(t, path)), read(t, journal)
			must(t, os.WriteFile(path, changed, 0o600))
			if _, err := undo(t, path); !errors.Is(err, ErrChanged) {
				t.Errorf("got %v", err)
			}
			holds(t, path, changed)
			holds(t, journal, kept)
		})
	}
}

func TestEachRepairKeepsItsOwnWayBack(t *testing.T) {
	path := newDump(t, original())
	var states [][]byte
	var journals []string
	for range 11 { // the tenth sorts before the second
		states = append(states, read(t, path))
		journals = append(journals, repair(t, path))
	}
	if journals[0] != path+".undo" || journals[10] != path+".undo.11" {
		t.Errorf("the journals are %q", journals)
	}
	for i, state := range slices.Backward(states) {
		undone, err := undo(t, path)
		must(t, err)
		holds(t, path, state)
		if undone.Journal != journals[i] || undone.Earlier != append([]string{""}, journals...)[i] {
			t.Errorf("undo of repair %d gave %+v", i+1, undone)
		}
	}
	if _, err := undo(t, path); !errors.Is(err, ErrNoJournal) {
		t.Errorf("one undo too many gave %v", err)
	}
}

func TestRepairRefuses(t *testing.T) {
	for want, prepare := range map[string]func(t *testing.T, path string){
		"cut short":    func(t *testing.T, path string) { must(t, setState(&faultyDisk{}, repair(t, path), pending)) },
		"changed size": func(t *testing.T, path string) { must(t, os.Truncate(path, 39_000)) },
		"changed the dump": func(t *testing.T, path string) {
			must(t, os.WriteFile(path, bytes.Replace(original(), []byte("line 3\n"), []byte("LINE 3\n"), 1), 0o600))
		},
		"another program is writing": func(t *testing.T, path string) {
			if runtime.GOOS == "windows" {
				t.Skip("no advisory locks")
			}
			other, err := TakeLock(path)
			must(t, err)
			t.Cleanup(func() { other.Close() })
		},
	} {
		t.Run(want, func(t *testing.T) {
			path := newDump(t, original())
			prepare(t, path)
			before := read(t, path)
			if _, err := lockAndApply(t.Context(), durable.Host{}, path, repairOf(t, original())); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v", err)
			}
			holds(t, path, before)
		})
	}
}

func TestRepairRefusesADumpThatWasWrittenUnderItsLock(t *testing.T) {
	path := newDump(t, original())
	must(t, os.Chtimes(path, time.Time{}, time.Unix(1, 0)))
	lock, err := TakeLock(path)
	must(t, err)
	defer lock.Close()
	other := original()
	other[20_000]++ // far from every edit
	must(t, os.WriteFile(path, other, 0o600))
	if _, err := Apply(t.Context(), durable.Host{}, lock, repairOf(t, original())); !errors.Is(err, errChangedMeanwhile) {
		t.Errorf("got %v", err)
	}
	holds(t, path, other)
}

// The sample is the journal of repairOf(original()). It stands for those on users' disks: never write it anew.
const sample = "testdata/version1.undo"

func TestAJournalOfVersion1StillUndoes(t *testing.T) {
	path := newDump(t, contentOf(repairOf(t, original())))
	must(t, os.WriteFile(path+".undo", read(t, sample), 0o600))
	_, err := Undo(t.Context(), durable.Host{}, path)
	must(t, err)
	holds(t, path, original())
}

func TestADamagedJournalIsRefused(t *testing.T) {
	sound := read(t, sample)
	for at := range sound {
		if err := decodeBytes(sound[:at]); err == nil {
			t.Errorf("the first %d bytes pass for a journal", at)
		}
		flipped := bytes.Clone(sound)
		flipped[at] ^= 2
		if err := decodeBytes(flipped); err == nil && at != stateOffset {
			t.Errorf("a flip in byte %d goes unnoticed", at)
		}
	}
	sound[len(magic)] = version + 1
	if err := decodeBytes(sound); err == nil || !strings.Contains(err.Error(), "newer flashck") {
		t.Errorf("a later version gave %v", err)
	}
}

// FuzzUndo seals each input, so that it reaches the records. Undo must refuse, or give the original.
func FuzzUndo(f *testing.F) {
	seed := read(f, sample)
	f.Add(seed[:len(seed)-sha256.Size])
	before := original()
	after := contentOf(repairOf(f, before))
	f.Fuzz(func(t *testing.T, journal []byte) {
		sum := sha256.Sum256(journal[min(len(journal), bodyOffset):])
		journal = slices.Concat(journal, sum[:])
		if err := decodeBytes(journal); err != nil {
			return
		}
		path := newDump(t, after)
		must(t, os.WriteFile(path+".undo", journal, 0o600))
		if _, err := undo(t, path); err == nil {
			holds(t, path, before)
		} else {
			holds(t, path, after)
		}
	})
}

func decodeBytes(journal []byte) error {
	_, err := decode(bytes.NewReader(journal), int64(len(journal)))
	return err
}
