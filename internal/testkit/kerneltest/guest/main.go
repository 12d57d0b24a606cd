//go:build linux

// Guest does inside the test machine what its shell cannot.
//
//	judge                                 mount the jobs on standard input, one JSON value each
//	manifest DIR                          list a tree
//	churn DIR SEED OPS KIB                random file operations, keeping about KIB of data
//	data SEED BYTES                       print seeded blocks of text and noise
//	encrypt DIR KEYFILE VERSION BITS PAD  give an empty directory an fscrypt policy
//	auth-key                              load the key "ubifs:test"
//	xattr PATH NAME VALUE                 set an attribute; a value after 0x is hex
//	socket PATH                           make a socket
//	fsync PATH...                         write files out, with no commit
package main

import (
	"encoding/hex"
	"errors"
	"log"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 {
		log.Fatal("guest: no command")
	}
	if err := run(os.Args[1], os.Args[2:]); err != nil {
		log.Fatalf("guest %s: %v", strings.Join(os.Args[1:], " "), err)
	}
}

func run(command string, args []string) (err error) {
	word := func(i int) string {
		if i >= len(args) {
			log.Fatalf("guest %s: too few arguments", command)
		}
		return args[i]
	}
	number := func(i int) int {
		n, err := strconv.Atoi(word(i))
		if err != nil {
			log.Fatalf("guest %s: %v", command, err)
		}
		return n
	}
	switch command {
	case "judge":
		return judgeAll(os.Stdin)
	case "manifest":
		var l lister
		l.list(word(0)+"/.", "")
		_, err = l.out.WriteTo(os.Stdout)
	case "churn":
		newWorkload(word(0), number(1)).churn(number(2), number(3)<<10)
	case "data":
		_, err = os.Stdout.Write(newWorkload("", number(0)).data(number(1)))
	case "encrypt":
		return encrypt(word(0), word(1), policy{version: number(2), bits: number(3), padding: number(4)})
	case "auth-key":
		return addAuthKey()
	case "xattr":
		return setXattr(word(0), word(1), word(2))
	case "socket":
		return unix.Mknod(word(0), unix.S_IFSOCK|0o755, 0)
	case "fsync":
		for _, path := range args {
			err = errors.Join(err, fsync(path))
		}
	default:
		return errors.New("no such command")
	}
	return err
}

func setXattr(path, name, text string) (err error) {
	value := []byte(text)
	if digits, isHex := strings.CutPrefix(text, "0x"); isHex {
		value, err = hex.DecodeString(digits)
		if err != nil {
			return err
		}
	}
	return unix.Lsetxattr(path, name, value, 0)
}

func fsync(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
