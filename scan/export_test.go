package scan

import (
	"slices"
	"testing"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// FindWith is Find with more rows in the table, each of which comes last in its stage.
func FindWith(t *testing.T, dump []byte, rows ...layer.Format) *Node {
	t.Helper()
	r := region.Bytes(dump)
	s := newScanner(Options{}, r.Size())
	s.formats = append(s.formats, rows...)
	slices.SortStableFunc(s.formats, func(a, b layer.Format) int { return int(a.Stage) - int(b.Stage) })
	root := &layer.Node{Content: dumpContent(r, Options{}, s.formats), Region: r}
	root.Add(s.Read(r, layer.InDump)...)
	if s.err != nil {
		t.Fatal(s.err)
	}
	return publish(root, nil)
}

// Signatures lists the magic numbers of every format.
func Signatures() (all []layer.Signature) {
	for _, f := range formats(Options{}) {
		all = slices.Concat(all, f.Signatures, f.Marks)
	}
	return all
}
