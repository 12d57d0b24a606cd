package ubifs

import (
	"iter"
	"sync"

	"flashck/internal/namespace"
	"flashck/internal/parallel"
	"flashck/internal/region"
)

// Options says what lies around a volume.
type Options struct {
	// Host is nil for a bare image.
	Host *Host
	// Key is the fscrypt master key.
	Key []byte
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
	// dirty is set if the volume was not unmounted.
	dirty    bool
	Recovery Recovery

	r       region.Region
	host    *Host
	lebSize int
	// lebs has what the region holds. The filesystem has lebCount, once it has grown to its volume.
	lebs          []*content
	lebCount      int
	strays        []*content
	areasInferred bool

	master *master
	// masterTrusted is false if there is none, or if a newer one may have been lost.
	masterTrusted bool
	lpt           *lpt
	index         index
	journal       journal

	// live is every leaf of the filesystem, by key and then name, and files is the same by inode.
	live  []*node
	files []file
	inums []Inum // of files
	// drafts are the nodes that exist only in memory, and added those that the next regroup makes live.
	drafts [][]byte
	added  []*node
	// lastSqnum and lastInum are the highest given out.
	lastSqnum sqnum
	lastInum  Inum

	names   *namespace.Tree
	hosts   map[Inum]Inum // of the inodes that hold xattr values
	crypt   crypt
	doubts  map[Inum]string
	holes   map[Inum]bool // files whose holes may be lost blocks
	hasLost map[LEB]bool  // LEBs that lack a live node
	lost    map[Inum]bool // inodes that the index names in vain
	// misnamed are the inodes whose path rests on an entry that may be obsolete.
	misnamed map[Inum]bool
	faults   map[FaultKind]*Fault
	refusal  string

	verified, summed sync.Once
	audit, summary   Audit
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

func open(r region.Region, s Superblock, found bool, options Options) *Volume {
	lebSize := chooseLEBSize(r, s.LEBSize, options.Host)
	if !validLEBSize(lebSize) {
		return nil
	}
	for round := 1; ; round++ {
		v := &Volume{
			r: r, host: options.Host, lebSize: lebSize,
			hosts: map[Inum]Inum{}, doubts: map[Inum]string{}, holes: map[Inum]bool{},
			hasLost: map[LEB]bool{}, lost: map[Inum]bool{}, misnamed: map[Inum]bool{}, faults: map[FaultKind]*Fault{},
		}
		v.survey(s, found)
		v.findLive(s, found)
		if round == maxAdoptionRounds || !v.restoreBuds() && !v.adoptStrays() {
			v.settle(options.Key)
			return v
		}
		s, found = ReadSuperblock(r)
	}
}

// findLive works out which nodes are current.
func (v *Volume) findLive(s Superblock, found bool) {
	v.settleLayout(s, found)
	v.readMaster()
	v.countLEBs()
	v.readLPT()
	v.readLog()
	v.readBuds()
	v.readIndex()
	v.replay()
}

// settle judges the live nodes, and mends them until they make one sound tree.
func (v *Volume) settle(key []byte) {
	v.countNumbers()
	v.judgeDamage()
	if v.masterTrusted {
		v.judgeMaster()
	}
	v.checkHashes()
	for _, c := range v.lebs {
		if c.bodies != nil && !c.holds(func(n *node) bool { return n.kind != indexNode }) {
			c.bodies = nil // the index has served
		}
	}
	v.replaceMissing()
	v.dropTwins()
	v.judgeLPT()
	v.removeOrphans()
	v.weedGuesses()
	v.mendEntries()
	v.mendBlockSizes()
	v.mendInodes()
	v.mendXattrs()
	v.unlock(key)
	v.resolveNames()
	v.mendCounts()
}

var nothing = &content{}

func (v *Volume) survey(s Superblock, found bool) {
	count := min((v.r.Size()+int64(v.lebSize)-1)/int64(v.lebSize), MaxLEBs)
	if v.host == nil && found && s.LEBSize == v.lebSize && validMinIO(s.MinIO, s.LEBSize) && s.areaFault() == "" {
		count = min(count, int64(s.LEBs)) // what follows a bare image is not its own
	}
	v.lebs = make([]*content, count)
	hostsLEBs := v.host != nil && v.host.LEBSize == v.lebSize
	parallel.Workers(len(v.lebs), func() func(int) {
		worker := surveyor{leb: make([]byte, v.lebSize)}
		return func(i int) {
			if v.lebs[i] = nothing; !hostsLEBs || v.host.Mapped(LEB(i)) {
				v.lebs[i] = worker.survey(v.r, v.offset(place{LEB(i), 0}), LEB(i))
			}
		}
	})
}

// countLEBs grows the filesystem as a mount would. The master node is told before the superblock.
func (v *Volume) countLEBs() {
	v.lebCount = v.LEBs
	if v.host != nil {
		v.lebCount = max(v.lebCount, min(len(v.lebs), v.MaxLEBs))
	}
	if m := v.master; m != nil && (v.host == nil || v.host.Grows) && m.lebs <= v.MaxLEBs {
		v.lebCount = max(v.lebCount, m.lebs)
	}
	v.lebs = v.lebs[:min(len(v.lebs), v.lebCount)]
}

func (v *Volume) countNumbers() {
	v.lastInum = firstInum
	if m := v.master; m != nil && m.highestInum < uint64(lastInum)-1 {
		v.lastInum = max(v.lastInum, Inum(m.highestInum))
	}
	for n := range v.surveyed() {
		if v.lastSqnum = max(v.lastSqnum, n.sqnum); n.kind == inodeNode && n.wellKeyed() && !n.is(adrift) {
			v.lastInum = max(v.lastInum, n.key.inum())
		}
	}
	for _, n := range v.live {
		if n.key.valid() {
			v.lastInum = max(v.lastInum, n.key.inum())
		}
	}
}

// Length is how much of its region the filesystem takes.
func (v *Volume) Length() int64 { return min(v.r.Size(), v.offset(place{LEB(v.lebCount), 0})) }

func (v *Volume) offset(p place) int64 { return int64(p.leb)*int64(v.lebSize) + int64(p.offs) }

// Nodes that are in no LEB of the volume have one of these in its place.
const (
	inMemory   LEB = -1
	firstStray LEB = -2 // and downwards
)

// leb is the content of a LEB that a field names, which may be any number.
func (v *Volume) leb(leb LEB) *content {
	if leb < 0 || int(leb) >= len(v.lebs) {
		return nothing
	}
	return v.lebs[leb]
}

func (v *Volume) holder(n *node) *content {
	if n.leb <= firstStray {
		return v.strays[firstStray-n.leb]
	}
	return v.lebs[n.leb]
}

// body is the whole of any node but a data node on the flash.
func (v *Volume) body(n *node) []byte {
	if n.leb == inMemory {
		return v.drafts[n.offs]
	}
	return v.holder(n).body(n)
}

// read fills b with bytes that start where a node does.
func (v *Volume) read(n *node, b []byte) {
	switch {
	case n.leb == inMemory:
		copy(b, v.drafts[n.offs])
		return
	case n.leb <= firstStray:
		region.ReadFlash(v.host.Strays[firstStray-n.leb].Data, b, int64(n.offs))
	default:
		region.ReadFlash(v.r, b, v.offset(n.place()))
	}
	v.holder(n).unflip(b, int(n.offs))
}

func (v *Volume) bytesOf(n *node) []byte {
	b := make([]byte, n.length)
	v.read(n, b)
	return b
}

func nodesOf(lebs []*content) iter.Seq[*node] {
	return func(yield func(*node) bool) {
		for _, c := range lebs {
			for i := range c.nodes {
				if !yield(&c.nodes[i]) {
					return
				}
			}
		}
	}
}

// surveyed yields every node on the flash, and inMain those of the main area.
func (v *Volume) surveyed() iter.Seq[*node] { return nodesOf(v.lebs) }

func (v *Volume) inMain() iter.Seq[*node] {
	return nodesOf(v.lebs[min(int(v.mainFirst()), len(v.lebs)):])
}

func (c *content) all(yield func(*node) bool) {
	for i := range c.nodes {
		if !yield(&c.nodes[i]) {
			return
		}
	}
}

func (c *content) holds(match func(*node) bool) bool {
	for i := range c.nodes {
		if match(&c.nodes[i]) {
			return true
		}
	}
	return false
}

func (v *Volume) isTruncated() bool {
	if v.host != nil {
		return v.host.Truncated
	}
	return v.r.Size() < v.offset(place{LEB(v.LEBs), 0})
}

// mayLackLEBs reports whether what reads as erased may be missing from the dump.
func (v *Volume) mayLackLEBs() bool {
	return v.isTruncated() || v.host != nil && v.host.HasUnreadable()
}

// mayBeCut reports whether the volume may show a power cut: no master node says otherwise.
func (v *Volume) mayBeCut() bool { return v.dirty || !v.masterTrusted }
