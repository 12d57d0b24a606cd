package ubifs

import "slices"

// This file has the offset of each field in its structure. The names are those of ubifs-media.h
// in Linux, after a prefix for the structure: inoDataLen is data_len in ubifs_ino_node.

// ubifs_ch, the common header
const (
	chCRC       = 4
	chSqnum     = 8
	chLen       = 16
	chNodeType  = 20
	chGroupType = 21
)

// leafKey is the key of an inode, entry or data node.
const leafKey = 24

// ubifs_ino_node
const (
	inoCreatSqnum = 40
	inoSize       = 48
	inoAtimeSec   = 56 // ctime_sec and mtime_sec follow
	inoAtimeNsec  = 80 // ctime_nsec and mtime_nsec follow
	inoNlink      = 92
	inoUID        = 96
	inoGID        = 100
	inoMode       = 104
	inoFlags      = 108
	inoDataLen    = 112
	inoXattrCnt   = 116
	inoXattrSize  = 120
	inoXattrNames = 128
	inoComprType  = 132
)

// ubifs_dent_node, which an xattr entry shares
const (
	dentInum   = 40
	dentType   = 49
	dentNlen   = 50
	dentCookie = 52
)

// ubifs_data_node
const (
	dataSize      = 40
	dataComprType = 44
	dataComprSize = 46 // of encrypted data, before it was padded
)

// ubifs_trun_node
const (
	trunInum    = 24
	trunOldSize = 40
	trunNewSize = 48
)

// ubifs_pad_node
const (
	padLen = 24
)

// ubifs_sb_node
const (
	sbKeyHash         = 26
	sbKeyFmt          = 27
	sbFlags           = 28
	sbMinIOSize       = 32
	sbLEBSize         = 36
	sbLEBCnt          = 40
	sbMaxLEBCnt       = 44
	sbMaxBudBytes     = 48
	sbLogLEBs         = 56
	sbLPTLEBs         = 60
	sbOrphLEBs        = 64
	sbJheadCnt        = 68
	sbFanout          = 72
	sbLsaveCnt        = 76
	sbFmtVersion      = 80
	sbDefaultCompr    = 84
	sbRpUID           = 88
	sbRpGID           = 92
	sbRpSize          = 96
	sbTimeGran        = 104
	sbUUID            = 108
	sbRoCompatVersion = 124
	sbHashAlgo        = 256
	sbHashMst         = 258
)

// ubifs_mst_node
const (
	mstHighestInum = 24
	mstCmtNo       = 32
	mstFlags       = 40
	mstLogLnum     = 44
	mstRootLnum    = 48
	mstRootOffs    = 52
	mstRootLen     = 56
	mstGCLnum      = 60
	mstIheadLnum   = 64
	mstIheadOffs   = 68
	mstIndexSize   = 72
	mstTotalFree   = 80
	mstTotalDirty  = 88
	mstTotalUsed   = 96
	mstTotalDead   = 104
	mstTotalDark   = 112
	mstLPTLnum     = 120
	mstLPTOffs     = 124
	mstNheadLnum   = 128
	mstNheadOffs   = 132
	mstLtabLnum    = 136
	mstLtabOffs    = 140
	mstLsaveLnum   = 144
	mstLsaveOffs   = 148
	mstLscanLnum   = 152
	mstEmptyLEBs   = 156
	mstIdxLEBs     = 160
	mstLEBCnt      = 164
	mstHashRootIdx = 168
	mstHashLPT     = 232
	mstHMAC        = 296
)

// ubifs_ref_node
const (
	refLnum  = 24
	refOffs  = 28
	refJhead = 32
)

// ubifs_idx_node
const (
	idxChildCnt = 24
	idxLevel    = 26
)

// ubifs_branch
const (
	branchLnum = 0
	branchOffs = 4
	branchLen  = 8
	branchKey  = 12
)

// ubifs_cs_node
const (
	csCmtNo = 24
)

// ubifs_orph_node
const (
	orphCmtNo = 24
	orphInos  = 32
)

// A field ties a member of a struct to its place in a node, so that one table serves both ways.
type field struct {
	get func(node []byte)
	put func(node []byte)
}

// word is a 32-bit field. One that is too large for Linux's int reads as negative.
func word[N ~int | ~int32 | ~uint32](at int, n *N) field {
	return field{func(b []byte) { *n = N(int32(le.Uint32(b[at:]))) }, func(b []byte) { le.PutUint32(b[at:], uint32(*n)) }}
}

func long[N ~int64 | ~uint64](at int, n *N) field {
	return field{func(b []byte) { *n = N(le.Uint64(b[at:])) }, func(b []byte) { le.PutUint64(b[at:], uint64(*n)) }}
}

func getFields(b []byte, fields []field) {
	for _, f := range fields {
		f.get(b)
	}
}

// putFields writes over a copy of old, which keeps what a vendor stored in the padding.
func putFields(old []byte, size int, fields []field) []byte {
	b := append(slices.Clone(old), make([]byte, size-len(old))...)
	for _, f := range fields {
		f.put(b)
	}
	return b
}
