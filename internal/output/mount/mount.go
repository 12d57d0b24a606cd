// Package mount shows a tree as a read-only FUSE filesystem.
package mount

// Options says what a mount is called, and who hears of its events. The functions may be called concurrently.
type Options struct {
	Source string // the name that mount(8) shows
	// AllowOther lets other users in, each as far as the image's modes allow. Otherwise only the
	// user who mounts gets in, and reads everything.
	AllowOther bool
	// Ready is called once the files can be read.
	Ready func()
	// Damaged is called the first time that a damaged or uncertain file is read.
	Damaged func(path, trouble string)
}
