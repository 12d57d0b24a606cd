#!/bin/sh
# Has Linux's overlayfs write the overlay bases. It needs root, erofs-utils and mtd-utils.
#
#   overlay         a UBI device with an EROFS "rootfs" and a UBIFS "rootfs_data"
#   overlay-tar     a tarball of what Linux shows of the two
#   overlay-layers  a tarball of root/, data/ and merged/ after more changes, which need xattrs
set -eu

here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
mount -t tmpfs none "$work"
trap 'cd /; umount -R "$work"; rmdir "$work"' EXIT
cd "$work"
umask 022

mkdir -p root/etc/config root/etc/init.d root/www/old root/usr/share/zone root/bin data/upper data/work merged
echo factory >root/etc/config/network
echo factory >root/etc/config/system
echo 'root::0' >root/etc/shadow
echo start >root/etc/init.d/telnet
echo page >root/www/old/index.html
echo old >root/usr/share/hidden
echo UTC >root/usr/share/zone/utc
echo gone >root/etc/now-a-folder
seq 1 3000 >root/bin/busybox
seq 1 200 >root/bin/tool
ln -s busybox root/bin/sh

# change COMMANDS
change() {
	mount -t overlay -o lowerdir=root,upperdir=data/upper,workdir=data/work,$options none merged
	(cd merged && sh -ec "$1")
}

options=redirect_dir=off,metacopy=off
change '
	seq 1 2500 >etc/config/network
	echo root:secret:0 >etc/shadow
	chmod 600 etc/shadow
	ln etc/shadow etc/shadow-
	rm etc/init.d/telnet
	rm -r www/old
	echo new >www/index.html
'
tar -c -C merged . | xz -1 >"$here/overlay-tar.img.xz"
umount merged
mkfs.erofs --quiet -zlz4 --preserve-mtime root.img root
mkfs.ubifs -m 1 -e 16256 -c 24 -j 64KiB -x none -r data data.img
cat >ubi.ini <<END
[rootfs]
mode=ubi
vol_id=0
vol_name=rootfs
vol_type=static
image=root.img
[rootfs_data]
mode=ubi
vol_id=1
vol_name=rootfs_data
vol_type=dynamic
vol_size=381KiB
image=data.img
END
ubinize -m 1 -p 16KiB -Q 1 -o device.bin ubi.ini
head -c $((36 * 16384 - $(wc -c <device.bin))) /dev/zero | tr '\0' '\377' >>device.bin
xz -1 <device.bin >"$here/overlay.img.xz"

options=redirect_dir=on,metacopy=on
change '
	rm etc/now-a-folder && mkdir etc/now-a-folder
	mv usr/share/zone etc/zone
	rm -r usr && mkdir -p usr/share
	mv etc/config etc/settings
	chmod 4755 bin/busybox
	mv bin/tool etc/tool
'
tar -c --xattrs root data merged | xz -1 >"$here/overlay-layers.img.xz"
