package nand

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The limits on a geometry that the user gives.
const (
	maxPage          = 16384
	maxPagesPerBlock = 2048
	minSpare         = 8
)

// None is the word that turns off NAND detection, or says that no block is bad.
const None = "none"

// Options overrides detection. Each field is in the syntax of its flag, and is detected if empty.
type Options struct {
	// Geometry is "PAGE+SPARE" in bytes, or None for a dump without spare bytes.
	Geometry string
	// Layout names the layout, followed by any others with their blocks: "omap-bch8,omap-hamming@0-3".
	Layout string
	// PagesPerBlock is a power of two.
	PagesPerBlock int
	// BadBlocks lists blocks and ranges of them, as "5,20-22", or is None. It replaces the markers and the table.
	BadBlocks string
	// Order lists what is undone before the pages are read, as "swap32,inverted", or is None.
	Order string
}

// Range is the blocks from First to Last.
type Range struct{ First, Last int64 }

func (r Range) String() string {
	if r.First == r.Last {
		return strconv.FormatInt(r.First, 10)
	}
	return fmt.Sprintf("%d-%d", r.First, r.Last)
}

// Area is a range of blocks whose layout is not the chip's usual one.
type Area struct {
	Range
	Layout string
}

func (a Area) String() string { return a.Layout + "@" + a.Range.String() }

// overrides are Options, parsed.
type overrides struct {
	geometries    []Geometry
	layout        string
	areas         []Area
	pagesPerBlock int
	bad           []Range
	badGiven      bool
	// insist says that the dump is raw NAND, however little speaks for that.
	insist bool
}

// Validate says what is wrong with the options.
func (o Options) Validate() error {
	if _, err := parseOrder(o.Order); err != nil {
		return err
	}
	_, err := o.parse()
	return err
}

func (o Options) parse() (v overrides, err error) {
	v = overrides{geometries: geometries, pagesPerBlock: o.PagesPerBlock, badGiven: o.BadBlocks != ""}
	if o.Geometry == None {
		return overrides{}, nil
	}
	if o.Geometry != "" {
		g, err := parseGeometry(o.Geometry)
		if err != nil {
			return v, err
		}
		v.geometries, v.insist = []Geometry{g}, true
	}
	if n := o.PagesPerBlock; n < 0 || n > maxPagesPerBlock || n&(n-1) != 0 {
		return v, fmt.Errorf("%d pages in a NAND block is not a power of two up to %d", n, maxPagesPerBlock)
	}
	if v.badGiven && o.BadBlocks != None {
		for text := range strings.SplitSeq(o.BadBlocks, ",") {
			r, err := parseRange(text)
			if err != nil {
				return v, err
			}
			v.bad = append(v.bad, r)
		}
	}
	if o.Layout != "" {
		err = v.parseLayout(o.Layout)
	}
	return v, err
}

func parseGeometry(text string) (Geometry, error) {
	page, spare, _ := strings.Cut(text, "+")
	var g Geometry
	g.Page, _ = strconv.Atoi(page)
	g.Spare, _ = strconv.Atoi(spare)
	if !g.isValid() {
		return g, fmt.Errorf("%q is not a NAND geometry such as 2048+64: a page is a power of two from %d to %d bytes, with 8 bytes to a quarter of that spare", text, smallPage, maxPage)
	}
	return g, nil
}

func (g Geometry) isValid() bool {
	validPage := g.Page >= smallPage && g.Page <= maxPage && g.Page&(g.Page-1) == 0
	return validPage && g.Spare >= minSpare && g.Spare <= g.Page/4
}

func parseRange(text string) (Range, error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	first, firstErr := strconv.ParseInt(from, 10, 32)
	last, lastErr := strconv.ParseInt(to, 10, 32)
	if firstErr != nil || lastErr != nil || last < first {
		return Range{}, fmt.Errorf("%q is not a block number, or a range of them such as 0-3", text)
	}
	return Range{first, last}, nil
}

// parseLayout keeps only the geometries that all the named layouts fit.
func (v *overrides) parseLayout(text string) error {
	for i, item := range strings.Split(text, ",") {
		name, blocks, isArea := strings.Cut(item, "@")
		if isArea != (i > 0) {
			return fmt.Errorf("%q is not a NAND layout followed by areas, such as omap-bch8,omap-hamming@0-3", text)
		}
		if isSpelled(name) && !v.insist {
			return errors.New("a NAND layout that lists its places needs the size of a page too, as --nand=2048+64")
		}
		fitting := slices.DeleteFunc(slices.Clone(v.geometries), func(g Geometry) bool {
			_, err := layoutNamed(g, name)
			return err != nil
		})
		if len(fitting) == 0 {
			_, err := layoutNamed(v.geometries[0], name)
			return err
		}
		v.geometries = fitting
		if !isArea {
			v.layout = name
			continue
		}
		r, err := parseRange(blocks)
		if err != nil {
			return err
		}
		v.areas = append(v.areas, Area{r, name})
	}
	return nil
}

// layoutNamed finds a layout in the table, or reads one that is spelled out.
func layoutNamed(g Geometry, name string) (*Layout, error) {
	base, inverted := strings.CutSuffix(name, invertedSuffix)
	l, err := named(Layouts(g), base), error(nil)
	switch {
	case isSpelled(base):
		l, err = parseSpelled(g, base)
	case l == nil:
		var names []string
		for _, l := range Layouts(g) {
			names = append(names, l.Name)
		}
		err = fmt.Errorf("no NAND layout named %q fits; those for %s pages are: %s", name, g, strings.Join(names, ", "))
	}
	if err == nil && inverted {
		l = l.withInvertedData()
	}
	return l, err
}

func named(layouts []*Layout, name string) *Layout {
	if i := slices.IndexFunc(layouts, func(l *Layout) bool { return l.Name == name }); i >= 0 {
		return layouts[i]
	}
	return nil
}

// Areas lists the blocks that have another layout than the chip's.
func (c *Chip) Areas() []Area {
	var areas []Area
	for n, b := range c.blocks {
		if last := len(areas) - 1; last >= 0 && areas[last].Last == int64(n-1) && areas[last].Layout == b.layout.Name {
			areas[last].Last++
		} else if b.layout != c.Layout {
			areas = append(areas, Area{Range{int64(n), int64(n)}, b.layout.Name})
		}
	}
	return areas
}

// Bad lists the bad blocks.
func (c *Chip) Bad() []int64 {
	var bad []int64
	for n, b := range c.blocks {
		if b.state.Bad() {
			bad = append(bad, int64(n))
		}
	}
	return bad
}

// Options gives the overrides that lead to this chip.
func (c *Chip) Options() Options {
	layouts, bad := []string{c.Name}, []string{}
	for _, a := range c.Areas() {
		layouts = append(layouts, a.String())
	}
	for _, n := range c.Bad() {
		bad = append(bad, strconv.FormatInt(n, 10))
	}
	if len(bad) == 0 {
		bad = append(bad, None)
	}
	return Options{Geometry: c.String(), Layout: strings.Join(layouts, ","), PagesPerBlock: c.PagesPerBlock, BadBlocks: strings.Join(bad, ",")}
}
