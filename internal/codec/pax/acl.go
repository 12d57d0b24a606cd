package pax

import (
	"encoding/binary"
	"fmt"
	"strings"
)

const (
	aclHeaderSize, aclEntrySize = 4, 8
	namedUser, namedGroup       = 0x02, 0x08
)

var aclTags = map[uint16]string{0x01: "user", namedUser: "user", 0x04: "group", namedGroup: "group", 0x10: "mask", 0x20: "other"}

// aclText turns an ACL as setxattr(2) takes it into the form of getfacl(1).
func aclText(value []byte) string {
	var text strings.Builder
	for at := aclHeaderSize; at+aclEntrySize <= len(value); at += aclEntrySize {
		tag, id, letters := binary.LittleEndian.Uint16(value[at:]), "", []byte("rwx")
		if tag == namedUser || tag == namedGroup {
			id = fmt.Sprint(binary.LittleEndian.Uint32(value[at+4:]))
		}
		for i := range letters {
			if value[at+2]&(4>>i) == 0 {
				letters[i] = '-'
			}
		}
		fmt.Fprintf(&text, "%s:%s:%s\n", aclTags[tag], id, letters)
	}
	return text.String()
}
