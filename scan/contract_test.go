package scan_test

import (
	"io/fs"
	"slices"
	"testing"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/recover"
	"flashck/scan"
)

type holder struct{ layer.Packaging }

func (holder) Format() layer.Name          { return "holder" }
func (holder) Describe() layer.Description { return layer.Description{Summary: "holder"} }

const holderHeader = 4096

func header(magic string) []byte {
	return append([]byte(magic), make([]byte, holderHeader-len(magic))...)
}

func topNames(t *testing.T, root *scan.Node, volume string) (names []string) {
	t.Helper()
	files, err := recover.FS(root, recover.Selection{Volume: volume})
	if err != nil {
		t.Fatal(err)
	}
	entries, err := fs.ReadDir(files, ".")
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names
}

// mapBehind is found by its magic, and then names all that lies before it.
var mapBehind = layer.Format{
	Name: "holder", Stage: layer.Table, Signatures: []layer.Signature{{Magic: "MAP!"}},
	Open: func(_ layer.Scanner, r region.Region) *layer.Node {
		return &layer.Node{Content: holder{}, Region: region.Slice(r, 0, holderHeader)}
	},
	Regroup: func(s layer.Scanner, r region.Region, found []layer.Placed) []layer.Placed {
		i := slices.IndexFunc(found, func(p layer.Placed) bool { return layer.Is[holder](p.Node) })
		if i < 0 || s.Within("holder") {
			return found
		}
		n := &layer.Node{Content: holder{}, Name: "firmware", SecondaryName: true, Region: region.Slice(r, 0, found[i].Span.Start)}
		n.Add(s.Read(n.Region, layer.InPartition)...)
		return append([]layer.Placed{layer.PlaceAt(n, 0)}, found[i:]...)
	},
}

func TestAMapFromTheDumpNamesPartsAndMovesNoFile(t *testing.T) {
	image := baseimage.Load(t, "wrapped-erofs")
	dump := slices.Concat(image, image, header("MAP!"), image)
	want := topNames(t, scan.FindWith(t, dump), "")
	root := scan.FindWith(t, dump, mapBehind)
	if got := topNames(t, root, ""); len(want) != 3 || !slices.Equal(got, want) {
		t.Fatalf("the folders are %q, and without the map %q", got, want)
	}
	if got := topNames(t, root, "firmware"); !slices.Equal(got, want[:2]) {
		t.Errorf("the partition holds %q", got)
	}
	if got := topNames(t, root, want[1]); !slices.Equal(got, topNames(t, scan.FindWith(t, image), "")) {
		t.Errorf("--volume %s gives %q", want[1], got)
	}
}

func TestABootImageMovesNoFileThatItHolds(t *testing.T) {
	image := baseimage.Load(t, "wrapped-erofs")
	bootImage := layer.Format{
		Name: "holder", Stage: layer.Payload, Signatures: []layer.Signature{{Magic: "BOOT"}},
		Open: func(s layer.Scanner, r region.Region) *layer.Node {
			if !region.HasAt(r, 0, []byte("BOOT")) {
				return nil
			}
			n := &layer.Node{Content: holder{}, Region: region.Slice(r, 0, holderHeader+int64(len(image)))}
			return n.Add(s.Read(region.From(n.Region, holderHeader), layer.InArchive)...)
		},
	}
	dump := slices.Concat(header("BOOT"), image, image)
	want, root := topNames(t, scan.FindWith(t, dump), ""), scan.FindWith(t, dump, bootImage)
	if got := topNames(t, root, ""); !layer.Holds[holder](root.Layer()) || !slices.Equal(got, want) {
		t.Errorf("the folders are %q, and without the boot image %q", got, want)
	}
}

func TestADeviceInAVolumeIsWrittenBackWithTheOneAroundIt(t *testing.T) {
	root := find(t, region.Bytes(deviceOf(static, baseimage.Load(t, "wrapped-ubi")))).Layer()
	devices := 0
	for n := range layer.Each[layer.Device](root) {
		devices++
		if layer.PartOf(n) != root.Children[0] {
			t.Errorf("device %d is written alone", devices)
		}
	}
	if devices != 2 {
		t.Errorf("%d devices", devices)
	}
}
