//go:build kernel

package kerneltest

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"flashck/check"
	"flashck/formats/ubi"
	"flashck/internal/region"
	"flashck/internal/testkit/corrupt"
	"flashck/internal/testkit/treetest"
	"flashck/recover"
	"flashck/scan"
)

// TestRepairedCases has Linux mount what a repair makes of each case in testdata/corrupt.
func TestRepairedCases(t *testing.T) {
	names, err := corrupt.Names()
	if err != nil {
		t.Fatal(err)
	}
	chosen, excused := regexp.MustCompile(*casePattern), readExcuses(t)
	names = slices.DeleteFunc(names, func(name string) bool { return !chosen.MatchString(name) })
	for batch := range slices.Chunk(names, batchSize) {
		t.Run(batch[0], func(t *testing.T) {
			t.Parallel()
			s, trees, left := newSession(t), map[string]treetest.Manifest{}, 0
			for _, name := range batch {
				if excused[name] || !s.addCase(name, trees) {
					left++
				}
			}
			verdicts := s.judge()
			for _, job := range s.jobs {
				if !verdicts[job.Name].wantClean(t, job.Name, trees[job.Name]) {
					s.preserveAll(job.Name)
				}
			}
			t.Logf("%d images from %d cases; %d cases left out", len(s.jobs), len(batch)-left, left)
		})
	}
}

func readExcuses(t *testing.T) map[string]bool {
	text, err := os.ReadFile("beyond-linux.txt")
	if err != nil {
		t.Fatal(err)
	}
	excused := map[string]bool{}
	for line := range strings.Lines(string(text)) {
		if words := strings.Fields(line); len(words) > 0 && words[0] != "#" {
			if _, err := corrupt.Load(words[0]); err != nil {
				t.Errorf("beyond-linux.txt: %v", err)
			}
			excused[words[0]] = true
		}
	}
	return excused
}

// addCase makes a job of each UBI device and filesystem in the repaired case, unless errors remain.
func (s *session) addCase(name string, trees map[string]treetest.Manifest) bool {
	c, err := corrupt.Load(name)
	if err != nil {
		s.t.Fatal(err)
	}
	plan, err := recover.PlanRepair(c.Region(), c.Options)
	if err != nil {
		return false
	}
	defer plan.Close()
	if plan.After.Count(check.Error) > 0 {
		return false
	}
	var taken []*scan.Node
	for n := range plan.After.Root.All() {
		_, isFilesystem := n.Content.(scan.Filesystem)
		if _, isUBI := n.Content.(scan.UBI); !isFilesystem && !isUBI || slices.ContainsFunc(taken, n.Within) {
			continue
		}
		taken = append(taken, n)
		job := Job{Name: fmt.Sprintf("%s.%d", name, len(taken)), Thorough: true, Key: c.Options.Scan.Key}
		image := s.describe(&job, n, c.Options.Scan.Devices)
		s.write(job.Name+".img", image)
		s.jobs = append(s.jobs, job)
		trees[job.Name] = s.treeOf(n)
	}
	return len(taken) > 0
}

// treeOf lists a node as the machine does, which takes any volume but UBIFS for raw data.
func (s *session) treeOf(n *scan.Node) treetest.Manifest {
	for _, volume := range n.Children {
		volume.Children = slices.DeleteFunc(volume.Children, func(inner *scan.Node) bool { return inner.Content.Format() != "ubifs" })
	}
	files, err := recover.Files(n, recover.Selection{})
	if err != nil {
		s.t.Fatal(err)
	}
	list := treetest.List(files)
	for path, row := range list {
		if _, isQNX6 := n.Content.(scan.QNX6); isQNX6 && row.Links != "-" {
			row.Links = "1" // Linux does not read the count
			list[path] = row
		}
	}
	return list
}

func readAll(r region.Region) []byte {
	data := make([]byte, r.Size())
	region.Read(r, data, 0)
	return data
}

// describe says in job how to mount a node, and gives the bytes to mount.
func (s *session) describe(job *Job, n *scan.Node, devices []region.Region) []byte {
	image := readAll(n.Region)
	switch content := n.Content.(type) {
	case scan.UBI:
		job.Chip = chipFor(content.Device)
	case scan.QNX6:
		if job.Filesystem = "qnx6"; content.Volume.MMI {
			job.Options = "mmi_fs"
		}
	case *scan.EROFS:
		job.Filesystem = "erofs"
		used, _ := content.Volume.Devices()
		for i, device := range devices[:min(len(devices), used)] {
			job.Devices = append(job.Devices, fmt.Sprintf("%s.device%d", job.Name, i))
			s.write(job.Devices[i], readAll(device))
		}
	default:
		image = s.ubinize(image)
		job.Chip, job.Bare = chipFor(ubi.Attach(region.Bytes(image), 0, ubi.Options{})), true
	}
	return image
}

func chipFor(dev *ubi.Device) Chip {
	const spare = 10
	chip := Chip{Page: dev.MinIO(), Subpage: min(dev.VIDOffset, dev.MinIO()), PEB: dev.PEBSize, PEBs: len(dev.Blocks), VIDOffset: dev.VIDOffset}
	if dev.Fresh { // an image to flash, which needs a chip that it fits
		chip.PEBs = max(chip.PEBs, dev.Reserved()+dev.BadReserve(dev.Reserved())+spare)
	}
	for _, b := range dev.In(ubi.Bad) {
		chip.Bad = append(chip.Bad, int(b.PEB))
	}
	return chip
}

// ubinize puts a bare UBIFS in a volume.
func (s *session) ubinize(image []byte) []byte {
	const mostLEBs = 256
	field := func(at int) int { return int(binary.LittleEndian.Uint32(image[at:])) }
	page, leb, most := field(32), field(36), field(44)
	peb := 1
	for peb <= leb {
		peb *= 2
	}
	subpage := page
	switch peb - leb {
	case 2 * ubi.HeaderSize:
		page, subpage = 1, 1
	case page:
		subpage = page / 2
	}
	s.write("bare", image)
	s.write("bare.ini", fmt.Appendf(nil, "[v]\nmode=ubi\nimage=bare\nvol_id=0\nvol_name=v\nvol_size=%d\n", max(min(most, mostLEBs), field(40))*leb))
	command := exec.Command("/usr/sbin/ubinize", "-o", "bare.ubi", fmt.Sprint("-p", peb), fmt.Sprint("-m", page), fmt.Sprint("-s", subpage), "bare.ini")
	command.Dir = s.dir
	if out, err := command.CombinedOutput(); err != nil {
		s.t.Fatalf("ubinize: %v: %s", err, out)
	}
	wrapped, err := os.ReadFile(s.path("bare.ubi"))
	if err != nil {
		s.t.Fatal(err)
	}
	return wrapped
}
