package ubifs

import (
	"cmp"
	"crypto"
	"fmt"
	"math/bits"

	"flashck/internal/round"
)

// Superblock is the layout and the features of a volume. Counts of space are in bytes.
type Superblock struct {
	MinIO, LEBSize               int
	LEBs, MaxLEBs                int
	LogLEBs, LPTLEBs, OrphanLEBs int
	Version, Fanout              int
	JournalSize, ReservedPool    int64
	// ReservedUID and ReservedGID may use the reserved pool, as root may.
	ReservedUID, ReservedGID uint32
	Flags                    Flags
	KeyHash                  KeyHash
	Compressor               Compressor
	UUID                     [16]byte

	keyFormat               byte
	dataHeads, savedLEBs    int
	timeGrain, oldestReader int
	hash                    crypto.Hash // of an authenticated volume
	raw                     []byte
	// room is the size of the UBI volume in LEBs, or zero if that is not settled yet.
	room int
}

// Flags are the features of a volume.
type Flags int32

// The flags.
const (
	BigLPT Flags = 2 << iota
	SpaceFixup
	DoubleHash
	Encryption
	Authentication

	knownFlags = BigLPT | SpaceFixup | DoubleHash | Encryption | Authentication
)

// Has reports whether flag is set.
func (f Flags) Has(flag Flags) bool { return f&flag != 0 }

// Names has a word for each flag that is set.
func (f Flags) Names() []string {
	var names []string
	for i, name := range []string{"big-lpt", "space-fixup", "double-hash", "encryption", "authentication"} {
		if f.Has(BigLPT << i) {
			names = append(names, name)
		}
	}
	return names
}

// What Linux demands of a layout.
const (
	minLogLEBs    = 2
	minLPTLEBs    = 2
	minMainLEBs   = 9
	minBuds       = 3
	minFanout     = 3
	oldestVersion = 3
	latestVersion = 5
	oneSecond     = 1_000_000_000
)

// What Linux formats a volume with.
const (
	usualFanout    = 8
	usualSavedLEBs = 256
)

// hashes are by Linux's numbers for them.
var hashes = map[uint16]crypto.Hash{2: crypto.SHA1, 4: crypto.SHA256, 5: crypto.SHA384, 6: crypto.SHA512, 7: crypto.SHA224}

func (s *Superblock) fields() []field {
	return []field{
		word(sbFlags, &s.Flags), word(sbMinIOSize, &s.MinIO), word(sbLEBSize, &s.LEBSize),
		word(sbLEBCnt, &s.LEBs), word(sbMaxLEBCnt, &s.MaxLEBs), long(sbMaxBudBytes, &s.JournalSize),
		word(sbLogLEBs, &s.LogLEBs), word(sbLPTLEBs, &s.LPTLEBs), word(sbOrphLEBs, &s.OrphanLEBs),
		word(sbJheadCnt, &s.dataHeads), word(sbFanout, &s.Fanout), word(sbLsaveCnt, &s.savedLEBs), word(sbFmtVersion, &s.Version),
		word(sbRpUID, &s.ReservedUID), word(sbRpGID, &s.ReservedGID), long(sbRpSize, &s.ReservedPool),
		word(sbTimeGran, &s.timeGrain), word(sbRoCompatVersion, &s.oldestReader),
	}
}

func decodeSuperblock(b []byte) Superblock {
	s := Superblock{
		KeyHash: KeyHash(b[sbKeyHash]), keyFormat: b[sbKeyFmt], Compressor: Compressor(le.Uint16(b[sbDefaultCompr:])),
		UUID: [16]byte(b[sbUUID:]), raw: b,
	}
	getFields(b, s.fields())
	if s.Flags.Has(Authentication) {
		s.hash = hashes[le.Uint16(b[sbHashAlgo:])]
	}
	return s
}

func (s Superblock) encode(at sqnum) []byte {
	b := putFields(s.raw, superblockSize, s.fields())
	b[sbKeyHash], b[sbKeyFmt] = byte(s.KeyHash), s.keyFormat
	le.PutUint16(b[sbDefaultCompr:], uint16(s.Compressor))
	copy(b[sbUUID:], s.UUID[:])
	return seal(b, superblockNode, at)
}

