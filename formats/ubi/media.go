package ubi

// Where the fields lie in each on-disk structure. The names are those of Linux's ubi-media.h.

// struct ubi_ec_hdr. It starts with its magic, and ends with hdr_crc.
const (
	ecVersion      = 4
	ecPadding1     = 5 // OpenWrt puts its end marker here
	ecEC           = 8
	ecVIDHdrOffset = 16
	ecDataOffset   = 20
	ecImageSeq     = 24
)

// struct ubi_vid_hdr. It starts with its magic.
const (
	vidVersion  = 4
	vidVolType  = 5
	vidCopyFlag = 6
	vidCompat   = 7
	vidVolID    = 8
	vidLnum     = 12
	vidDataSize = 20
	vidUsedEBs  = 24
	vidDataPad  = 28
	vidDataCRC  = 32
	vidSqnum    = 40
	vidHdrCRC   = 60
)

// struct ubi_vtbl_record.
const (
	vtblReservedPEBs = 0
	vtblAlignment    = 4
	vtblDataPad      = 8
	vtblVolType      = 12
	vtblUpdMarker    = 13
	vtblNameLen      = 14
	vtblName         = 16
	vtblFlags        = 144
	vtblPadding      = 145
	vtblCRC          = 168
	recordSize       = 172
)

// struct ubi_fm_sb. It starts with its magic. The structures that follow it have no fixed place,
// so fastmap.go reads their fields in order.
const (
	fmSBVersion      = 4
	fmSBDataCRC      = 8
	fmSBUsedBlocks   = 12
	fmSBBlockLoc     = 16
	fastmapSuperSize = 312
)
