package foreign

import (
	"testing"

	"flashck/internal/layer"
	"flashck/internal/region"
)

func TestOlderSquashFSKeepsItsKind(t *testing.T) {
	image := make([]byte, 4096)
	copy(image, "hsqs")
	image[28], image[30], image[34], image[53], image[64] = 3, 1, 16, 1, 16 // version 3.1, blocks of 64 KiB, and 4 KiB in all
	n := Filesystems[0].format().Open(nil, region.Bytes(image))
	facts := map[string]layer.Value{}
	for _, fact := range n.Content.Describe().Facts {
		facts[fact.Key] = fact.Value
	}
	if facts["kind"] != layer.Text("SquashFS") || facts["version"] != layer.Text("3.1") {
		t.Errorf("the facts are %v", facts)
	}
}
