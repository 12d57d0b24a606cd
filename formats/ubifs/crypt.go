package ubifs

import (
	"crypto/aes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"maps"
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
	keys      [][]byte
	encrypted map[Inum]*lock
	// abandoned are the inodes that were dropped for want of a context.
	abandoned map[Inum]bool
	// proven has the key that was seen to fit each v1 descriptor.
	proven map[string][]byte
}

// A lock is how one inode is encrypted.
type lock struct {
	context fscrypt.Context
	// err is why the inode cannot be read, and nil if it can.
	err   error
	key   []byte
	names *fscrypt.Cipher // kept only for a directory, as a cipher is large
}

var errNoKey = errors.New("no key was given")

func (fl *flash) isContext(n *node) bool { return fl.name(n) == contextName }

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

// unlock needs the xattrs paired, and yields what the keys open. An inode without its context can
// never be read, and is dropped.
func (rc *reconciler) unlock(keys [][]byte) *crypt {
	c := &crypt{keys: keys, encrypted: map[Inum]*lock{}, abandoned: map[Inum]bool{}, proven: map[string][]byte{}}
	for f := range rc.files {
		in, _ := rc.traitsOf(f)
		if in.flags&cryptFlag == 0 || in.flags&xattrFlag != 0 {
			continue
		}
		context, _ := rc.contextOf(f)
		l := newLock(context)
		if errors.Is(l.err, fscrypt.ErrMalformed) && f.inum() != rootInum {
			rc.reportReshaped(contextLost, "inode %d is encrypted, and has lost the nonce that its key is made from", f.inum()).about(f.inode()).losing()
			c.abandoned[f.inum()] = true
			rc.remove(f)
			continue
		}
		c.encrypted[f.inum()] = l
		if c.open(l) != nil && l.context.Version == 1 && c.proven[string(l.context.KeyID)] == nil {
			c.proven[string(l.context.KeyID)] = rc.fittingKey(f, l.context, keys)
		}
	}
	rc.regroup()
	for inum, l := range c.encrypted {
		in, _ := rc.traitsOf(rc.file(inum))
		c.confirm(l, in.mode)
	}
	return c
}

// fittingKey finds the key of a v1 policy, or gives nil if this file does not show it.
func (set *leafSet) fittingKey(f file, context fscrypt.Context, keys [][]byte) []byte {
	if i := slices.IndexFunc(keys, context.DescriptorMatches); i >= 0 {
		return keys[i]
	}
	for _, key := range keys {
		if cipher, err := context.Unlock(key); err == nil && set.givesText(f, cipher) {
			return key
		}
	}
	return nil
}

func newLock(context []byte) *lock {
	l := &lock{}
	l.context, l.err = fscrypt.ParseContext(context)
	return l
}

// open returns nil, and leaves the reason in the lock, if no key opens it.
func (c *crypt) open(l *lock) (cipher *fscrypt.Cipher) {
	if l.err == nil && len(c.keys) == 0 {
		l.err = errNoKey
	}
	if l.err != nil {
		return nil
	}
	for _, l.key = range c.keys {
		cipher, l.err = l.context.Unlock(l.key)
		if !errors.Is(l.err, fscrypt.ErrWrongKey) {
			break
		}
	}
	return cipher
}

// confirm closes a v1 lock that no key has been seen to fit: any key seems to open one.
func (c *crypt) confirm(l *lock, mode tree.Mode) {
	if l.err == nil && l.context.Version == 1 {
		l.key = c.proven[string(l.context.KeyID)]
		if l.key == nil {
			l.err = fscrypt.ErrWrongKey
		}
	}
	if mode.IsDir() {
		l.names = c.cipher(l)
	}
}

// cipher is nil for an inode that is not encrypted, or is locked. It may be called concurrently.
func (c *crypt) cipher(l *lock) *fscrypt.Cipher {
	if l == nil || l.err != nil {
		return nil
	}
	cipher, _ := l.context.Unlock(l.key)
	return cipher
}

// keyIDs lists in hex the identifiers of the keys that the inodes need, or under v1 their descriptors.
func (c *crypt) keyIDs(of func(*lock) bool) []string {
	ids := map[string]bool{}
	for _, l := range c.encrypted {
		if l.context.KeyID != nil && of(l) {
			ids[hex.EncodeToString(l.context.KeyID)] = true
		}
	}
	return slices.Sorted(maps.Keys(ids))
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
			if name, err := cipher.DecryptName([]byte(set.name(n))); err == nil && utf8.ValidString(name) && !strings.ContainsFunc(name, unicode.IsControl) {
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
func (c *crypt) shownName(dir Inum, stored string) string {
	return c.encrypted[dir].show(stored)
}

func (l *lock) show(stored string) string {
	if l == nil {
		return stored
	}
	if l.names != nil {
		if name, err := l.names.DecryptName([]byte(stored)); err == nil {
			return name
		}
	}
	return base64.RawURLEncoding.EncodeToString([]byte(stored))
}
