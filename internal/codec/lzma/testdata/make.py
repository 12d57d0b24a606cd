#!/usr/bin/env python3
"""Makes a stream for each branch filter, of bytes that are mostly that processor's opcodes. It needs xz 5.6 or later."""
import random
import subprocess

random.seed(1)
for name, opcodes in {
    "x86": "e8 e9 00 ff", "powerpc": "48 4b 01 fd", "ia64": "10 12 16 18 1d 50 14 0a 28 00", "arm": "eb", "armthumb": "f0 f7 f8 ff",
    "sparc": "40 7f 00 ff", "arm64": "94 97 90 f0 00 ff", "riscv": "ef 17 97 00 02 31 83 80",
}.items():
    choices = list(bytes.fromhex(opcodes))
    piece = bytes(random.choice(choices) if random.random() < 0.8 else random.randrange(256) for _ in range(2003))
    data = piece + bytes(70001) + piece[:600]
    with open(name + ".xz", "wb") as out:
        subprocess.run(["xz", "--threads=1", "--check=crc32", "--" + name, "--lzma2=dict=128KiB"], input=data, stdout=out, check=True)
