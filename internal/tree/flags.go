package tree

// Flags are the attributes that chattr(1) sets.
type Flags uint8

// The flags.
const (
	Sync      Flags = 1 << iota // writes go to the medium at once
	Immutable                   // nothing may change, rename or remove the file
	Append                      // the file may only grow
	DirSync                     // changes to a directory's entries go to the medium at once
)

// Names has a word for each flag that is set.
func (f Flags) Names() []string {
	var names []string
	for i, name := range []string{"sync", "immutable", "append", "dirsync"} {
		if f&(Sync<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// ReservedPool is the space that a filesystem keeps back for root, one user and one group.
type ReservedPool struct {
	// Known is false in a format that has no pool.
	Known    bool
	Size     int64
	UID, GID uint32
}
