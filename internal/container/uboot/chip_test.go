package uboot_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"flashck/check"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/scan"
)

// reportOf has the codes of the findings, the refusals of the donor, and what was not verified.
func reportOf(t *testing.T, dump []byte, options scan.Options) string {
	t.Helper()
	found, err := scan.Find(region.Bytes(dump), options)
	if err != nil {
		t.Fatal(err)
	}
	defer found.Close()
	report := check.Dump(found.Root, check.Options{})
	var lines []string
	for _, f := range report.Findings {
		lines = append(lines, string(f.Problem.Code)+": "+f.Message)
	}
	for _, u := range report.Unverified {
		lines = append(lines, u.Message)
	}
	return strings.Join(lines, "\n")
}

func TestWhatAFITHasThatIsNotCheckedIsSaid(t *testing.T) {
	fit := baseimage.Load(t, "boot-fit")
	for want, dump := range map[string][]byte{
		"The signatures were not checked":    bytes.Replace(fit, []byte("hash-crc16-ccitt"), []byte("signature-vendor"), 1),
		`does not know the algorithm "sm3x"`: bytes.Replace(fit, []byte("sha1\x00"), []byte("sm3x\x00"), 1),
	} {
		if got := reportOf(t, dump, scan.Options{}); !strings.Contains(got, want) || strings.Contains(got, "boot.") {
			t.Errorf("want %q and no finding, and the report is:\n%s", want, got)
		}
		if strings.Contains(reportOf(t, fit, scan.Options{}), want) {
			t.Errorf("the plain FIT has %q too", want)
		}
	}
}

func TestAVendorsOwnFormatInANamedPartitionIsNoError(t *testing.T) {
	const layout = "8k(env),8k(env2),-(kernel)"
	single, redundant := environment(le, "", defaults, 8*kib, 0), environment(le, "\x01", defaults, 8*kib, 0)
	linux, nearlyBlank := kernel(noise(9000)), erased(8*kib)
	nearlyBlank[3] = 0xFE
	for name, dump := range map[string][]byte{
		"another header":            slices.Concat(single, erased(8*kib), []byte("Vendor Technologies"), make([]byte, 493), noise(9000)),
		"a signature first":         slices.Concat(single, erased(8*kib), noise(256), linux),
		"a bare kernel":             slices.Concat(environment(le, "", "bootcmd=go 0x8000\x00\x00", 8*kib, 0), erased(8*kib), make([]byte, 1024), noise(9000)),
		"no second copy is used":    slices.Concat(single, noise(8*kib), linux),
		"a second copy never saved": slices.Concat(redundant, nearlyBlank, linux),
		"settings of the vendor":    slices.Concat(redundant, padded([]byte("FLSH\x00\x00\x00\x00ssid home"), 8*kib), linux),
	} {
		if _, codes := examine(t, dump, layout); codes != nil {
			t.Errorf("%s: the findings are %q", name, codes)
		}
	}
	if got := reportOf(t, slices.Concat(noise(8*kib), erased(8*kib), linux), scan.Options{MTDParts: layout}); !strings.Contains(got, `"env" holds no U-Boot environment`) {
		t.Errorf("with no environment, the report is:\n%s", got)
	}
	if _, codes := examine(t, slices.Concat(noise(8*kib), redundant, linux), "16k(env),-(kernel)"); !slices.Equal(codes, []string{"boot.env.copy-overwritten"}) {
		t.Errorf("with half of the partition overwritten, the findings are %q", codes)
	}
}

func TestABlankRootIsNoErrorIfThereMayBeAnother(t *testing.T) {
	const layout = "8k(env),16k(kernel),8k(rootfs),8k(%s)"
	for _, c := range []struct {
		bootargs, last string
		fails          bool
	}{{"quiet", "rootfs_data", true}, {"quiet", "rootfs_1", false}, {"root=/dev/mmcblk0p2", "art", false}} {
		dump := slices.Concat(environment(le, "", "bootargs="+c.bootargs+"\x00\x00", 8*kib, 0), padded(kernel(noise(9000)), 24*kib), noise(8*kib))
		if _, codes := examine(t, dump, fmt.Sprintf(layout, c.last)); slices.Contains(codes, "boot.partition.blank") != c.fails {
			t.Errorf("%+v: the findings are %q", c, codes)
		}
	}
}

func TestAnOldMapInTheEnvironmentGivesWayToTheKernels(t *testing.T) {
	device := bytes.ReplaceAll(baseimage.Load(t, "boot-nand")[32*kib:416*kib], []byte("partition"), []byte("something"))
	saved := environment(le, "", "mtdparts=nand:16k(env),16k(os),-(ubi)\x00\x00", 16*kib, 0)
	for builtIn, ownsLast := range map[string]bool{"quiet": true, "mtdparts=nand:16k(env),16k(os),384k(ubi),-(log)": false} {
		linux := uImage(0x27051956, 3, packed(t, []byte("\x00"+builtIn+"\x00")))
		root, _ := examine(t, slices.Concat(saved, padded(linux, 16*kib), device, erased(64*kib)), "")
		owns := false
		for n, owner := range layer.Each[layer.Owner](root) {
			owns = owns || layer.Is[layer.Device](n) && owner.Owned().Overlaps(region.SpanOf(432*kib, 1))
		}
		if owns != ownsLast {
			t.Errorf("with %q in the kernel, UBI owns the last eraseblock: %v", builtIn, owns)
		}
	}
}

func TestOnlyTheSameKernelRestoresOneWithoutItsHeader(t *testing.T) {
	linux, other := kernel(noise(30*kib)), kernel(slices.Concat(noise(20*kib), []byte("another version"), noise(30 * kib)[20*kib+15:]))
	dump := slices.Concat(environment(le, "", defaults, 8*kib, 0), erased(4*kib), linux[4*kib:])
	for want, donor := range map[string][]byte{"donor.part.restorable": linux, "donor.part.unusable": other} {
		got := reportOf(t, dump, scan.Options{Donor: region.Bytes(donor), MTDParts: "8k(env),-(kernel)"})
		if !strings.Contains(got, want) || strings.Contains(got, "boot.partition.overwritten") != (want == "donor.part.unusable") {
			t.Errorf("want %s, and the report is:\n%s", want, got)
		}
	}
}

func TestADonorDoesNotUndoWhatTheDeviceWroteInsideAnImage(t *testing.T) {
	code := noise(20*kib - 64)
	with := func(tail []byte) []byte { return kernel(slices.Concat(code, tail)) }
	for name, c := range map[string]struct {
		shipped, written []byte
		mtdparts         string
	}{
		"settings in the padding": {erased(8 * kib), padded([]byte("ssid home; key a-long-secret"), 8*kib), ""},
		"an environment":          {environment(le, "", defaults, 8*kib, 0), environment(le, "", "ethaddr=02:00:00:00:00:01\x00"+defaults, 8*kib, 0), ""},
		"a partition of its own":  {make([]byte, 8*kib), noise(8 * kib), "28k@0(firmware),8k@20k(config)"},
	} {
		donor := with(c.shipped)
		dump := slices.Concat(donor[:20*kib], c.written)
		if got := reportOf(t, dump, scan.Options{Donor: region.Bytes(donor), MTDParts: c.mtdparts}); !strings.Contains(got, "this device's own") {
			t.Errorf("%s: the report is:\n%s", name, got)
		}
	}
}
