package verity

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

const (
	footerMagic, footerSize       = "AVBf\x00\x00\x00\x01", 64 // with the major version
	vbmetaMagic, vbmetaHeaderSize = "AVB0\x00\x00\x00\x01", 256
	maxVbmetaSize                 = 64 << 10
	vbmetaAlignment               = 64

	tagHashtree, tagHash, tagChainPartition = 1, 2, 4

	flagHashtreeDisabled, flagVerificationDisabled = 1, 2
)

// The sizes are signed, so that one too large to add up is negative.
type (
	avbFooter struct {
		Magic                                       [8]byte
		VersionMinor                                uint32
		OriginalImageSize, VbmetaOffset, VbmetaSize int64
	}
	avbRange        struct{ Offset, Size int64 }
	avbVBMetaHeader struct {
		Magic                                                      [8]byte
		RequiredLibavbVersionMinor                                 uint32
		AuthenticationDataBlockSize, AuxiliaryDataBlockSize        int64
		AlgorithmType                                              uint32
		Hash, Signature, PublicKey, PublicKeyMetadata, Descriptors avbRange
		RollbackIndex                                              int64
		Flags                                                      uint32
	}
	avbDescriptor struct{ Tag, NumBytesFollowing int64 }
	avbDigest     struct {
		HashAlgorithm                               [32]byte
		PartitionNameLen, SaltLen, DigestLen, Flags uint32
		_                                           [60]byte
	}
	avbHashtreeDescriptor struct {
		DmVerityVersion                           uint32
		ImageSize                                 int64
		Tree                                      avbRange
		DataBlockSize, HashBlockSize, FECNumRoots uint32
		FEC                                       avbRange
	}
	avbChainPartitionDescriptor struct {
		RollbackIndexLocation, PartitionNameLen, PublicKeyLen uint32
		_                                                     [64]byte
	}
)

// signatureTypes is indexed by AlgorithmType.
var signatureTypes = []struct{ name, hash string }{
	{"none", ""},
	{"SHA256_RSA2048", "sha256"}, {"SHA256_RSA4096", "sha256"}, {"SHA256_RSA8192", "sha256"},
	{"SHA512_RSA2048", "sha512"}, {"SHA512_RSA4096", "sha512"}, {"SHA512_RSA8192", "sha512"},
}

func (r avbRange) span() region.Span { return region.SpanOf(r.Offset, r.Size) }

func (r avbRange) fits(size int64) bool {
	return r.Offset >= 0 && r.Size >= 0 && r.Offset <= size && r.Size <= size-r.Offset
}

// cursor reads a descriptor. Once the bytes have run out, it gives zeros.
type cursor struct {
	rest  []byte
	short bool
}

func (c *cursor) take(n int64) []byte {
	if n < 0 || n > int64(len(c.rest)) {
		c.short = true
		return nil
	}
	taken := c.rest[:n]
	c.rest = c.rest[n:]
	return taken
}

func next[T any](c *cursor) (fields T) {
	_, _ = binary.Decode(c.take(int64(binary.Size(fields))), binary.BigEndian, &fields) // take has noted a shortage
	return fields
}

func text(field []byte) string {
	before, _, _ := bytes.Cut(field, []byte{0})
	return string(before)
}

// footerAt gives nil if there is none.
func footerAt(r region.Region, at int64) *avbFooter {
	f := next[avbFooter](&cursor{rest: read(r, region.SpanOf(at, footerSize))})
	valid := f.OriginalImageSize >= 0 && f.OriginalImageSize <= f.VbmetaOffset && avbRange{f.VbmetaOffset, f.VbmetaSize}.fits(at)
	if string(f.Magic[:]) != footerMagic || !valid {
		return nil
	}
	return &f
}

// descriptor is the digest of one partition: the root of its tree, or that of all its bytes.
type descriptor struct {
	partition, algorithm string
	salt, digest         []byte
	imageSize            int64
	tree                 *avbHashtreeDescriptor // nil for a plain hash
}

// vbmeta is the signed list of digests.
type vbmeta struct {
	avbVBMetaHeader
	descriptors []descriptor
	chained     []string
	size        int64
	// corrected is all its bytes, if a bit had flipped.
	corrected []byte
	// flaw is a phrase on damage that cannot be corrected.
	flaw string
}

// vbmetaAt gives nil if no header is there.
func vbmetaAt(r region.Region, at int64) *vbmeta {
	if !region.HasAt(r, at, []byte(vbmetaMagic)) {
		return nil
	}
	header := next[avbVBMetaHeader](&cursor{rest: read(r, region.SpanOf(at, vbmetaHeaderSize))})
	if !header.isValid() || header.size() > r.Size()-at {
		return nil
	}
	stored := read(r, region.SpanOf(at, header.size()))
	m := &vbmeta{size: header.size()}
	if corrected, proven := header.verify(stored); !proven {
		m.flaw = "does not match its own hash"
	} else if !bytes.Equal(corrected, stored) {
		m.corrected, stored = corrected, corrected
	}
	m.avbVBMetaHeader = next[avbVBMetaHeader](&cursor{rest: stored})
	if !m.isValid() || m.avbVBMetaHeader.size() != m.size {
		return nil
	}
	if !m.readDescriptors(part(stored[m.auxiliaryAt():], m.Descriptors.span())) {
		m.flaw = "has a descriptor that runs past its end"
	}
	return m
}

func (h *avbVBMetaHeader) auxiliaryAt() int64 {
	return vbmetaHeaderSize + h.AuthenticationDataBlockSize
}

func (h *avbVBMetaHeader) size() int64 { return h.auxiliaryAt() + h.AuxiliaryDataBlockSize }

