package recover_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"flashck/internal/region"
	"flashck/internal/scanned"
	"flashck/internal/testkit/corrupt"
	"flashck/recover"
	"flashck/scan"
)

// flipped is a UBI device with a static, a dynamic and a UBIFS volume, and one bit to repair.
const flipped = "base nor\nflip at=9\n"

func build(t *testing.T, recipe string) *corrupt.Case {
	t.Helper()
	c, err := corrupt.Build(recipe)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func writeInVolume(name string) func(*scan.Node) error {
	return func(device *scan.Node) error {
		for n := range device.All() {
			if n.Name == name {
				return region.Write(n.Region, []byte("sabotage"), 100)
			}
		}
		return errors.New("the test's volume is missing")
	}
}

func besideVolume(sabotage func(device *scan.Node) error) func(*scan.Node) error {
	return func(filesystem *scan.Node) error { return sabotage(filesystem.Parent.Parent) }
}

func writeInDump(off int64) func(*scan.Node) error {
	return func(n *scan.Node) error { return region.Write(scanned.Dump(n).Region, []byte("sabotage"), off) }
}

// follow makes the edits that some lines of a recipe make to the device.
func follow(t *testing.T, lines string) func(*scan.Node) error {
	before, after := build(t, flipped).Image, build(t, flipped+lines).Image
	return func(n *scan.Node) (err error) {
		for i := range after {
			if err == nil && after[i] != before[i] {
				err = region.Write(n.Region, after[i:i+1], int64(i))
			}
		}
		return err
	}
}

func TestTheGateRefusesSabotage(t *testing.T) {
	const loader = "insert at=0 len=128K\nnoise at=0 len=20K\n"
	const inFiles = "base nor\nubifs-node inode path=/etc/config/network\nflip at=here+72\n"
	inode := func(path, edit string) string {
		return "ubifs-node inode path=" + path + "\nwrite " + edit + "\nubifs-seal\n"
	}
	for _, test := range []struct {
		name, recipe string
		format       scan.Format
		sabotage     func(*scan.Node) error
		refusal      string
	}{
		{"a static volume", flipped, "ubi", writeInVolume("kernel"), `alter volume "kernel"`},
		{"a dynamic volume", flipped, "ubi", writeInVolume("env"), `alter volume "env"`},
		{"a volume, by the filesystem beside it", inFiles, "ubifs", besideVolume(writeInVolume("env")), `alter volume "env"`},
		{"a boot loader", flipped + loader, "ubi", writeInDump(4096), "8 B at offset 0x1000"},
		{"the padding after it", flipped + loader, "ubi", writeInDump(100 << 10), "may belong to something else"},
		{"a boot loader under ECC", flipped + loader + "nand linux-bch8\n", "ubi", writeInDump(4224), "may belong to something else"},
		{"a partition, by its table", "base wrapped-gpt\nnoise at=512 len=64\n", "gpt", writeInDump(0x9000), "at offset 0x9000"},
		{"a time", flipped, "ubi", follow(t, inode("/etc/config/network", "at=here+72 le64=5")), `alter "/etc/config/network"`},
		{"a device number", flipped, "ubi", follow(t, inode("/dev/console", "at=here+160 u8=99")), `alter "/dev/console"`},
		{"a new error", flipped, "ubi", follow(t, "peb kernel leb=0 part=data\nnoise len=512\n"), "new error"},
		{
			"data beside flipped NAND bits", flipped + loader + "nand linux-bch8\nflip at=50\n", "nand",
			func(n *scan.Node) error { return region.Write(n.Children[0].Region, []byte("sabotage"), 0) }, "alter the other data",
		},
	} {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			dump := build(t, test.recipe).Region()
			honest, err := recover.PlanRepair(dump, recover.RepairOptions{})
			if err != nil || honest.Empty() {
				t.Fatalf("without sabotage, there is no repair: %v", err)
			}
			honest.Close()
			if _, err := recover.PlanSabotaged(dump, recover.RepairOptions{}, test.format, test.sabotage); err == nil || !strings.Contains(err.Error(), test.refusal) {
				t.Errorf("got %v, and want a refusal with %q", err, test.refusal)
			}
		})
	}
}

func TestAnOldErrorInOneDeviceExcusesNoneInAnother(t *testing.T) {
	const damage = "peb kernel leb=0 part=data\nnoise len=512\n"
	damaged, second := build(t, "base nor\n"+damage).Image, build(t, flipped).Image
	options := recover.RepairOptions{Scan: scan.Options{MTDParts: fmt.Sprintf("nor:%d(first),-(second)", len(damaged))}}
	_, err := recover.PlanSabotaged(region.Bytes(append(damaged, second...)), options, "ubi", follow(t, damage))
	if err == nil || !strings.Contains(err.Error(), `new error in the ubi in "second"`) {
		t.Errorf("got %v", err)
	}
}

func TestASecondRepairCannotStartWhileOneIsPlanned(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("no advisory locks")
	}
	c, path := build(t, flipped), filepath.Join(t.TempDir(), "dump")
	if err := os.WriteFile(path, c.Image, 0o600); err != nil {
		t.Fatal(err)
	}
	options := recover.RepairOptions{InPlace: path}
	first, err := recover.PlanRepair(c.Region(), options)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := recover.PlanRepair(c.Region(), options); err == nil || !strings.Contains(err.Error(), "another program") {
		t.Errorf("a second plan gave %v", err)
	}
	unlocked, err := recover.PlanRepair(c.Region(), recover.RepairOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer unlocked.Close()
	if _, err := first.Apply(t.Context(), path); err != nil {
		t.Fatal(err)
	}
	first.Close()
	if _, err := unlocked.Apply(t.Context(), path); err == nil || !strings.Contains(err.Error(), "changed the dump") {
		t.Errorf("a plan for the old bytes gave %v", err)
	}
}

// failing is a medium with one unreadable sector.
type failing struct {
	*bytes.Reader
	sector region.Span
}

func (f *failing) ReadAt(p []byte, off int64) (int, error) {
	if !f.sector.Intersect(region.SpanOf(off, int64(len(p)))).Empty() {
		return 0, errors.New("input/output error")
	}
	return f.Reader.ReadAt(p, off)
}

func TestASavedRepairKnowsWhatOnlyItFailedToRead(t *testing.T) {
	c := build(t, "base qnx6\n")
	medium := &failing{Reader: bytes.NewReader(c.Image)}
	plan, err := recover.PlanRepair(region.NewSource(medium, int64(len(c.Image))), recover.RepairOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer plan.Close()
	known := plan.Unread()
	medium.sector = region.SpanOf(100<<10, 512)
	if err := plan.Save(t.Context(), filepath.Join(t.TempDir(), "out")); err != nil || len(known) > 0 || plan.Unread().Len() != 512 {
		t.Errorf("unread before the save: %v; after it: %v; error: %v", known, plan.Unread(), err)
	}
}
