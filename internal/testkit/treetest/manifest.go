// Package treetest helps to test trees: it lists one as a manifest, holds one to the rules of the
// interface, and builds one in memory.
package treetest

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// Manifest describes each entry of a tree, by its escaped path from the root, which is ".".
type Manifest map[string]Row

// Row is one line of a manifest. A field that does not apply is "-".
type Row struct {
	Type, Mode, UID, GID, Links, Size, Mtime string
	// Content is a hash, a symlink's target or a device's number.
	Content, Xattrs string
	// Trouble is what extract would say of the entry. It is not part of the line, nor compared.
	Trouble string
}

var fieldNames = []string{"type", "mode", "uid", "gid", "links", "size", "mtime", "content", "xattrs"}

func (r Row) fields() []string {
	return []string{r.Type, r.Mode, r.UID, r.GID, r.Links, r.Size, r.Mtime, r.Content, r.Xattrs}
}

// Changes names each field in which r differs from old, with both values.
func (r Row) Changes(old Row) []string {
	var changes []string
	was := old.fields()
	for i, is := range r.fields() {
		if is != was[i] {
			changes = append(changes, fmt.Sprintf("%s %s for %s", fieldNames[i], is, was[i]))
		}
	}
	return changes
}

// List reads all of a tree. A synthetic directory is left out unless it is in trouble, and a
// synthetic file is a "volume", whose erased tail does not count.
func List(t tree.Tree) Manifest {
	m := Manifest{}
	for v := range tree.Walk(t, tree.Top(t)) {
		if v.Inode.Locked {
			v.Skip()
		}
		if !v.Inode.Synthetic || !v.Inode.Mode.IsDir() || v.Inode.Doubt != "" {
			m[cmp.Or(Escape(v.Path()[1:]), ".")] = describe(t, v)
		}
	}
	return m
}

func describe(t tree.Tree, v *tree.Visit) Row {
	inode := &v.Inode
	r := Row{
		Type: inode.Mode.TypeName(), Mode: fmt.Sprintf("%04o", inode.Mode.Perm()), UID: fmt.Sprint(inode.UID), GID: fmt.Sprint(inode.GID),
		Links: fmt.Sprint(inode.Links), Size: "-", Mtime: fmt.Sprint(inode.Mtime.Unix()), Content: "-", Xattrs: "-",
	}
	var flaws []tree.Flaw
	switch kind := inode.Mode.Type(); {
	case inode.Locked:
		r.Content, r.Trouble = "LOCKED", inode.WhyLocked().Error()
		return r
	case kind == tree.Regular && inode.Synthetic:
		data := make([]byte, inode.Size)
		flaws, data = tree.ReadAt(t, v.ID, data, 0), region.TrimErased(data)
		sum := sha256.Sum256(data)
		r = Row{"volume", "-", "-", "-", "-", fmt.Sprint(len(data)), "-", fmt.Sprintf("%x", sum[:12]), "-", ""}
	case kind == tree.Regular:
		r.Size, r.Xattrs = fmt.Sprint(inode.Size), describeXattrs(inode.Xattrs)
		r.Content, flaws = digest(t, v)
	case kind == tree.Directory:
		r.Links, r.Xattrs = "-", describeXattrs(inode.Xattrs)
	case kind == tree.Symlink:
		r.Content = Escape(inode.Target)
	case kind == tree.CharDevice, kind == tree.BlockDevice:
		r.Content = fmt.Sprintf("%d:%d", inode.Device.Major, inode.Device.Minor)
	}
	r.Trouble = tree.Trouble(inode, flaws)
	return r
}

// hugeFile is the size past which a digest skips zeros, since a damaged size can be exabytes.
const hugeFile = 64 << 20

func digest(t tree.Tree, v *tree.Visit) (string, []tree.Flaw) {
	h := sha256.New()
	if v.Inode.Size <= hugeFile {
		flaws, _ := tree.Copy(h, t, v.ID)
		return fmt.Sprintf("%x", h.Sum(nil)[:12]), flaws
	}
	flaws, _ := tree.Pages(t, v.ID, func(off int64, page []byte) error {
		fmt.Fprintln(h, off)
		_, err := h.Write(page)
		return err
	})
	return fmt.Sprintf("sparse-%x", h.Sum(nil)[:12]), flaws
}

func describeXattrs(xattrs []tree.Xattr) string {
	var words []string
	for _, x := range xattrs {
		sum := sha256.Sum256(x.Value)
		words = append(words, fmt.Sprintf("%s=%x", Escape(x.Name), sum[:4]))
	}
	return cmp.Or(strings.Join(words, ","), "-")
}

// Escape writes a name as a manifest does.
func Escape(s string) string {
	var out strings.Builder
	for _, c := range []byte(s) {
		if c < ' ' || c > '~' || c == '%' {
			fmt.Fprintf(&out, "%%%02X", c)
		} else {
			out.WriteByte(c)
		}
	}
	return out.String()
}

// Parse reads the text of a manifest: one line for each entry, its fields separated by tabs.
func Parse(text string) Manifest {
	m := Manifest{}
	for line := range strings.Lines(text) {
		f := make([]string, 1+len(fieldNames))
		copy(f, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
		m[f[0]] = Row{f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8], f[9], ""}
	}
	return m
}

// Paths is sorted.
func (m Manifest) Paths() []string { return slices.Sorted(maps.Keys(m)) }

// String is the text that Parse reads.
func (m Manifest) String() string {
	var out strings.Builder
	for _, path := range m.Paths() {
		fmt.Fprintf(&out, "%s\t%s\n", path, strings.Join(m[path].fields(), "\t"))
	}
	return out.String()
}

// Under is the part of m at and below a directory, with that as its root.
func (m Manifest) Under(dir string) Manifest {
	part := Manifest{}
	for path, row := range m {
		if rest, below := strings.CutPrefix(path+"/", dir+"/"); below {
			part[cmp.Or(strings.TrimSuffix(rest, "/"), ".")] = row
		}
	}
	return part
}

// Differences has a line for each entry that m lacks, adds or changes.
func (m Manifest) Differences(want Manifest) []string {
	var lines []string
	for _, path := range want.Paths() {
		if row, found := m[path]; !found {
			lines = append(lines, "missing "+path)
		} else if changes := row.Changes(want[path]); changes != nil {
			lines = append(lines, "changed "+path+": "+strings.Join(changes, ", "))
		}
	}
	for _, path := range m.Paths() {
		if _, found := want[path]; !found {
			lines = append(lines, fmt.Sprintf("extra %s: %s, size %s", path, m[path].Type, m[path].Size))
		}
	}
	return lines
}
