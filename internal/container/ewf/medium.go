package ewf

import (
	"bufio"
	"bytes"
	"crypto/md5"
	"crypto/sha1"
	"hash"
	"io"

	"flashck/internal/host/spool"
	"flashck/internal/region"
)

// medium is the bytes that were acquired.
type medium struct {
	image *region.Patchwork
	// lost is what no chunk gives, and invalid the chunks that fail their checksums.
	lost, invalid region.Spans
	badChunks     int
	unread        region.Spans
	// wrongHash names a hash of the whole medium that fails, though each chunk is valid.
	wrongHash string
}

// unpack writes the chunks to out, which the medium reads from.
func (x *index) unpack(out *spool.File, r region.Region) (*medium, error) {
	if !out.Expect(uint64(x.size())) {
		return nil, out.Err()
	}
	first, last := x.placed()
	m, hashes := &medium{}, x.statedHashes()
	to := bufio.NewWriterSize(out.Appender(), 1<<20)
	for i, c := range first {
		m.copyChunk(to, x, r, c, int64(i), hashes)
	}
	for i, c := range last {
		m.copyChunk(to, x, r, c, x.chunks()-int64(len(last)-i), hashes)
	}
	if err := to.Flush(); err != nil {
		return nil, err
	}
	head := min(int64(len(first))*x.chunkSize(), x.size())
	m.image = region.NewPatchwork(region.NewSource(out, out.Size()))
	m.image.Append(region.Span{End: head})
	m.image.AppendUnknown(x.size()-out.Size(), 0)
	m.image.Append(region.Span{Start: head, End: out.Size()})
	m.lost = m.lost.Add(region.SpanOf(head, x.size()-out.Size()))
	m.distrust(x, hashes)
	return m, nil
}

// copyChunk pads a damaged chunk to its size. An error stays in to.
func (m *medium) copyChunk(to io.Writer, x *index, r region.Region, c chunk, number int64, hashes []statedHash) {
	span := region.SpanOf(number*x.chunkSize(), x.chunkSize()).Intersect(region.Span{End: x.size()})
	data, _, valid := x.decoder.decode(r, c, span.Len())
	if !valid || int64(len(data)) != span.Len() {
		m.invalid, m.badChunks = m.invalid.Add(span), m.badChunks+1
		data = append(data, make([]byte, span.Len()-int64(len(data)))...)
	}
	_, _ = to.Write(data)
	for _, h := range hashes {
		h.Write(data)
	}
}

func (m *medium) distrust(x *index, hashes []statedHash) {
	whole := region.Whole(m.image)
	var unread []region.Span
	for _, sectors := range x.badSectors {
		sector := int64(x.BytesPerSector)
		unread = append(unread, region.Span{Start: sectors.Start * sector, End: sectors.End * sector}.Intersect(whole))
	}
	m.unread = region.Merge(unread)
	for _, spans := range []region.Spans{m.unread, m.invalid} {
		for _, span := range spans {
			m.image.Distrust(span)
		}
	}
	for _, h := range hashes {
		if len(m.lost)+len(m.invalid) == 0 && !bytes.Equal(h.Sum(nil), h.want) {
			m.wrongHash = h.name
			m.image.Distrust(whole)
		}
	}
}

type statedHash struct {
	hash.Hash
	name string
	want []byte
}

func (x *index) statedHashes() (hashes []statedHash) {
	if x.md5 != nil {
		hashes = append(hashes, statedHash{md5.New(), "MD5", x.md5})
	}
	if x.sha1 != nil {
		hashes = append(hashes, statedHash{sha1.New(), "SHA-1", x.sha1})
	}
	return hashes
}
