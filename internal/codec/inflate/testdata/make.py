#!/usr/bin/env python3
"""Makes streams with zlib itself, of pieces of a page of text. They are longer than the window."""
import random
import zlib

random.seed(1)
with open("../../testdata/page", "rb") as source:
    page = source.read()
data = b""
while len(data) < 40000:
    start = random.randrange(len(page))
    data += page[start:start + random.randrange(60)]
for level, window in (4, 15), (6, 12), (9, 15):
    encoder = zlib.compressobj(level, wbits=window)
    with open(f"level{level}.zlib", "wb") as out:
        out.write(encoder.compress(data) + encoder.flush())
