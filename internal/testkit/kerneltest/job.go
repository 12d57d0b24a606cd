// Package kerneltest asks a real Linux, in QEMU, what it makes of images. Its tests need the
// build tag "kernel" and the machine that machine/setup builds; docs/testing-kernel.md describes both.
package kerneltest

// Job is one image for Linux to mount. The machine reads NAME.img, and leaves the tree that it
// finds in NAME.manifest and the kernel's messages in NAME.log.
type Job struct {
	Name string
	// Filesystem and Options are how to mount an image that is no flash chip. Devices are the
	// files of its other block devices.
	Filesystem, Options string
	Devices             []string
	Chip                Chip
	// Bare leaves the volume's name out of the paths.
	Bare bool
	// Thorough turns on the self-checks of UBIFS, writes to it, and mounts it once more.
	Thorough bool
	// Spool leaves the hashing to the host, which is many times faster at it: contents go to
	// NAME.spool, and the manifest has "OFFSET+LENGTH" in place of each hash.
	Spool bool
	// Key is an fscrypt master key.
	Key []byte
}

// Chip is a simulated flash chip with UBI on it. A Page of 1 means NOR.
type Chip struct {
	Page, Subpage, PEB, PEBs int
	// VIDOffset is zero for the one that follows from the page.
	VIDOffset int
	Bad       []int
}

// Failure starts a line of the log that says which step failed.
const Failure = "FAILED: "

// What a manifest has in place of content that is damaged, or encrypted with a key that was not given.
const (
	Unreadable = "UNREADABLE"
	Locked     = "LOCKED"
)
