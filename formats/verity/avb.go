package verity

import (
	"bytes"
	"fmt"
	"io"
	"sync"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// trailer is what AVB puts at the end of an image.
type trailer struct {
	*vbmeta
	at     int64      // of the vbmeta
	footer *avbFooter // nil if it is lost
}

// mayDescribe tells the image's own tree from that of another partition, which a vbmeta may list too.
func (t *trailer) mayDescribe(l *layout) bool {
	if t.footer == nil {
		return true
	}
	padding := l.dataSpan().End - t.footer.OriginalImageSize
	return padding >= 0 && padding < maxBlockSize
}

func (t *trailer) check(c *layer.Findings) {
	t.vbmeta.check(c, t.at)
	if t.footer == nil {
		c.Report(footerLost, "No valid AVB footer follows the vbmeta. A boot loader that looks for it at the end of the partition does not find the hashes.").At(t.at)
	}
}

// image is the content of a node that has one hash for all its data, as a boot partition does.
type image struct {
	trailer
	own     *descriptor // nil if the data cannot be verified
	matches func() bool
}

func newImage(r region.Region, t trailer) *image {
	m := &image{trailer: t}
	for _, d := range t.descriptors {
		usable := d.tree == nil && algorithms[d.algorithm] != nil && len(d.digest) > 0
		if usable && d.imageSize == t.footer.OriginalImageSize && t.Flags&flagVerificationDisabled == 0 {
			m.own = &d
			break
		}
	}
	m.matches = sync.OnceValue(func() bool { return m.own.matches(r) })
	return m
}

// matches reports whether r starts with the data of a plain hash.
func (d *descriptor) matches(r region.Region) bool {
	h := algorithms[d.algorithm]()
	h.Write(d.salt)
	_, err := io.CopyBuffer(h, io.NewSectionReader(r, 0, d.imageSize), make([]byte, batchSize))
	return err == nil && bytes.Equal(h.Sum(nil), d.digest)
}

func (*image) Format() layer.Name { return avbName }

func (m *image) HashesContent() bool { return m.own != nil }

func (m *image) Describe() layer.Description {
	size := m.footer.OriginalImageSize
	about := layer.Description{Summary: "AVB, " + display.Size(size), Facts: append(m.facts(), layer.FactOf("size", layer.Bytes(size)))}
	if m.own != nil {
		about.Summary = fmt.Sprintf(`AVB, %s hash of "%s", %s`, m.own.algorithm, display.Name(m.own.partition), display.Size(size))
		about.Facts = append(about.Facts, layer.FactOf("algorithm", layer.Text(m.own.algorithm)), layer.FactOf("partition", layer.Text(m.own.partition)))
	}
	return about
}

func (m *image) Check(c *layer.Findings) {
	m.check(c)
	switch {
	case m.own == nil && m.Flags != 0:
		c.NotVerified("The AVB hashes were not checked: the vbmeta turns verification off.")
	case m.own == nil:
		c.NotVerified("The AVB hashes were not checked: no descriptor of the vbmeta fits this image.")
	case !m.matches():
		c.Report(hashMismatch, `The %s of "%s" do not match their %s hash in the vbmeta. A locked device does not boot from this partition.`,
			display.Count(m.own.imageSize, "byte"), display.Name(m.own.partition), m.own.algorithm).At(0)
	}
}

func (m *image) Review(c *layer.Findings, all []*layer.Finding) {
	if m.own != nil {
		refuseEditsInside(c.Node, all)
	}
}

func (m *image) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error { return m.repair(n.Region, m.at) }}
}

// loneVBMeta is the content of a vbmeta partition.
type loneVBMeta struct{ *vbmeta }

func (*loneVBMeta) Format() layer.Name { return vbmetaName }

func (m *loneVBMeta) Describe() layer.Description {
	return layer.Description{Summary: "AVB vbmeta, for " + display.Count(len(m.partitions()), "partition"), Facts: m.facts()}
}

func (m *loneVBMeta) Check(c *layer.Findings) {
	m.check(c, 0)
	if n := len(m.partitions()); n > 0 {
		c.NotVerified("The vbmeta was not compared with the %s that it describes. Each partition is checked by its own footer.", display.Count(n, "partition"))
	}
}

func (m *loneVBMeta) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error { return m.repair(n.Region, 0) }}
}

// loneFooter is the content of a footer whose vbmeta is lost.
type loneFooter struct{ *avbFooter }

func (*loneFooter) Format() layer.Name { return avbName }

func (*loneFooter) Describe() layer.Description {
	return layer.Description{Summary: "AVB footer, with no vbmeta"}
}

func (f *loneFooter) Check(c *layer.Findings) {
	c.Report(vbmetaCorrupt, "The AVB footer places the vbmeta at offset %#x of the partition, and no valid one is there. The data cannot be verified.",
		f.VbmetaOffset).At(0)
}
