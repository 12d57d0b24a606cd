package ubifs

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
)

// A subject is a sound image, with the places of the nodes that are worth editing.
type subject struct {
	image, key []byte
	nodes      []region.Span
	lebs       []region.Span
}

func subjects(t testing.TB) (all []subject) {
	key, err := baseimage.File("encrypted.key")
	if err != nil {
		t.Fatal(err)
	}
	for _, base := range []string{"bare", "nor", "unclean", "deleted", "encrypted"} {
		s := subject{image: bareImage(t, base), key: key}
		ld := mustLoad(t, s.image)
		for n := range ld.surveyed() {
			if n.is(live|indexed) || n.leb < ld.mainFirst() || ld.journal.covers(n) {
				s.nodes = append(s.nodes, region.SpanOf(ld.offset(n.place()), int64(n.length)))
			}
		}
		for leb, c := range ld.lebs {
			if c.end > 0 {
				s.lebs = append(s.lebs, region.SpanOf(ld.offset(place{LEB(leb), 0}), int64(ld.lebSize)))
			}
		}
		all = append(all, s)
	}
	return all
}

const editSize = 8

// mutate reads edits of 8 bytes: two pick a node, one a word in it, one what to do, and four are a value.
func (s subject) mutate(edits []byte) []byte {
	image := slices.Clone(s.image)
	for edit := range slices.Chunk(edits[:min(len(edits)/editSize, 16)*editSize], editSize) {
		pick, value := int(le.Uint16(edit)), le.Uint32(edit[4:])
		span := s.nodes[pick%len(s.nodes)]
		node := image[span.Start:span.End]
		word := node[chSqnum+int(edit[2])%(min(len(node)-chSqnum, 200)/4)*4:]
		switch edit[3] % 8 {
		case 0:
			clear(node)
			continue
		case 1:
			leb := s.lebs[pick%len(s.lebs)]
			region.Erase(image[leb.Start:leb.End])
			continue
		case 2, 3:
			le.PutUint32(word, le.Uint32(word)+value%17-8)
		case 4:
			le.PutUint32(word, le.Uint32(word)^1<<(value%32))
		case 5:
			le.PutUint32(word, value%160)
		default:
			le.PutUint32(word, value)
		}
		le.PutUint32(node[chCRC:], checksum(node[chSqnum:]))
	}
	return image
}

// survive holds any image to this: every tree is sound, and one repair leaves no fault and the same files.
func survive(image, key []byte) error {
	overlay := region.NewOverlay(region.Bytes(image))
	before := Salvage(overlay, Options{Key: key})
	if before == nil {
		return nil
	}
	audit := before.Verify()
	if err := cmp.Or(treetest.Verify(before.Tree()), treetest.Verify(before.Deleted())); err != nil {
		return err
	}
	if audit.Refusal != "" || len(audit.Faults) == 0 && !before.NeedsRecovery() {
		return nil
	}
	files := treetest.List(before.Tree())
	if err := before.Repair(); err != nil {
		return fmt.Errorf("repair of %v: %w", kinds(before), err)
	}
	after := Open(overlay, Options{Key: key})
	if after == nil {
		return fmt.Errorf("the repair of %v is not UBIFS", kinds(before))
	}
	if left := after.Verify().Faults; left != nil || after.NeedsRecovery() {
		return fmt.Errorf("the repair of %v leaves %v, %+v: %s", kinds(before), kinds(after), after.Recovery, append(left, &Fault{})[0].Detail)
	}
	if lines := treetest.List(after.Tree()).Differences(files); lines != nil {
		return fmt.Errorf("the repair of %v changes files: %q", kinds(before), lines[:min(len(lines), 3)])
	}
	return nil
}

func FuzzVolume(f *testing.F) {
	all := subjects(f)
	for i := range all {
		f.Add(uint8(i), []byte("\x20\x00\x08\x06\xff\xff\xff\x7f"))
	}
	f.Fuzz(func(t *testing.T, pick uint8, edits []byte) {
		s := all[int(pick)%len(all)]
		if err := survive(s.mutate(edits), s.key); err != nil {
			t.Fatal(err)
		}
	})
}

func TestOneRepairFixesAnyEditsUnderGoodCRCs(t *testing.T) {
	all := subjects(t)
	first, _ := strconv.Atoi(os.Getenv("FLASHCK_SEED"))
	rounds, _ := strconv.Atoi(cmp.Or(os.Getenv("FLASHCK_ROUNDS"), "150"))
	for seed := first; seed < first+rounds; seed++ {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		edits := make([]byte, editSize*(1+random.IntN(6)))
		for i := range edits {
			edits[i] = byte(random.Uint32())
		}
		s := all[seed%len(all)]
		t.Run(strconv.Itoa(seed), func(t *testing.T) {
			if err := survive(s.mutate(edits), s.key); err != nil {
				t.Error(err)
			}
		})
	}
}

func FuzzSurvey(f *testing.F) {
	image := bareImage(f, "bare")
	f.Add(image[len(image)-3*minLEBSize:][:2048])
	f.Add(padded(make([]byte, 8), 64))
	f.Fuzz(func(t *testing.T, leb []byte) {
		s := surveyor{leb: make([]byte, minLEBSize)}
		c, end := s.survey(region.Bytes(leb), 0, 0), 0
		for _, n := range c.nodes {
			if int(n.offs) < end || n.end() > c.end || c.end > minLEBSize {
				t.Fatalf("a node at %d follows one that ends at %d, in a LEB that ends at %d", n.offs, end, c.end)
			}
			end = n.end()
		}
	})
}
