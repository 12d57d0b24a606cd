package recover

import (
	"testing"

	"flashck/check"
)

func TestAnErrorThatIsOnlyRegroupedIsNotNew(t *testing.T) {
	problem := &check.Problem{Severity: check.Error}
	touching := func(files ...string) *check.Finding { return &check.Finding{Problem: problem, Files: files} }
	before := []*check.Finding{touching("/a", "/b")}
	if f := newError(before, nil, []*check.Finding{touching("/a"), touching("/b")}, nil); f != nil {
		t.Errorf("the error of %v counts as new", f.Files)
	}
	for _, added := range []*check.Finding{touching("/c"), touching("/a", "/c"), touching()} {
		if newError(before, nil, []*check.Finding{touching("/a"), touching("/b"), added}, nil) != added {
			t.Errorf("a further error of %v was let through", added.Files)
		}
	}
}
