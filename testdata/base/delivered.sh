#!/bin/sh
# Makes the delivered-* bases from wrapped-ubi and wrapped-erofs, and wrapped-lzma and wrapped-lz4. It needs
# Debian's xz-utils, lz4, zip, binutils, srecord, android-sdk-libsparse-utils and ewf-tools.
set -eu
out=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
xz -dc "$out/wrapped-ubi.img.xz" >ubi
xz -dc "$out/wrapped-erofs.img.xz" >erofs

xz -Flzma -1 <ubi >wrapped-lzma.img
lz4 -q -B4 ubi wrapped-lz4.img

objcopy -I binary -O ihex --change-addresses 0x800c000 erofs delivered-intel-hex.img
objcopy -I binary -O srec erofs delivered-s-record.img
srec_cat ubi -binary -unfill 0xff 16 -o delivered-hex-gaps.img -intel

mkdir backup
cp erofs backup/mtd1.bin
cp ubi backup/mtd2.bin
zip -qrX - backup | cat >delivered-zip.img
truncate -s 1M backup/mtd1.bin
tar -cSf delivered-sparse-tar.img --owner=0 --group=0 backup/mtd1.bin

img2simg erofs sparse
simg2simg sparse chunk 13000
for n in 0 1 2; do mv chunk.$n delivered-chunk$n.img; done

# A segment has at least 1 MiB. Each of the three gets one filesystem.
for at in 0 1536 2560; do dd if=erofs of=disk bs=1K seek=$at conv=notrunc status=none; done
ewfacquire -u -q -c best -d sha1 -t one "$PWD/ubi" >/dev/null
ewfacquire -u -q -c fast -f smart -t smart "$PWD/ubi" >/dev/null
ewfacquire -u -q -c none -S 1MiB -t set "$PWD/disk" >/dev/null
mv one.E01 delivered-e01.img
mv smart.s01 delivered-s01.img
for n in 1 2 3; do mv set.E0$n delivered-segment$n.img; done

for image in *.img; do xz -9 <"$image" >"$out/$image.xz"; done
