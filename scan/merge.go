package scan

import (
	"errors"
	"fmt"

	"flashck/internal/host/segments"
	"flashck/internal/host/spool"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/reread"
)

// Read is one of several reads of a chip, in any form that Find takes.
type Read struct {
	Name string // for messages
	Dump Region
}

// Merged is one dump made of several reads. It must be closed, as it lies in a temporary file.
type Merged struct {
	Dump Region
	// Options is those given, and tells Find what the merge did.
	Options Options

	file *spool.File
}

// Close deletes the dump.
func (m *Merged) Close() error { return m.file.Close() }

// Merge takes the best of each read. It fails if they are of different chips, or the device ran between them.
func Merge(reads []Read, o Options) (*Merged, error) {
	if len(reads) == 0 {
		return nil, errors.New("there are no reads to merge")
	}
	o.Split = segments.Set{} // a missing piece is a part that this read lacks
	whole := o
	whole.Offset, whole.Length, whole.MTDParts = 0, 0, ""
	var unwrapped []reread.Read
	for _, r := range reads {
		// A part of a chip may hold nothing that can be recognised.
		found, err := find(r.Dump, whole, func([]*layer.Node) bool { return true })
		if err != nil {
			return nil, fmt.Errorf("%s: %w", r.Name, err)
		}
		defer found.Close()
		unwrapped = append(unwrapped, reread.NewRead(r.Name, found.Root.Layer()))
	}
	if o.NAND.Order != "" {
		o.NAND.Order = noOrder // it is undone in each read
	}
	file, err := spool.Create(&spool.Budget{Limit: max(o.MaxUnpacked, DefaultMaxUnpacked)})
	if err != nil {
		return nil, err
	}
	o.merged, err = reread.Merge(file, unwrapped, formats(o), o.NAND)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	dump := region.NewSource(file, file.Size())
	for _, gap := range o.merged.Unread {
		dump.MarkUnread(gap)
	}
	return &Merged{dump, o, file}, nil
}
