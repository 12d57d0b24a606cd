package report

import (
	"fmt"
	"strings"
	"sync"

	"flashck/check"
	"flashck/internal/display"
	"flashck/internal/tree"
	"flashck/recover"
	"flashck/scan"
)

// loss is what a fix that drops data does to the files of one finding.
type loss struct {
	zeros, uncertain                 int64
	zeroed, doubtful, gone, nameless []Name
	// incomplete files have lost something other than bytes or their name. doubt says what, for the last of them.
	incomplete []Name
	doubt      string
}

// locator spells the files of findings, and looks at what is left of them.
type locator struct {
	paths func(*check.Finding) []string
	// usual is the tree that extract saves. Only everything has the filesystems that this leaves out.
	usual, everything func() tree.Tree
}

func newLocator(root *scan.Node) *locator {
	once := func(selection recover.Selection) func() tree.Tree {
		return sync.OnceValue(func() tree.Tree {
			files, _ := recover.Files(root, selection) // with no tree, every path is gone
			return files
		})
	}
	return &locator{paths: recover.PathsIn(root), usual: once(recover.Selection{}), everything: once(recover.Selection{All: true})}
}

func (l *locator) treeWith(path string) tree.Tree {
	files := l.usual()
	if files == nil {
		return nil
	}
	top, _, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if _, err := tree.Lookup(files, top); err != nil {
		return l.everything()
	}
	return files
}

// lossOf gives nil if there is nothing to say of single files.
func (l *locator) lossOf(paths []Name) *loss {
	var all loss
	for _, path := range paths {
		files := l.treeWith(string(path))
		if files == nil {
			all.gone = append(all.gone, path)
			continue
		}
		v, err := tree.Lookup(files, string(path))
		if err != nil {
			all.gone = append(all.gone, path)
			continue
		}
		all.add(path, files, v)
	}
	if all.words(future) == "" {
		return nil
	}
	return &all
}

// add records what is left of one file.
func (l *loss) add(path Name, files tree.Tree, v *tree.Visit) {
	var flaws []tree.Flaw
	if v.Inode.Mode.Type() == tree.Regular && !v.Inode.Locked {
		flaws, _ = files.ReadFile(v.ID, tree.All, func(int64, []byte) error { return nil })
	}
	if lost := tree.Flawed(flaws, tree.Lost); lost > 0 {
		l.zeros, l.zeroed = l.zeros+min(lost, 1<<40), append(l.zeroed, path)
	}
	if uncertain := tree.Flawed(flaws, tree.Uncertain); uncertain > 0 {
		l.uncertain, l.doubtful = l.uncertain+min(uncertain, 1<<40), append(l.doubtful, path)
	}
	switch {
	case v.Parent != nil && v.Parent.Name == "lost+found":
		l.nameless = append(l.nameless, path)
	case len(flaws) == 0 && v.Inode.Doubt != "":
		l.incomplete, l.doubt = append(l.incomplete, path), v.Inode.Doubt
	}
}

// isVague is true if words count damaged files, and cannot say what they lose.
func (l *loss) isVague() bool {
	return len(l.incomplete) > 1 && l.zeroed == nil && l.doubtful == nil && l.gone == nil
}

// tense has the verbs of a repair to come, or of one that is made.
type tense struct{ become, move, stay, notRestored string }

var (
	future = tense{"will become", "will go", "will stay", "will not be fully restored"}
	past   = tense{"became", "went", "stayed", "could not be fully restored"}
)

func (l *loss) words(t tense) string {
	var sentences []string
	if l.zeroed != nil {
		sentences = append(sentences, fmt.Sprintf("%s of %s %s zeros.", display.Size(l.zeros), someFiles(l.zeroed), t.become))
	}
	if l.doubtful != nil {
		sentences = append(sentences, fmt.Sprintf("%s of %s %s as found, and may be wrong.", display.Size(l.uncertain), someFiles(l.doubtful), t.stay))
	}
	if l.gone != nil {
		sentences = append(sentences, fmt.Sprintf("%s %s missing.", someFiles(l.gone), t.stay))
	}
	if len(l.incomplete) == 1 {
		sentences = append(sentences, fmt.Sprintf("%s %s (%s).", l.incomplete[0], t.notRestored, display.Text(l.doubt)))
	} else if l.incomplete != nil {
		sentences = append(sentences, fmt.Sprintf("%s %s.", someFiles(l.incomplete), t.notRestored))
	}
	if l.nameless != nil {
		sentences = append(sentences, fmt.Sprintf("%s with no name %s to lost+found.", display.Count(len(l.nameless), "file"), t.move))
	}
	return strings.Join(sentences, " ")
}

func someFiles(paths []Name) string {
	if len(paths) == 1 {
		return paths[0].String()
	}
	return display.Count(len(paths), "file")
}
