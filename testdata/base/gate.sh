#!/bin/sh
# Makes a SquashFS with no files, as a build with an empty staging folder does. Needs squashfs-tools.
set -eu
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

mkdir "$work/root"
mksquashfs "$work/root" "$work/image" -all-root -mkfs-time 1700000000 -all-time 1700000000 -quiet -no-progress
xz <"$work/image" >gate-empty.img.xz
