package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
)

// Inside the program a zero stands for the default, so a zero that the user gives must not get there.
var errZeroLimit = errors.New("a limit must be more than 0; leave the flag out for the default")

// sizeLimit is a size that is the most of something.
type sizeLimit size

func (l *sizeLimit) UnmarshalText(text []byte) error {
	if err := (*size)(l).UnmarshalText(text); err != nil {
		return err
	}
	if *l == 0 {
		return errZeroLimit
	}
	return nil
}

// countLimit is a small number that is the most of something.
type countLimit uint8

func (l *countLimit) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 0, 8)
	switch {
	case err != nil:
		return fmt.Errorf("%q is not a number from 1 to %d", text, math.MaxUint8)
	case n == 0:
		return errZeroLimit
	}
	*l = countLimit(n)
	return nil
}
