// Wear flips bits at random in the UBI base images, and counts the files that flashck still gives exactly:
//
//	go run ./internal/testkit/wear [-seed N] [-rounds N]
//
// It prints the table of docs/methods.md, and fails if a wrong file comes with no warning.
package main

import (
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"strings"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
	"flashck/scan"
)

var (
	seed   = flag.Uint64("seed", 1, "picks the bits")
	rounds = flag.Int("rounds", 5, "worn copies of each image, at each rate")

	bases = []string{"nand", "nor", "churned", "codecs"}
	rates = []float64{1e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3}
)

// A tally counts regular files that are not empty.
type tally struct {
	files, exact int
	// Of the exact ones, wary are named as uncertain. Of the others, silent are given with no warning.
	wary, silent int
}

func main() {
	log.SetFlags(0)
	flag.Parse()
	fmt.Println("| Bit error rate | Files | Saved exactly | Of those, named as uncertain | Wrong, with no warning |\n|---|---|---|---|---|")
	silent := 0
	for i, rate := range rates {
		var sum tally
		random := rand.New(rand.NewPCG(*seed, uint64(i)))
		for _, base := range bases {
			image, err := baseimage.Read(base)
			if err != nil {
				log.Fatal(err)
			}
			want := filesIn(image)
			for range *rounds {
				sum.add(filesIn(worn(image, rate, random)), want)
			}
		}
		fmt.Printf("| %.0e | %d | %d (%d%%) | %d | %d |\n", rate, sum.files, sum.exact, 100*sum.exact/max(sum.files, 1), sum.wary, sum.silent)
		silent += sum.silent
	}
	if silent > 0 {
		log.Fatalf("%d wrong files had no warning", silent)
	}
}

func worn(image []byte, rate float64, random *rand.Rand) []byte {
	image = append([]byte(nil), image...)
	next := func() int { return int(random.ExpFloat64() / rate) }
	for bit := next(); bit < 8*len(image); bit += 1 + next() {
		image[bit/8] ^= 1 << (bit % 8)
	}
	return image
}

// filesIn lists the first UBIFS of a dump, and nothing if none is found.
func filesIn(image []byte) treetest.Manifest {
	found, err := scan.Find(region.Bytes(image), scan.Options{})
	if err != nil {
		return nil
	}
	defer found.Close()
	for n := range found.Root.All() {
		if filesystem, ok := n.Content.(scan.Filesystem); ok && n.Content.Format() == "ubifs" {
			if files, err := filesystem.Tree(scan.Live); err == nil {
				return treetest.List(files)
			}
		}
	}
	return nil
}

func (t *tally) add(got, want treetest.Manifest) {
	saved, trusted := map[string]bool{}, map[string]bool{}
	for path, row := range got {
		saved[row.Content] = true
		trusted[row.Content] = trusted[row.Content] || row.Trouble == ""
		if row.Type == "file" && row.Trouble == "" && row.Content != want[path].Content && !strings.HasPrefix(path, "lost+found/") {
			t.silent++
		}
	}
	for _, row := range want {
		if row.Type != "file" || row.Size == "0" {
			continue
		}
		t.files++
		if saved[row.Content] {
			t.exact++
			if !trusted[row.Content] {
				t.wary++
			}
		}
	}
}
