#!/usr/bin/env python3
"""Makes the verity-* and android-* bases. It needs Debian's cryptsetup-bin, erofs-utils, e2fsprogs, mtd-utils, mkbootimg and openssl.

Trees and FEC are veritysetup's, and boot images mkbootimg's. Debian has no avbtool, so vbmeta and footers are written here.
"""
import hashlib
import lzma
import os
import random
import subprocess
import tempfile
from pathlib import Path
from struct import pack

OUT = Path(__file__).resolve().parent
SALT = bytes(range(32))
UUID = "00000000-0000-0000-0000-000000000001"


def run(command, stdin=None):
    return subprocess.run(command, shell=True, check=True, input=stdin, capture_output=True).stdout


def save(name, image):
    (OUT / f"{name}.img.xz").write_bytes(lzma.compress(image, preset=6))


def padded(data, unit):
    return data + bytes(-len(data) % unit)


def descriptor(tag, fields, algorithm, name, digest):
    body = padded(fields + pack(">32s4I60x", algorithm, len(name), len(SALT), len(digest), 0) + name + SALT + digest, 8)
    return pack(">QQ", tag, len(body)) + body


def vbmeta(descriptors, signed):
    auxiliary, hash_size, signature_size = padded(descriptors, 64), 32 * signed, 256 * signed
    header = pack(">4sIIQQI11QII48s80x", b"AVB0", 1, 0, 320 * signed, len(auxiliary), signed, 0, hash_size, hash_size, signature_size,
                  len(descriptors), 0, len(descriptors), 0, 0, len(descriptors), 0, 0, 0, b"verity.py")
    if not signed:
        return header + auxiliary
    signature = run("openssl dgst -sha256 -sign key.pem", header + auxiliary)
    return header + padded(hashlib.sha256(header + auxiliary).digest() + signature, 64) + auxiliary


def with_footer(body, data_size, meta):
    body = padded(body, 4096)
    return body + padded(meta, 4096) + bytes(8192 - 64) + pack(">4sIIQQQ28x", b"AVBf", 1, 0, data_size, len(body), len(meta))


def hashtree(data, algorithm, roots, signed):
    Path("data").write_bytes(data)
    run("rm -f hashes fec")
    fec = f"--fec-device fec --fec-roots {roots}" if roots else ""
    run(f"veritysetup format data hashes --no-superblock --hash {algorithm} --salt {SALT.hex()} --root-hash-file root {fec}")
    tree, parity = Path("hashes").read_bytes(), Path("fec").read_bytes() if roots else b""
    fields = pack(">IQQQIIIQQ", 1, len(data), len(data), len(tree), 4096, 4096, roots, len(data + tree) * bool(roots), len(parity))
    own = descriptor(1, fields, algorithm.encode(), b"vendor", bytes.fromhex(Path("root").read_text()))
    return with_footer(data + tree + parity, len(data), vbmeta(own, signed)), own


def appended(data, options, gap=0):
    Path("data").write_bytes(data + bytes(gap))
    run(f"veritysetup format data data --hash-offset {len(data) + gap} --salt {SALT.hex()} --uuid {UUID} {options}")
    return Path("data").read_bytes()


with tempfile.TemporaryDirectory() as work:
    os.chdir(work)
    run("openssl genrsa -out key.pem 2048")
    Path("tree").mkdir()
    for name in "abcd":
        Path("tree", name).write_bytes(b"".join(f"block {i} of {name}\n".encode().ljust(4096, b".") for i in range(75)))
    run(f"mkfs.erofs --quiet -T0 --all-root -U {UUID} large.erofs tree")
    large, small = Path("large.erofs").read_bytes(), lzma.decompress((OUT / "wrapped-erofs.img.xz").read_bytes())
    ext4 = lzma.decompress((OUT / "wrapped-ext4.img.xz").read_bytes())

    image, vendor = hashtree(large, "sha256", 2, 1)
    save("verity-avb", image)
    save("verity-avb-roots", hashtree(small, "sha512", 5, 0)[0])
    save("verity-avb-ext4", hashtree(ext4, "sha1", 0, 0)[0])
    save("verity-setup", appended(large, f"--data-blocks {len(large) // 4096} --hash-block-size 512"))
    save("verity-chromeos", appended(small, "--format 0 --hash sha1 --data-block-size 1024 --data-blocks 28", gap=8192))
    Path("volume").write_bytes(appended(small, "--data-blocks 7"))
    Path("ubi.ini").write_text("[system]\nmode=ubi\nimage=volume\nvol_id=0\nvol_name=system\n")
    run("ubinize -o ubi -p 16KiB -m 512 -Q 1 ubi.ini")
    save("verity-in-ubi", Path("ubi").read_bytes())

    for name, size in {"kernel": 9000, "ramdisk": 3000, "dtb": 500}.items():
        Path(name).write_bytes((name.encode() + random.Random(size).randbytes(94)) * (size // 100))
    boot = {}
    for version in range(4):
        run(f"mkbootimg --header_version {version} --kernel kernel --ramdisk ramdisk {'--dtb dtb' * (version == 2)} "
            "--cmdline console=ttyS0 --os_version 11.0.0 --os_patch_level 2021-03-01 -o boot")
        boot[version] = Path("boot").read_bytes()
    run("mkbootimg --header_version 3 --vendor_ramdisk ramdisk --dtb dtb --vendor_boot boot")
    save("android-boot", boot[0])
    save("android-boot-versions", b"".join(boot.values()) + Path("boot").read_bytes())
    own = descriptor(2, pack(">Q", len(boot[3])), b"sha256", b"boot", hashlib.sha256(SALT + boot[3]).digest())
    save("android-boot-avb", with_footer(boot[3], len(boot[3]), vbmeta(own, 0)))
    chain = padded(pack(">III64x", 1, 13, 0) + b"vbmeta_system", 8)
    save("android-vbmeta", padded(vbmeta(pack(">QQ", 4, len(chain)) + chain + own + vendor, 1), 4096))
