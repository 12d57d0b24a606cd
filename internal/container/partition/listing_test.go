package partition

import (
	"strings"
	"testing"
)

const bootLog = `[    0.5] Kernel command line: console=ttyS0 mtdparts=old:1m(a),-(b)
[    0.6] 3 fixed-partitions partitions found on MTD device spi0.0
[    0.6] Creating 3 MTD partitions on "spi0.0":
[    0.6] 0x000000000000-0x000000040000 : "u-boot"
[    0.6] 0x000000040000-0x0000007f0000 : "firmware"
[    0.7] 2 uimage-fw partitions found on MTD device firmware
[    0.7] Creating 2 MTD partitions on "firmware":
[    0.7] 0x000000000000-0x000000200000 : "kernel"
[    0.7] 0x000000200000-0x0000007b0000 : "rootfs"
[    0.7] 1 squashfs-split partitions found on MTD device rootfs
[    0.7] 0x0000004c0000-0x0000007b0000 : "rootfs_data"
[    0.8] 0x0000007f0000-0x000000800000 : "art"
`

const olderBootLog = `Creating 3 MTD partitions on "spi0.0":
0x000000000000-0x000000040000 : "u-boot"
0x000000040000-0x0000007f0000 : "firmware"
2 uimage-fw partitions found on MTD device firmware
0x000000040000-0x000000240000 : "kernel"
0x000000240000-0x0000007f0000 : "rootfs"
1 squashfs-split partitions found on MTD device rootfs
0x000000500000-0x0000007f0000 : "rootfs_data"
0x0000007f0000-0x000000800000 : "art"
`

const procMTD = `root@router:~# cat /proc/mtd
dev:    size   erasesize  name
mtd0: 00040000 00010000 "u-boot"
mtd1: 007b0000 00010000 "firmware"
mtd2: 00200000 00010000 "kernel"
mtd3: 005b0000 00010000 "rootfs"
mtd4: 002f0000 00010000 "rootfs_data"
mtd5: 00010000 00010000 "art"
mtd6: 0003e000 0001f000 "a UBI volume"
`

const secondChip = "Creating 1 MTD partitions on \"nand\":\n0x000000000000-0x000008000000 : \"ubi\"\n"

func TestSavedListingsGiveTheSamePartitions(t *testing.T) {
	const want = "0x40000@0x0(u-boot),0x7b0000@0x40000(firmware),0x200000@0x40000(kernel),0x5b0000@0x240000(rootfs),0x2f0000@0x500000(rootfs_data),0x10000@0x7f0000(art)"
	forms := map[string]func(string) string{
		"LF":     func(s string) string { return s },
		"CRLF":   func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"CR":     func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
		"UTF-16": func(s string) string { return "\xff\xfe" + strings.Join(strings.Split(s, ""), "\x00") + "\x00" },
		"twice":  func(s string) string { return s + s },
	}
	for name, text := range map[string]string{"log": bootLog, "older log": olderBootLog, "two chips": secondChip + bootLog, "/proc/mtd": procMTD, "printenv": "a=b\nmtdparts=mtdparts=nor:" + want + "\n"} {
		for form, save := range forms {
			if table, err := Given(save(text), 8<<20); err != nil {
				t.Errorf("%s, %s: %v", name, form, err)
			} else if table.syntax() != want {
				t.Errorf("%s, %s: %s", name, form, table.syntax())
			}
		}
	}
}

func TestAListingThatLeavesDoubtIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		strings.ReplaceAll(olderBootLog, "0x", "0?"):                      "no line",
		strings.Replace(secondChip, "Creating 1", "Creating 2", 1):        "lost or garbled",
		secondChip + strings.Replace(secondChip, "8000000", "4000000", 1): "does not tell",
		strings.Replace(procMTD, "00040000", "00020000", 1):               "no offsets",
	} {
		if _, err := Given(text, 8<<20); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", text, err, want)
		}
	}
}

func FuzzGiven(f *testing.F) {
	for _, text := range []string{bootLog, olderBootLog, procMTD} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		table, err := Given(text, 8<<20)
		for i := 0; err == nil && i < len(table.Partitions); i++ {
			if p := table.Partitions[i]; p.End < p.Start {
				t.Errorf("partition %d is %v", i, p.Span)
			}
		}
	})
}
