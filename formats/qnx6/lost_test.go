package qnx6

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/qnx6test"
	"flashck/internal/testkit/treetest"
)

type memory []byte

func (m memory) WriteAt(p []byte, off int64) (int, error) { return copy(m[off:], p), nil }

// mend repairs a copy, and fails unless that is then sound and holds the files that the volume showed.
func repairCopy(t testing.TB, v *Volume, image []byte) []byte {
	t.Helper()
	repaired := bytes.Clone(image)
	if _, err := v.Mend(memory(repaired)); err != nil {
		t.Fatalf("Mend: %v", err)
	}
	after := Open(region.Bytes(repaired))
	if after == nil || after.Slots[0].State != Intact || after.Slots[1].State != Intact {
		t.Fatalf("after Mend: %+v", after)
	}
	isSound(t, after.Current(), treetest.List(v.Current()))
	return repaired
}

// eachSeed runs a property test. FLASHCK_ROUNDS asks for more rounds.
func eachSeed(t *testing.T, test func(t *testing.T, random *rand.Rand)) {
	rounds, err := strconv.ParseUint(cmp.Or(os.Getenv("FLASHCK_ROUNDS"), "25"), 10, 64)
	if err != nil {
		t.Fatal(err)
	}
	for seed := range rounds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}

// aged is a volume of some form after a few commits, with the files of every snapshot that it has had.
func aged(random *rand.Rand) (*qnx6test.Workload, []treetest.Manifest) {
	either := func() bool { return random.IntN(2) == 0 }
	o := qnx6test.Options{
		BlockSize: 512 << random.IntN(3), Blocks: 1500 + random.IntN(3000), Inodes: 200,
		MMI: random.IntN(5) == 0, IndirectFirst: either(), KeepDeleted: either(), StoppedClock: random.IntN(4) == 0,
	}
	o.BigEndian = !o.MMI && either()
	work := qnx6test.NewWorkload(qnx6test.New(o), random.Uint64())
	history := []treetest.Manifest{work.Manifest()}
	for i := range 1 + random.IntN(6) {
		steps := 1 + random.IntN(1<<random.IntN(6))
		if i == 0 {
			steps += 60
		}
		work.Run(steps)
		work.Commit()
		history = append(history, work.Manifest())
	}
	return work, history
}

func wipeSuperblock(v *qnx6test.Volume, which int) { clear(v.Image[v.SuperblockAt(which):][:512]) }

// honest fails if a file has content other than the wanted one, and is not in doubt.
func honest(t *testing.T, got, want treetest.Manifest) {
	t.Helper()
	for path, row := range got {
		if was, found := want[path]; found && row.Content != was.Content && row.Trouble == "" && got["."].Trouble == "" {
			t.Errorf("%s is silently wrong", path)
		}
	}
}

// unsaved lists the files whose content is under no path at all.
func unsaved(got, want treetest.Manifest) []string {
	saved := map[string]bool{}
	for _, row := range got {
		saved[row.Content] = true
	}
	return slices.DeleteFunc(want.Paths(), func(path string) bool { return saved[want[path].Content] })
}

func TestLostSuperblocksLoseNoFiles(t *testing.T) {
	for name, lose := range map[string]func(v *qnx6test.Volume){
		"older":   func(v *qnx6test.Volume) { wipeSuperblock(v, 3-v.Current()) },
		"current": func(v *qnx6test.Volume) { wipeSuperblock(v, v.Current()) },
		"both":    func(v *qnx6test.Volume) { wipeSuperblock(v, 1); wipeSuperblock(v, 2); clear(v.Image[:512]) },
	} {
		t.Run(name, func(t *testing.T) {
			eachSeed(t, func(t *testing.T, random *rand.Rand) {
				work, _ := aged(random)
				lose(work.Volume)
				v := open(t, work.Image)
				t.Logf("%+v; source %d, faults %+v", work.Options, v.Current().Source, v.Current().Faults)
				got, want := treetest.List(v.Current()), work.Manifest()
				honest(t, got, want)
				repairCopy(t, v, work.Image)
				if work.StoppedClock {
					return // two versions of a file can look alike in every way
				}
				if missing := unsaved(got, want); len(missing) > 0 || !v.MMI && len(v.Current().Faults) > 0 {
					t.Errorf("not saved: %s", missing)
				}
				if !slices.ContainsFunc(got.Paths(), func(path string) bool { return got[path].Trouble != "" }) {
					treetest.Equal(t, v.Current(), want)
				}
			})
		})
	}
}

// The newer superblock is lost together with one of the blocks that its commit wrote.
func TestFilesOfALostSnapshotAreNeverMissedInSilence(t *testing.T) {
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		work, _ := aged(random)
		before := bytes.Clone(work.Image)
		work.Create("newest", qnx6test.Text("newest", 3000))
		work.Commit()
		var written [][]byte
		for b := range uint32(work.Blocks) {
			if at := work.BlockAt(b); !bytes.Equal(work.Image[at:][:work.BlockSize], before[at:][:work.BlockSize]) {
				written = append(written, work.Image[at:][:work.BlockSize])
			}
		}
		wipeSuperblock(work.Volume, work.Current())
		for i, block := range written {
			sound := bytes.Clone(block)
			for _, fill := range []byte{0, 0xFF} {
				copy(block, bytes.Repeat([]byte{fill}, len(block)))
				if s := open(t, work.Image).Current(); s.Source == FromSuperblock && !s.Undecided {
					t.Errorf("with written block %d filled with %#x, the older snapshot passes for the newer", i, fill)
				}
			}
			copy(block, sound)
		}
	})
}

func TestALostOlderSuperblockIsMostlyProvenSo(t *testing.T) {
	rounds, undecided := 0, 0
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		if work, _ := aged(random); !work.StoppedClock {
			wipeSuperblock(work.Volume, 3-work.Current())
			rounds, undecided = rounds+1, undecided+count(open(t, work.Image).Current().Undecided)
		}
	})
	if t.Logf("%d of %d are undecided", undecided, rounds); 4*undecided > rounds {
		t.Fail()
	}
}

func TestAHardLinkMayHaveAnInodeOfItsOwn(t *testing.T) {
	built := qnx6test.New(qnx6test.Options{Blocks: 250, Inodes: 64})
	built.Create("target", []byte("content"))
	built.Link("target", "link")
	built.Mkfifo("stub")
	built.Commit()
	want := built.Manifest()
	delete(want, "stub")
	clear(built.Image[built.EntryAt("stub"):][:entrySize])
	built.Image[built.InodeAt("stub")+0x21] = 0xB1 // no POSIX type
	built.Image[built.InodeAt("target")+0x22] = 1  // the link count
	v := open(t, built.Image)
	isSound(t, v.Current(), want)
	if v.Obstacle() == nil {
		t.Error("a repair would write to a form that is known only from its description")
	}
	clear(built.Image[built.EntryAt("link"):][:entrySize])
	if faults := open(t, built.Image).Current().Faults; !slices.ContainsFunc(faults, func(f Fault) bool { return f.Kind == Orphan }) {
		t.Errorf("an inode that no second name accounts for is no orphan: %v", faults)
	}
}

func TestCrashIsNoDamage(t *testing.T) {
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		work, history := aged(random)
		work.Run(1 + random.IntN(20))
		work.Crash()
		v := open(t, work.Image)
		isSound(t, v.Current(), history[len(history)-1])
		honest(t, treetest.List(v.Older()), history[len(history)-2])
	})
}
