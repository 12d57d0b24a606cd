package recover

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/scanned"
	"flashck/internal/tree"
	"flashck/scan"
)

// merged is a read-only root with its overlay applied.
type merged struct {
	*tree.Overlaid
	lower, upper *scan.Node
	folder       string // of upper, that holds the changes
}

// merge makes the selection the one overlay that its tops concern, with that overlay's root.
func (s *selected) merge() error {
	if s.View != scan.Live {
		return errors.New("only the live files can be merged")
	}
	m, err := s.onlyOverlay()
	if err != nil {
		return err
	}
	lower, err := m.lower.Content.(scan.Filesystem).Tree(scan.Live)
	if err != nil {
		return fmt.Errorf("the read-only root cannot be read: %w", err)
	}
	upper, err := m.upper.Content.(scan.Filesystem).Tree(scan.Live)
	if err != nil {
		return fmt.Errorf("the overlay cannot be read: %w", err)
	}
	m.Overlaid, err = tree.Overlay(lower, upper, m.folder)
	if err != nil {
		return err
	}
	s.Tree, s.merged, s.tops = m.Overlaid, m, []*scan.Node{m.lower, m.upper}
	s.places[m.lower], s.places[m.upper] = "/", "/"
	if len(s.Paths) > 0 {
		s.Tree, err = tree.Prune(s.Tree, s.Paths)
	}
	return err
}

// onlyOverlay lets the selection name the overlay, its root, or a device that holds both.
func (s *selected) onlyOverlay() (*merged, error) {
	isChosen := func(n *layer.Node) bool { return slices.ContainsFunc(s.tops, s.root.Twin(n).Within) }
	var found []*merged
	var names []string
	for _, o := range layer.Overlays(s.root.Layer()) {
		i := slices.IndexFunc(o.Roots, isChosen)
		if i < 0 && !isChosen(o.Node) {
			continue
		}
		m := &merged{lower: s.root.Twin(o.Roots[max(i, 0)]), upper: s.root.Twin(o.Node), folder: o.Folder}
		found, names = append(found, m), append(names, `"`+display.Name(distinctName(m.upper))+`"`)
	}
	switch len(found) {
	case 0:
		return nil, errors.New(`there is no overlay to merge: that needs a read-only root, and a filesystem named "rootfs_data" or with a folder "upper"`)
	case 1:
		return found[0], nil
	}
	return nil, fmt.Errorf("there are %d overlays; pick one with --volume: %s", len(found), display.List(names))
}

// distinctName is that of n's device if it has one, as two devices may have volumes of one name.
func distinctName(n *scan.Node) string {
	for outer := n; outer != nil; outer = outer.Parent {
		if isDevice(outer) && len(outermost[layer.Device](scanned.Dump(n))) > 1 {
			return regionName(outer)
		}
	}
	return regionName(n)
}

// pathOf places a file of one of the selected filesystems. A merged tree does not show every file.
func (s *selected) pathOf(filesystem *scan.Node, file string) (name string, shown bool) {
	switch m := s.merged; {
	case m == nil:
		return path.Join(s.places[filesystem], file), true
	case filesystem == m.lower:
		return file, !m.Covers(file)
	case m.folder == "" || file == "/" || isAtOrBelow(file, "/lost+found"):
		return file, true
	default:
		top := "/" + m.folder
		return path.Join("/", strings.TrimPrefix(file, top)), isAtOrBelow(file, top)
	}
}
