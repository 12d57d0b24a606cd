#!/bin/bash
# Makes the demo's router.bin.gz and vendor.bin.gz with mkimage, mkenvimage, mksquashfs and mkfs.jffs2.
# The router has 4 MiB of NOR flash, laid out as OpenWrt does. Its programs are only text.
set -eu
out=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
umask 022
export SOURCE_DATE_EPOCH=1700000000

# fill FILE KiB prints a file, and then erased flash.
fill() { { cat "$1"; tr '\0' '\377' </dev/zero; } | head -c $(($2 << 10)); }
# program NAME KiB prints text that packs well.
program() { yes "$(seq -f "$1 line %g" 200)" | head -c $(($2 << 10)); }
# overwrite OFFSET writes its input into the dump.
overwrite() { dd of=router.bin bs=1 seek=$(($1)) conv=notrunc status=none; }

program loader 96 >u-boot
mkimage -A mips -T firmware -O u-boot -C none -n 'U-Boot 2023.04' -d u-boot loader >/dev/null
program kernel 1200 >vmlinux
mkimage -A mips -T kernel -C none -a 0x80000000 -n Linux-6.6.30 -d vmlinux kernel >/dev/null
mkenvimage -b -s 0x10000 -o env - <<'END'
baudrate=115200
bootcmd=bootm 0x9f030000
bootdelay=1
ethaddr=02:00:00:00:00:01
mtdparts=mtdparts=spi0.0:128k(u-boot),64k(u-boot-env),1280k(kernel),1536k(rootfs),1024k(rootfs_data),64k(art)
END
program calibration 4 >art

mkdir -p root/{bin,sbin,etc/config,www} overlay/{upper/etc/config,work}
seq -f 'busybox line %g' 20000 >root/bin/busybox
chmod 755 root/bin/busybox
ln -s busybox root/bin/sh
ln -s ../bin/busybox root/sbin/init
echo "option ipaddr '192.168.1.1'" >root/etc/config/network
echo "option ssid 'Router'" >root/etc/config/wireless
echo '<h1>Router</h1>' >root/www/index.html
mksquashfs root rootfs -quiet -no-progress -all-root -no-xattrs -comp xz
echo "option ssid 'Home'" >overlay/upper/etc/config/wireless
echo 'printer 192.168.1.20' >overlay/upper/etc/leases
find overlay -exec touch -d @$SOURCE_DATE_EPOCH {} +
mkfs.jffs2 -b -q -e 64KiB -r overlay -o rootfs_data

{ fill kernel 1280; cat rootfs; } | gzip -9n >"$out/vendor.bin.gz"
{ fill loader 128; cat env; fill kernel 1280; fill rootfs 1536; fill rootfs_data 1024; fill art 64; } >router.bin

# One bit flips in the environment, and the kernel and the root filesystem each lose a page of 256 bytes.
printf c | overwrite "$(grep -abo bootcmd= router.bin | cut -d: -f1)"
head -c 256 /dev/zero | overwrite 0x80000
head -c 256 /dev/zero | overwrite 0x170400
gzip -9n <router.bin >"$out/router.bin.gz"
