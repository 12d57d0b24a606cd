package corrupt

import (
	"bytes"
	"context"
	"strings"
	"testing"

	"flashck/recover"
	"flashck/scan"
)

// plainData is what convert makes of a dump.
func plainData(t *testing.T, dump *Case) []byte {
	found, err := scan.FindLayers(dump.Region(), scan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer found.Close()
	conversion, err := recover.Convert(found.Root, recover.ConvertOptions{SkipBad: true})
	if err != nil {
		t.Fatal(err)
	}
	var data bytes.Buffer
	if err := conversion.Copy(context.Background(), &data); err != nil || conversion.Troubles() != nil {
		t.Fatalf("convert: %v, %q", err, conversion.Troubles())
	}
	return data.Bytes()
}

func repairedImage(t *testing.T, c *Case) []byte {
	trial, err := c.Try(t.TempDir())
	t.Cleanup(trial.Close)
	if err != nil || trial.Repaired == nil {
		t.Fatalf("no repair: %v, %v, %v", err, trial.Unreadable, trial.Refusal)
	}
	return trial.Repaired
}

func TestRawDumpIsRepairedAsAPlainOneIs(t *testing.T) {
	base, err := Build("base nand-hamming")
	if err != nil {
		t.Fatal(err)
	}
	plain := &Case{Image: plainData(t, base)}
	for layout, damage := range map[string]string{
		"linux-hamming page=512 spare=16": `seek text="line 700 of"` + "\nfill len=600 byte=0",
		"omap-bch8 page=512 spare=16":     `seek text="kernel"` + "\nfill len=4K",
		"linux-bch4 page=512 spare=16":    `seek text="UBI!" nth=5` + "\nnoise len=64",
	} {
		t.Run(strings.Fields(layout)[0], func(t *testing.T) {
			t.Parallel()
			damaged, err := plain.With(damage)
			if err != nil {
				t.Fatal(err)
			}
			raw, err := damaged.With("nand " + layout)
			if err != nil {
				t.Fatal(err)
			}
			want, err := (&Case{Image: repairedImage(t, damaged)}).With("nand " + layout)
			if err != nil || !bytes.Equal(repairedImage(t, raw), want.Image) {
				t.Errorf("the repaired raw dump is not the raw form of the repaired plain one; error: %v", err)
			}
		})
	}
}
