package bitflip

// Work is what a search for a flipped bit may still do. One unit is about the work of inflating one
// byte. It is counted and not timed, so that a search gives the same result on every machine.
type Work int64

// Spend takes some work off.
func (w *Work) Spend(units int) { *w -= Work(units) }

// Exhausted reports whether the search must stop.
func (w *Work) Exhausted() bool { return *w <= 0 }
