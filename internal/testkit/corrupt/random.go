package corrupt

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"flashck/internal/region"
)

const sector = 512

// randomDamage enrols a case in the property test.
type randomDamage struct {
	// checksummed says that the format can tell any wrong byte of a file.
	checksummed bool
	// targets are the sectors that hold something. Most of a small image is blank.
	targets []int64
}

func init() {
	verbs["random-damage"] = func(c *Case, l *line) {
		c.random = &randomDamage{checksummed: choose(l, l.text("checksums"), map[string]bool{"yes": true, "no": false})}
		for at := 0; at+sector <= len(c.Image); at += sector {
			if data := c.Image[at : at+sector]; !region.IsErased(data) && !region.IsZero(data) {
				c.random.targets = append(c.random.targets, int64(at))
			}
		}
		if len(c.random.targets) == 0 {
			l.fail("the image is blank")
		}
	}
}

// deal writes a few lines of damage, so that a failure can be pasted into a case.
func (c *Case) deal(random *rand.Rand) string {
	size, targets := int64(len(c.Image)), c.random.targets
	target := func() int64 {
		// Every format keeps its most important structures first.
		if random.IntN(4) == 0 {
			return targets[random.IntN(min(len(targets), 32))]
		}
		return targets[random.IntN(len(targets))]
	}
	var recipe strings.Builder
	for range 1 + random.IntN(4) {
		at, length := target(), int64(sector)<<random.IntN(9)
		if random.IntN(2) == 0 {
			at, length = at+random.Int64N(sector), 1+random.Int64N(128)
		}
		length = min(length, size-at)
		switch random.IntN(9) {
		case 0, 1, 2:
			for range 1 + random.IntN(8) {
				fmt.Fprintf(&recipe, "flip at=%#x bit=%d\n", target()+random.Int64N(sector), random.IntN(8))
			}
		case 3, 4:
			fmt.Fprintf(&recipe, "noise at=%#x len=%d seed=%d\n", at, length, random.IntN(1000))
		case 5:
			fmt.Fprintf(&recipe, "fill at=%#x len=%d byte=0\n", at, length)
		case 6, 7:
			fmt.Fprintf(&recipe, "fill at=%#x len=%d\n", at, length)
		case 8:
			fmt.Fprintf(&recipe, "copy from=%#x to=%#x len=%d\n", target(), target(), sector)
		}
	}
	if random.IntN(12) == 0 {
		fmt.Fprintf(&recipe, "truncate size=%#x\n", target()+random.Int64N(2)*random.Int64N(sector))
	}
	return recipe.String()
}
