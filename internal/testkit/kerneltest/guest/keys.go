//go:build linux

package main

import (
	"crypto/sha512"
	"errors"
	"math/bits"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// authOptions mount a volume that is authenticated with the key of addAuthKey.
const authOptions = "auth_key=ubifs:test,auth_hash_name=sha256"

func addAuthKey() error {
	_, err := unix.AddKey("logon", "ubifs:test", []byte("the key of flashck's test images"), unix.KEY_SPEC_USER_SESSION_KEYRING)
	return err
}

// A policy uses AES with keys of 256 or 128 bits, and pads names to 4, 8, 16 or 32 bytes.
type policy struct{ version, bits, padding int }

// unlock adds a master key to the filesystem of dir, and gives what v1 and v2 policies know it by.
func unlock(dir string, key []byte) (descriptor, identifier []byte, err error) {
	once := sha512.Sum512(key)
	twice := sha512.Sum512(once[:])
	request := func(kind byte, name []byte) []byte { // struct fscrypt_add_key_arg
		arg := append(make([]byte, 80), key...)
		arg[0], arg[40] = kind, byte(len(key))
		copy(arg[8:], name)
		return arg
	}
	v1, v2 := request(unix.FSCRYPT_KEY_SPEC_TYPE_DESCRIPTOR, twice[:8]), request(unix.FSCRYPT_KEY_SPEC_TYPE_IDENTIFIER, nil)
	err = errors.Join(ioctl(dir, unix.FS_IOC_ADD_ENCRYPTION_KEY, v1), ioctl(dir, unix.FS_IOC_ADD_ENCRYPTION_KEY, v2))
	return twice[:8], v2[8:24], err
}

func encrypt(dir, keyFile string, p policy) error {
	key, err := os.ReadFile(keyFile)
	if err != nil {
		return err
	}
	descriptor, identifier, err := unlock(dir, key)
	if err != nil {
		return err
	}
	arg := []byte{unix.FSCRYPT_POLICY_V1, unix.FSCRYPT_MODE_AES_256_XTS, unix.FSCRYPT_MODE_AES_256_CTS, byte(bits.Len(uint(p.padding)) - 3)}
	if p.bits == 128 {
		arg[1], arg[2] = unix.FSCRYPT_MODE_AES_128_CBC, unix.FSCRYPT_MODE_AES_128_CTS
	}
	if p.version == 1 {
		return ioctl(dir, unix.FS_IOC_SET_ENCRYPTION_POLICY, append(arg, descriptor...))
	}
	arg[0] = unix.FSCRYPT_POLICY_V2
	return ioctl(dir, unix.FS_IOC_SET_ENCRYPTION_POLICY, append(append(arg, 0, 0, 0, 0), identifier...))
}

func ioctl(path string, request uintptr, arg []byte) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, f.Fd(), request, uintptr(unsafe.Pointer(&arg[0]))); errno != 0 {
		return errno
	}
	return nil
}
