package codec

import (
	"bytes"
	"errors"
	"io"

	"github.com/mikelolasagasti/xz"
)

// maxXZDictionary bounds what the header of one block can make the decoder allocate.
const maxXZDictionary = 1 << 20

// XZ decodes one xz stream.
func XZ(dst, src []byte) error {
	stream, err := xz.NewReader(bytes.NewReader(src), maxXZDictionary)
	if err != nil {
		return err
	}
	stream.Multistream(false)
	if _, err := io.ReadFull(stream, dst); err != nil {
		return err
	}
	// The stream's checksum is verified only at its end.
	more, err := io.CopyN(io.Discard, stream, 1)
	switch {
	case more > 0:
		return ErrLength
	case errors.Is(err, io.EOF):
		return nil
	}
	return err
}
