package erofs

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"flashck/internal/round"
	"flashck/internal/tree"
)

// A builder writes the surveyed tree as a new image:
//
//	| superblock, configs, prefix | records, best fit | shared xattrs | directory blocks and data |
//
// It plans each inode twice, once to place its record and once to write it, so that it never
// holds more than one file's mapping.
type builder struct {
	*survey
	flaws map[NID][]flaw
	out   io.WriterAt
	super Superblock
	head  []byte // a copy of what the checksum may cover

	order   []tree.ID
	nids    map[tree.ID]NID
	sharing map[rawXattr]uint32 // the number of each shared xattr
	// room lists, for each number of free slots at the end of a block, where such room starts.
	room    [][]int64
	records int64 // the end of the blocks that hold records

	data       *bufio.Writer
	dataEnd    int64
	copies     map[clusterKey]uint32
	mostBlocks int64 // in an LZ4 cluster
	buffer     []byte
	// fillsLosses is set if lost data is written as zeros, because holes would need a new feature.
	fillsLosses bool
}

// headerRoom holds the superblock, every compression config and one long prefix.
const headerRoom = SuperblockOffset + superblockSize + 48 + 260

var errNeedsDevices = errors.New("the image has data on devices that were not supplied")

// Rebuild writes a valid image of all that survives, in the layout that every reader knows: no
// metabox, 48-bit fields or extra devices. Sound clusters are copied as they are; what is lost
// becomes zeros.
func (v *Volume) Rebuild(out io.WriterAt) error {
	if _, err := v.Tree(); err != nil {
		return err
	}
	if !v.audit().complete() {
		return errors.New("the content of the image was not checked")
	}
	if v.audit().unavailable > 0 {
		return errNeedsDevices
	}
	b := &builder{
		survey: v.survey(), flaws: v.audit().flaws, out: out, head: make([]byte, headSize),
		nids: map[tree.ID]NID{}, sharing: map[rawXattr]uint32{}, copies: map[clusterKey]uint32{},
		room: make([][]int64, v.BlockSize()/slotSize),
		super: Superblock{
			UUID: v.UUID, Label: v.Label, blockBits: v.blockBits, packed: noNID,
			epoch: v.epoch + int64(v.buildAge), epochNanos: v.epochNanos % 1e9,
			features: featureChecksum | featureMtime | featureXattrFilter | v.features&featureZeroPadding,
		},
	}
	if !v.Inferred {
		b.super.features |= v.features & featureFragments // clusters that files share stay shared
	}
	b.fillsLosses = (v.Inferred || !v.has(featureChunks)) && b.lossesFitOldImage()
	b.list()
	table := b.shareXattrs()
	b.placeRecords()
	b.super.xattrBase = b.records
	b.data = bufio.NewWriterSize(io.NewOffsetWriter(b, 0), 1<<20)
	b.append(v.composefsHeader())
	b.pad(b.records - b.dataEnd)
	b.writeBlocks(table)
	if err := b.data.Flush(); err != nil {
		return err
	}
	for i, id := range b.order {
		if err := b.writeInode(id, uint32(i+1)); err != nil {
			return err
		}
	}
	return b.finish()
}

// featuresBeyond names the incompatible features that v has, and that old is not known to have.
func (v *Volume) featuresBeyond(old *Volume) []string {
	added := v.features >> 32 << 32
	if !old.Inferred {
		added &^= old.features
	}
	if v.algorithms&^(1<<lz4) != 0 {
		added &^= featureDevices // it stands for a second algorithm, which came to Linux with the first after LZ4
	}
	var names []string
	for _, f := range featureNames {
		if added&f.bit != 0 {
			names = append(names, f.name)
		}
	}
	return names
}

// WriteAt writes to the new image.
func (b *builder) WriteAt(p []byte, off int64) (int, error) {
	if off < int64(len(b.head)) {
		copy(b.head[off:], p)
	}
	return b.out.WriteAt(p, off)
}

// packedID stands for the packed inode among the tree's inodes.
const packedID = tree.ID(noNID)

// list orders the inodes breadth first, so that the root gets a nid that the superblock can hold.
func (b *builder) list() {
	add := func(id tree.ID) {
		if _, listed := b.nids[id]; !listed {
			b.nids[id], b.order = 0, append(b.order, id)
		}
	}
	add(b.Root())
	if b.v.fragments.in != nil {
		add(packedID)
	}
	for i := 0; i < len(b.order); i++ {
		for _, e := range b.ReadDir(b.order[i]) {
			add(e.ID)
		}
	}
}

func (b *builder) source(id tree.ID) *inode {
	if id == packedID {
		packed := *b.v.fragments.in
		packed.mode, packed.links, packed.nanos = tree.Regular|0o644, 1, 0
		return &packed
	}
	return b.reconciled(id)
}

// A body is the planned form of an inode's content.
type body struct {
	layout layout
	size   int64
	length int64 // of what follows the xattrs in the record
	// write stores the blocks, and gives the inode's data field and the rest of its record.
	write func() (data uint32, rest []byte, err error)
}

