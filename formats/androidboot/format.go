package androidboot

import (
	"fmt"
	"sync"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

const name layer.Name = "android-boot"

// Format is the row of flashck's table.
func Format() layer.Format {
	return layer.Format{
		Name: name, Stage: layer.Payload, NeverSwapped: true, Problems: problems, Open: open,
		Signatures: []layer.Signature{{Magic: bootMagic}, {Magic: vendorMagic}},
	}
}

// image is the content of a node.
type image struct {
	*header
	signed  bool
	verdict func() verdict
}

func open(s layer.Scanner, r region.Region) *layer.Node {
	h := readHeader(r)
	if h == nil || !s.Enter() {
		return nil
	}
	n := &layer.Node{Region: region.Slice(r, 0, h.end)}
	// Verified Boot 1.0 appends a signature in DER.
	content := &image{header: h, signed: region.HasAt(r, h.end, []byte("\x30\x82"))}
	content.verdict, n.Content = sync.OnceValue(func() verdict { return h.judge(n.Region) }), content
	for _, p := range h.parts {
		if p.name == signaturePart {
			content.signed = !p.span.Empty()
		}
	}
	// One search of all the parts still finds a filesystem that a damaged size has drawn in.
	for _, p := range s.Search(region.From(n.Region, h.parts[0].span.Start)) {
		if layer.Holds[layer.Filesystem](p.Node) || layer.Holds[layer.Device](p.Node) {
			n.Add(p.Node)
		}
	}
	return n
}

func (*image) Format() layer.Name { return name }

func (m *image) Describe() layer.Description {
	facts := []layer.Fact{layer.FactOf("version", layer.Number(m.version)), layer.FactOf("page_size", layer.Bytes(m.pageSize))}
	var names []string
	for _, p := range m.parts {
		if !p.span.Empty() {
			names = append(names, p.name)
			facts = append(facts, layer.FactOf(p.name+"_size", layer.Bytes(p.span.Len())))
		}
	}
	if m.osVersion != 0 {
		facts = append(facts, layer.FactOf("android", layer.Text(m.release())))
	}
	return layer.Description{
		Summary: fmt.Sprintf("Android %s image, version %d, with %s", m.kind, m.version, display.List(names)),
		Facts:   append(facts, layer.FactOf("cmdline", layer.Text(m.cmdline))),
	}
}

// Check leaves the data to AVB where there is one: that is what the boot loader goes by.
func (m *image) Check(c *layer.Findings) {
	size := c.Node.Region.Size()
	switch {
	case size < m.dataEnd():
		if !container.InCutStream(c.Node) {
			c.Report(truncated, "The Android %s image is truncated: it has %s of its %s bytes.", m.kind, display.Number(size), display.Number(m.dataEnd())).At(0)
		}
	case c.Node.IsHashed():
	case m.verdict() == differs:
		c.Report(idMismatch, "The kernel, the ramdisk or another part of the Android boot image does not match the SHA-1 in its header. "+
			"Most boot loaders do not test that, and start the damaged kernel.").At(0)
	case m.verdict() == noHash:
		c.DataNotVerified(size, "The Android %s image was not verified: it has no AVB footer, and no hash that flashck knows.", m.kind)
	}
	if m.signed {
		c.NotVerified("The Android boot image has a signature, which was not checked.")
	}
}
