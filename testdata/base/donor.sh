#!/bin/sh
# Makes donor-1 and donor-2 with mksquashfs: two versions whose superblocks and tables are identical.
# They differ only in the first data block. donor-ubi has the first in a volume, by ubinize.
set -eu
out=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

mkdir tree
for version in 1 2; do
	{ seq 500; echo "version $version"; seq 500 6000; } >tree/numbers
	mksquashfs tree $version.img -quiet -no-progress -all-root -no-xattrs -b 4K -all-time 0 -mkfs-time 0
	xz -6 <$version.img >"$out/donor-$version.img.xz"
done
printf '[rootfs]\nmode=ubi\nvol_id=0\nvol_name=rootfs\nimage=1.img\n' >ubi.ini
ubinize -p 4KiB -m 512 -Q 1 -o ubi.img ubi.ini
xz -6 <ubi.img >"$out/donor-ubi.img.xz"
[ "$(cmp -l 1.img 2.img | awk '$1 <= 96 || $1 > 3000' | wc -l)" = 0 ]
