package report

import (
	"strings"
	"testing"
)

func TestANarrowTerminalDoesNotBreakThePlace(t *testing.T) {
	f := &Finding{Code: "squashfs.data.corrupt", Severity: "error", Volume: "rootfs_data"}
	for width, lines := range map[int]int{0: 1, 80: 1, 36: 2} {
		var out strings.Builder
		p := &Printer{Out: &out, Width: width}
		p.findingTitle(f)
		if strings.Count(out.String(), "\n") != lines || !strings.Contains(out.String(), "rootfs_data") {
			t.Errorf("at %d columns:\n%s", width, &out)
		}
	}
}
