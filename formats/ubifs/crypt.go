package ubifs

import (
	"crypto/aes"
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"flashck/internal/codec/fscrypt"
	"flashck/internal/tree"
)

// contextName is the xattr that holds an inode's encryption context.
const contextName = "c"

type crypt struct {
	key       []byte
	encrypted map[Inum]*lock
	// abandoned are the inodes that were dropped for want of a context.
	abandoned map[Inum]bool
	// proven says of each v1 key descriptor whether the key has been seen to fit it.
	proven map[string]bool
}

// A lock is how one inode is encrypted.
type lock struct {
	context fscrypt.Context
	// err is why the inode cannot be read, and nil if it can.
	err   error
	names *fscrypt.Cipher // kept only for a directory, as a cipher is large
}

var errNoKey = errors.New("no key was given")

func (fl *flash) isContext(n *node) bool { return string(fl.name(n)) == contextName }

// wasEncrypted tells by its other leaves whether a lost inode was, so that ciphertext is not taken
// for its content. An encrypted name has at least one cipher block, and names an encrypted inode.
func (set *leafSet) wasEncrypted(f file) bool {
	if !set.Flags.Has(Encryption) {
		return false
	}
	entries := f.only(entryNode)
	short := func(n *node) bool { return len(set.name(n)) < aes.BlockSize }
	namesEncrypted := func(n *node) bool {
		in, _ := set.inodeOf(set.file(set.entryOf(n).inum()))
		return in.flags&cryptFlag != 0
	}
	if slices.ContainsFunc(f.only(xattrNode), set.isContext) || slices.ContainsFunc(f.only(dataNode), set.looksEncrypted) {
		return true
	}
	return !slices.ContainsFunc(entries, short) && slices.ContainsFunc(entries, namesEncrypted) && f.inum() != rootInum
}

// looksEncrypted goes by a block's second length, which only an encrypted one has.
func (fl *flash) looksEncrypted(n *node) bool {
	return n.kind == dataNode && !n.is(missing) && le.Uint16(fl.bytesOf(n)[dataComprSize:]) != 0
}

func (set *leafSet) contextOf(f file) (context []byte, found bool) {
	for _, n := range f.only(xattrNode) {
		if set.isContext(n) {
			value, _ := set.inodeOf(set.file(set.entryOf(n).inum()))
			return value.data, true
		}
	}
	return nil, false
}

// unlock needs the xattrs paired, and yields what the key opens. An inode without its context can
// never be read, and is dropped.
func (rc *reconciler) unlock(key []byte) *crypt {
	c := &crypt{key: key, encrypted: map[Inum]*lock{}, abandoned: map[Inum]bool{}, proven: map[string]bool{}}
	for _, f := range rc.files {
		in, _ := rc.inodeOf(f)
		if in.flags&cryptFlag == 0 || in.flags&xattrFlag != 0 {
			continue
		}
		context, _ := rc.contextOf(f)
		l := newLock(context)
		if errors.Is(l.err, fscrypt.ErrMalformed) && in.inum != rootInum {
			rc.reportReshaped(contextLost, "inode %d is encrypted, and has lost the nonce that its key is made from", in.inum).about(f.inode()).losing()
			c.abandoned[in.inum] = true
			rc.remove(f)
			continue
		}
		c.encrypted[in.inum] = l
		if cipher := c.open(l); cipher != nil && l.context.Version == 1 && !c.proven[string(l.context.KeyID)] {
			c.proven[string(l.context.KeyID)] = l.context.DescriptorMatches(key) || rc.givesText(f, cipher)
		}
	}
	rc.regroup()
	for inum, l := range c.encrypted {
		in, _ := rc.inodeOf(rc.file(inum))
		c.confirm(l, in.mode)
	}
	return c
}

func newLock(context []byte) *lock {
	l := &lock{}
	l.context, l.err = fscrypt.ParseContext(context)
	return l
}

// open returns nil, and leaves the reason in the lock, if the key does not open it.
func (c *crypt) open(l *lock) (cipher *fscrypt.Cipher) {
	if l.err == nil && c.key == nil {
		l.err = errNoKey
	}
	if l.err == nil {
		cipher, l.err = l.context.Unlock(c.key)
	}
	return cipher
}

// confirm closes a v1 lock that the key has not been seen to fit: any key seems to open one.
func (c *crypt) confirm(l *lock, mode tree.Mode) {
	if l.err == nil && l.context.Version == 1 && !c.proven[string(l.context.KeyID)] {
		l.err = fscrypt.ErrWrongKey
	}
	if mode.IsDir() {
		l.names = c.open(l)
	}
}

// cipher is nil for an inode that is not encrypted, or is locked. It may be called concurrently.
func (c *crypt) cipher(l *lock) *fscrypt.Cipher {
	if l == nil || l.err != nil {
		return nil
	}
	cipher, _ := l.context.Unlock(c.key)
	return cipher
}

func (l *lock) locked() bool { return l != nil && l.err != nil }

// givesText reports whether a cipher turns a name in a directory into text, or a compressed block
// into one that decodes. A wrong key does either about once in a million tries.
func (set *leafSet) givesText(f file, cipher *fscrypt.Cipher) bool {
	const tries = 8
	block := make([]byte, blockSize)
	for _, n := range f[:min(len(f), tries)] {
		switch {
		case n.kind == entryNode:
			if name, err := cipher.DecryptName(set.name(n)); err == nil && utf8.ValidString(name) && !strings.ContainsFunc(name, unicode.IsControl) {
				return true
			}
		case n.kind == dataNode && !n.is(missing):
			if b := set.bytesOf(n); compressorOf(b) != compressNone && decodeData(block, b, cipher) == nil {
				return true
			}
		}
	}
	return false
}

// shownName is an entry's name as the user sees it. One that cannot be decrypted is shown in base64.
func (c *crypt) shownName(dir Inum, stored []byte) string {
	return c.encrypted[dir].show(stored)
}

func (l *lock) show(stored []byte) string {
	if l == nil {
		return string(stored)
	}
	if l.names != nil {
		if name, err := l.names.DecryptName(stored); err == nil {
			return name
		}
	}
	return base64.RawURLEncoding.EncodeToString(stored)
}
