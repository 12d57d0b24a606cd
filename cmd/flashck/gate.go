package main

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"flashck/check"
	"flashck/internal/layer"
)

// gateFlags say what a release must be, besides free of errors.
type gateFlags struct {
	Expect          []expectation `group:"gate" placeholder:"NAME=FORMAT" sep:"none" help:"Fail unless this volume or partition holds this format, as rootfs=squashfs. Repeat it for each."`
	RequireVerified bool          `group:"gate" help:"Fail on whatever could not be verified."`
	ChipSize        chipSize      `group:"gate" placeholder:"SIZE" help:"Check that the image suits a chip, or partition, of this many bytes."`
	ChipPEB         size          `group:"gate" name:"chip-peb" placeholder:"SIZE" help:"The chip's eraseblock size."`
	ChipPage        size          `group:"gate" placeholder:"SIZE" help:"The chip's page size; 1 for NOR."`
	ChipSubpage     size          `group:"gate" placeholder:"SIZE" help:"The chip's sub-page size."`
}

func (f *gateFlags) checkOptions() check.Options {
	gate := &layer.Gate{Verified: f.RequireVerified}
	for _, e := range f.Expect {
		gate.Expect = append(gate.Expect, layer.Expectation(e))
	}
	chip := check.Chip{Size: int64(f.ChipSize), PEB: int64(f.ChipPEB), Page: int64(f.ChipPage), Subpage: int64(f.ChipSubpage)}
	return check.Options{Chip: chip, Gate: gate}
}

// expectation is NAME=FORMAT, or FORMAT for an image that has no volumes.
type expectation layer.Expectation

func (e *expectation) UnmarshalText(text []byte) error {
	given := string(text)
	last := strings.LastIndexByte(given, '=')
	e.Volume, e.Format = given[:max(last, 0)], layer.Name(given[last+1:])
	if e.Format == "" {
		return fmt.Errorf("%q names no format; write it as rootfs=squashfs", given)
	}
	return nil
}

// chipSize refuses a small b, by which data sheets mean bits.
type chipSize size

func (s *chipSize) UnmarshalText(text []byte) error {
	if inBits := regexp.MustCompile(`(?i:[kmgt]i?)b(its?)?$`); inBits.Match(text) {
		return fmt.Errorf("%q could mean bits, as in a data sheet; give bytes, as 128MiB for a chip of 1 Gbit", text)
	}
	if err := (*size)(s).UnmarshalText(text); err != nil {
		return err
	}
	if *s == 0 { // as from a variable that is not set
		return errors.New("the size must be more than 0; leave the flag out to skip this check")
	}
	return nil
}
