package ubi

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// noContent is a scanner and a tenant that find nothing in a volume.
type noContent struct {
	layer.Scanner
	Tenant
}

func (noContent) Bounded() bool                                 { return false }
func (noContent) Read(region.Region, layer.Scope) []*layer.Node { return nil }
func (noContent) Open(*Device, *Volume) *layer.Node             { return nil }
func (noContent) LEBs(*Volume) int                              { return 0 }
func (noContent) ImageEnd(*Volume) (int64, bool)                { return 0, false }
func (noContent) StartsLEB(region.Region) bool                  { return false }

func openNode(r region.Region) *layer.Node {
	return Format(Geometry{}, noContent{}).Open(noContent{}, r)
}

// reportOf is all that a report takes from a device's node and its volumes.
func reportOf(t *testing.T, n *layer.Node) string {
	var text strings.Builder
	dev, findings := n.Content.(device), &layer.Findings{Node: n}
	dev.Check(findings)
	for _, f := range findings.Found {
		place, err := json.Marshal(f.Place)
		if err != nil {
			t.Fatal(err)
		}
		fmt.Fprintln(&text, f.Problem.Code, f.Message, f.Grade, f.Loses, f.Holder != nil, string(place))
	}
	fmt.Fprintln(&text, findings.Unverified, dev.Describe(), dev.BlockMap())
	for _, child := range n.Children {
		vol := child.Content.(volume)
		data, flaws := vol.Data()
		fmt.Fprintln(&text, vol.Describe(), vol.ChecksumsCoverAll(), checksum(readAll(data)), flaws)
	}
	return text.String()
}

func TestARepairLeavesTheReadingAsItWasFound(t *testing.T) {
	const tries = 40
	repairs := 0
	rounds(t, tries, func(random *rand.Rand, image []byte) string {
		intact := attach(t, image)
		for range 4 {
			tamper(intact, image, noise(random, 8))
		}
		result := region.NewOverlay(region.Bytes(image))
		n := openNode(result)
		if n == nil {
			return ""
		}
		want := reportOf(t, openNode(region.Bytes(image)))
		if err := n.Content.(device).Repair(n).Edit(); err != nil && !errors.Is(err, ErrFull) {
			return err.Error()
		}
		if result.Changed() {
			repairs++
		}
		if reportOf(t, n) != want {
			return "the repair changes the report"
		}
		return ""
	})
	if repairs < tries/2 {
		t.Errorf("only %d of %d repairs wrote anything", repairs, tries)
	}
}

// A filesystem is repaired by such writes, which may map LEBs, drop the fastmap and lengthen the image.
func TestWritesToAVolumeLeaveTheReadingAsItWasFound(t *testing.T) {
	rounds(t, len(baseNames), func(random *rand.Rand, image []byte) string {
		n := openNode(region.NewOverlay(region.Bytes(image)))
		want := reportOf(t, n)
		for _, child := range n.Children {
			for _, at := range []int64{0, 50, child.Region.Size() - 100} {
				data, back := noise(random, 100), make([]byte, 100)
				if err := region.Write(child.Region, data, at); err != nil {
					return err.Error()
				}
				region.Read(child.Region, back, at)
				if !bytes.Equal(back, data) {
					return "a write does not read back"
				}
			}
		}
		if reportOf(t, n) != want {
			return "the writes change the report"
		}
		return ""
	})
}
