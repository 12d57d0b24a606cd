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

// FuzzPipeline runs scan, check, every tree and repair. A whole image is too large to mutate, so
// the input is a list of edits: two bytes pick a sector, two a place in it, and four are written there.
func FuzzPipeline(f *testing.F) {
	const editSize = 8
	names := enrolled(f)
	if len(names) == 0 {
		f.Skip("no case asks for random damage")
	}
	cases := map[string]*Case{}
	for i := range names {
		f.Add(uint8(i), []byte("\x02\x00\x10\x00\xff\xff\xff\x7f"))
	}
	f.Fuzz(func(t *testing.T, pick uint8, edits []byte) {
		name := names[int(pick)%len(names)]
		if cases[name] == nil {
			c, err := Load(name)
			if err != nil {
				t.Fatal(err)
			}
			c.random.checksummed = false // four chosen bytes can forge any CRC-32
			cases[name] = c
		}
		c := cases[name]
		damage := "# on " + name + "\n"
		for edit := range slices.Chunk(edits[:min(len(edits)/editSize, 64)*editSize], editSize) {
			at := c.random.targets[int(binary.LittleEndian.Uint16(edit))%len(c.random.targets)]
			at += int64(binary.LittleEndian.Uint16(edit[2:]) % (sector - 3))
			damage += fmt.Sprintf("write at=%#x hex=%x\n", at, edit[4:])
		}
		survive(t, c, nil, damage)
	})
}
