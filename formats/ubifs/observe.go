package ubifs

import (
	"crypto/sha256"
	"slices"

	"flashck/internal/tree"
)

// observations are what the nodes show of the superblock that they were written under.
type observations struct {
	widest, hashLength int
	hashVotes          [2]int
	compressorVotes    [len(compressorNames)]int
	flags              Flags
	fineTimes          bool
	identity           [16]byte
}

func (fl *flash) observe() observations {
	var seen observations
	var newest *node
	for n := range fl.surveyed() {
		switch {
		case n.is(adrift):
		case n.kind == indexNode:
			if count := fl.indexIn(n).count; count > 0 && (int(n.length)-indexHeaderSize)%count == 0 {
				seen.widest, seen.hashLength = max(seen.widest, count), (int(n.length)-indexHeaderSize)/count-branchSize
			}
		case n.kind == entryNode:
			e := fl.entryOf(n)
			for hash := range seen.hashVotes {
				if KeyHash(hash).of(e.name) == n.key.value() {
					seen.hashVotes[hash]++
				}
			}
			if e.cookie != 0 {
				seen.flags |= DoubleHash
			}
		case n.kind == inodeNode:
			in := fl.inodeIn(n)
			if in.flags&cryptFlag != 0 {
				seen.flags |= Encryption | DoubleHash
			}
			if in.mode.Type() == tree.Regular && in.flags&compressFlag != 0 && in.compressor.valid() {
				seen.compressorVotes[in.compressor]++
			}
			seen.fineTimes, newest = seen.fineTimes || in.times[2].nanos != 0, n
		}
	}
	if newest != nil {
		sum := sha256.Sum256(fl.bytesOf(newest))
		seen.identity = [16]byte(sum[:])
	}
	return seen
}

func (seen observations) superblock() Superblock {
	s := Superblock{Version: 4, Fanout: max(seen.widest, usualFanout), Flags: seen.flags, UUID: seen.identity, dataHeads: 1, timeGrain: oneSecond}
	if s.Flags != 0 {
		s.Version = latestVersion
	}
	if seen.fineTimes {
		s.timeGrain = 1
	}
	s.Compressor = Compressor(slices.Index(seen.compressorVotes[:], slices.Max(seen.compressorVotes[:])))
	for _, hash := range hashes {
		if hash.Size() == seen.hashLength {
			s.Flags, s.hash = s.Flags|Authentication, hash
		}
	}
	return s
}

// correctFeatures puts right the fields that Linux would refuse, or that the nodes contradict.
func (seen observations) correctFeatures(s *Superblock, correct func(format string, args ...any)) {
	usual := seen.superblock()
	if s.Fanout < max(minFanout, seen.widest) || s.Fanout > maxFanout {
		correct("the fanout is given as %d, and index nodes have up to %d branches", uint32(s.Fanout), seen.widest)
		s.Fanout = usual.Fanout
	}
	if s.KeyHash > hashTest || 2*seen.hashVotes[s.KeyHash] < seen.hashVotes[1-s.KeyHash] {
		correct("the key hash is not the one that the entries use")
		s.KeyHash = KeyHash(slices.Index(seen.hashVotes[:], slices.Max(seen.hashVotes[:])))
	}
	// A later version that has not changed the nodes says which older readers may mount it.
	later := s.Version > latestVersion && s.oldestReader != 0
	if !later && !s.versionSuitsFlags() {
		correct("format version %d does not exist, or does not go with the flags", uint32(s.Version))
		s.Version = 4
		if s.Flags.Has(DoubleHash | Encryption) {
			s.Version, s.Flags = latestVersion, s.Flags|DoubleHash
		}
	}
	if s.keyFormat != 0 || s.dataHeads != 1 {
		correct("the key format is given as %d, and the number of journal heads as %d", s.keyFormat, uint32(s.dataHeads))
		s.keyFormat, s.dataHeads = 0, 1
	}
	if !s.Compressor.valid() {
		correct("the default compressor is given as %d", s.Compressor)
		s.Compressor = usual.Compressor
	}
	if s.timeGrain < 1 || s.timeGrain > oneSecond {
		correct("the time granularity is given as %d ns", uint32(s.timeGrain))
		s.timeGrain = usual.timeGrain
	}
	if s.ReservedPool < 0 || s.ReservedPool > int64(s.mainLEBs())*int64(s.LEBSize) {
		correct("the reserved pool is larger than the main area")
		s.ReservedPool = 0
	}
}
