package region

// A Flip is some wrong bits of one byte.
type Flip struct {
	At   int64
	Mask byte
}

// Guesses are the ways in which one codeword may be wrong, if it has one flip more than its ECC
// corrects. One at most is right, and only a checksum can tell which.
type Guesses [][]Flip

// Guesser is flash with an ECC.
type Guesser interface {
	// Guess covers the codewords in s that could not be corrected. It gives only the flips within s,
	// counted from its start. It is slow, and may give up.
	Guess(s Span) []Guesses
}

// Guess asks the ECC that lies beneath r, if there is one and s is in one piece there.
func Guess(r Region, s Span) []Guesses {
	for {
		if flash, ok := r.(Guesser); ok {
			return flash.Guess(s)
		}
		layer, ok := r.(Layered)
		if !ok {
			return nil
		}
		below, parts := layer.Beneath(s)
		if len(parts) != 1 || parts[0].Len() != s.Len() {
			return nil
		}
		r, s = below, parts[0]
	}
}
