package uboot

import (
	"bytes"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
)

const crcName = "crc32"

// algorithms has the names that a FIT gives them. Each value is stored big-endian.
var algorithms = map[string]func() hash.Hash{
	"crc16-ccitt": func() hash.Hash { return new(crc16) },
	crcName:       func() hash.Hash { return crc32.NewIEEE() },
	"md5":         md5.New,
	"sha1":        sha1.New,
	"sha256":      sha256.New,
	"sha384":      sha512.New384,
	"sha512":      sha512.New,
}

// checksum is a value, and where it is stored.
type checksum struct {
	algorithm string
	value     []byte
	at        int64
}

// digests computes each of the payload's checksums over data, and counts its bytes.
func (p *payload) digests(data io.Reader) (values [][]byte, length int64) {
	if len(p.sums) == 0 {
		return nil, p.span.Len()
	}
	hashes, writers := make([]hash.Hash, len(p.sums)), make([]io.Writer, len(p.sums))
	for i, sum := range p.sums {
		hashes[i] = algorithms[sum.algorithm]()
		writers[i] = hashes[i]
	}
	length, _ = io.Copy(io.MultiWriter(writers...), data)
	for _, h := range hashes {
		values = append(values, h.Sum(nil))
	}
	return values, length
}

// verify gives a phrase on the first checksum that data fails, or nothing.
func (p *payload) verify(data io.Reader) string {
	values, length := p.digests(data)
	if length != p.span.Len() {
		return fmt.Sprintf("it has %d bytes of %d", length, p.span.Len())
	}
	for i, sum := range p.sums {
		if !bytes.Equal(values[i], sum.value) {
			return fmt.Sprintf("its %s is %s, but should be %s", sum.algorithm, shortHex(values[i]), shortHex(sum.value))
		}
	}
	return ""
}

func shortHex(value []byte) string {
	const shown = 6
	if len(value) > shown {
		return fmt.Sprintf("%x...", value[:shown])
	}
	return fmt.Sprintf("%x", value)
}

// crc16 is the CRC of XMODEM: polynomial 0x1021, highest bit first, from zero.
type crc16 uint16

func (c *crc16) Write(p []byte) (int, error) {
	for _, b := range p {
		*c ^= crc16(b) << 8
		for range 8 {
			*c = *c<<1 ^ 0x1021&-(*c>>15)
		}
	}
	return len(p), nil
}

func (c *crc16) Sum(b []byte) []byte { return be.AppendUint16(b, uint16(*c)) }
func (c *crc16) Reset()              { *c = 0 }
func (*crc16) Size() int             { return 2 }
func (*crc16) BlockSize() int        { return 1 }
