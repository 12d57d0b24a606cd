#!/bin/sh
# Makes the jffs2* bases. It needs root, python3, attr, acl and mtd-utils.
# jffs2.manifest is the tree that Linux finds in jffs2.img, and holds for jffs2-be and jffs2-summary too.
#
# With a folder as its argument, it only does there what made jffs2-linux and jffs2-marked. The folder
# was an empty JFFS2 on 256 KiB of NOR with 16 KiB eraseblocks, under Linux 6.12 with and without
# CONFIG_JFFS2_SUMMARY. Only a kernel without it marks its obsolete nodes.
set -eu
if [ $# = 1 ]; then
	cd "$1"
	mkdir etc var gone
	seq 1 3000 >var/log
	echo "first password" >etc/passwd
	echo "a secret" >gone/key
	seq 5000 7000 >etc/table
	echo "draft" >etc/new
	ln -s passwd etc/link
	sleep 1
	echo "second password" >etc/passwd
	seq 1 900 | tr 0-9 a-j | dd of=etc/table bs=3000 seek=1 count=1 conv=notrunc
	mv etc/new etc/renamed
	ln etc/renamed var/linked
	sleep 1
	rm -r gone
	seq 1 2000 >var/cut
	dd if=/dev/null of=var/cut bs=1 seek=100
	echo "after a hole" | dd of=var/cut bs=10000 seek=1
	chmod 600 etc/passwd
	seq 3001 9000 >>var/log
	echo "last" >var/last
	exit
fi
out=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

mkdir -p tree/bin tree/dev tree/etc/config tree/empty tree/var
python3 - <<'PYTHON'
import random
random.seed(1)
words = "the link is up down on port eth0 wlan0 lease for client renewed after seconds kernel mounted root".split()
def save(name, data): open("tree/" + name, "wb").write(data)
def text(size): return " ".join(random.choices(words, k=size))[:size].encode()
save("bin/noise", random.randbytes(9000))
save("etc/passwd", b"root:x:0:0::/root:/bin/sh\n")
save("etc/config/network", text(700))
save("etc/config/nothing", b"")
save("var/log", text(70000))
save("var/zeros", bytes(9000))
PYTHON
ln tree/etc/passwd tree/etc/linked
ln -s ../var/log tree/etc/log
mknod tree/dev/console c 5 1
mknod tree/dev/disk b 8 17
mkfifo tree/dev/pipe
chown 1000:100 tree/etc/config/network
chmod 4755 tree/bin/noise
setfattr -n user.shared -v twice tree/etc/config/network tree/var/log
setfattr -n security.label -v system tree/bin/noise
setfacl -m u:1000:rw,g:7:r tree/var/zeros
setfacl -d -m u:1000:rx tree/empty
find tree -exec touch -h -d @1700000000 {} +

build() {
	name=$1
	shift
	mkfs.jffs2 -r tree -e 8KiB --with-xattr --with-posix-acl -o "$name.img" "$@"
}
build jffs2 --pad
build jffs2-be -b -n -x zlib
build lzo -X lzo -x zlib -x rtime
sumtool -e 8KiB -p -i lzo.img -o jffs2-summary.img
for image in jffs2*.img; do xz -6 <"$image" >"$out/$image.xz"; done
