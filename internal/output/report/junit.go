package report

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"strings"

	"flashck/internal/display"
)

type junitSuites struct {
	XMLName xml.Name `xml:"testsuites"`
	Name    string   `xml:"name,attr"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name string `xml:"name,attr"`
	junitCounts
	Cases []junitCase `xml:"testcase"`
}

type junitCounts struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
	Skipped  int `xml:"skipped,attr"`
}

type junitCase struct {
	Class   string        `xml:"classname,attr"`
	Name    string        `xml:"name,attr"`
	Time    int           `xml:"time,attr"`
	Failure *junitMessage `xml:"failure"`
	Error   *junitMessage `xml:"error"`
	Skipped *junitMessage `xml:"skipped"`
	Output  string        `xml:"system-out,omitempty"`
}

// junitMessage has its words twice: GitLab reads the text, Jenkins the attribute too.
type junitMessage struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// WriteJUnit writes a suite for each image, with a case for each layer and for each code found
// in it. A case's name has no place in it, so it is the same from one build to the next.
func WriteJUnit(w io.Writer, document *Document) error {
	all := junitSuites{Name: "flashck"}
	used := map[string]int{}
	for _, suite := range junitSuitesOf(document) {
		for i := range suite.Cases {
			c := &suite.Cases[i]
			// Jenkins takes the last dot for the end of a package, and GitLab keeps one case of each name.
			c.Class, c.Name = "flashck."+strings.ReplaceAll(suite.Name, ".", "_"), suite.Name+": "+c.Name
			used[c.Name]++
			if used[c.Name] > 1 {
				c.Name += fmt.Sprintf(" #%d", used[c.Name])
			}
			suite.count(c)
			all.count(c)
		}
		all.Suites = append(all.Suites, suite)
	}
	text, err := xml.MarshalIndent(all, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	}
	return err
}

func junitSuitesOf(document *Document) (suites []junitSuite) {
	if document.Comparison != nil {
		old, new := document.Images[0], document.Images[1]
		return []junitSuite{{Name: new.Path.String(), Cases: document.Comparison.junitCases(old.side(), new.side())}}
	}
	for _, image := range document.Images {
		suites = append(suites, junitSuite{Name: image.Path.String(), Cases: junitCases(image)})
	}
	return suites
}

func (n *junitCounts) count(c *junitCase) {
	n.Tests++
	switch {
	case c.Failure != nil:
		n.Failures++
	case c.Error != nil:
		n.Errors++
	case c.Skipped != nil:
		n.Skipped++
	}
}

func junitCases(image *Image) []junitCase {
	if image.Error != "" {
		cause := display.Text(image.Error)
		return []junitCase{{Name: "dump", Error: &junitMessage{cause, cause}}}
	}
	var cases []junitCase
	if image.interrupted {
		cases = append(cases, junitCase{Name: "repair", Error: &junitMessage{image.Verdict, image.Verdict}})
	}
	for _, layer := range image.Layers {
		whole := junitCase{Name: layer.title(), Output: layer.Summary}
		if layer.Parent == nil && image.SHA256 != "" {
			whole.Output += "\nSHA-256: " + image.SHA256
		}
		if layer.Parent == nil && image.Chip != nil {
			whole.Output += "\n" + image.Chip.Message
		}
		for _, remark := range image.Unverified {
			if remark.Layer == layer.ID {
				whole.Output += "\nNot verified: " + remark.Message
			}
		}
		cases = append(cases, whole)
	}
	for _, group := range kinds(image.standing()) {
		cases = append(cases, junitFinding(image.Layers[group[0].Layer], group))
	}
	return cases
}

// standing gives the findings that the status rests on: after a repair, those that it left.
func (image *Image) standing() []*Finding {
	if image.Repair != nil && image.Repair.Written {
		return image.Repair.Remaining
	}
	return image.Findings
}

func junitFinding(layer *Layer, group []*Finding) junitCase {
	var text bytes.Buffer
	(&Printer{Out: &text}).group(group, false)
	first := group[0]
	c := junitCase{Name: layer.title() + ": " + string(first.Code)}
	switch message := (&junitMessage{first.Message, text.String()}); {
	case first.Fails:
		c.Failure = message
	case first.Ignored:
		c.Skipped = message
	default:
		c.Output = message.Text
	}
	return c
}
