package corrupt

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"flashck/internal/testkit/fuzzing"
	"flashck/internal/testkit/treetest"
)

// enrolled lists the cases whose recipe asks for random damage.
func enrolled(t testing.TB) []string {
	asks := regexp.MustCompile(`(?m)^random-damage\b`)
	return slices.DeleteFunc(caseNames(t), func(name string) bool {
		recipe, _ := readRecipe(name)
		return !asks.MatchString(recipe)
	})
}

func setting(t *testing.T, name, fallback string) uint64 {
	n, err := strconv.ParseUint(cmp.Or(os.Getenv(name), fallback), 10, 64)
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return n
}

func TestRandomDamage(t *testing.T) {
	first, rounds := setting(t, "FLASHCK_SEED", "1"), setting(t, "FLASHCK_ROUNDS", "8")
	for _, name := range sampled(enrolled(t)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, err := Load(name)
			if err != nil {
				t.Fatal(err)
			}
			sound := soundFiles(t, &Case{base: c.Image, Options: c.Options})
			for seed := first; seed < first+rounds; seed++ {
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					survive(t, c, sound, c.deal(rand.New(rand.NewPCG(seed, uint64(crc32.ChecksumIEEE([]byte(name)))))))
				})
			}
		})
	}
}

// survive holds a damaged image to the rules of every case. Besides, its repair may not be refused.
func survive(t *testing.T, c *Case, sound treetest.Manifest, damage string) {
	t.Cleanup(func() { // also after a panic
		if t.Failed() {
			t.Logf("the damage:\n%s", damage)
		}
	})
	damaged, err := c.With(damage)
	if err != nil {
		t.Fatal(err)
	}
	trial, err := damaged.Try(t.TempDir())
	defer trial.Close()
	if err = cmp.Or(err, trial.Refusal); err == nil && trial.Unreadable == nil && c.random.checksummed {
		err = trial.noSilentLoss(sound)
	}
	if err != nil {
		t.Error(err)
	}
}

// smallRaw is the recipe of a raw dump with one small volume.
const smallRaw = "base wrapped-ubi\nnand linux-bch4 page=512 spare=16"

// FuzzPipeline runs scan, check, every tree and repair, on small images. The input
// is a list of edits: two bytes pick a row of its structures, one a place in that, and one is written there.
func FuzzPipeline(f *testing.F) {
	const editSize, mostEdits, rowSize = 4, 64, 16
	recipes := []string{smallRaw}
	// No FIT and no hash tree: a search for one flipped bit under a hash would take half of the time.
	for _, base := range []string{
		"donor-ubi", "bare", "wrapped-erofs", "erofs-lz4-big", "erofs-incremental", "qnx6-be", "jffs2", "jffs2-summary",
		"squashfs", "squashfs-lzo", "boot-multi", "android-boot", "wrapped-sparse", "wrapped-super",
	} {
		recipes = append(recipes, "base "+base)
	}
	cases, rows := make([]*Case, len(recipes)), make([][]int64, len(recipes))
	for i, recipe := range recipes {
		c, err := Build(recipe + "\nrandom-damage checksums=no") // chosen bytes can forge any CRC-32
		if err != nil {
			f.Fatal(err)
		}
		for _, span := range fuzzing.Structures(c.Image) {
			for at := span.Start; at+rowSize <= span.End; at += rowSize {
				rows[i] = append(rows[i], at)
			}
		}
		cases[i] = c
		f.Add(uint8(i), []byte("\x02\x00\x04\x7f\x20\x00\x00\xff"))
	}
	f.Fuzz(func(t *testing.T, pick uint8, edits []byte) {
		i := int(pick) % len(cases)
		damage := fmt.Sprintf("# after %q\n", recipes[i])
		for edit := range slices.Chunk(edits[:min(len(edits)/editSize, mostEdits)*editSize], editSize) {
			row := rows[i][int(binary.LittleEndian.Uint16(edit))%len(rows[i])]
			damage += fmt.Sprintf("write at=%#x u8=%#x\n", row+int64(edit[2]%rowSize), edit[3])
		}
		survive(t, cases[i], nil, damage)
	})
}
