// Package round rounds sizes and offsets to a unit, which must be positive. They must not be negative.
package round

// Integer is any type that holds a size.
type Integer interface {
	~int | ~int32 | ~int64 | ~uint | ~uint16 | ~uint32 | ~uint64
}

// Units is how many units it takes to hold n.
func Units[N Integer](n, unit N) N {
	if n%unit == 0 {
		return n / unit
	}
	return n/unit + 1
}

// Up is the least multiple of unit that is not below n.
func Up[N Integer](n, unit N) N { return (n + unit - 1) / unit * unit }

// Down is the greatest multiple of unit that is not above n.
func Down[N Integer](n, unit N) N { return n - n%unit }