// plan gives the new inode, without its data field, then its xattrs and its body.
func (b *builder) plan(id tree.ID) (inode, []byte, body) {
	in := b.source(id)
	fresh, xattrs := *in, b.encodeXattrs(in)
	fresh.headerSize, fresh.xattrSize = extendedSize, int64(len(xattrs))
	if b.fitsCompact(in) {
		fresh.headerSize = slotSize
	}
	content := b.planBody(id, in, fresh.headerSize+fresh.xattrSize)
	fresh.layout, fresh.size = content.layout, content.size
	return fresh, xattrs, content
}

// fitsCompact reports whether an inode loses nothing in the compact form, which has narrow fields and no time of its own.
func (b *builder) fitsCompact(in *inode) bool {
	narrow := max(in.uid, in.gid, in.links) <= math.MaxUint16 && in.length <= math.MaxUint32
	hasImageTime := in.seconds == b.super.epoch && in.nanos == b.super.epochNanos
	return narrow && hasImageTime && !in.mode.IsDir()
}

func (b *builder) placeRecords() {
	b.place(headerRoom)
	for _, id := range b.order {
		in, _, content := b.plan(id)
		b.nids[id] = NID(b.place(in.headerSize+in.xattrSize+content.length) / slotSize)
	}
}

// place finds room for a record: the tightest fit within one block, or else new blocks.
func (b *builder) place(length int64) (at int64) {
	slots := round.Units(length, slotSize)
	free := slots
	for free < int64(len(b.room)) && len(b.room[free]) == 0 {
		free++
	}
	if free < int64(len(b.room)) {
		last := len(b.room[free]) - 1
		at, b.room[free] = b.room[free][last], b.room[free][:last]
	} else {
		at, free = b.records, round.Up(length, b.v.BlockSize())/slotSize
		b.records += free * slotSize
	}
	if left := free - slots; left > 0 {
		b.room[left] = append(b.room[left], at+slots*slotSize)
	}
	return at
}

func (b *builder) writeInode(id tree.ID, serial uint32) error {
	in, xattrs, content := b.plan(id)
	data, rest, err := content.write()
	if err != nil {
		return err
	}
	if int64(len(rest)) != content.length {
		return fmt.Errorf("inode %v changed while it was read", in.nid)
	}
	in.data, in.serial = data, serial
	_, err = b.WriteAt(slices.Concat(in.encode(), xattrs, rest), int64(b.nids[id])*slotSize)
	return err
}

// The data area is written in order. A write that fails is reported by the last flush.

func (b *builder) nextBlock() uint32 { return uint32(b.dataEnd >> b.v.blockBits) }

func (b *builder) append(p []byte) {
	_, _ = b.data.Write(p)
	b.dataEnd += int64(len(p))
}

func (b *builder) pad(n int64) {
	for ; n > 0; n -= int64(len(zeros)) {
		b.append(zeros[:min(n, int64(len(zeros)))])
	}
}

func (b *builder) endBlock() { b.pad(round.Up(b.dataEnd, b.v.BlockSize()) - b.dataEnd) }

func (b *builder) writeBlocks(p []byte) uint32 {
	first := b.nextBlock()
	b.append(p)
	b.endBlock()
	return first
}

func (b *builder) finish() error {
	s := &b.super
	if err := b.data.Flush(); err != nil {
		return err
	}
	s.Blocks = b.dataEnd >> s.blockBits
	if s.Blocks >= math.MaxUint32 {
		return fmt.Errorf("the new image would need %d blocks, more than 32 bits can count", s.Blocks)
	}
	s.root, s.Inodes = b.nids[b.Root()], uint64(len(b.order))
	if packed, kept := b.nids[packedID]; kept {
		s.packed, s.features = packed, s.features|featureFragments
	}
	if s.algorithms&^(1<<lz4) != 0 {
		s.features |= featureBigClusters | featureZeroPadding
	}
	if b.v.Inferred && s.algorithms == 0 {
		s.features &^= featureZeroPadding // it was only assumed
	}
	tables := b.encodeConfigs()
	if s.has(featureDigests) {
		name, _ := b.v.digestName()
		s.prefixCount, s.prefixTable = 1, SuperblockOffset+superblockSize+int64(len(tables))
		tables = appendSized(tables, append([]byte{byte(name.space)}, name.rest...))
	}
	header := append(s.encode(), tables...)
	copy(b.head[SuperblockOffset:], header)
	covered := checksummed(s.blockBits)
	le.PutUint32(header[sbChecksum:], checksum(b.head[covered.Start:covered.End]))
	_, err := b.out.WriteAt(header, SuperblockOffset)
	return err
}

// appendSized is the inverse of readSized.
func appendSized(b, item []byte) []byte {
	b = append(le.AppendUint16(b, uint16(len(item))), item...)
	return append(b, make([]byte, -len(b)&3)...)
}
