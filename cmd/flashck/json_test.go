package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"flashck/internal/output/report"
)

// scriptPromised is "promised NAME": the last output must have every field of that sample, with
// the same type. A sample is never written twice, as it stands for what scripts already rely on.
func scriptPromised(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 1 {
		ts.Fatalf("usage: promised NAME")
	}
	path, output := filepath.Join("testdata", "json", fmt.Sprint("v", report.Version), args[0]+".json"), []byte(ts.ReadFile("stdout"))
	sample, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) && *update {
		sample, err = output, os.WriteFile(path, output, 0o666)
	}
	ts.Check(err)
	gone, err := missingFields(sample, output)
	ts.Check(err)
	if len(gone) > 0 {
		ts.Fatalf("%s promises fields that are gone: %q", path, gone)
	}
}

func missingFields(sample, output []byte) ([]string, error) {
	var promised, given any
	if err := errors.Join(json.Unmarshal(sample, &promised), json.Unmarshal(output, &given)); err != nil {
		return nil, err
	}
	gone := map[string]bool{}
	eachField("", promised, func(field string) { gone[field] = true })
	eachField("", given, func(field string) { delete(gone, field) })
	return slices.Sorted(maps.Keys(gone)), nil
}

// eachField visits the path and type of all that value holds, as ".images[].status: float64".
// A layer's fields are kept apart by its format.
func eachField(path string, value any, visit func(string)) {
	visit(fmt.Sprintf("%s: %T", path, value))
	switch v := value.(type) {
	case []any:
		for _, item := range v {
			eachField(path+"[]", item, visit)
		}
	case map[string]any:
		if format, isLayer := v["format"].(string); isLayer {
			path += "(" + format + ")"
		}
		for key, member := range v {
			eachField(path+"."+key, member, visit)
		}
	}
}

func TestAFieldMayBeAddedButNotRemovedOrRetyped(t *testing.T) {
	const sample = `{"list": [{"a": 1}, {"b": "x"}]}`
	for output, want := range map[string][]string{
		`{"list": [{"b": "y", "a": 2, "c": true}]}`: nil,
		`{"list": [{"a": 1}]}`:                      {".list[].b: string"},
		`{"list": [{"a": "1", "b": "x"}]}`:          {".list[].a: float64"},
	} {
		if got, err := missingFields([]byte(sample), []byte(output)); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s lacks %q (%v), want %q", output, got, err, want)
		}
	}
}
