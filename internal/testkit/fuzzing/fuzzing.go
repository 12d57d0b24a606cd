// Package fuzzing keeps the inputs of fuzz targets small, and gets them past checksums.
package fuzzing

import (
	"bytes"
	"fmt"
	"slices"

	"flashck/internal/region"
)

// Subject is an image that is too large to mutate. The fuzzer's input stands for its structures, laid end to end.
type Subject struct {
	Image      []byte
	Structures region.Spans
}

// Seed is the input that leaves the image as it is.
func (s Subject) Seed() (input []byte) {
	for _, span := range s.Structures {
		input = append(input, s.Image[span.Start:span.End]...)
	}
	return input
}

// With gives a copy of the image that has input in place of its structures, as far as that goes.
func (s Subject) With(input []byte) []byte {
	image := bytes.Clone(s.Image)
	for _, span := range s.Structures {
		input = input[copy(image[span.Start:span.End], input):]
	}
	return image
}

// Structures lists the rows of 16 bytes that look like fields or names, and not like blank flash or packed data.
func Structures(image []byte) (structures region.Spans) {
	const rowSize = 16
	isBinary := func(b byte) bool { return b > '~' || b < ' ' && b != 0 }
	for at := 0; at < len(image); at += rowSize {
		row := image[at:min(at+rowSize, len(image))]
		hasFields, isText := bytes.Count(row, []byte{0}) > 1, !slices.ContainsFunc(row, isBinary)
		if (hasFields || isText) && !region.IsZero(row) {
			structures = structures.Add(region.SpanOf(int64(at), int64(len(row))))
		}
	}
	return structures
}

const tarBlock, tarSumAt, tarMagicAt = 512, 148, 257

// SealTar gives a copy of data in which each tar header has the right checksum.
func SealTar(data []byte) []byte {
	data = bytes.Clone(data)
	for rest := data; len(rest) >= tarBlock; rest = rest[tarBlock:] {
		if !bytes.HasPrefix(rest[tarMagicAt:], []byte("ustar")) {
			continue
		}
		copy(rest[tarSumAt:], "        ")
		sum := 0
		for _, b := range rest[:tarBlock] {
			sum += int(b)
		}
		copy(rest[tarSumAt:], fmt.Sprintf("%06o\x00", sum))
	}
	return data
}

// SparseTar is a small tar with one file that has a hole. Package tar cannot write such a file.
func SparseTar() []byte {
	data := make([]byte, 4*tarBlock)
	for at, field := range map[int]string{
		0: "holes", 100: "0000644", 124: "00000000004", 156: "S", tarMagicAt: "ustar  ", // name, mode, bytes stored, type
		386: "00000002000", 398: "00000000004", 483: "00000002004", // the place and length of the data, the file's size
		tarBlock: "data",
	} {
		copy(data[at:], field)
	}
	return SealTar(data)
}
