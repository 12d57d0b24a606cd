//go:build linux

package main

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"flashck/internal/testkit/kerneltest"
)

const mountPoint = "/mnt"

// A trial is one job under way. It calls the kernel directly, as starting a program is slow under emulation.
type trial struct {
	kerneltest.Job
	lister
	failures bytes.Buffer
}

func judgeAll(jobs io.Reader) error {
	if err := addAuthKey(); err != nil {
		return err
	}
	messages, spool := make([]byte, 1<<20), &bytes.Buffer{}
	for decoder := json.NewDecoder(jobs); decoder.More(); {
		t := &trial{}
		if err := decoder.Decode(&t.Job); err != nil {
			return err
		}
		if spool.Reset(); t.Spool {
			t.spool = spool
		}
		if _, err := unix.Klogctl(unix.SYSLOG_ACTION_CLEAR, nil); err != nil {
			return err
		}
		run := t.flash
		if t.Filesystem != "" {
			run = t.disk
		}
		if err := run(); err != nil {
			return fmt.Errorf("%s: %w", t.Name, err)
		}
		n, err := unix.Klogctl(unix.SYSLOG_ACTION_READ_ALL, messages)
		if err != nil {
			return err
		}
		t.failures.Write(messages[:n])
		save := func(suffix string, b *bytes.Buffer) error { return os.WriteFile(t.Name+suffix, b.Bytes(), 0o666) }
		if err := errors.Join(save(".spool", spool), save(".manifest", &t.out), save(".log", &t.failures)); err != nil {
			return err
		}
	}
	return nil
}

// passes notes a step that the image made fail.
func (t *trial) passes(step string, err error) bool {
	if err != nil {
		fmt.Fprintf(&t.failures, "%s%s: %v\n", kerneltest.Failure, step, err)
	}
	return err == nil
}

func (t *trial) disk() (err error) {
	options, detach := t.Options, []string{}
	for i, file := range append([]string{t.Name + ".img"}, t.Devices...) {
		loop := fmt.Sprintf("/dev/loop%d", i)
		if out, err := exec.Command("losetup", "-r", loop, file).CombinedOutput(); err != nil {
			return fmt.Errorf("losetup: %s", out)
		}
		detach = append(detach, loop)
		if i > 0 {
			options = strings.TrimPrefix(options+",device="+loop, ",")
		}
	}
	if t.passes("mount", unix.Mount(detach[0], mountPoint, t.Filesystem, unix.MS_RDONLY, options)) {
		t.list(mountPoint+"/.", "")
		err = unix.Unmount(mountPoint, 0)
	}
	for _, loop := range detach {
		err = errors.Join(err, exec.Command("losetup", "-d", loop).Run())
	}
	return err
}

func (t *trial) flash() error {
	module, err := os.Open("/labflash.ko")
	if err != nil {
		return err
	}
	defer module.Close()
	c := t.Chip
	options := fmt.Sprintf("page=%d subpage=%d peb=%d pebs=%d image=/job/%s.img", c.Page, c.Subpage, c.PEB, c.PEBs, t.Name)
	if len(c.Bad) > 0 {
		options += " bad=" + strings.ReplaceAll(strings.Trim(fmt.Sprint(c.Bad), "[]"), " ", ",")
	}
	if err := unix.FinitModule(int(module.Fd()), options, 0); err != nil {
		return err
	}
	const control, attach, detach = "/dev/ubi_ctrl", 0x40186f40, 0x40046f41
	request := make([]byte, 24) // UBI device 0, MTD device 0, and the VID offset
	binary.NativeEndian.PutUint32(request[8:], uint32(c.VIDOffset))
	if t.passes("attach", ioctl(control, attach, request)) {
		volumes, _ := filepath.Glob("/sys/class/ubi/ubi0_*")
		for _, path := range volumes {
			err = errors.Join(err, t.ubiVolume(path))
		}
		err = errors.Join(err, ioctl(control, detach, make([]byte, 4)))
	}
	return errors.Join(err, unix.DeleteModule("labflash", 0))
}

func (t *trial) ubiVolume(sysfs string) error {
	attribute := func(name string) string {
		text, _ := os.ReadFile(sysfs + "/" + name)
		return strings.TrimSuffix(string(text), "\n")
	}
	device, name := "/dev/"+filepath.Base(sysfs), attribute("name")
	lebSize, _ := strconv.ParseInt(attribute("usable_eb_size"), 10, 64)
	size, _ := strconv.ParseInt(attribute("data_bytes"), 10, 64)
	options, isUBIFS := ubifsOptions(device, lebSize, size)
	if !isUBIFS {
		t.volume(device, name)
		return nil
	}
	var flags uintptr
	if attribute("type") == "static" {
		flags = unix.MS_RDONLY
	}
	mount := func(step string) bool {
		selfChecks(t.Thorough, "chk_general", "chk_index", "chk_orphans", "chk_lprops", "chk_fs")
		defer selfChecks(false, "chk_general", "chk_index", "chk_lprops") // these run at every operation
		return t.passes(step+" of "+name, unix.Mount(device, mountPoint, "ubifs", flags, options))
	}
	if !mount("mount") {
		return nil
	}
	if t.Key != nil {
		_, _, err := unlock(mountPoint, t.Key)
		t.passes("adding the key to "+name, err)
	}
	prefix := name
	if t.Bare {
		prefix = ""
	}
	t.list(mountPoint+"/.", prefix)
	if t.Thorough && flags == 0 {
		const scratch = mountPoint + "/.written"
		if t.passes("writing to "+name, os.Mkdir(scratch, 0o755)) {
			newWorkload(scratch, 1).churn(40, 100<<10)
		}
		if err := unix.Unmount(mountPoint, 0); err != nil || !mount("second mount") {
			return err
		}
	}
	return unix.Unmount(mountPoint, 0)
}

func selfChecks(on bool, names ...string) {
	value := "0"
	if on {
		value = "1"
	}
	for _, name := range names {
		if err := os.WriteFile("/sys/kernel/debug/ubifs/"+name, []byte(value), 0); err != nil {
			panic(err)
		}
	}
}

// ubifsOptions tells UBIFS by a node at the start of its superblock or master LEBs.
func ubifsOptions(device string, lebSize, size int64) (options string, found bool) {
	const magic, flagsField, authenticated = "\x31\x18\x10\x06", 28, 0x20
	f, err := os.Open(device)
	if err != nil {
		return "", false
	}
	defer f.Close()
	node := make([]byte, 32)
	for at := int64(0); at < min(3*lebSize, size); at += lebSize { // UBI does not bound a pread
		if _, err := f.ReadAt(node, at); err == nil && string(node[:4]) == magic {
			if at == 0 && node[flagsField]&authenticated != 0 {
				options = authOptions
			}
			return options, true
		}
	}
	return "", false
}