func (s *Superblock) lptFirst() LEB    { return logLEB + LEB(s.LogLEBs) }
func (s *Superblock) orphanFirst() LEB { return s.lptFirst() + LEB(s.LPTLEBs) }
func (s *Superblock) mainFirst() LEB   { return s.orphanFirst() + LEB(s.OrphanLEBs) }

// mainLEBs is the size of the main area as Linux judges it, once the filesystem has grown to its volume.
func (s *Superblock) mainLEBs() int {
	return max(s.LEBs, min(cmp.Or(s.room, s.MaxLEBs), s.MaxLEBs)) - int(s.mainFirst())
}

// LEBsNeeded is the size of the smallest volume in which Linux mounts the filesystem.
func (s *Superblock) LEBsNeeded() int {
	size := int64(max(s.LEBSize, 1))
	main := max(minMainLEBs*size, min(max(s.JournalSize, s.ReservedPool), MaxLEBs*size))
	return max(s.LEBs, min(int(s.mainFirst())+int(round.Up(main, size)/size), s.MaxLEBs))
}

// Area names the part of the volume that a LEB is in.
func (s *Superblock) Area(leb LEB) string {
	switch {
	case leb == superblockLEB:
		return "superblock"
	case leb < logLEB:
		return "master"
	case leb < s.lptFirst():
		return "log"
	case leb < s.orphanFirst():
		return "LPT"
	case leb < s.mainFirst():
		return "orphans"
	}
	return "main"
}

func validLEBSize(size int) bool { return size >= minLEBSize && size <= maxLEBSize && size%8 == 0 }

func validMinIO(minIO, lebSize int) bool {
	return minIO >= 8 && bits.OnesCount(uint(minIO)) == 1 && lebSize%minIO == 0
}

// versionSuitsFlags reports whether Linux knows the version, and accepts the flags with it.
func (s *Superblock) versionSuitsFlags() bool {
	switch {
	case s.Version < oldestVersion || s.Version > latestVersion:
		return false
	case s.Version == latestVersion:
		return s.Flags.Has(DoubleHash)
	}
	return !s.Flags.Has(Encryption)
}

// areaFault says why Linux would refuse the division into areas, or is empty.
func (s *Superblock) areaFault() string {
	for _, area := range []struct {
		name        string
		lebs, least int
	}{{"log", s.LogLEBs, minLogLEBs}, {"LPT", s.LPTLEBs, minLPTLEBs}, {"orphan area", s.OrphanLEBs, 1}, {"volume", s.LEBs, 0}, {"largest size", s.MaxLEBs, s.LEBs}} {
		if area.lebs < area.least || area.lebs > MaxLEBs {
			return fmt.Sprintf("the %s is given as %d LEBs", area.name, uint32(area.lebs))
		}
	}
	switch {
	case s.mainLEBs() < minMainLEBs || s.LEBs <= int(s.mainFirst()):
		return fmt.Sprintf("%d log, %d LPT and %d orphan LEBs leave no main area in %d", s.LogLEBs, s.LPTLEBs, s.OrphanLEBs, s.LEBs)
	case s.savedLEBs < 0 || s.savedLEBs > max(usualSavedLEBs, s.MaxLEBs-int(s.mainFirst())):
		return fmt.Sprintf("the LPT is to save %d LEB numbers", uint32(s.savedLEBs))
	case !newLPTShape(s, s.LEBs).fits():
		return fmt.Sprintf("the LPT does not fit its %d LEBs", s.LPTLEBs)
	}
	return ""
}

// largestJournal is the most that the main area can spare, and the log describe.
func (s *Superblock) largestJournal() int64 {
	buds := int64(s.LogLEBs-1) * int64(s.LEBSize) / int64(round.Up(referenceSize, s.MinIO))
	return min(buds, int64(s.mainLEBs())) * int64(s.LEBSize)
}

// suits reports whether the geometry and the areas are sound, for LEBs of the given size.
func (s *Superblock) suits(lebSize int) bool {
	return s.LEBSize == lebSize && validMinIO(s.MinIO, s.LEBSize) && s.areaFault() == ""
}
