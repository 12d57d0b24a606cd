package ubifs

import (
	"encoding/binary"
	"math/bits"

	"flashck/internal/tree"
)

// A volume may have millions of inodes, entries and index nodes, and the passes go over them many
// times. Reading them again would double the time, and keeping them whole would take most of the
// memory. So each is kept as a summary, which has every field that a pass reads:
//
//	inode   which words differ from those of its LEB's first inode, those words, and the inline data
//	entry   target, type, name length and cookie as varints, and then the name with its NUL
//	index   branch count and level as varints, and for each branch which words are not those that
//	        the one before suggests, and by how much
//
// The node's record has the rest, and the length. The summaries of a LEB are one string, so that a
// name costs nothing to hand out.

// The words of an inode that follow its key, up to the padding.
const (
	wordSize      = 4
	inodeWords    = 24
	inodeWordsEnd = inoCreatSqnum + inodeWords*wordSize
	inodeMaskSize = inodeWords / 8
)

func (s *surveyor) summariseInode(b []byte) {
	words := b[inoCreatSqnum:inodeWordsEnd]
	if s.modelInode == nil {
		s.modelInode = new([inodeWords * wordSize]byte(words))
	}
	start, differing := len(s.summarised), uint32(0)
	out := append(s.summarised, make([]byte, inodeMaskSize)...)
	for i := range inodeWords {
		if word := le.Uint32(words[i*wordSize:]); word != le.Uint32(s.modelInode[i*wordSize:]) {
			differing |= 1 << i
			out = le.AppendUint32(out, word)
		}
	}
	out[start], out[start+1], out[start+2] = byte(differing), byte(differing>>8), byte(differing>>16)
	s.summarised = append(out, b[inodeSize:]...)
}

func (c *content) inode(n *node) inode {
	var b [inodeSize]byte
	n.key.encode(b[leafKey:])
	words := b[inoCreatSqnum:inodeWordsEnd]
	copy(words, c.modelInode[:])
	s := c.summaries[n.extra:]
	differing := differingWords(s)
	for s = s[inodeMaskSize:]; differing != 0; s = s[wordSize:] {
		copy(words[bits.TrailingZeros32(differing)*wordSize:][:wordSize], s[:wordSize])
		differing &= differing - 1
	}
	return decodeInodeWith(&b, []byte(s[:n.length-inodeSize]))
}

func differingWords(inodeSummary string) uint32 {
	return uint32(inodeSummary[0]) | uint32(inodeSummary[1])<<8 | uint32(inodeSummary[2])<<16
}

func (c *content) inodeTraits(n *node) inodeTraits {
	s := c.summaries[n.extra:]
	differing := differingWords(s)
	word := func(field int) uint32 {
		bit := uint32(1) << ((field - inoCreatSqnum) / wordSize)
		if differing&bit == 0 {
			return le.Uint32(c.modelInode[field-inoCreatSqnum:])
		}
		earlier := bits.OnesCount32(differing & (bit - 1))
		return le.Uint32([]byte(s[inodeMaskSize+earlier*wordSize:][:wordSize]))
	}
	return inodeTraits{word(inoNlink), tree.Mode(word(inoMode)), inodeFlags(word(inoFlags))}
}

func (s *surveyor) summariseEntry(b []byte) {
	out := binary.AppendUvarint(s.summarised, le.Uint64(b[dentInum:]))
	out = binary.AppendUvarint(out, uint64(b[dentType]))
	out = binary.AppendUvarint(out, uint64(le.Uint16(b[dentNlen:])))
	out = binary.AppendUvarint(out, uint64(le.Uint32(b[dentCookie:])))
	s.summarised = append(out, b[entryHeaderSize:]...)
}

func (c *content) entry(n *node) (e entry) {
	r := summaryReader{c.summaries, int(n.extra)}
	e.target = r.next()
	e.fileType = fileType(r.next())
	e.nameLength = int(r.next())
	e.cookie = uint32(r.next())
	e.setName(r.take(int(n.length) - entryHeaderSize))
	return e
}

// branchWords are the words of a branch, without its hash.
type branchWords [branchSize / wordSize]uint32

// advance makes them those of the likeliest next branch: the next block, written just after this one.
func (w *branchWords) advance() {
	w[branchOffs/wordSize] += uint32(align8(int(w[branchLen/wordSize])))
	w[branchKey/wordSize+1]++
}

// summariseIndex does not know how long a hash is, and goes by the node's length. If that does not
// divide into branches, no volume would take the node as well formed, so they are left out.
func (s *surveyor) summariseIndex(b []byte) {
	count, branches := int(le.Uint16(b[idxChildCnt:])), b[indexHeaderSize:]
	out := binary.AppendUvarint(s.summarised, uint64(count))
	out = binary.AppendUvarint(out, uint64(le.Uint16(b[idxLevel:])))
	if count > 0 && len(branches)%count == 0 && len(branches)/count >= branchSize {
		var likely branchWords
		for size := len(branches) / count; len(branches) > 0; branches = branches[size:] {
			differing := len(out)
			out = append(out, 0)
			for i := range likely {
				if word := le.Uint32(branches[i*wordSize:]); word != likely[i] {
					out[differing] |= 1 << i
					out = binary.AppendVarint(out, int64(int32(word-likely[i])))
					likely[i] = word
				}
			}
			likely.advance()
			out = append(out, branches[branchSize:size]...)
		}
	}
	s.summarised = out
}

// An indexSummary has the header of an index node, and reads its branches in turn.
type indexSummary struct {
	count, level int
	rest         summaryReader
	likely       branchWords
}

func (c *content) index(n *node) indexSummary {
	x := indexSummary{rest: summaryReader{c.summaries, int(n.extra)}}
	x.count = int(x.rest.next())
	x.level = int(x.rest.next())
	return x
}

func (x *indexSummary) nextBranch(hashLength int) branch {
	w := &x.likely
	for differing := x.rest.next(); differing != 0; differing &= differing - 1 {
		w[bits.TrailingZeros64(differing)] += uint32(x.rest.nextSigned())
	}
	b := branch{
		key:    key(w[branchKey/wordSize])<<32 | key(w[branchKey/wordSize+1]),
		place:  place{LEB(w[branchLnum/wordSize]), int(int32(w[branchOffs/wordSize]))},
		length: int(int32(w[branchLen/wordSize])),
		hash:   x.rest.take(hashLength),
	}
	w.advance()
	return b
}

// A summaryReader reads the varints of package binary from a string. It checks nothing, as they
// are the surveyor's own.
type summaryReader struct {
	summaries string
	at        int
}

func (r *summaryReader) next() (n uint64) {
	const more = 0x80
	for shift := uint(0); ; shift += 7 {
		c := r.summaries[r.at]
		r.at++
		n |= uint64(c&^more) << (shift & 63)
		if c < more {
			return n
		}
	}
}

func (r *summaryReader) nextSigned() int64 {
	n := r.next()
	return int64(n>>1) ^ -int64(n&1)
}

func (r *summaryReader) take(length int) string {
	r.at += length
	return r.summaries[r.at-length : r.at]
}
