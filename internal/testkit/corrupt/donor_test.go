package corrupt

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

// The donor of each round differs from the base in two bytes, as another version may, or in none. Those
// bytes must never reach the dump, and the right donor must give back the base.
func TestDonorGivesOnlyTheOriginalBytes(t *testing.T) {
	const rounds = 6
	for _, name := range []string{"squashfs-xz", "squashfs-lzo", "erofs-lz4", "verity-chromeos", "boot-fit", "android-boot-avb"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			base, restored := baseimage.Load(t, name), 0
			for seed := range uint64(rounds) {
				random := rand.New(rand.NewPCG(seed, 1))
				size := len(bytes.TrimRight(base, "\x00"))
				hurt := region.SpanOf(int64(random.IntN(size-600)), int64(8+random.IntN(500)))
				recipe := fmt.Sprintf("base %s\ndonor\nnoise at=%d len=%d", name, hurt.Start, hurt.Len())
				c, err := Build(recipe)
				if err != nil {
					t.Fatal(err)
				}
				if bytes.Equal(afterDonation(t, c), base) {
					restored++
				}
				other, at := bytes.Clone(base), (hurt.End+100+int64(random.IntN(size-800)))%int64(size-1)
				other[at], other[at+1] = ^other[at], ^other[at+1]
				c.Options.Scan.Donor = region.Bytes(other)
				if result := afterDonation(t, c); result[at] != base[at] {
					t.Errorf("the donor's own byte at %d was taken:\n%s", at, recipe)
				}
			}
			t.Logf("%d of %d restored", restored, rounds)
			if restored < rounds/2 { // damage to bytes with no checksum may not show
				t.Errorf("only %d of %d rounds give back the base", restored, rounds)
			}
		})
	}
}

// afterDonation is the image after a repair in place, held to the rules of every case.
func afterDonation(t *testing.T, c *Case) []byte {
	trial, err := c.Try(t.TempDir())
	defer trial.Close()
	if err != nil || trial.Refusal != nil {
		t.Fatal(err, trial.Refusal)
	}
	if trial.Repaired == nil || trial.Plan.Detached != nil {
		return c.Image
	}
	return trial.Repaired
}
