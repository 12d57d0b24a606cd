#!/bin/sh
# Checks the images that Buildroot has made. Name this file in BR2_ROOTFS_POST_IMAGE_SCRIPT, and put any
# flags for flashck in BR2_ROOTFS_POST_SCRIPT_ARGS.
set -eu
cd "$1"
shift

checked=no
for image in rootfs.ubi rootfs.ubifs rootfs.squashfs rootfs.jffs2 rootfs.erofs; do
	[ -e $image ] || continue
	flashck --strict --junit "reports/$image.xml" "$@" $image
	# With BR2_TARGET_ROOTFS_TAR, the tarball shows what the image should hold.
	[ ! -e rootfs.tar ] || flashck diff --ignore times --junit "reports/$image.diff.xml" rootfs.tar $image
	checked=yes
done
[ $checked = yes ] || { echo "$0: no image to check" >&2; exit 1; }
