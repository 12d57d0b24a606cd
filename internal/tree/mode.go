package tree

import "io/fs"

// Mode is a POSIX st_mode: the file type and the permissions.
type Mode uint32

// The file types.
const (
	FIFO        Mode = 0o010000
	CharDevice  Mode = 0o020000
	Directory   Mode = 0o040000
	BlockDevice Mode = 0o060000
	Regular     Mode = 0o100000
	Symlink     Mode = 0o120000
	Socket      Mode = 0o140000
)

var typeNames = map[Mode]string{
	FIFO: "fifo", CharDevice: "char", Directory: "dir", BlockDevice: "block",
	Regular: "file", Symlink: "symlink", Socket: "socket",
}

// Type is m without its permissions.
func (m Mode) Type() Mode { return m & 0o170000 }

// Perm is the permissions, with the set-id and sticky bits.
func (m Mode) Perm() Mode { return m & 0o7777 }

// IsDir reports whether m is a directory's.
func (m Mode) IsDir() bool { return m.Type() == Directory }

// Valid reports whether m has one of the seven file types.
func (m Mode) Valid() bool { return m.TypeName() != "" }

// TypeName is one word for the file type, or empty if it has none.
func (m Mode) TypeName() string { return typeNames[m.Type()] }

var fileModeTypes = map[Mode]fs.FileMode{
	FIFO: fs.ModeNamedPipe, CharDevice: fs.ModeDevice | fs.ModeCharDevice, Directory: fs.ModeDir, BlockDevice: fs.ModeDevice,
	Regular: 0, Symlink: fs.ModeSymlink, Socket: fs.ModeSocket,
}

// FileMode is m as io/fs writes it.
func FileMode(m Mode) fs.FileMode {
	const sticky Mode = 0o1000 // set-gid and set-uid follow it
	mode, known := fileModeTypes[m.Type()]
	if !known {
		mode = fs.ModeIrregular
	}
	for i, bit := range []fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid} {
		if m&(sticky<<i) != 0 {
			mode |= bit
		}
	}
	return mode | fs.FileMode(m)&fs.ModePerm
}
