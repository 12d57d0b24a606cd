package ubifs

import (
	"slices"

	"sync"

	"flashck/internal/region"
)

// Options says what lies around a volume.
type Options struct {
	// Host is nil for a bare image.
	Host *Host
	// Key is the fscrypt master key.
	Key []byte
	// Keys are more of them. Each policy gets the one that fits it.
	Keys [][]byte
}

func (o Options) allKeys() [][]byte {
	return slices.DeleteFunc(append([][]byte{o.Key}, o.Keys...), func(key []byte) bool { return key == nil })
}

// Host is the UBI volume that holds a filesystem.
type Host struct {
	LEBSize int
	// MinIO is the likeliest write unit, and AllowsMinIO says which others UBI's offsets allow.
	MinIO       int
	AllowsMinIO func(int) bool
	// Grows is set if the volume will be resized when it is first attached.
	Grows  bool
	Mapped func(LEB) bool
	// Truncated is set if the dump ends before the device does.
	Truncated bool
	// HasUnreadable reports an eraseblock that is not identified. It may be a LEB, or a bad block.
	HasUnreadable func() bool
	Strays        []Stray
}

// Volume is a UBIFS filesystem, as recovery and repair would leave it.
type Volume struct {
	Superblock
	Recovery Recovery

	// fs is for reading.
	fs *fileSet

	// These are for checking.
	faults     *faultLog
	damaged    map[LEB]bool
	journalLag int
	// decoded and attributed guard verifyContent and verifyMetadata.
	decoded, attributed sync.Once
	audit               cachedAudit

	// These are for repairing.
	last  lastCommit
	needs repairNeeds
}

// Recovery is what Linux would do on mounting a volume that was not unmounted.
type Recovery struct {
	JournalNodes, TornWrites, Orphans int
}

// Open reads the filesystem that starts r. It returns nil if r holds none. Without a host, it
// needs the superblock.
func Open(r region.Region, options Options) *Volume {
	s, found := ReadSuperblock(r)
	if !found && (options.Host == nil || !options.Host.holdsNodes(r)) {
		return nil
	}
	return open(r, s, found, options)
}

// Salvage is Open for a bare image whose superblock is lost.
func Salvage(r region.Region, options Options) *Volume {
	s, found := ReadSuperblock(r)
	return open(r, s, found, options)
}

// Length is how much of its region the filesystem takes.
func (v *Volume) Length() int64 { return v.fs.length() }

func open(r region.Region, s Superblock, found bool, options Options) *Volume {
	ld := load(r, s, found, options.Host)
	if ld == nil {
		return nil
	}
	return ld.finish(options.allKeys())
}
