package uboot

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"flashck/internal/container/fdt"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// A FIT is a device tree. Each node below /images has its data in a property, or after the tree,
// and a node for each hash of it. Those below /configurations name the images to load together.

// mostHashed bounds the work, as a multiple of the size: images may share their data.
const mostHashed = 16

// listsImages reports whether the node of that name starts in a sector, as it does behind the header of a FIT.
func listsImages(b []byte) bool {
	return bytes.Contains(b[:min(len(b), diskSector)], []byte("\x00\x00\x00\x01images\x00\x00\x00\x00\x00\x01"))
}

// headerIsLost tells a FIT without its header from one behind a vendor's.
func headerIsLost(sector []byte) bool {
	return listsImages(sector) && !bytes.Contains(sector[1:], []byte(fdt.Magic))
}

func parseFIT(r region.Region, where place) *image {
	sector := make([]byte, diskSector)
	region.Read(r, sector, 0)
	magic := sector[:len(fdt.Magic)]
	var tree *fdt.Tree
	if bitsApart(magic, []byte(fdt.Magic)) <= 1 {
		tree = fdt.Read(r)
	}
	if tree == nil && where == startsPart && headerIsLost(sector) {
		return &image{format: "fit", title: "FIT", size: min(diskSector, r.Size()), fault: "its header is not valid"}
	}
	if tree == nil || !isFIT(tree) {
		return nil
	}
	im := &image{format: "fit", title: "FIT", name: tree.Root.Text("description"), size: tree.Size, fault: tree.Fault, faultAt: tree.FaultAt}
	im.headerFlip = flipBetween(magic, []byte(fdt.Magic), 0)
	configurations := tree.Root.Child("configurations")
	loaded := loadedBy(configurations.Child(configurations.Text("default")))
	var listed layer.Words
	budget := mostHashed * r.Size()
	for _, n := range tree.Root.Child("images").Nodes() {
		p, fault := readPayload(n, tree.Size)
		p.optional = len(loaded) > 0 && !slices.Contains(loaded, n.Name)
		if fault != "" && !p.optional {
			im.addFault(`image "%s" %s`, display.Name(n.Name), fault)
		}
		budget -= min(p.span.Len(), r.Size()) * int64(len(p.sums))
		if budget < 0 {
			p.sums = nil
		}
		im.size, listed = max(im.size, p.span.End), append(listed, p.phrase())
		if !p.span.Empty() {
			im.payloads, im.members = append(im.payloads, p), append(im.members, p.span)
		}
	}
	for _, name := range loaded {
		if tree.Root.Child("images").Child(name) == nil {
			im.addFault(`the default configuration loads "%s", and there is no such image`, display.Name(name))
		}
	}
	if len(im.payloads) == 0 {
		im.addFault("it lists no image")
		im.members = []region.Span{{Start: 4, End: im.size}}
	}
	im.describeFIT(tree, listed)
	return im
}

// isFIT goes by the names of the properties if the tree is too damaged to show its nodes.
func isFIT(tree *fdt.Tree) bool {
	hasFITNames := tree.Names("compression") && tree.Names("description") && (tree.Names("data") || tree.Names("data-size"))
	if tree.Fault != "" && hasFITNames || tree.Root.Child("configurations") != nil && hasFITNames {
		return true
	}
	// A boot loader's own tree may have a list of images too, with no data.
	return slices.ContainsFunc(tree.Root.Child("images").Nodes(), func(n *fdt.Node) bool {
		hasData := func(p fdt.Property) bool { return p.Name == "data" || p.Name == "data-size" || p.Name == "" }
		return slices.ContainsFunc(n.Properties, hasData)
	})
}

// addFault keeps the first fault, as the others may follow from it.
func (im *image) addFault(format string, args ...any) {
	if im.fault == "" {
		im.fault, im.faultAt = fmt.Sprintf(format, args...), 0
	}
}

// loadedBy lists the images that a configuration names.
func loadedBy(configuration *fdt.Node) (names []string) {
	for _, role := range []string{"kernel", "firmware", "fdt", "ramdisk", "loadables"} {
		names = append(names, configuration.Texts(role)...)
	}
	return names
}

// readPayload also gives a phrase on what U-Boot would miss in the node.
func readPayload(n *fdt.Node, treeSize int64) (p *payload, fault string) {
	p = &payload{name: n.Name, kind: cmp.Or(n.Text("type"), "data"), compression: cmp.Or(n.Text("compression"), "none")}
	size, hasSize := n.Number("data-size")
	position, hasPosition := n.Number("data-position")
	offset, hasOffset := n.Number("data-offset")
	inline, isInline := n.Property("data")
	switch {
	case hasSize && hasPosition:
		p.span = region.SpanOf(position, size)
	case hasSize && hasOffset:
		p.span = region.SpanOf((treeSize+3)&^3+offset, size)
	case isInline:
		p.span = inline.Span
	default:
		return p, "has no data"
	}
	for _, child := range n.Children {
		_, isIgnored := child.Property("uboot-ignore")
		if !strings.HasPrefix(child.Name, "hash") || isIgnored {
			continue
		}
		algorithm := child.Text("algo")
		value, hasValue := child.Property("value")
		switch newHash := algorithms[algorithm]; {
		case algorithm == "" || !hasValue:
			fault = "has a hash without an algorithm or a value"
		case newHash == nil && isMisspelled(algorithm):
			fault = "has a hash of the algorithm " + quoted(algorithm) + ", which does not exist"
		case newHash == nil:
			p.unknownSum = algorithm
		case newHash().Size() != len(value.Value):
			fault = fmt.Sprintf("has a %s of %d bytes", algorithm, value.Span.Len())
		default:
			p.sums = append(p.sums, checksum{algorithm, value.Value, value.Span.Start})
		}
	}
	return p, fault
}

// isMisspelled reports whether a name is one bit from that of an algorithm.
func isMisspelled(name string) bool {
	for known := range algorithms {
		if len(known) == len(name) && bitsApart([]byte(known), []byte(name)) == 1 {
			return true
		}
	}
	return false
}

func (p *payload) phrase() string {
	words := []string{p.kind, display.Size(p.span.Len())}
	if p.compression != "none" {
		words = append(words, p.compression)
	}
	for _, sum := range p.sums {
		words = append(words, sum.algorithm)
	}
	return fmt.Sprintf("%s (%s)", p.name, strings.Join(words, ", "))
}

func (im *image) describeFIT(tree *fdt.Tree, images layer.Words) {
	configurations := tree.Root.Child("configurations")
	var names layer.Words
	for _, n := range configurations.Nodes() {
		names = append(names, n.Name)
	}
	for n := range tree.Root.All() {
		_, hasValue := n.Property("value")
		im.signed = im.signed || hasValue && strings.HasPrefix(n.Name, "signature")
	}
	im.facts = []layer.Fact{
		layer.FactOf("images", images), layer.FactOf("configurations", names),
		layer.FactOf("default_configuration", layer.Text(configurations.Text("default"))), layer.FactOf("signed", layer.Bool(im.signed)),
	}
	if seconds, dated := tree.Root.Number("timestamp"); dated {
		im.facts = append(im.facts, createdFact(seconds))
	}
}
