#!/bin/bash
# Makes boot-*.img.xz with mkimage, mkenvimage, dtc, mksquashfs and ubinize. Kernels and boot loaders are only text.
set -eu
out=$(cd "$(dirname "$0")" && pwd)
cd "$(mktemp -d)"
export SOURCE_DATE_EPOCH=1700000000

# fill FILE KiB prints a file, and then erased flash.
fill() { { cat "$1"; tr '\0' '\377' </dev/zero; } | head -c $(($2 << 10)); }
save() { xz -6 >"$out/boot-$1.img.xz"; }

seq -f 'kernel line %g' 1500 >vmlinux
seq -f 'loader line %g' 600 >u-boot
seq -f 'radio %g' 100 >calibration
gzip -9n <vmlinux >vmlinux.gz
mkdir -p root/etc
seq 2000 >root/etc/numbers
echo router >root/etc/hostname
mksquashfs root rootfs -quiet -no-progress -all-root -no-xattrs
cat >board.dts <<'END'
/dts-v1/;
/ {
	model = "Test Router";
	flash {
		partitions {
			compatible = "fixed-partitions";
			#address-cells = <1>;
			#size-cells = <1>;
			partition@0 { label = "u-boot"; reg = <0 0x8000>; };
			partition@8000 { label = "ubi"; reg = <0x8000 0x60000>; };
			partition@68000 { label = "factory"; reg = <0x68000 0x4000>; };
		};
	};
};
END
dtc -q -O dtb -o board.dtb board.dts
cat >variables <<'END'
baudrate=115200
bootcmd=bootm 0x9f008000
bootdelay=1
ethaddr=02:00:00:00:00:01
mtdparts=mtdparts=spi0.0:16k(u-boot),8k(env),8k(env2),16k(kernel),16k(rootfs),4k(art)
END
mkimage -A mips -T firmware -O u-boot -C none -n U-Boot -d u-boot loader >/dev/null
mkimage -A mips -T kernel -C gzip -a 0x80000000 -n Linux -d vmlinux.gz uimage >/dev/null

# fit NAME IMAGES CONFIGURATION FLAGS...
fit() {
	cat >fit.its <<END
/dts-v1/;
/ {
	description = "Test Router";
	images {
		kernel-1 {
			description = "Linux"; data = /incbin/("vmlinux"); type = "kernel"; arch = "arm64"; os = "linux";
			compression = "none"; load = <0>; entry = <0>;
			hash-1 { algo = "crc32"; };
			hash-2 { algo = "sha1"; };
		};
		fdt-1 { data = /incbin/("board.dtb"); type = "flat_dt"; compression = "none"; hash-1 { algo = "sha256"; }; };
		$2
	};
	configurations { default = "config-1"; config-1 { kernel = "kernel-1"; fdt = "fdt-1"; $3 }; };
};
END
	mkimage "${@:4}" -f fit.its "$1" >/dev/null 2>&1
}
every=$(for a in crc16-ccitt md5 sha384 sha512; do echo "hash-$a { algo = \"$a\"; };"; done)
root='rootfs-1 { data = /incbin/("rootfs"); type = "filesystem"; compression = "none"; '$every' };'
fit inline '' ''
fit by-position "$root" 'loadables = "rootfs-1";' -E -B 0x1000 -p 0x1000
fit by-offset "$root" 'loadables = "rootfs-1";' -E
save fit <by-position
save fit-offset <by-offset

mkimage -A mips -T multi -C gzip -n Linux -d vmlinux.gz:rootfs:board.dtb multi >/dev/null
save multi <multi

# NOR flash of a big-endian board, with its partitions in the environment.
mkenvimage -b -r -s 0x2000 -o env variables
{ fill loader 16; cat env env; fill uimage 16; fill rootfs 16; fill calibration 4; } | save nor

# NAND flash, with its partitions in the FIT, and the environment in two UBI volumes.
grep -v mtdparts variables | mkenvimage -r -s 15360 -o env -
volumes() {
	id=0
	for volume in "$@"; do
		printf '[%s]\nmode=ubi\nvol_id=%d\nvol_name=%s\nimage=%s\n' "${volume%=*}" $((id++)) "${volume%=*}" "${volume#*=}"
	done >ubi.ini
	ubinize -p 16KiB -m 512 -Q 1 -o ubi ubi.ini >/dev/null
}
volumes kernel=inline rootfs=rootfs ubootenv=env ubootenv2=env
{ fill loader 32; fill ubi 384; fill calibration 16; } | save nand

# A vendor's image, whose one CRC covers the kernel and a filesystem that the device writes to.
volumes data=calibration
{ fill vmlinux.gz 16 | head -c -64; cat ubi; } >both
mkimage -A mips -T kernel -C gzip -n Linux -d both covering >/dev/null
save covering <covering
