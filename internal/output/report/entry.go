package report

import (
	"cmp"
	"fmt"
	"path"
	"strings"
	"time"

	"flashck/internal/display"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// Entry is one name in a listing.
type Entry struct {
	Path   Name     `json:"path"`
	Type   string   `json:"type"`
	Mode   string   `json:"mode"`
	UID    uint32   `json:"uid"`
	GID    uint32   `json:"gid"`
	Links  uint32   `json:"links"`
	Size   int64    `json:"size"`
	Inode  uint64   `json:"inode,omitempty"`
	Atime  string   `json:"atime,omitempty"`
	Mtime  string   `json:"mtime,omitempty"`
	Ctime  string   `json:"ctime,omitempty"`
	Target Name     `json:"target,omitempty"`
	Device *Device  `json:"device,omitempty"`
	Xattrs []Xattr  `json:"xattrs,omitempty"`
	Flags  []string `json:"flags,omitempty"`
	Locked bool     `json:"locked,omitempty"`
	// State is "complete" or "partial", for a deleted file.
	State   string              `json:"state,omitempty"`
	Past    Past                `json:"past,omitempty"`
	Trouble string              `json:"trouble,omitempty"`
	Ranges  []Range             `json:"ranges,omitempty"`
	Hashes  map[HashName]string `json:"hashes,omitempty"`
	Places  []FilePlace         `json:"places,omitzero"`

	mode                tree.Mode
	atime, mtime, ctime time.Time
	superseded          bool
}

// HashName is "md5", "sha1" or "sha256".
type HashName string

// Past says why a file is among the deleted ones.
type Past string

func pastOf(superseded bool) Past {
	if superseded {
		return "older version"
	}
	return "deleted"
}

// FilePlace is a run of the dump's bytes that holds a part of a file.
type FilePlace struct {
	Holds  tree.Holding `json:"holds"`
	Offset int64        `json:"offset"`
	Length int64        `json:"length"`
}

// Locate records where in the dump the file lies.
func (e *Entry) Locate(places []tree.Place) {
	e.Places = []FilePlace{}
	for _, place := range places {
		for _, run := range region.Origins(place.Region, place.Span) {
			last := len(e.Places) - 1
			if last >= 0 && e.Places[last].Holds == place.Holds && e.Places[last].Offset+e.Places[last].Length == run.Start {
				e.Places[last].Length += run.Len()
			} else {
				e.Places = append(e.Places, FilePlace{place.Holds, run.Start, run.Len()})
			}
		}
	}
}

// Device is a tree.Device.
type Device struct {
	Major uint32 `json:"major"`
	Minor uint32 `json:"minor"`
}

// Xattr is a tree.Xattr.
type Xattr struct {
	Name  Name   `json:"name"`
	Value []byte `json:"base64"`
}

// NewEntry describes a visit, with whatever flaws are known of its content.
func NewEntry(v *tree.Visit, flaws []tree.Flaw) Entry {
	inode := &v.Inode
	e := Entry{
		Path: Name(v.Path()), Type: cmp.Or(inode.Mode.TypeName(), "unknown"), Mode: fmt.Sprintf("%04o", inode.Mode.Perm()),
		UID: inode.UID, GID: inode.GID, Links: inode.Links, Size: inode.Size, Target: Name(inode.Target), Locked: inode.Locked,
		Trouble: display.Text(cmp.Or(v.Barred, tree.Trouble(inode, flaws))), Ranges: ranges(flaws), mode: inode.Mode,
		Flags: inode.Flags.Names(), Inode: inode.Number, superseded: inode.Superseded,
	}
	if !inode.Synthetic {
		e.atime, e.mtime, e.ctime = inode.Atime.UTC(), inode.Mtime.UTC(), inode.Ctime.UTC()
		e.Atime, e.Mtime, e.Ctime = e.atime.Format(time.RFC3339Nano), e.mtime.Format(time.RFC3339Nano), e.ctime.Format(time.RFC3339Nano)
	}
	if kind := inode.Mode.Type(); kind == tree.CharDevice || kind == tree.BlockDevice {
		e.Device = &Device{inode.Device.Major, inode.Device.Minor}
	}
	for _, x := range inode.Xattrs {
		e.Xattrs = append(e.Xattrs, Xattr{Name(x.Name), append([]byte{}, x.Value...)})
	}
	return e
}

// MarkDeleted says whether a deleted file came back whole.
func (e *Entry) MarkDeleted() {
	if e.mode.IsDir() {
		return
	}
	e.Past, e.State = pastOf(e.superseded), "complete"
	if e.Trouble != "" {
		e.State = "partial"
	}
}

// Listing is how entries are printed.
type Listing struct {
	Long   bool
	Paths  bool // whole paths, rather than names
	Hashes []HashName
}

var hashDigits = map[HashName]int{"md5": 32, "sha1": 40, "sha256": 64}

// Entry prints one line of a listing.
func (p *Printer) Entry(e Entry, listing Listing) {
	name, nameStyle := e.Path, plain
	if !listing.Paths {
		name = Name(path.Base(string(name)))
	}
	if e.mode.IsDir() {
		nameStyle = strong
	}
	text, columns := p.paint(nameStyle, name.String()), ""
	if listing.Long {
		columns = e.columns()
		if e.Target != "" {
			text += " -> " + e.Target.String()
		}
		if e.Flags != nil {
			text += "  [" + strings.Join(e.Flags, ", ") + "]"
		}
	}
	var sums []string
	for _, name := range listing.Hashes {
		sums = append(sums, fmt.Sprintf("%-*s", hashDigits[name], cmp.Or(e.Hashes[name], "-")))
	}
	p.line(append(sums, columns, text, p.paint(warning, e.remark()))...)
	for _, place := range e.Places {
		p.line(fmt.Sprintf("    %-5s at %s, %s", place.Holds, hexOffset(place.Offset), display.Count(place.Length, "byte")))
	}
}

func (e *Entry) remark() string {
	switch {
	case e.State != "" && e.Trouble != "":
		return fmt.Sprintf("(%s, %s: %s)", e.Past, e.State, e.Trouble)
	case e.State != "":
		return fmt.Sprintf("(%s, %s)", e.Past, e.State)
	case e.Trouble != "":
		return "(" + e.Trouble + ")"
	case e.Locked:
		return "(encrypted)"
	}
	return ""
}

func (e *Entry) columns() string {
	size, when := fmt.Sprint(e.Size), "-"
	if e.Device != nil {
		size = fmt.Sprintf("%d, %d", e.Device.Major, e.Device.Minor)
	}
	if e.Mtime != "" {
		when = e.mtime.Format("2006-01-02 15:04")
	}
	return fmt.Sprintf("%s %3d %5d %5d %10s %16s", modeLetters(e.mode), e.Links, e.UID, e.GID, size, when)
}

// modeLetters gives a mode as ls(1) does: "drwxr-sr-x".
func modeLetters(m tree.Mode) string {
	const types = "?pc?d?b?-?l?s???"
	letters := []byte("-rwxrwxrwx")
	letters[0] = types[m.Type()>>12]
	for bit := range 9 {
		if m&(0o400>>bit) == 0 {
			letters[1+bit] = '-'
		}
	}
	for i, special := range []string{"sS", "sS", "tT"} {
		if at := 3 + 3*i; m&(0o4000>>i) != 0 && letters[at] == 'x' {
			letters[at] = special[0]
		} else if m&(0o4000>>i) != 0 {
			letters[at] = special[1]
		}
	}
	return string(letters)
}
