// Package fscrypt decrypts what Linux's filesystem encryption wrote: contents, names and symlink
// targets, under v1 and v2 policies.
//
// Every encrypted inode has a context, which names the master key and holds a nonce. The inode's
// own key is derived from the two.
//
//	v1, 28 bytes: 1, contents mode, names mode, flags, key descriptor[8], nonce[16]
//	v2, 40 bytes: 2, contents mode, names mode, flags, data unit, 0[3], key identifier[16], nonce[16]
package fscrypt

import (
	"bytes"
	"crypto/aes"
	"crypto/hkdf"
	"crypto/sha512"
	"errors"
	"fmt"
)

var (
	// ErrWrongKey means that the key is not the one that the context names.
	ErrWrongKey = errors.New("the key is not the one that encrypted this")
	// ErrUnsupported means a policy that this package cannot decrypt.
	ErrUnsupported = errors.New("unsupported encryption policy")
	// ErrMalformed means bytes that no encryption could have produced.
	ErrMalformed = errors.New("malformed encrypted data")
)

// Mode is a cipher and the way that it is used.
type Mode uint8

// The modes that can be decrypted.
const (
	AES256XTS Mode = 1
	AES256CTS Mode = 4
	AES128CBC Mode = 5 // with ESSIV
	AES128CTS Mode = 6
)

var modeNames = map[Mode]string{
	AES256XTS: "AES-256-XTS", AES256CTS: "AES-256-CTS", AES128CBC: "AES-128-CBC-ESSIV", AES128CTS: "AES-128-CTS",
	7: "SM4-XTS", 8: "SM4-CTS", 9: "Adiantum", 10: "AES-256-HCTR2",
}

func (m Mode) String() string {
	if name, known := modeNames[m]; known {
		return name
	}
	return fmt.Sprintf("mode %d", uint8(m))
}

// Context is an inode's encryption policy and nonce.
type Context struct {
	Version         uint8
	Contents, Names Mode
	Flags           uint8
	// KeyID is the 16-byte identifier of a v2 policy, or the 8-byte descriptor of a v1 policy.
	KeyID []byte

	dataUnit uint8
	nonce    []byte
}

const (
	paddingFlags = 0x03
	blockBits    = 12
)

// ParseContext decodes the value of an inode's encryption xattr.
func ParseContext(xattr []byte) (Context, error) {
	xattr = bytes.Clone(xattr)
	var c Context
	switch {
	case len(xattr) == 28 && xattr[0] == 1:
		c.KeyID = xattr[4:12]
	case len(xattr) == 40 && xattr[0] == 2:
		c.KeyID, c.dataUnit = xattr[8:24], xattr[4]
	case len(xattr) > 0 && xattr[0] > 2:
		return c, fmt.Errorf("%w: version %d", ErrUnsupported, xattr[0])
	default:
		return c, fmt.Errorf("%w: a context of %d bytes", ErrMalformed, len(xattr))
	}
	c.Version, c.Contents, c.Names, c.Flags, c.nonce = xattr[0], Mode(xattr[1]), Mode(xattr[2]), xattr[3], xattr[len(xattr)-16:]
	return c, nil
}

// String names the policy: "v2, AES-256-XTS and AES-256-CTS".
func (c Context) String() string {
	return fmt.Sprintf("v%d, %s and %s", c.Version, c.Contents, c.Names)
}

// DescriptorMatches reports whether a v1 descriptor is the one that the usual tools compute from
// the key. A descriptor may be anything, so false does not prove the key wrong.
func (c Context) DescriptorMatches(key []byte) bool {
	once := sha512.Sum512(key)
	twice := sha512.Sum512(once[:])
	return c.Version == 1 && bytes.Equal(c.KeyID, twice[:8])
}

// Unlock derives the inode's key. A wrong key shows here under a v2 policy; under v1 it shows only
// in the names and data that it gives. The policies for inline encryption hardware, which UBIFS
// does not allow, are refused.
func (c Context) Unlock(masterKey []byte) (*Cipher, error) {
	if c.Version == 2 && !bytes.Equal(expand(masterKey, purposeIdentifier, nil, len(c.KeyID)), c.KeyID) {
		return nil, ErrWrongKey
	}
	var size int
	switch {
	case c.Flags&^paddingFlags != 0, c.dataUnit != 0 && c.dataUnit != blockBits:
		return nil, fmt.Errorf("%w: %s, with flags %#x", ErrUnsupported, c, c.Flags)
	case c.Contents == AES256XTS && c.Names == AES256CTS:
		size = 64
	case c.Contents == AES128CBC && c.Names == AES128CTS:
		size = 16
	default:
		return nil, fmt.Errorf("%w: %s", ErrUnsupported, c)
	}
	if c.Version == 2 {
		return newCipher(expand(masterKey, purposeInodeKey, c.nonce, size))
	}
	if len(masterKey) < size {
		return nil, fmt.Errorf("%w: it has %d bytes, and %s needs %d", ErrWrongKey, len(masterKey), c.Contents, size)
	}
	deriver, err := aes.NewCipher(c.nonce)
	if err != nil {
		return nil, err
	}
	key := make([]byte, size)
	for at := 0; at < size; at += aes.BlockSize {
		deriver.Encrypt(key[at:], masterKey[at:])
	}
	return newCipher(key)
}

// What a v2 master key is expanded for.
const (
	purposeIdentifier = 1
	purposeInodeKey   = 2
)

// expand gives nil for a key that HKDF will not take, which then matches no identifier.
func expand(masterKey []byte, purpose byte, info []byte, size int) []byte {
	key, _ := hkdf.Key(sha512.New, masterKey, nil, "fscrypt\x00"+string(append([]byte{purpose}, info...)), size)
	return key
}
