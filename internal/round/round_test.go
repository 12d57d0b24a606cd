package round

import (
	"math"
	"testing"
)

func TestRoundingEnclosesANumberWithinOneUnit(t *testing.T) {
	for unit := 1; unit < 20; unit++ {
		for n := range 100 {
			down, up := Down(n, unit), Up(n, unit)
			onUnits := down%unit == 0 && up == Units(n, unit)*unit
			if !onUnits || n < down || n > up || max(n-down, up-n) >= unit {
				t.Fatalf("%d in units of %d lies between %d and %d", n, unit, down, up)
			}
		}
	}
}

func TestUnitsDoesNotOverflow(t *testing.T) {
	if got := Units[uint32](math.MaxUint32, 4096); got != 1<<20 {
		t.Errorf("got %d", got)
	}
}