func (h *avbVBMetaHeader) isValid() bool {
	authentication, auxiliary := h.AuthenticationDataBlockSize, h.AuxiliaryDataBlockSize
	validBlocks := avbRange{authentication, auxiliary}.fits(maxVbmetaSize) && (authentication|auxiliary)%vbmetaAlignment == 0
	return validBlocks && h.Hash.fits(authentication) && h.Signature.fits(authentication) && h.Descriptors.fits(auxiliary)
}

func (h *avbVBMetaHeader) isSigned() bool { return h.AlgorithmType != 0 }

// signatureType has no hash if there is none, or the type is unknown.
func (h *avbVBMetaHeader) signatureType() (name, hash string) {
	if int64(h.AlgorithmType) >= int64(len(signatureTypes)) {
		return fmt.Sprint("type ", h.AlgorithmType), ""
	}
	return signatureTypes[h.AlgorithmType].name, signatureTypes[h.AlgorithmType].hash
}

// verify tests the hash of the header and the auxiliary block, and corrects a flipped bit. Tools that
// turn verification off set a flag and leave the hash, so that is no damage.
func (h *avbVBMetaHeader) verify(stored []byte) (right []byte, ok bool) {
	const flagsAt = 120
	_, algorithm := h.signatureType()
	if algorithm == "" {
		return stored, true
	}
	right = slices.Clone(stored)
	sum, want := &hasher{Hash: algorithms[algorithm]()}, part(right[vbmetaHeaderSize:], h.Hash.span())
	covered := slices.Concat(stored[:vbmetaHeaderSize], stored[h.auxiliaryAt():])
	asSigned := slices.Clone(covered)
	binary.BigEndian.PutUint32(asSigned[flagsAt:], h.Flags&^(flagHashtreeDisabled|flagVerificationDisabled))
	switch {
	case len(want) != sum.Size():
		return nil, false
	case bytes.Equal(sum.digest(asSigned), want):
	case isRemnantOf(want, sum.digest(covered)):
		copy(want, sum.digest(covered))
	case sum.correctFlip(covered, want):
		copy(right, covered[:vbmetaHeaderSize])
		copy(right[h.auxiliaryAt():], covered[vbmetaHeaderSize:])
	default:
		return nil, false
	}
	return right, true
}

func (m *vbmeta) readDescriptors(b []byte) (whole bool) {
	for all := (&cursor{rest: b}); len(all.rest) > 0; {
		head := next[avbDescriptor](all)
		body := &cursor{rest: all.take(head.NumBytesFollowing)}
		switch head.Tag {
		case tagHashtree:
			tree := next[avbHashtreeDescriptor](body)
			m.readDigest(body, descriptor{imageSize: tree.ImageSize, tree: &tree})
		case tagHash:
			m.readDigest(body, descriptor{imageSize: next[int64](body)})
		case tagChainPartition:
			chain := next[avbChainPartitionDescriptor](body)
			m.chained = append(m.chained, string(body.take(int64(chain.PartitionNameLen))))
		}
		if all.short || body.short {
			return false
		}
	}
	return true
}

func (m *vbmeta) readDigest(body *cursor, d descriptor) {
	fields := next[avbDigest](body)
	d.algorithm, d.partition = text(fields.HashAlgorithm[:]), string(body.take(int64(fields.PartitionNameLen)))
	d.salt, d.digest = body.take(int64(fields.SaltLen)), body.take(int64(fields.DigestLen))
	if !body.short {
		m.descriptors = append(m.descriptors, d)
	}
}

// layout gives nil unless d is of a tree that lies before the offset end.
func (d descriptor) layout(end int64) *layout {
	t := d.tree
	if t == nil || t.DataBlockSize == 0 || !t.Tree.fits(end) || t.ImageSize > t.Tree.Offset {
		return nil
	}
	p := params{
		hashType: hashType(t.DmVerityVersion), algorithm: d.algorithm, salt: d.salt, treeAt: t.Tree.Offset,
		dataBlockSize: int64(t.DataBlockSize), hashBlockSize: int64(t.HashBlockSize), dataBlocks: t.ImageSize / int64(t.DataBlockSize),
	}
	if len(d.digest) > 0 { // a persistent digest is kept in the device's secure storage
		p.root = d.digest
	}
	l := layOut(p)
	if l == nil || l.treeSize != t.Tree.Size || l.treeSize == 0 && l.root == nil {
		return nil
	}
	return l
}

func (m *vbmeta) partitions() (names []string) {
	for _, d := range m.descriptors {
		names = append(names, d.partition)
	}
	return append(names, m.chained...)
}

func (m *vbmeta) facts() []layer.Fact {
	signature, _ := m.signatureType()
	return []layer.Fact{
		layer.FactOf("signature", layer.Text(signature)), layer.FactOf("describes", layer.Words(m.partitions())),
		layer.FactOf("rollback_index", layer.Number(m.RollbackIndex)),
		layer.FactOf("verification_off", layer.Bool(m.Flags&(flagHashtreeDisabled|flagVerificationDisabled) != 0)),
	}
}

// check is for a vbmeta at an offset of the node.
func (m *vbmeta) check(c *layer.Findings, at int64) {
	switch {
	case m.flaw != "":
		c.Report(vbmetaCorrupt, "The vbmeta %s. A locked boot loader refuses it.", m.flaw).At(at)
	case m.corrected != nil:
		c.Report(vbmetaFlipped, "The vbmeta does not match its own hash, which shows the right bytes. A locked boot loader refuses it.").At(at)
	}
	if name, _ := m.signatureType(); m.isSigned() {
		c.NotVerified("The vbmeta has a signature (%s), which was not checked.", display.Text(name))
	}
}

func (m *vbmeta) repair(r region.Region, at int64) error {
	if m.corrected == nil {
		return nil
	}
	return region.Write(r, m.corrected, at)
}
