package uboot

import (
	"fmt"

	"flashck/internal/container/fdt"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// deviceTree describes a board. It is read for the partitions that it lists.
type deviceTree struct {
	layer.Packaging
	*fdt.Tree
}

// readDeviceTree takes only a whole tree: without a checksum, a damaged one cannot be told from a boot loader's data.
func readDeviceTree(r region.Region) *layer.Node {
	if !region.HasAt(r, 0, []byte(fdt.Magic)) {
		return nil
	}
	tree := fdt.Read(r)
	if tree == nil || tree.Fault != "" || tree.Size > r.Size() {
		return nil
	}
	return &layer.Node{Content: deviceTree{Tree: tree}, Region: region.Slice(r, 0, tree.Size)}
}

func (deviceTree) Format() layer.Name { return "device-tree" }

func (t deviceTree) Describe() layer.Description {
	summary, model := "device tree", t.Root.Text("model")
	if model != "" {
		summary += fmt.Sprintf(` of "%s"`, model)
	}
	return layer.Description{Summary: summary + ", " + display.Size(t.Size), Facts: []layer.Fact{
		layer.FactOf("model", layer.Text(model)), layer.FactOf("compatible", layer.Words(t.Root.Texts("compatible"))), layer.FactOf("size", layer.Bytes(t.Size)),
	}}
}

// Check leaves a tree in an image or a volume to the checksums of that.
func (t deviceTree) Check(c *layer.Findings) {
	if !layer.Is[*image](c.Node.Parent) && !layer.Is[layer.Volume](c.Node.Parent) {
		c.DataNotVerified(t.Size, "The device tree%s was not checked: it has no checksum.", within(c.Node))
	}
}

func (deviceTree) Sums() []layer.Sum          { return nil }
func (deviceTree) Corrections() []layer.Patch { return nil }
