//go:build linux

package main

import (
	"math/rand/v2"

	"flashck/internal/region"
)

// wornJobs rewrite nearly every page, so they show what a repair and an undo hold in memory.
var wornJobs = []job{
	{"worn-repair", "Repair of worn raw NAND", repairWorn, "the plain check", check("ubi"), 0},
	{"worn-undo", "Undo of that repair", undoWorn, "the plain check", check("ubi"), 0},
}

// wear flips as many bits in the first sector of each written page as BCH-8 can just correct.
func wear(from, to string) error {
	const flips, sectorSize = 8, 512
	random := rand.New(rand.NewPCG(1, 1))
	return rewrite(from, to, pageSize+spareSize, func(page []byte) []byte {
		if !region.IsErased(page) {
			for range flips {
				page[random.IntN(sectorSize)] ^= 1 << random.IntN(8)
			}
		}
		return page
	})
}

func repairWorn(tree string) command {
	return command{
		args: []string{self, "--repair", out}, status: 1, needs: tree + ".worn", copied: true,
		verify: []string{"cmp", tree + ".nand", out},
	}
}

func undoWorn(tree string) command {
	first := repairWorn(tree)
	return command{args: []string{self, "undo", out}, needs: first.needs, copied: true, after: first.args, verify: []string{"cmp", first.needs, out}}
}
