package recover_test

import (
	"bytes"
	"context"
	"slices"
	"testing"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/qnx6test"
	"flashck/internal/tree"
	"flashck/recover"
	"flashck/scan"
)

func scanOf(t *testing.T, image []byte) *scan.Node {
	found, err := scan.Find(region.Bytes(image), scan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = found.Close() })
	return found.Root
}

func qnx6Sample() []byte {
	return qnx6test.Sample(qnx6test.Options{Blocks: 301, Inodes: 80, BlockSize: 512, KeepDeleted: true}).Image
}

func TestAFileIsAtItsPlacesAndNoneOfThemIsUnallocated(t *testing.T) {
	images := map[string][]byte{"qnx6": qnx6Sample()}
	for _, name := range []string{"deleted", "nand-bch8", "erofs-plain", "erofs-dedupe", "erofs-metabox", "wrapped-squashfs", "wrapped-jffs2"} {
		images[name] = baseimage.Load(t, name)
	}
	for name, image := range images {
		for n, filesystem := range layer.Each[layer.Filesystem](scanOf(t, image).Layer()) {
			var free region.Spans
			if content, ok := n.Content.(layer.Allocator); ok {
				free = content.Unallocated()
			}
			files, _ := filesystem.Tree(layer.Live)
			tried := 0
			for v := range tree.Walk(files, tree.Top(files)) {
				places := tree.Locate(files, v.ID)
				if len(places) == 0 && v.Parent == nil { // a JFFS2 has no node for its root
					continue
				}
				if len(places) == 0 || v.Inode.Number == 0 && v.Parent != nil || slices.ContainsFunc(places, func(p tree.Place) bool { return free.Overlaps(p.Span) }) {
					t.Fatalf("%s: %s has no number, no place, or a place that is unallocated", name, v.Path())
				}
				tried++
				if last := places[len(places)-1]; tried < 20 && !slices.Contains(filesystem.FilesAt(region.Spans{last.Span}), v.Path()) {
					t.Errorf("%s: %s is not at %v", name, v.Path(), last.Span)
				}
			}
		}
	}
}

func TestUnallocatedSpaceHoldsTheDeletedFiles(t *testing.T) {
	for name, image := range map[string][]byte{"qnx6": qnx6Sample(), "ubifs": baseimage.Load(t, "deleted")} {
		root := scanOf(t, image)
		conversion, err := recover.Convert(root, recover.ConvertOptions{Unallocated: true})
		if err != nil {
			t.Fatal(err)
		}
		var free bytes.Buffer
		if err := conversion.Copy(context.Background(), &free); err != nil {
			t.Fatal(err)
		}
		files, err := recover.Files(root, recover.Selection{View: scan.Deleted})
		if err != nil {
			t.Fatal(err)
		}
		found := 0
		for v := range tree.Walk(files, tree.Top(files)) {
			if v.Inode.Mode.Type() != tree.Regular || v.Inode.Superseded {
				continue
			}
			for _, place := range tree.Locate(files, v.ID) {
				stored := make([]byte, place.Len())
				region.Read(place.Region, stored, place.Start)
				found++
				if !bytes.Contains(free.Bytes(), stored) {
					t.Errorf("%s: a part of %s is missing", name, v.Path())
				}
			}
		}
		if found == 0 {
			t.Errorf("%s has no deleted file", name)
		}
	}
}
