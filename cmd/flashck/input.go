package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"flashck/internal/display"
	"flashck/internal/host/keyfile"
	"flashck/internal/host/source"
	"flashck/internal/output/report"
	"flashck/scan"
)

// inputFlags say how to read a dump. None is needed where flashck can detect it.
type inputFlags struct {
	Key         []string   `group:"input" placeholder:"FILE" sep:"none" help:"Decrypt fscrypt files with the master key in FILE: raw, in hex or in base64. Repeat it for each key."`
	Device      []string   `group:"input" placeholder:"FILE" sep:"none" help:"An extra device of an EROFS image. Repeat it for each, in order."`
	Donor       string     `group:"input" placeholder:"FILE" help:"The vendor's firmware, or a dump of another such device. Damaged parts are restored from it if it is the same version."`
	Mapfile     string     `group:"input" placeholder:"FILE" help:"The GNU ddrescue map of the dump. What it lists as unread counts as damaged."`
	Offset      size       `group:"input" placeholder:"SIZE" help:"Start this far into the dump, after any unpacking. A SIZE is 2048, 0x800 or 128KiB."`
	Length      size       `group:"input" placeholder:"SIZE" help:"Read only this much of it."`
	MTDParts    string     `group:"input" name:"mtdparts" placeholder:"PARTS" help:"Split it as Linux's mtdparts= does: nand:1m(boot),-(ubi). Or name a file with /proc/mtd or a boot log."`
	Slot        string     `group:"input" placeholder:"a|b" help:"The slot of an Android super partition to read. The default is the one that fits its filesystems, or else a."`
	MaxUnpacked sizeLimit  `group:"input" placeholder:"SIZE" help:"The most to unpack from a compressed dump or a pipe (${maxUnpacked}; less for a small file)."`
	MaxDepth    countLimit `group:"input" placeholder:"N" help:"The most containers that may lie one inside another (${maxDepth})."`
	alsoFlags

	NAND           string `group:"nand" name:"nand" placeholder:"PAGE+SPARE" help:"The bytes of data and spare in a page, as 2048+64, or none for a dump without spare bytes."`
	NANDLayout     string `group:"nand" name:"nand-layout" placeholder:"NAME" help:"The controller's layout and ECC, as gpmi-bch8 or unknown, then any others with their blocks: omap-bch8,omap-hamming@0-3."`
	NANDBlockPages uint16 `group:"nand" name:"nand-block-pages" placeholder:"N" help:"The pages in an eraseblock."`
	NANDBadBlocks  string `group:"nand" name:"nand-bad-blocks" placeholder:"LIST" help:"The bad blocks, as 5,20-22, or none. Markers and the bad-block table are then ignored."`
	NANDOrder      string `group:"nand" name:"nand-order" placeholder:"LIST" help:"What to undo before the pages are read, as swap32, inverted or split-pairs=2048x64, or none."`

	PEBSize    size `group:"ubi" name:"peb-size" placeholder:"SIZE" help:"The size of an eraseblock, without spare bytes."`
	VIDOffset  size `group:"ubi" name:"vid-offset" placeholder:"SIZE" help:"Where the VID header starts in an eraseblock."`
	DataOffset size `group:"ubi" placeholder:"SIZE" help:"Where the data starts in an eraseblock."`
}

// input is an open dump, with all that the flags supply to read it.
type input struct {
	path    string
	dump    *source.Dump
	options scan.Options
	held    []io.Closer
	// firstRead is set if dump gives several reads, merged.
	firstRead scan.Region
}

func (f *inputFlags) open(s *session, path string) (*input, error) {
	in := &input{path: path, options: f.scanOptions()}
	partitions, err := partitionsText(f.MTDParts)
	if err != nil {
		return nil, err
	}
	in.options.MTDParts = partitions
	if err := in.options.Validate(); err != nil {
		return nil, usageError{err}
	}
	s.progress.start("Reading")
	if err := in.load(f); err != nil {
		in.close()
		return nil, err
	}
	if err := f.merge(s, in); err != nil {
		in.close()
		return nil, err
	}
	if err := in.halfRepaired(); err != nil && s.command != "check" { // a check has it as its verdict
		s.complain(err)
		s.progress.start("Reading")
	}
	s.progress.watch(path, in.dump.Region)
	return in, nil
}

