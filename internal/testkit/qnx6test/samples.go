package qnx6test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// LongName is a file of the Sample whose name needs a block of its own.
const LongName = "media/a song with a name of more than 27 bytes.mp3"

// Text is n bytes in which each line says where it belongs.
func Text(label string, n int) []byte {
	var text []byte
	for len(text) < n {
		text = fmt.Appendf(text, "%s at %d\n", label, len(text))
	}
	return text[:n]
}

// Sample is a small volume with every kind of file. Its older snapshot, in superblock 2, lacks
// /new, and has /deleted.txt and another /etc/config.
func Sample(o Options) *Volume {
	v := New(o)
	for _, dir := range []string{"etc", "etc/network", "media", "logs"} {
		v.Mkdir(dir)
	}
	for _, name := range []string{"etc/config", "etc/passwd", "etc/network/hosts", "deleted.txt", LongName} {
		v.Create(name, Text(name, 150*len(name)))
	}
	v.Create("media/map.db", Text("map", 20*v.BlockSize+100))
	v.Link("etc/passwd", "etc/passwd.link")
	v.Symlink("config", "etc/config")
	v.Mkfifo("fifo")
	v.Create("empty", nil)
	for i := range 34 {
		v.Create(fmt.Sprintf("logs/%02d.log", i), Text(fmt.Sprint("log ", i), 40+i))
	}
	v.Commit()
	v.Mkdir("new")
	v.Create("new/a note whose name is also a long one.txt", Text("note", 700))
	v.Rewrite("etc/config", Text("the new config", 1800), 0)
	v.Remove("deleted.txt")
	v.Commit()
	return v
}

// Workload changes a volume at random, the same way for the same seed.
type Workload struct {
	*Volume
	random      *rand.Rand
	dirs, files []string
	data        map[*inode][]byte
	steps       int
}

// NewWorkload starts on an empty volume.
func NewWorkload(v *Volume, seed uint64) *Workload {
	return &Workload{Volume: v, random: rand.New(rand.NewPCG(seed, 6)), dirs: []string{"."}, data: map[*inode][]byte{}}
}

// Run makes so many changes, and commits none. Each takes about an inode and three blocks at most, on average.
func (w *Workload) Run(steps int) {
	for range steps {
		w.steps++
		name := w.newName()
		switch choice := w.random.IntN(20); {
		case choice < 2:
			w.Mkdir(name)
			w.dirs = append(w.dirs, name)
		case choice == 2:
			w.Symlink(name, fmt.Sprint("target-", w.steps))
		case choice < 12 || len(w.files) == 0:
			data := w.content()
			w.Create(name, data)
			w.files, w.data[w.find(name)] = append(w.files, name), data
		default:
			w.change(w.random.IntN(len(w.files)), name)
		}
	}
}

func (w *Workload) change(i int, name string) {
	old := w.files[i]
	switch in := w.find(old); w.random.IntN(8) {
	case 0:
		w.Link(old, name)
		w.files = append(w.files, name)
	case 1:
		w.Rename(old, name)
		w.files[i] = name
	case 2, 3:
		keep := len(w.data[in]) / w.BlockSize
		w.data[in] = append(w.data[in], w.content()...)
		w.Rewrite(old, w.data[in], int64(keep))
	case 4, 5:
		w.data[in] = w.content()
		w.Rewrite(old, w.data[in], 0)
	default:
		w.Remove(old)
		w.files = slices.Delete(w.files, i, i+1)
	}
}

func (w *Workload) newName() string {
	name := fmt.Sprintf("%s/n%d", w.dirs[w.random.IntN(len(w.dirs))], w.steps)
	if w.random.IntN(8) == 0 {
		name += strings.Repeat("-long", 5+w.random.IntN(20))
	}
	return name
}

func (w *Workload) content() []byte {
	blocks := 2
	if w.random.IntN(16) == 0 {
		blocks = 30
	}
	return Text(fmt.Sprint("step ", w.steps), w.random.IntN(blocks*w.BlockSize))
}
