package report

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"maps"
	"slices"
	"strings"

	"flashck/internal/display"
)

var (
	//go:embed page/page.html
	pageTemplate string
	//go:embed page/page.css
	pageStyle string
	//go:embed page/map.js
	pageScript string
)

// WriteHTML writes one page that needs no other file. Its policy lets only its own script run,
// and lets nothing be fetched.
func WriteHTML(w io.Writer, document *Document) error {
	page, err := template.New("page").Funcs(template.FuncMap{
		"text": display.Text, "count": display.Count[int], "hex": hexOffset, "word": Status.word,
		"factLabel": factLabel, "factText": factText, "damagedFiles": damagedFiles, "kinds": kinds,
		"label": (*Finding).label, "where": (*Finding).where, "remedy": (*Finding).remedy,
		"meaning":  func(f *Finding) string { return f.problem.Meaning },
		"about":    (*Image).about,
		"heading":  mapHeading,
		"children": func(l *Layer) []*Layer { return l.children },
		"placed":   func(l *Layer) bool { return l.placed },
		"partMaps": func(image *Image) []*partMap { return image.partMaps },
		"blocks":   func(l *Layer) *blockMap { return l.blocks },
	}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	// A browser hashes the script with its line ends normalised, and a checkout may have changed them.
	script := strings.ReplaceAll(pageScript, "\r\n", "\n")
	hash := sha256.Sum256([]byte(script))
	return page.Execute(w, struct {
		*Document
		Policy string
		Style  template.CSS
		Script template.JS
	}{
		document,
		fmt.Sprintf("default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-%s'", base64.StdEncoding.EncodeToString(hash[:])),
		template.CSS(pageStyle), template.JS(script),
	})
}

// mapHeading is as "Map of UBIFS in data".
func mapHeading(l *Layer) string {
	if l.volume == "" {
		return "Map of " + l.formatTitle
	}
	return "Map of " + l.formatTitle + " in " + l.volume.String()
}

type damagedFile struct {
	Path  Name
	Codes string
}

// damagedFiles lists each file that an error touches once, with the codes of those errors.
func damagedFiles(image *Image) []damagedFile {
	codes := map[Name][]string{}
	for _, f := range filter(image.Findings, (*Finding).isError) {
		for _, path := range f.Paths {
			if !slices.Contains(codes[path], string(f.Code)) {
				codes[path] = append(codes[path], string(f.Code))
			}
		}
	}
	var files []damagedFile
	for _, path := range slices.Sorted(maps.Keys(codes)) {
		files = append(files, damagedFile{path, strings.Join(codes[path], ", ")})
	}
	return files
}
