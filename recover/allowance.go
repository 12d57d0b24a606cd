package recover

import (
	"errors"
	"fmt"
	"math"

	"flashck/internal/display"
	"flashck/internal/tree"
	"flashck/scan"
)

// Shared blocks let a small image describe terabytes, so an extract saves at most baseOutput plus
// outputRatio times the dump. The best that a codec does with zeros in EROFS is 3,072 to 1.
const (
	baseOutput  = 1 << 30
	outputRatio = 4096
	// Finding that a file is too large takes as long as reading the limit. After maxRefusals
	// such files, the rest are judged by their size alone.
	maxRefusals = 3
)

func (o ExtractOptions) outputLimit(root *scan.Node) int64 {
	if o.MaxOutput > 0 {
		return o.MaxOutput
	}
	var unpacked int64
	for n := range root.All() {
		unpacked = max(unpacked, n.Region.Size())
	}
	return baseOutput + min(unpacked, (math.MaxInt64-baseOutput)/outputRatio)*outputRatio
}

// An allowance holds an extract to a limit on file data, in which holes do not count. A file is
// charged its size, and is read to find its holes only if the sizes do not fit.
type allowance struct {
	tree        tree.Tree
	cancelled   func() error
	limit, left int64
	unmeasured  []tree.ID
	refusals    int
}

func (a *allowance) take(v *tree.Visit) error {
	cost := v.Inode.Size
	switch {
	case v.Inode.Mode.Type() != tree.Regular:
		return nil
	case cost <= a.left:
		a.unmeasured = append(a.unmeasured, v.ID)
	case a.refusals < maxRefusals:
		cost = a.measure(v.ID)
		if cost > a.left {
			a.refundHoles()
		}
	}
	if cost > a.left {
		a.refusals++
		return fmt.Errorf("its %s would take the output past the limit of %s, which --max-output raises", display.Size(v.Inode.Size), display.Size(a.limit))
	}
	a.left -= cost
	return nil
}

func (a *allowance) refundHoles() {
	for _, id := range a.unmeasured {
		a.left += a.tree.Stat(id).Size - a.measure(id)
	}
	a.unmeasured = nil
}

var errPastLimit = errors.New("past the limit")

// measure counts the stored bytes of a file, until they pass the limit.
func (a *allowance) measure(id tree.ID) (stored int64) {
	_, _ = a.tree.ReadFile(id, tree.All, func(_ int64, data []byte) error {
		stored += int64(len(data))
		if stored > a.limit {
			return errPastLimit
		}
		return a.cancelled()
	})
	return stored
}
