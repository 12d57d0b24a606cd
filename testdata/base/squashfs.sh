#!/bin/sh
# Makes the squashfs* bases: one tree, in each compressor. It needs root, python3, attr and squashfs-tools 4.5.
# squashfs.manifest.xz is the tree that Linux finds in squashfs.img, and holds for all of them.
set -eu
out=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

mkdir -p tree/bin tree/dev tree/etc/config tree/empty tree/many tree/usr/share
python3 - <<'PYTHON'
import random
random.seed(1)
words = "the link is up down on port eth0 wlan0 lease for client renewed after seconds kernel mounted root".split()
def save(name, data): open("tree/" + name, "wb").write(data)
def text(size): return " ".join(random.choices(words, k=size))[:size].encode()
def calls(code): return b"".join(code(0x4000 - at) + text(12) for at in range(0, 6000, 16))
save("etc/passwd", b"root:x:0:0::/root:/bin/sh\n")
save("etc/config/network", text(700))
save("etc/config/nothing", b"")
save("usr/share/log", text(21000))
save("usr/share/repeated", text(500) * 600)
save("usr/share/noise", random.randbytes(4500))
save("bin/arm", calls(lambda to: (to // 4 | 0xEB << 24).to_bytes(4, "little")))
save("bin/x86", b"".join(b"\xe8" + (0x4000 - at).to_bytes(4, "little") + text(11) for at in range(0, 6000, 16)))
with open("tree/usr/share/holes", "wb") as f:
    f.seek(300000); f.write(b"between holes"); f.truncate(700000)
for n in range(600):
    save(f"many/a-file-with-a-long-name-{n:03}", b"%d\n" % (n % 40))
PYTHON
cp tree/usr/share/log tree/usr/share/log-copy
ln tree/bin/arm tree/bin/linked
ln -s ../usr/share/log tree/etc/log
mknod tree/dev/console c 5 1
mknod tree/dev/disk b 259 70000
mkfifo tree/dev/pipe
chown 1000:100 tree/etc/config/network
chmod 4755 tree/bin/x86
shared=$(printf '%0100d' 7) # a long value that repeats is stored once
setfattr -n user.shared -v "$shared" tree/etc/passwd tree/etc/config
setfattr -n security.label -v system tree/etc/passwd
setfattr -h -n trusted.kind -v special tree/etc/log tree/dev/console tree/dev/pipe
find tree -exec touch -h -d @1700000000 {} +
touch -d @1600000000 tree/etc/passwd

build() {
	name=$1
	shift
	mksquashfs tree "$name.img" -quiet -no-progress -mkfs-time 1700000000 "$@"
	xz -6 <"$name.img" >"$out/$name.img.xz"
}
build squashfs -b 8K
build squashfs-xz -comp xz -b 16K -Xbcj x86,arm -nopad
build squashfs-lzma -comp lzma -no-exports
build squashfs-lzo -comp lzo -b 4K -always-use-fragments -Xcompression-level 9
build squashfs-lz4 -comp lz4 -Xhc -no-fragments
build squashfs-zstd -comp zstd -b 1M -no-duplicates
build squashfs-plain -b 4K -noI -noD -noF -noX
