package qnx6

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/qnx6test"
	"flashck/internal/testkit/treetest"
)

type writerFunc func(p []byte, off int64)

func (f writerFunc) WriteAt(p []byte, off int64) (int, error) {
	f(p, off)
	return len(p), nil
}

func TestRepairCutShortLeavesTheSameFiles(t *testing.T) {
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		work, _ := aged(random)
		clear(work.Image[work.EntryAt(".boot"):][:entrySize])
		clear(work.Image[work.BitmapAt():][:2])
		v, partial := open(t, work.Image), bytes.Clone(work.Image)
		want := treetest.List(v.Current())
		_, err := v.repair(writerFunc(func(p []byte, off int64) {
			copy(partial[off:], p)
			after := open(t, partial).Current()
			if len(after.Faults) > len(v.Current().Faults) || len(unsaved(treetest.List(after), want)) > 0 {
				t.Fatalf("after the write at %#x: %+v", off, after.Faults)
			}
		}))
		if err != nil {
			t.Fatal(err)
		}
		repaired := open(t, partial)
		if isSound(t, repaired.Current(), want); repaired.Newest() != 0 {
			t.Error("Linux would read the damaged snapshot, which is in superblock 1")
		}
	})
}

func TestVolumeIsFoundByItsSecondSuperblock(t *testing.T) {
	for _, o := range forms(203) {
		built := qnx6test.Sample(o)
		clear(built.Image[:built.SuperblockAt(1)+512])
		v, start := OpenBefore(region.Bytes(append(make([]byte, 70_000), built.Image...)), 70_000+built.SuperblockAt(2))
		if v == nil || start != 70_000 {
			t.Fatalf("%s: found at %d", formName(o), start)
		}
		treetest.Equal(t, v.Current(), built.Manifest())
	}
}

func TestTruncatedVolumeNamesWhatItLacks(t *testing.T) {
	built := qnx6test.Sample(qnx6test.Options{Blocks: 300, Inodes: 64})
	built.Create("last", qnx6test.Text("last", 100<<10))
	built.Commit()
	built.Mkfifo("pipe") // moves the root to a low block
	built.Commit()
	v := open(t, built.Image[:built.DataAt("last", 90<<10)])
	got := treetest.List(v.Current())
	honest(t, got, built.Manifest())
	if !v.Truncated() || v.Obstacle() == nil || !strings.Contains(got["last"].Trouble, "lost") || !slices.Equal(unsaved(got, built.Manifest()), []string{"last"}) {
		t.Errorf("last: %q; not saved: %s", got["last"].Trouble, unsaved(got, built.Manifest()))
	}
}

func TestUnknownFeaturesAreNotRepaired(t *testing.T) {
	for want, at := range map[string]int64{"flags 0x2": 0x18, "version 2": 0x1C, "a tree beside": 0x138} {
		built := qnx6test.Sample(qnx6test.Options{Blocks: 200, Inodes: 64})
		built.Image[built.SuperblockAt(1)+at] = 2
		reseal(built)
		v := open(t, built.Image)
		if err := v.Obstacle(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", want, err)
		}
		treetest.Equal(t, v.Current(), built.Manifest())
	}
}

func reseal(v *qnx6test.Volume) { resealIn(v, v.Image) }

func resealIn(v *qnx6test.Volume, image []byte) {
	for which := range 2 {
		super := image[v.SuperblockAt(which+1):][:512]
		v.Order.PutUint32(super[4:], qnx6test.Checksum(super[8:]))
	}
}

func TestInputPastTheLimitsIsRefused(t *testing.T) {
	sample := func() *qnx6test.Volume { return qnx6test.Sample(qnx6test.Options{Blocks: 250, Inodes: 64}) }
	t.Run("block size", func(t *testing.T) {
		built := sample()
		for which := range 2 {
			built.Order.PutUint32(built.Image[built.SuperblockAt(which+1)+0x30:], 2*maxBlockSize)
		}
		if reseal(built); Open(region.Bytes(built.Image)) != nil {
			t.Error("opened")
		}
	})
	t.Run("levels", func(t *testing.T) {
		built := sample()
		built.Image[built.InodeAt("media/map.db")+0x64] = maxLevels + 1
		s := open(t, built.Image).Current()
		if len(s.Faults) != 1 || s.Faults[0].Kind != InodeField {
			t.Errorf("%+v", s.Faults)
		}
		treetest.Equal(t, s, built.Manifest())
	})
	t.Run("symlink", func(t *testing.T) {
		built := sample()
		built.Symlink("fits", strings.Repeat("x", maxTarget))
		built.Symlink("long", strings.Repeat("x", maxTarget+1))
		built.Commit()
		if got := treetest.List(open(t, built.Image).Current()); got["fits"].Type != "symlink" || got["long"].Type != "file" || got["long"].Trouble == "" {
			t.Errorf("%.60v and %.60v", got["fits"], got["long"])
		}
	})
	t.Run("pointers", func(t *testing.T) {
		built := qnx6test.New(qnx6test.Options{Blocks: 3000, Inodes: 200})
		built.Create("large", qnx6test.Text("large", 2000<<10))
		for i := range 150 {
			built.Create(fmt.Sprint(i), nil)
		}
		built.Commit()
		for i := range 150 {
			copy(built.Image[built.InodeAt(fmt.Sprint(i)):][:inodeSize], built.Image[built.InodeAt("large"):])
		}
		if err := open(t, built.Image).Obstacle(); err == nil || !strings.Contains(err.Error(), "8 times") {
			t.Errorf("obstacle: %v", err)
		}
	})
}

func TestLargerSystemAreaIsNoDamage(t *testing.T) {
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		built := qnx6test.New(qnx6test.Options{Blocks: 1500, Inodes: 100 + random.IntN(100), Reserve: 1 + random.IntN(60)})
		work := qnx6test.NewWorkload(built, random.Uint64())
		for range random.IntN(4) {
			work.Run(20)
			work.Commit()
		}
		isSound(t, open(t, built.Image).Current(), built.Manifest())

		built.Image[built.InodeAt(".")+0x22]++
		v := open(t, built.Image)
		if shown := observedHalf(v.base, v.other()) > 0; shown != (v.Obstacle() == nil) {
			t.Fatalf("the superblocks show the distance of the twins: %v; obstacle: %v", shown, v.Obstacle())
		} else if !shown {
			return
		}
		if was, is := v.base.FreeBlocks, open(t, repairCopy(t, v, built.Image)).base.FreeBlocks; was != is {
			t.Errorf("%d free blocks became %d", was, is)
		}
	})
}
