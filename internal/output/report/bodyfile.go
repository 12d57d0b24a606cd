package report

import (
	"cmp"
	"fmt"
	"strings"
	"time"
)

// bodyEscaper keeps a name in its field. mactime decodes these.
var bodyEscaper = strings.NewReplacer("%", "%25", "|", "%7C")

// BodyLine prints an entry as Sleuth Kit's mactime reads it:
// MD5|name|inode|mode|UID|GID|size|atime|mtime|ctime|crtime.
func (p *Printer) BodyLine(e Entry) {
	name := e.Path.String()
	if e.Target != "" {
		name += " -> " + e.Target.String()
	}
	if e.Past != "" {
		name += " (" + string(e.Past) + ")"
	}
	letters := modeLetters(e.mode)
	kind := strings.Replace(letters[:1], "-", "r", 1)
	fmt.Fprintf(p.Out, "%s|%s|%d|%s/%s%s|%d|%d|%d|%d|%d|%d|0\n", cmp.Or(e.Hashes["md5"], "0"), bodyEscaper.Replace(name), e.Inode,
		kind, kind, letters[1:], e.UID, e.GID, e.Size, bodyTime(e.atime), bodyTime(e.mtime), bodyTime(e.ctime))
}

// bodyTime is 0 for a time that is not known, or that mactime cannot take.
func bodyTime(t time.Time) int64 { return max(t.Unix(), 0) }
