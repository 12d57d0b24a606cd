package fscrypt

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"

	"flashck/formats/ubi"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
)

// written is the raw material of the image that Linux encrypted, by inode.
type written struct {
	key      []byte
	inline   map[uint32][]byte            // an xattr's value, or a symlink's target
	contexts map[uint32]uint32            // the inode of the xattr
	entries  map[uint32]map[string]uint32 // by stored name
	blocks   map[uint32]map[uint32][]byte // those that are not compressed, with their padding
}

// load picks nodes out of the volume by their magic. Nothing was deleted from it, so all of them count.
func load(t testing.TB) *written {
	const inodeNode, dataNode, entryNode, xattrNode = 0, 1, 2, 3
	volume := ubi.Attach(region.Bytes(baseimage.Load(t, "encrypted")), 0, ubi.Options{}).Volumes[0]
	data := make([]byte, volume.Size())
	region.Read(volume, data, 0)
	key, err := baseimage.File("encrypted.key")
	if err != nil {
		t.Fatal(err)
	}
	w := &written{key, map[uint32][]byte{}, map[uint32]uint32{}, map[uint32]map[string]uint32{}, map[uint32]map[uint32][]byte{}}
	le := binary.LittleEndian
	for at := 0; at < len(data); at += 8 {
		if le.Uint32(data[at:]) != 0x06101831 || data[at+20] > xattrNode {
			continue
		}
		node := data[at:][:le.Uint32(data[at+16:])]
		inode := le.Uint32(node[24:])
		if w.entries[inode] == nil {
			w.entries[inode], w.blocks[inode] = map[string]uint32{}, map[uint32][]byte{}
		}
		switch kind := node[20]; {
		case kind == inodeNode:
			w.inline[inode] = node[160:]
		case kind == dataNode && le.Uint16(node[44:]) == 0:
			w.blocks[inode][le.Uint32(node[28:])&(1<<29-1)] = node[48:]
		case kind == entryNode:
			w.entries[inode][string(node[56:len(node)-1])] = le.Uint32(node[40:])
		case kind == xattrNode && string(node[56:]) == "c\x00":
			w.contexts[inode] = le.Uint32(node[40:])
		}
	}
	return w
}

func (w *written) context(t testing.TB, inode uint32) Context {
	t.Helper()
	c, err := ParseContext(w.inline[w.contexts[inode]])
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func (w *written) cipher(t testing.TB, inode uint32) *Cipher {
	t.Helper()
	c, err := w.context(t, inode).Unlock(w.key)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// policies are by the name of their directory in the root.
var policies = map[string]string{
	"v1-aes256": "v1, AES-256-XTS and AES-256-CTS", "v1-aes128": "v1, AES-128-CBC-ESSIV and AES-128-CTS",
	"v2-aes256": "v2, AES-256-XTS and AES-256-CTS", "v2-aes128": "v2, AES-128-CBC-ESSIV and AES-128-CTS",
}

func TestDecryptsWhatLinuxWrote(t *testing.T) {
	w, manifest := load(t), treetest.Parse(baseimage.Manifest(t, "encrypted"))
	for name, policy := range policies {
		t.Run(name, func(t *testing.T) {
			dir, want := w.entries[1][name], manifest.Under("data/"+name)
			if c := w.context(t, dir); c.String() != policy || c.DescriptorMatches(w.key) != (c.Version == 1) {
				t.Errorf("the policy is %s", c)
			}
			inodes := map[string]uint32{}
			for stored, inode := range w.entries[dir] {
				plain, err := w.cipher(t, dir).DecryptName([]byte(stored))
				if err != nil {
					t.Error(err)
				}
				inodes[string(bytes.ReplaceAll([]byte(plain), []byte{0xE9}, []byte("%E9")))] = inode
			}
			names := slices.DeleteFunc(want.Paths(), func(path string) bool { return path == "." || path == "inner/a" })
			if got := slices.Sorted(maps.Keys(inodes)); !slices.Equal(got, names) {
				t.Fatalf("the names are %q", got)
			}
			for _, link := range []string{"short-link", "long-link"} {
				if target, err := w.cipher(t, inodes[link]).DecryptSymlink(w.inline[inodes[link]]); target != want[link].Content {
					t.Errorf("%s leads to %q; error: %v", link, target, err)
				}
			}
			var content []byte
			for file, n := inodes["stored"], uint32(0); w.blocks[file][n] != nil; n++ {
				if err := w.cipher(t, file).DecryptBlock(w.blocks[file][n], uint64(n)); err != nil {
					t.Fatal(err)
				}
				content = append(content, w.blocks[file][n]...)
			}
			const size = 9001
			if sum := sha256.Sum256(content[:min(size, len(content))]); fmt.Sprintf("%x", sum[:12]) != want["stored"].Content {
				t.Errorf("the content of %d bytes is wrong", len(content))
			}
		})
	}
}

func TestAWrongKeyIsToldFromTheRightOne(t *testing.T) {
	w := load(t)
	wrong := bytes.Repeat([]byte("x"), 64)
	for name := range policies {
		dir := w.entries[1][name]
		context := w.context(t, dir)
		c, err := context.Unlock(wrong)
		for stored := range w.entries[dir] {
			if err == nil {
				_, err = c.DecryptName([]byte(stored))
			}
		}
		if !errors.Is(err, ErrWrongKey) || context.DescriptorMatches(wrong) {
			t.Errorf("%s: %v", name, err)
		}
		if _, err := context.Unlock(w.key[:15]); !errors.Is(err, ErrWrongKey) {
			t.Errorf("%s, with a short key: %v", name, err)
		}
	}
}

func TestOtherPoliciesAreRefused(t *testing.T) {
	w := load(t)
	for name, change := range map[string]struct {
		at int
		to byte
	}{"version 3": {0, 3}, "Adiantum": {1, 9}, "HCTR2 names": {2, 10}, "a direct key": {3, 4}, "512-byte data units": {4, 9}} {
		xattr := bytes.Clone(w.inline[w.contexts[w.entries[1]["v2-aes256"]]])
		xattr[change.at] = change.to
		c, err := ParseContext(xattr)
		if err == nil {
			_, err = c.Unlock(w.key)
		}
		if !errors.Is(err, ErrUnsupported) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzDecrypt(f *testing.F) {
	w := load(f)
	for name := range policies {
		f.Add(w.inline[w.contexts[w.entries[1][name]]], []byte("\x11\x00seventeen bytes..."))
	}
	f.Fuzz(func(t *testing.T, xattr, data []byte) {
		context, err := ParseContext(xattr)
		if err != nil {
			return
		}
		if context.Version == 2 { // past the check of the key
			context.KeyID = expand(w.key, purposeIdentifier, nil, 16)
		}
		c, err := context.Unlock(w.key)
		if err != nil {
			return
		}
		if name, err := c.DecryptName(data); err == nil && (name == "" || len(name) > len(data) || bytes.ContainsAny([]byte(name), "/\x00")) {
			t.Errorf("the name %q is accepted", name)
		}
		if target, err := c.DecryptSymlink(data); err == nil && (target == "" || len(target) > len(data)) {
			t.Errorf("the target %q is accepted", target)
		}
		if err := c.DecryptBlock(bytes.Clone(data), 1); (err == nil) != (len(data) > 0 && len(data)%16 == 0) {
			t.Errorf("a block of %d bytes: %v", len(data), err)
		}
	})
}
