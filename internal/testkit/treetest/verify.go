package treetest

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// Equal fails the test unless the tree keeps the rules of Verify and holds just what the manifest lists.
func Equal(t testing.TB, got tree.Tree, want Manifest) {
	t.Helper()
	if err := Verify(got); err != nil {
		t.Error(err)
	}
	if lines := List(got).Differences(want); lines != nil {
		t.Errorf("%d entries differ:\n%s", len(lines), strings.Join(lines[:min(len(lines), 10)], "\n"))
	}
}

// Verify holds a tree to what the Tree interface promises, on which extract, tar, mount and diff rely.
func Verify(t tree.Tree) error {
	names := map[tree.ID]uint32{}
	var files []*tree.Visit
	for v := range tree.Walk(t, tree.Top(t)) {
		if err := verifyInode(t, v); err != nil {
			return fmt.Errorf("%q breaks the rules of a Tree: %w", v.Path(), err)
		}
		if names[v.ID]++; names[v.ID] == 1 && !v.Inode.Mode.IsDir() {
			files = append(files, v)
		}
	}
	for _, v := range files {
		if v.Inode.Links < names[v.ID] {
			return fmt.Errorf("%q breaks the rules of a Tree: %d names, but a link count of %d", v.Path(), names[v.ID], v.Inode.Links)
		}
	}
	return nil
}

func verifyInode(t tree.Tree, v *tree.Visit) error {
	inode := &v.Inode
	for i := 1; i < len(inode.Xattrs); i++ {
		if inode.Xattrs[i-1].Name > inode.Xattrs[i].Name {
			return fmt.Errorf("xattr %q is out of order", inode.Xattrs[i].Name)
		}
	}
	switch {
	case !inode.Mode.Valid(), inode.Size < 0:
		return fmt.Errorf("mode %#o, size %d", inode.Mode, inode.Size)
	case v.Barred != "":
		return fmt.Errorf("%s", v.Barred)
	case inode.Locked:
		v.Skip()
	case inode.Mode.IsDir() && tree.PlainNames(t.ReadDir(v.ID)) != nil:
		return fmt.Errorf("its names are not valid, unique and in order")
	case inode.Mode.Type() == tree.Regular:
		return verifyContent(t, v.ID, inode.Size)
	}
	return nil
}

// verifyContent reads a file whole, and then a part of it that starts and ends inside a block.
func verifyContent(t tree.Tree, id tree.ID, size int64) error {
	part := region.SpanOf(size/3, min(size/3, 10_000))
	ofWhole, wholeFlaws, err := readWithin(t, id, tree.All, size, part)
	if err != nil {
		return err
	}
	alone, flaws, err := readWithin(t, id, part, size, part)
	switch {
	case err != nil:
		return err
	case len(wholeFlaws) == 0 && len(flaws) > 0:
		return fmt.Errorf("bytes %v have flaws when read alone, but the whole file has none", part)
	case len(wholeFlaws) == 0 && !bytes.Equal(ofWhole, alone):
		return fmt.Errorf("bytes %v differ when read alone", part)
	}
	return nil
}

// readWithin reads span, and returns the bytes of keep.
func readWithin(t tree.Tree, id tree.ID, span region.Span, size int64, keep region.Span) ([]byte, []tree.Flaw, error) {
	kept, left := make([]byte, keep.Len()), span.Intersect(region.Span{End: size})
	flaws, err := t.ReadFile(id, span, func(off int64, data []byte) error {
		given := region.SpanOf(off, int64(len(data)))
		if given.Start < left.Start || given.End > left.End {
			return fmt.Errorf("a read gave bytes %v where only %v were left", given, left)
		}
		if shared := given.Intersect(keep); !shared.Empty() {
			copy(kept[shared.Start-keep.Start:], data[shared.Start-off:shared.End-off])
		}
		left.Start = given.End
		return nil
	})
	for i, flaw := range flaws {
		if flaw.Empty() || flaw.End > size || i > 0 && flaw.Start < flaws[i-1].Start {
			return nil, nil, fmt.Errorf("flaw %v is empty, out of order or past the size, %d", flaw.Span, size)
		}
	}
	return kept, flaws, err
}
