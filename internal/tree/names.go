package tree

import (
	"fmt"
	"slices"
	"strings"
)

// ValidName reports whether a directory can hold name.
func ValidName(name string) bool {
	return name != "" && name != "." && name != ".." && !strings.ContainsAny(name, "/\x00")
}

var nameEscaper = strings.NewReplacer("/", "%2F", "\x00", "%00")

func validForm(name string) string {
	switch name {
	case "":
		return "unnamed"
	case ".", "..":
		return strings.Repeat("%2E", len(name))
	}
	return nameEscaper.Replace(name)
}

// PlainNames gives each entry a name that is valid and that no other entry has, so that it is
// safe in a path. It returns nil if the entries' own names are such, and in byte order.
func PlainNames(entries []Entry) []string {
	sound := true
	for i, e := range entries {
		sound = sound && ValidName(e.Name) && (i == 0 || entries[i-1].Name < e.Name)
	}
	if sound {
		return nil
	}
	return UniqueNames(entries, validForm)
}

// UniqueNames gives each entry the escaped form of its name, with a number after it if another
// entry has that. A name that needs no escape is kept by the first entry that has it.
func UniqueNames(entries []Entry, escape func(name string) string) []string {
	names, uses := make([]string, len(entries)), map[string]int{}
	for i, e := range entries {
		if escape(e.Name) == e.Name && uses[e.Name] == 0 {
			names[i], uses[e.Name] = e.Name, 1
		}
	}
	for i, e := range entries {
		if names[i] != "" {
			continue
		}
		base := escape(e.Name)
		for names[i] = base; uses[names[i]] > 0; uses[base]++ {
			names[i] = fmt.Sprintf("%s~%d", base, uses[base]+1)
		}
		uses[names[i]]++
	}
	return names
}

// Search finds a name among entries that are in byte order.
func Search(entries []Entry, name string) (Entry, bool) {
	i, found := slices.BinarySearchFunc(entries, name, func(e Entry, name string) int { return strings.Compare(e.Name, name) })
	if !found {
		return Entry{}, false
	}
	return entries[i], true
}

// Sort puts entries in byte order.
func Sort(entries []Entry) {
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
}
