package source

import (
	"errors"
	"fmt"
	"os"
	"syscall"
)

const saveElsewhere = "add -o FILE to write the repaired dump there"

// CheckEditable says why the dump may not be changed in place, if it may not.
func (d *Dump) CheckEditable() error {
	switch {
	case d.path == Stdin || d.kind == stream:
		return fmt.Errorf("%s cannot be changed in place; %s", d.name(), saveElsewhere)
	case d.kind == fileSet:
		return fmt.Errorf("%s is the first of a set of files, which is not changed in place; %s", d.name(), saveElsewhere)
	case d.kind == mtdDevice:
		return fmt.Errorf("%s is raw flash, which cannot be rewritten in place; dump it with \"nanddump --bb=padbad -f dump.bin /dev/mtdN\", "+
			"and repair dump.bin: the report ends with the commands that write it back", d.name())
	case d.kind == ubiVolume:
		return fmt.Errorf("%s is a UBI volume, which cannot be rewritten in place; %s, then unmount the volume and "+
			"write FILE back with \"ubiupdatevol /dev/ubiX_Y FILE\"", d.name(), saveElsewhere)
	}
	info, err := os.Stat(d.path)
	if err != nil {
		return openError(d.name(), err)
	}
	if use := usedBy(info); use != "" {
		return fmt.Errorf("%s is %s; unmount it first, or %s", d.name(), use, saveElsewhere)
	}
	// Root could write to such a file, but whoever made it read-only meant it to stay as it is.
	if info.Mode().Perm()&0o222 == 0 {
		return fmt.Errorf("%s is read-only; make it writable, or %s", d.name(), saveElsewhere)
	}
	return d.tryWriting()
}

// CheckUnused fails if the dump at path is mounted, directly or through a loop device.
func CheckUnused(path string) error {
	if info, err := os.Stat(path); err == nil {
		if use := usedBy(info); use != "" {
			return fmt.Errorf("%s is %s; unmount it first", path, use)
		}
	}
	return nil
}

func (d *Dump) tryWriting() error {
	flags := os.O_RDWR
	if d.kind == disk {
		flags |= os.O_EXCL // fails if anything holds the device, also in another mount namespace
	}
	file, err := os.OpenFile(d.path, flags, 0)
	switch {
	case errors.Is(err, syscall.EBUSY):
		return fmt.Errorf("%s is mounted or otherwise in use; unmount it and its partitions first, or %s", d.name(), saveElsewhere)
	case err != nil:
		return fmt.Errorf("%s is read-only (%w); make it writable, or %s", d.name(), cause(err), saveElsewhere)
	}
	defer file.Close()
	if d.kind == disk && writeProtected(file) {
		return fmt.Errorf("%s is a read-only device; %s", d.name(), saveElsewhere)
	}
	return nil
}
