package verity

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/fuzzing"
)

// emptyScanner finds nothing in the data.
type emptyScanner struct{ layer.Scanner }

func (emptyScanner) Enter() bool                                   { return true }
func (emptyScanner) Scope() layer.Scope                            { return layer.InDump }
func (emptyScanner) Read(region.Region, layer.Scope) []*layer.Node { return nil }

// open tries the footer, and then the first vbmeta or header, as a search would.
func open(image []byte) (*layer.Node, *region.Overlay) {
	r := region.NewOverlay(region.Bytes(image))
	if n := openByFooter(emptyScanner{}, r); n != nil {
		return n, r
	}
	for _, f := range []layer.Format{VBMetaFormat(), TreeFormat()} {
		at := int64(bytes.Index(image, []byte(f.Signatures[0].Magic)))
		if n := f.Open(nil, region.From(r, at)); at >= 0 && n != nil {
			return regroup(emptyScanner{}, r, []layer.Placed{layer.PlaceAt(n, at)})[0].Node, r
		}
	}
	return nil, r
}

func check(n *layer.Node) []*layer.Finding {
	c := &layer.Findings{Node: n}
	n.Content.(layer.Checker).Check(c)
	return c.Found
}

func repaired(t *testing.T, image []byte) []byte {
	t.Helper()
	n, r := open(image)
	if len(check(n)) == 0 {
		t.Error("the check finds nothing")
	}
	if err := n.Content.(layer.Repairer).Repair(n).Edit(); err != nil {
		t.Fatal(err)
	}
	return read(r, region.Whole(r))
}

func spoil(b []byte, random *rand.Rand) {
	for i := range b {
		b[i] ^= byte(1 + random.IntN(255))
	}
}

func TestAnyFlippedBitOfDataTreeOrFECIsCorrected(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, name := range []string{"verity-avb", "verity-avb-roots", "verity-avb-ext4", "verity-setup", "verity-chromeos"} {
		intact := baseimage.Load(t, name)
		n, _ := open(intact)
		v := n.Content.(*volume)
		for _, span := range []region.Span{v.view.dataSpan(), v.view.treeSpan(), v.view.spanOf(v.view.top()), v.parity} {
			for i := 0; i < 3 && !span.Empty(); i++ {
				image, at := slices.Clone(intact), span.Start+random.Int64N(span.Len())
				image[at] ^= 1 << random.IntN(8)
				if !bytes.Equal(repaired(t, image), intact) {
					t.Errorf("%s: the flip at %d is not corrected", name, at)
				}
			}
		}
	}
}

func TestAsManyBlocksAsRootsAreRestored(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, name := range []string{"verity-avb", "verity-avb-roots"} {
		intact := baseimage.Load(t, name)
		n, _ := open(intact)
		v := n.Content.(*volume).view
		for range 10 {
			image, hurt := slices.Clone(intact), random.Perm(int(v.dataBlocks))[:v.fec.roots]
			for _, i := range hurt {
				spoil(part(image, v.spanOf(block{index: int64(i)})), random)
			}
			if !bytes.Equal(repaired(t, image), intact) {
				t.Errorf("%s: blocks %v are not restored", name, hurt)
			}
		}
	}
}

// Whatever the damage and the order of reads, a byte is right or doubtful, and a repair spoils none.
func TestNoWrongByteIsGivenOrWritten(t *testing.T) {
	for seed := range uint64(24) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 3))
			intact := baseimage.Load(t, []string{"verity-avb", "verity-setup"}[seed%2])
			n, _ := open(intact)
			l, image := n.Content.(*volume).view.layout, slices.Clone(intact)
			for range 1 + random.IntN(4) {
				area := []region.Span{l.dataSpan(), l.treeSpan()}[random.IntN(2)]
				spoil(part(image, region.SpanOf(area.Start+random.Int64N(area.Len()), 1<<random.IntN(15)).Intersect(area)), random)
			}
			n, _ = open(image)
			v := n.Content.(*volume).view
			for range 200 {
				span := region.SpanOf(random.Int64N(l.dataSpan().End), random.Int64N(20000)).Intersect(l.dataSpan())
				got := read(v, span)
				for _, sure := range v.Doubtful(span).Gaps(span) {
					if !bytes.Equal(part(got, sure.Shift(-span.Start)), part(intact, sure)) {
						t.Fatalf("%v is wrong, and not doubtful", sure)
					}
				}
			}
			for at, b := range repaired(t, image) {
				if b != intact[at] && b != image[at] {
					t.Fatalf("the repair writes a wrong byte at %d", at)
				}
			}
		})
	}
}

func TestVerificationTurnedOffIsNoDamage(t *testing.T) {
	image := baseimage.Load(t, "verity-avb")
	image[bytes.Index(image, []byte(vbmetaMagic))+123] = flagHashtreeDisabled
	clear(image[:8192])
	n, _ := open(image)
	if found := check(n); len(found) > 0 || n.Content.(layer.Hasher).HashesContent() {
		t.Errorf("the tree is still used: %v", found)
	}
}

// resign gives the vbmeta its right hash, so that a fuzzer's edits count.
func resign(image []byte) {
	at := bytes.Index(image, []byte(vbmetaMagic))
	if at < 0 {
		return
	}
	h := next[avbVBMetaHeader](&cursor{rest: image[at:]})
	if h.isValid() && h.isSigned() && h.size() <= int64(len(image)-at) {
		sum := sha256.Sum256(slices.Concat(image[at:at+vbmetaHeaderSize], image[at:][h.auxiliaryAt():h.size()]))
		copy(part(image[at+vbmetaHeaderSize:], h.Hash.span()), sum[:])
	}
}

// FuzzHeaders changes a vbmeta or a header, and the footer, and renews the vbmeta's hash.
func FuzzHeaders(f *testing.F) {
	var subjects []fuzzing.Subject
	for i, name := range []string{"verity-avb-roots", "verity-chromeos", "android-boot-avb", "android-vbmeta"} {
		image := baseimage.Load(f, name)
		start, size := int64(max(bytes.Index(image, []byte(vbmetaMagic)), bytes.Index(image, []byte(headerMagic)))), int64(len(image))
		places := region.Spans{region.SpanOf(start, 1200), {Start: size - footerSize, End: size}}
		subjects = append(subjects, fuzzing.Subject{Image: image, Structures: places})
		for _, at := range []int{12, 72, 104, 264, 276, 284, 300, 312} {
			for _, value := range []uint64{0, 1 << 62} {
				seed := subjects[i].Seed()
				binary.BigEndian.PutUint64(seed[at:], value)
				f.Add(uint8(i), seed)
			}
		}
		f.Add(uint8(i), subjects[i].Seed())
	}
	f.Fuzz(func(t *testing.T, pick uint8, input []byte) {
		image := subjects[int(pick)%len(subjects)].With(input)
		resign(image)
		n, _ := open(image)
		if n == nil {
			return
		}
		n.Content.Describe()
		if slices.ContainsFunc(check(n), func(f *layer.Finding) bool { return f.Grade != layer.NoFix }) {
			if err := n.Content.(layer.Repairer).Repair(n).Edit(); err != nil {
				t.Error(err)
			}
		}
	})
}
