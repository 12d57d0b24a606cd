#!/bin/sh
# Makes the wrapped-* bases: one small tree, inside what each tool writes. It needs Debian's erofs-utils,
# mtd-utils, fdisk, gdisk, android-sdk-libsparse-utils, squashfs-tools, dosfstools, e2fsprogs and zstd.
# wrapped-md.* are not made here: they are the console of U-Boot 2023.01 in QEMU, showing wrapped-erofs.
set -eu
out=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

mkdir -p tree/etc
for name in etc/first etc/second third; do yes "This is $name." | head -c 8192 >tree/$name; done
mkfs.erofs --quiet -T0 --all-root -U 00000000-0000-0000-0000-000000000001 erofs.img tree

printf '[system]\nmode=ubi\nimage=erofs.img\nvol_id=0\nvol_type=static\nvol_name=system\n' >ubi.ini
ubinize -o ubi.img -p 16KiB -m 512 -Q 1 ubi.ini
head -c 32768 /dev/zero | tr '\0' '\377' >>ubi.img

gzip -9n <ubi.img >gzip.img
xz <ubi.img >xz.img
zstd -q ubi.img -o zstd.img
bzip2 <ubi.img >bzip2.img
img2simg ubi.img sparse.img

place() { dd if="$1" of="$2" seek="$3" conv=notrunc status=none; }
truncate -s 256K gpt.img mbr.img
sgdisk -a 8 -n 1:64:+64K -c 1:vendor -n 2:192:+128K -c 2:données gpt.img >/dev/null
place erofs.img gpt.img 64
place ubi.img gpt.img 192
printf '%s\n' 8,48,83 56,456,5 64,120,83 192,256,83 | sfdisk -q mbr.img
place erofs.img mbr.img 64
place ubi.img mbr.img 192

# Each of these holds the EROFS image as a file, uncompressed.
mkdir holder
cp erofs.img holder/
mksquashfs holder squashfs.img -quiet -no-progress -noD -noF -all-root
mke2fs -q -t ext4 -O ^has_journal -d holder ext4.img 256K >/dev/null
mkfs.jffs2 -m none -e 16KiB -r holder -o jffs2.img
mkfs.fat -C fat.img 128 >/dev/null
cp ubi.img holder/
mkfs.erofs --quiet -T0 --all-root holder.img holder

for image in *.img; do xz -9 <"$image" >"$out/wrapped-$image.xz"; done

# wrapped-disk-headers is the first 512 bytes of what qemu-img convert writes with -O qcow, qcow2, qed, vmdk,
# vmdk -o subformat=streamOptimized, vpc, vhdx, vdi and parallels, and then of an E01 from ewfacquire.
