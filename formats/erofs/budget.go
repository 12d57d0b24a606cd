package erofs

import "sync/atomic"

// Eight bytes of an index can ask for a cluster of 12 MiB, so a check bounds its work by the size
// of its input. Clusters of whole blocks expand at most 3,072-fold, and the check reads a shared
// one only once for each length that is asked of it.
const (
	outputBase    = 1 << 30
	outputPerByte = 4096
	inputBase     = 64 << 20
	inputPerByte  = 64
)

// A budget is what a check may still put into decoders, and get out of them or the medium.
type budget struct{ input, output atomic.Int64 }

func (v *Volume) newBudget() *budget {
	size := v.image.Size()
	for _, d := range v.devices {
		if d.data != nil {
			size = min(size+d.data.Size(), maxOffset)
		}
	}
	size = min(size, maxOffset/outputPerByte)
	b := new(budget)
	b.input.Store(inputBase + inputPerByte*size)
	b.output.Store(outputBase + outputPerByte*size)
	return b
}

// spend reports whether the budget covers the work. Once it has not, it never does.
func (b *budget) spend(input, output int64) bool {
	return !b.exhausted() && b.input.Add(-input) >= 0 && b.output.Add(-output) >= 0
}

func (b *budget) exhausted() bool { return b.input.Load() < 0 || b.output.Load() < 0 }

// cost is the work of reading an extent: none for what lies outside its device.
func (v *Volume) cost(e *extent) (input, output int64) {
	if e.kind == hole || e.kind == broken || e.kind == fragment {
		return 0, 0
	}
	held := e.physical().Len()
	if !e.inline {
		for _, fl := range v.absent(e.device, e.physical()) {
			held -= fl.Len()
		}
	}
	if e.kind == encoded && held > 0 {
		return held, e.Len()
	}
	return 0, max(held, 0)
}
