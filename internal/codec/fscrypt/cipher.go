package fscrypt

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"

	"golang.org/x/crypto/xts"

	"flashck/internal/round"
)

// Cipher decrypts one inode: a file's data, a directory's names or a symlink's target. It may be
// used concurrently.
type Cipher struct {
	block cipher.Block // of names, and of CBC contents
	xts   *xts.Cipher
	essiv cipher.Block
}

// newCipher takes the contents key. Both derivations make the names key a prefix of it.
func newCipher(key []byte) (c *Cipher, err error) {
	c = &Cipher{}
	c.block, err = aes.NewCipher(key[:min(len(key), 32)])
	if err != nil {
		return nil, err
	}
	if len(key) == 64 {
		c.xts, err = xts.NewCipher(aes.NewCipher, key)
	} else {
		salt := sha256.Sum256(key)
		c.essiv, err = aes.NewCipher(salt[:])
	}
	return c, err
}

// DecryptBlock decrypts, in place, the data of a file's block. Its length is a multiple of 16.
func (c *Cipher) DecryptBlock(data []byte, block uint64) error {
	if len(data) == 0 || len(data)%aes.BlockSize != 0 {
		return fmt.Errorf("%w: a block of %d bytes", ErrMalformed, len(data))
	}
	if c.xts != nil {
		c.xts.Decrypt(data, data, block)
		return nil
	}
	iv := make([]byte, aes.BlockSize)
	binary.LittleEndian.PutUint64(iv, block)
	c.essiv.Encrypt(iv, iv)
	cipher.NewCBCDecrypter(c.block, iv).CryptBlocks(data, data)
	return nil
}

// DecryptName decrypts an entry's name with its directory's cipher. A result that Linux could not
// have stored gives ErrWrongKey; with a wrong v1 key, only some names do.
func (c *Cipher) DecryptName(stored []byte) (string, error) {
	name, err := c.decryptText(stored)
	if err == nil && (strings.Contains(name, "/") || name == "." || name == "..") {
		return "", ErrWrongKey
	}
	return name, err
}

// DecryptSymlink decrypts a symlink inode's data: a little-endian 16-bit length, then the target.
func (c *Cipher) DecryptSymlink(inodeData []byte) (string, error) {
	if len(inodeData) < 2 || int(binary.LittleEndian.Uint16(inodeData)) > len(inodeData)-2 {
		return "", fmt.Errorf("%w: a symlink of %d bytes", ErrMalformed, len(inodeData))
	}
	return c.decryptText(inodeData[2:][:binary.LittleEndian.Uint16(inodeData)])
}

func (c *Cipher) decryptText(stored []byte) (string, error) {
	if len(stored) < aes.BlockSize {
		return "", fmt.Errorf("%w: a name of %d bytes", ErrMalformed, len(stored))
	}
	text := bytes.TrimRight(c.decryptCTS(stored), "\x00")
	if len(text) == 0 || bytes.IndexByte(text, 0) >= 0 {
		return "", ErrWrongKey
	}
	return string(text), nil
}

// decryptCTS is CBC with a zero IV, where the last two blocks are swapped and the one that comes
// last is cut to length (ciphertext stealing, variant CS3).
func (c *Cipher) decryptCTS(stored []byte) []byte {
	const size = aes.BlockSize
	data := make([]byte, round.Up(len(stored), size))
	copy(data, stored)
	if last := len(data) - size; last > 0 {
		// The stolen bytes show through where the last plaintext block was padded with zeros.
		tail, stolen := stored[last:], make([]byte, size)
		c.block.Decrypt(stolen, stored[last-size:])
		copy(stolen, tail)
		copy(data[last:], stored[last-size:last])
		copy(data[last-size:], stolen)
	}
	cipher.NewCBCDecrypter(c.block, make([]byte, size)).CryptBlocks(data, data)
	return data[:len(stored)]
}
