package main

import (
	"fmt"
	"slices"

	"flashck/internal/display"
	"flashck/internal/host/source"
	"flashck/internal/region"
	"flashck/scan"
)

// alsoFlags name further reads of the chip.
type alsoFlags struct {
	Also        []string `group:"input" placeholder:"FILE" sep:"none" help:"Another read of the same chip, to merge with the dump. Repeat it for each."`
	AlsoMapfile []string `group:"input" placeholder:"FILE" sep:"none" help:"The ddrescue map of each --also, in order, or none for a read without one."`
}

const noMapfile = "none"

// forDumps refuses further reads where it is not clear which dump they go with.
func (f *alsoFlags) forDumps(count int) error {
	if len(f.Also) > 0 && count > 1 {
		return usagef("--also gives another read of one dump, and %d dumps were given; merge the reads first, with `flashck convert`", count)
	}
	return nil
}

// merge puts one dump made of all the reads in the place of the input's own.
func (f *alsoFlags) merge(s *session, in *input) error {
	if len(f.AlsoMapfile) > len(f.Also) {
		return usagef("--also-mapfile is given more often than --also; the map of the first dump goes with --mapfile")
	}
	if len(f.Also) == 0 {
		return nil
	}
	reads := []scan.Read{{Name: in.path, Dump: in.dump.Region}}
	for i, path := range f.Also {
		if slices.ContainsFunc(reads, func(r scan.Read) bool { return r.Name == path || sameFile(r.Name, path) }) {
			return usagef("%s is given twice; each --also must be another read of the chip", display.Name(path))
		}
		options := source.Options{MaxUnpacked: in.options.MaxUnpacked}
		if i < len(f.AlsoMapfile) && f.AlsoMapfile[i] != noMapfile {
			options.Mapfile = f.AlsoMapfile[i]
		}
		read, err := source.Open(path, options)
		if err != nil {
			return fmt.Errorf("--also: %w", err)
		}
		in.held, reads = append(in.held, read), append(reads, scan.Read{Name: path, Dump: read.Region})
	}
	s.progress.start("Merging the reads")
	merged, err := scan.Merge(reads, in.options)
	if err != nil {
		return err
	}
	s.progress.start("Reading")
	in.firstRead = in.dump.Region
	in.held, in.dump.Region, in.options = append(in.held, merged), merged.Dump.(*region.Source), merged.Options
	return nil
}

// asGiven is the bytes of the file that the input is named after.
func (in *input) asGiven() scan.Region {
	if in.firstRead != nil {
		return in.firstRead
	}
	return in.dump.Region
}