func (f *inputFlags) scanOptions() scan.Options {
	return scan.Options{
		Offset: int64(f.Offset), Length: int64(f.Length), MTDParts: f.MTDParts, Slot: f.Slot,
		MaxUnpacked: int64(f.MaxUnpacked), MaxDepth: int(f.MaxDepth),
		NAND: scan.NANDOptions{Geometry: f.NAND, Layout: f.NANDLayout, PagesPerBlock: int(f.NANDBlockPages), BadBlocks: f.NANDBadBlocks, Order: f.NANDOrder},
		UBI:  scan.UBIOptions{PEBSize: int64(f.PEBSize), VIDOffset: int64(f.VIDOffset), DataOffset: int64(f.DataOffset)},
	}
}

// files lists the dumps with all else that is read, and so must not be written over.
func (f *inputFlags) files(dumps ...string) []string {
	paths := slices.Concat([]string{f.Mapfile, f.MTDParts}, f.Key, f.AlsoMapfile)
	for _, dump := range slices.Concat(dumps, f.Device, f.Also, []string{f.Donor}) {
		paths = append(paths, source.Files(dump)...)
	}
	return slices.DeleteFunc(paths, func(path string) bool { return path == "" })
}

func (in *input) load(f *inputFlags) (err error) {
	in.dump, err = source.Open(in.path, source.Options{Mapfile: f.Mapfile, MaxUnpacked: int64(f.MaxUnpacked)})
	if err != nil {
		return err
	}
	in.held, in.options.Split = append(in.held, in.dump), in.dump.Set
	for _, path := range f.Device {
		device, err := source.Open(path, source.Options{MaxUnpacked: int64(f.MaxUnpacked)})
		if err != nil {
			return fmt.Errorf("--device: %w", err)
		}
		in.held, in.options.Devices = append(in.held, device), append(in.options.Devices, device.Region)
	}
	if f.Donor != "" {
		donor, err := source.Open(f.Donor, source.Options{MaxUnpacked: int64(f.MaxUnpacked)})
		if err != nil {
			return fmt.Errorf("--donor: %w", err)
		}
		in.held, in.options.Donor = append(in.held, donor), donor.Region
	}
	for _, path := range f.Key {
		if path == "" { // a script's variable that is not set
			continue
		}
		keys, err := keyfile.Read(path)
		if err != nil {
			return err
		}
		in.options.Keys = append(in.options.Keys, keys...)
	}
	return nil
}

// scan finds what the dump holds.
func (in *input) scan() (*scan.Node, error) {
	found, err := scan.Find(in.dump.Region, in.options)
	if err != nil {
		return nil, in.named(err)
	}
	in.held = append(in.held, found)
	return found.Root, nil
}

// named says which dump an error is about, unless it does so itself.
func (in *input) named(err error) error {
	if err == nil || strings.Contains(err.Error(), display.Text(in.path)) && in.path != source.Stdin && !errors.Is(err, scan.ErrUnrecognised) {
		return err
	}
	if in.path == source.Stdin {
		return fmt.Errorf("standard input: %w", err)
	}
	if errors.Is(err, scan.ErrUnrecognised) {
		err = explainByName(in.path, err)
	}
	return fmt.Errorf("%s: %w", in.path, err)
}

// explainByName gives a better cause for a file that holds nothing known, if its name shows one.
func explainByName(path string, err error) error {
	if first := source.FirstOfSet(path); first != "" {
		return fmt.Errorf("%w: it is a later file of a set; give the first, %s", scan.ErrUnrecognised, display.Name(first))
	}
	if strings.HasSuffix(path, ".br") { // brotli has no magic number
		return fmt.Errorf("%w: by its name it is a brotli stream, which flashck does not read; unpack it with brotli -d", scan.ErrUnrecognised)
	}
	return err
}

func (in *input) close() {
	for _, c := range slices.Backward(in.held) {
		_ = c.Close() // all were only read
	}
}

// read opens and scans a dump, and keeps it open for as long as use runs.
func (f *inputFlags) read(s *session, path report.Name, use func(*input, *scan.Node) error) error {
	in, err := f.open(s, string(path))
	if err != nil {
		return err
	}
	defer in.close()
	root, err := in.scan()
	if err != nil {
		return err
	}
	return use(in, root)
}
