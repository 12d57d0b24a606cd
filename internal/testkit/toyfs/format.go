// Package toyfs is the smallest whole filesystem that flashck can have, and a model for a new one.
// A test adds its row to the table, and changes nothing else.
//
// An image is the magic, a count of files, and that many records. Numbers are little-endian.
//
//	name [12]byte | size uint32 | crc uint32, of the data | data
package toyfs

import (
	"encoding/binary"
	"hash/crc32"
	"strings"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

const (
	magic      = "TOYFS01"
	headerSize = int64(len(magic)) + 1

	sizeField, crcField, recordSize = 12, 16, 20
	largestFile                     = 1 << 16
)

// Format is the row.
func Format() layer.Format {
	return layer.Format{Name: "toyfs", Title: "ToyFS", Stage: layer.Payload, Signatures: []layer.Signature{{Magic: magic}}, Open: open, Problems: problems}
}

type file struct {
	region.Span // the record and its data
	name        string
	data        []byte
	damaged     bool
}

type filesystem struct {
	files []file
	size  int64
}

func open(_ layer.Scanner, r region.Region) *layer.Node {
	header := make([]byte, headerSize)
	if region.Read(r, header, 0); !strings.HasPrefix(string(header), magic) {
		return nil
	}
	fs := &filesystem{size: headerSize}
	for range header[len(magic)] {
		record := make([]byte, recordSize)
		region.Read(r, record, fs.size)
		data := make([]byte, min(binary.LittleEndian.Uint32(record[sizeField:]), largestFile))
		region.Read(r, data, fs.size+recordSize)
		f := file{Span: region.SpanOf(fs.size, recordSize+int64(len(data))), name: strings.TrimRight(string(record[:sizeField]), "\x00"), data: data}
		f.damaged = crc32.ChecksumIEEE(data) != binary.LittleEndian.Uint32(record[crcField:])
		fs.files, fs.size = append(fs.files, f), f.End
	}
	return &layer.Node{Content: fs, Region: region.Slice(r, 0, fs.size)}
}

// Record encodes one file.
func Record(name string, data []byte) []byte {
	record := append(make([]byte, recordSize), data...)
	copy(record[:sizeField], name)
	binary.LittleEndian.PutUint32(record[sizeField:], uint32(len(data)))
	binary.LittleEndian.PutUint32(record[crcField:], crc32.ChecksumIEEE(data))
	return record
}

// Image encodes a filesystem.
func Image(records ...[]byte) []byte {
	image := append([]byte(magic), byte(len(records)))
	for _, record := range records {
		image = append(image, record...)
	}
	return image
}

func (*filesystem) Format() layer.Name { return "toyfs" }

func (fs *filesystem) Describe() layer.Description {
	return layer.Description{Summary: "ToyFS, " + display.Count(len(fs.files), "file"), Facts: []layer.Fact{layer.FactOf("files", layer.Number(len(fs.files)))}}
}

// Tree shows the files as a repair would leave them.
func (fs *filesystem) Tree(view layer.View) (tree.Tree, error) {
	if view != layer.Live {
		return nil, layer.ErrNoView
	}
	files, root := treetest.New()
	for _, f := range fs.files {
		inode := root.File(f.name, string(f.data))
		if f.damaged {
			inode.Data, inode.Flaws = nil, tree.AddFlaw(nil, region.Span{End: inode.Size}, tree.Lost)
		}
	}
	return files, nil
}

func (fs *filesystem) FilesAt(spans region.Spans) (paths []string) {
	for _, f := range fs.files {
		if spans.Overlaps(f.Span) {
			paths = append(paths, "/"+f.name)
		}
	}
	return paths
}

func (fs *filesystem) BlockMap() layer.BlockMap {
	return layer.NewBlockMap("block", 16, fs.size).Fill(fs.size, func(region.Span) layer.Cell { return layer.Cell{State: layer.CellUsed} })
}
