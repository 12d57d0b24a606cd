package source

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"flashck/internal/display"
)

const (
	mtdCharMajor  = 90
	mtdBlockMajor = 31
)

// deviceNumber is "major:minor", as sysfs and the mount table write it.
func deviceNumber(info fs.FileInfo) (major uint32, both string) {
	number := uint64(info.Sys().(*syscall.Stat_t).Rdev) //nolint:unconvert // 32 bits on MIPS
	return unix.Major(number), fmt.Sprintf("%d:%d", unix.Major(number), unix.Minor(number))
}

func deviceKind(info fs.FileInfo) kind {
	major, number := deviceNumber(info)
	class, mtdMajor := "block", uint32(mtdBlockMajor)
	if info.Mode()&fs.ModeCharDevice != 0 {
		class, mtdMajor = "char", mtdCharMajor
	}
	if major == mtdMajor {
		return mtdDevice
	}
	name := info.Name() // UBI has no fixed major number, and a small system may have no sysfs
	if target, err := os.Readlink(filepath.Join("/sys/dev", class, number)); err == nil {
		name = filepath.Base(target)
	}
	if strings.HasPrefix(name, "ubi") {
		return ubiVolume
	}
	return disk
}

func writeProtected(device *os.File) bool {
	flag, err := unix.IoctlGetUint32(int(device.Fd()), unix.BLKROGET)
	return err == nil && flag != 0
}

func usedBy(dump fs.FileInfo) string {
	return system{"/proc/self/mountinfo", "/sys/block"}.usedBy(dump)
}

// system is where the kernel tells what is mounted.
type system struct{ mountinfo, blockDevices string }

// usedBy says how a file or device is mounted, directly or through a loop device, if it is.
func (s system) usedBy(dump fs.FileInfo) string {
	through := s.loopsOver(dump)
	if dump.Mode().Type() == fs.ModeDevice {
		_, number := deviceNumber(dump)
		through[number] = ""
	}
	for line := range strings.Lines(readText(s.mountinfo)) {
		mount, filesystem, _ := strings.Cut(line, " - ")
		before, after := strings.Fields(mount), strings.Fields(filesystem)
		if len(before) < 5 || len(after) < 2 {
			continue
		}
		// EROFS can be mounted straight from a file, which is then the mount's source.
		if loop, ok := through[before[2]]; ok || !strings.HasPrefix(after[0], "fuse") && isFile(unescape(after[1]), dump) {
			return "mounted on " + display.Text(unescape(before[4])) + loop
		}
	}
	return ""
}

// loopsOver maps the numbers of the loop devices that dump backs, of their partitions, and of
// what the device mapper has put on them, to words that name the loop device.
func (s system) loopsOver(dump fs.FileInfo) map[string]string {
	found := map[string]string{}
	loops, _ := filepath.Glob(filepath.Join(s.blockDevices, "loop*"))
	for _, loop := range loops {
		if !isFile(readText(filepath.Join(loop, "loop/backing_file")), dump) {
			continue
		}
		for _, pattern := range []string{"dev", "loop*/dev", "holders/*/dev", "loop*/holders/*/dev"} {
			numbers, _ := filepath.Glob(filepath.Join(loop, pattern))
			for _, path := range numbers {
				found[readText(path)] = " through /dev/" + filepath.Base(loop)
			}
		}
	}
	return found
}

func isFile(path string, want fs.FileInfo) bool {
	if !filepath.IsAbs(path) || strings.HasPrefix(path, "//") { // the second is a network share
		return false
	}
	info, err := os.Stat(path)
	return err == nil && os.SameFile(info, want)
}

func readText(path string) string {
	text, _ := os.ReadFile(path)
	return strings.TrimSuffix(string(text), "\n")
}

// unescape undoes the octal escapes of the mount table.
func unescape(field string) string {
	if plain, err := strconv.Unquote(`"` + field + `"`); err == nil {
		return plain
	}
	return field
}
