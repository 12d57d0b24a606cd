//go:build browser

package report

import (
	"bufio"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"flashck/scan"
)

var screenshot = flag.String("screenshot", "", "save a picture of the hostile page in this file")

// browser speaks the DevTools protocol to one tab of a headless Chromium, over a pair of pipes.
type browser struct {
	tb      testing.TB
	in      *bufio.Reader
	out     *os.File
	session string
	calls   int
	events  []string // all that Chromium sent unasked
}

type params map[string]any

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func openHostilePage(tb testing.TB) *browser {
	page := filepath.Join(tb.TempDir(), "page.html")
	must(tb, os.WriteFile(page, []byte(hostilePage(tb)), 0o666))
	commands, out, err := os.Pipe()
	must(tb, err)
	in, answers, err := os.Pipe()
	must(tb, err)
	must(tb, in.SetReadDeadline(time.Now().Add(5*time.Minute)))
	// Chromium will not start its sandbox as root, which is how CI runs.
	cmd := exec.Command("chromium", "--headless", "--no-sandbox", "--remote-debugging-pipe", "--user-data-dir="+tb.TempDir(),
		"--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=1100,1300", "about:blank")
	cmd.ExtraFiles = []*os.File{commands, answers}
	must(tb, cmd.Start())
	commands.Close()
	answers.Close()
	tb.Cleanup(func() {
		out.Close() // which makes Chromium exit
		_ = cmd.Wait()
		in.Close()
	})

	b := &browser{tb: tb, in: bufio.NewReader(in), out: out}
	var ids struct{ TargetID, SessionID string }
	b.call("Target.createTarget", params{"url": "about:blank"}, &ids)
	b.call("Target.attachToTarget", params{"targetId": ids.TargetID, "flatten": true}, &ids)
	b.session = ids.SessionID
	for _, domain := range []string{"Page", "Runtime", "Log", "Network"} {
		b.call(domain+".enable", nil, nil)
	}
	b.call("Page.navigate", params{"url": "file://" + page}, nil)
	b.eval(`new Promise((done) => document.readyState === "complete" ? done("") : addEventListener("load", () => done("")))`)
	return b
}

func (b *browser) call(method string, with params, result any) {
	b.tb.Helper()
	b.calls++
	request, err := json.Marshal(struct {
		ID      int    `json:"id"`
		Method  string `json:"method"`
		Params  params `json:"params,omitempty"`
		Session string `json:"sessionId,omitempty"`
	}{b.calls, method, with, b.session})
	must(b.tb, err)
	_, err = b.out.Write(append(request, 0))
	must(b.tb, err)
	for {
		text, err := b.in.ReadBytes(0)
		must(b.tb, err)
		var message struct {
			ID            int
			Result, Error json.RawMessage
		}
		must(b.tb, json.Unmarshal(text[:len(text)-1], &message))
		switch {
		case message.ID != b.calls:
			b.events = append(b.events, string(text))
			continue
		case message.Error != nil:
			b.tb.Fatalf("%s: %s", method, message.Error)
		case result != nil:
			must(b.tb, json.Unmarshal(message.Result, result))
		}
		return
	}
}

func (b *browser) eval(expression string) string {
	b.tb.Helper()
	var answer struct {
		Result           struct{ Value any }
		ExceptionDetails json.RawMessage
	}
	b.call("Runtime.evaluate", params{"expression": expression, "awaitPromise": true}, &answer)
	if answer.ExceptionDetails != nil {
		b.tb.Fatalf("%s: %s", expression, answer.ExceptionDetails)
	}
	return fmt.Sprint(answer.Result.Value)
}

// hover moves the mouse to a cell, and gives the words that appear.
func (b *browser) hover(cell int) string {
	var at [2]float64
	must(b.tb, json.Unmarshal([]byte(b.eval(fmt.Sprintf(`{
		const [x, y] = maps[0].corner(%d), box = maps[0].canvas.getBoundingClientRect();
		JSON.stringify([box.left + x + 2, box.top + y + 2]);
	}`, cell))), &at))
	b.call("Input.dispatchMouseEvent", params{"type": "mouseMoved", "x": at[0], "y": at[1]}, nil)
	return b.eval(`tip.hidden ? "" : tip.textContent`)
}

func TestPageInChromium(t *testing.T) {
	b, name := openHostilePage(t), Name(hostile).String()
	for expression, want := range map[string]string{
		`document.querySelector("article h1").textContent`:   name,
		`document.querySelectorAll("img, [onerror]").length`: "0",
		`document.querySelectorAll("*").length < 500`:        "true",
		`maps[0].count`: fmt.Sprint(scan.MaxCells),
		`maps[0].buttons.map((b) => b.textContent).join()`:                                       "Content,State,Wear,Bit flips",
		`document.documentElement.scrollWidth <= innerWidth`:                                     "true",
		`maps[0].canvas.getContext("2d").getImageData(...maps[0].corner(100), 1, 1).data.join()`: "59,125,216,255",
	} {
		if got := b.eval(expression); got != want {
			t.Errorf("%s is %q, want %q", expression, got, want)
		}
	}
	for mode, want := range []string{name + " (", "free (2,979)", " erases (", "4 flips ("} {
		legend := b.eval(fmt.Sprintf(`maps[0].buttons[%d].click(); document.querySelector(".legend").textContent`, mode))
		if !strings.Contains(legend, want) {
			t.Errorf("legend %d lacks %q: %s", mode, want, legend)
		}
	}
	b.eval(`maps[0].buttons[0].click()`)
	for cell, want := range map[int]string{1: "\ntest.broken", 5000: "eraseblock 5000 at 0x000138c0\nused: " + name, scan.MaxCells - 1: "LEB 32767"} {
		if got := b.hover(cell); !strings.Contains(got, want) {
			t.Errorf("cell %d shows %q, want %q in it", cell, got, want)
		}
	}
	for _, event := range b.events {
		fetch := strings.Contains(event, `"Network.requestWillBeSent"`) && !strings.Contains(event, `"type":"Document"`)
		if fetch || strings.Contains(event, "exceptionThrown") || strings.Contains(event, "entryAdded") || strings.Contains(event, "DialogOpening") {
			t.Errorf("the page fetched, failed or ran something: %s", event)
		}
	}
	if *screenshot != "" {
		var picture struct{ Data []byte }
		b.hover(5000)
		b.call("Page.captureScreenshot", nil, &picture)
		must(t, os.WriteFile(*screenshot, picture.Data, 0o666))
	}
}

// BenchmarkRedrawInChromium reads a pixel back, so that the drawing is not put off.
func BenchmarkRedrawInChromium(b *testing.B) {
	page := openHostilePage(b)
	for b.Loop() {
		page.eval(`redraw(); maps[0].canvas.getContext("2d").getImageData(0, 0, 1, 1).width`)
	}
}
