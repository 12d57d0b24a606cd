package bitflip

// Work is what a search for a flipped bit may still do. One unit is about the work of inflating one
// byte. It is counted and not timed, so that a search gives the same result on every machine.
type Work int64

// Spend takes some work off.
func (w *Work) Spend(units int) { *w -= Work(units) }

// Exhausted reports whether the search must stop.
func (w *Work) Exhausted() bool { return *w <= 0 }

// An Answer is a bit whose flip makes a stream valid.
type Answer struct {
	Bit int
	// Chance is how often worse damage would pass the checksum in this way. It is 1 if another bit passes too.
	Chance float64
	// Confirmed is set if evidence other than the checksum speaks for this bit, and for no other.
	Confirmed bool
}
