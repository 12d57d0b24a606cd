package erofs

// The offset of each field in its structure. The names are those of Linux's fs/erofs/erofs_fs.h, so
// that they can be looked up: sbMetaBlkaddr is meta_blkaddr, and iXattrIcount is i_xattr_icount.

// struct erofs_super_block
const (
	sbChecksum            = 4
	sbFeatureCompat       = 8
	sbBlkszbits           = 12
	sbExtslots            = 13
	sbRootNid             = 14 // or blocks_hi, if rootnid_8b is used
	sbInos                = 16
	sbBuildTime           = 24 // later called epoch
	sbBuildTimeNsec       = 32 // later called fixed_nsec
	sbBlocks              = 36
	sbMetaBlkaddr         = 40
	sbXattrBlkaddr        = 44
	sbUUID                = 48
	sbVolumeName          = 64
	sbFeatureIncompat     = 80
	sbAvailableComprAlgs  = 84
	sbExtraDevices        = 86
	sbDevtSlotoff         = 88
	sbDirblkbits          = 90
	sbXattrPrefixCount    = 91
	sbXattrPrefixStart    = 92
	sbPackedNid           = 96
	sbXattrFilterReserved = 104
	sbIshareXattrPrefixID = 105
	sbBuildTimeSinceEpoch = 108 // build_time, where the field at 24 is called epoch
	sbRootnid8b           = 112
	sbMetaboxNid          = 128
)

// struct erofs_deviceslot
const (
	slotBlocks        = 64
	slotMappedBlkaddr = 68
	slotBlocksHi      = 72
	slotUniaddrHi     = 74
)

// What struct erofs_inode_compact and struct erofs_inode_extended share
const (
	iFormat      = 0
	iXattrIcount = 2
	iMode        = 4
	iNb          = 6  // a union: i_nlink of a compact inode, or startblk_hi
	iSize        = 8  // 32 bits if compact, 64 if extended
	iU           = 16 // a union: raw_blkaddr, rdev, compressed_blocks or the chunk format
	iIno         = 20
	iUID         = 24 // 16 bits if compact, 32 if extended
)

// The rest of struct erofs_inode_compact
const (
	compactMtime    = 12
	compactGID      = 26
	compactReserved = 28
)

// The rest of struct erofs_inode_extended
const (
	extendedGID       = 28
	extendedMtime     = 32
	extendedMtimeNsec = 40
	extendedNlink     = 44
	extendedReserved  = 48
)

// struct erofs_dirent
const (
	direntNid      = 0
	direntNameoff  = 8
	direntFileType = 10
	direntReserved = 11
)

// struct erofs_xattr_ibody_header
const (
	hNameFilter  = 0
	hSharedCount = 4
)

// struct erofs_xattr_entry
const (
	eNameLen   = 0
	eNameIndex = 1
	eValueSize = 2
)

// struct erofs_xattr_long_prefix
const (
	prefixBaseIndex = 0
	prefixInfix     = 1
)

// struct erofs_inode_chunk_index
const (
	chunkStartblkHi = 0
	chunkDeviceID   = 2
	chunkBlkaddr    = 4
)

// struct z_erofs_map_header, whose fields overlap
const (
	hFragmentoff   = 0
	hExtentsLo     = 0
	hIdataSize     = 2
	hAdvise        = 4
	hAlgorithmtype = 6
	hExtentsHi     = 6
	hClusterbits   = 7
)

// struct z_erofs_lcluster_index
const (
	diAdvise     = 0
	diClusterofs = 2
	diBlkaddr    = 4 // of a head
	diDelta0     = 4 // of any other entry, as is the next
	diDelta1     = 6
)

// struct z_erofs_extent
const (
	extentPlen   = 0
	extentPstart = 4
	extentLstart = 12
)

// struct z_erofs_lz4_cfgs, z_erofs_lzma_cfgs, z_erofs_deflate_cfgs and z_erofs_zstd_cfgs
const (
	lz4MaxDistance     = 0
	lz4MaxPclusterblks = 2
	lzmaDictSize       = 0
	lzmaFormat         = 4
	deflateWindowbits  = 0
	zstdFormat         = 0
	zstdWindowlog      = 1
)
