"""Slow wires between network namespaces, for kernels that lack netem.

``python delay.py SECONDS A:B ...`` makes a pair of TAP devices for each ``A:B``, and passes each
frame from one to the other after so long.
"""

import collections
import fcntl
import os
import select
import struct
import sys
import time
from contextlib import suppress

TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x2, 0x1000


def tap(name):
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TAP | IFF_NO_PI))
    return device


def main(seconds, *pairs):
    other, frames = {}, collections.deque()
    for pair in pairs:
        first, second = map(tap, pair.split(":"))
        other |= {first: second, second: first}
    print("ready", flush=True)
    while True:
        wait = max(0, frames[0][0] - time.monotonic()) if frames else None
        for device in select.select(list(other), [], [], wait)[0]:
            due = time.monotonic() + float(seconds)
            frames.append((due, other[device], os.read(device, 1 << 16)))
        while frames and frames[0][0] <= time.monotonic():
            with suppress(OSError):  # the link is down
                os.write(*frames.popleft()[1:])


if __name__ == "__main__":
    main(*sys.argv[1:])
