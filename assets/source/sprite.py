#!/usr/bin/env python3
"""Draws assets/sprite.png, an octopus, from signed distances. Needs numpy."""

import struct
import zlib
from pathlib import Path

import numpy as np

WIDTH, HEIGHT = 640, 560
Y, X = np.mgrid[:HEIGHT, :WIDTH] + 0.5
X -= WIDTH / 2
INK, SKIN, SHADE, CREAM = (58, 24, 62), (255, 128, 110), (214, 72, 118), (255, 226, 196)

# The right-hand arms: the control points of a cubic curve, from root to tip.
ARMS = [
    [(70, 262), (190, 330), (300, 290), (268, 178)],
    [(56, 286), (120, 400), (230, 470), (288, 388)],
    [(24, 296), (58, 390), (30, 520), (146, 520)],
]


def ellipse(x, y, half_width, half_height):
    return (np.hypot((X - x) / half_width, (Y - y) / half_height) - 1) * min(half_width, half_height)


def mirrored(distance):
    return np.minimum(distance, distance[:, ::-1])


def blend(a, b, radius):
    return np.minimum(a, b) - np.maximum(radius - np.abs(a - b), 0) ** 2 / (4 * radius)


def along(curve, t):
    return np.array([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t * t * (1 - t), t**3]) @ np.array(curve, float)


def thickness(t):
    return 34 - 25 * t


def discs(places):
    return np.min([ellipse(x, y, radius, radius) for x, y, radius in places], axis=0)


def suckers(curve):
    for t in np.linspace(0.36, 0.93, 7):
        dx, dy = along(curve, t + 0.01) - along(curve, t)
        side = np.array([-dy, dx]) / np.hypot(dx, dy)
        yield *(along(curve, t) + side * 0.3 * thickness(t)), 0.3 * thickness(t)


def shifted(distance, right, down):
    return np.roll(distance, (down, right), axis=(0, 1))


def draw():
    body = blend(ellipse(0, 150, 132, 128), ellipse(0, 240, 104, 76), 30)
    for curve in ARMS:
        arm = discs((*along(curve, t), thickness(t)) for t in np.linspace(0, 1, 160))
        body = blend(body, mirrored(arm), 14)

    colour = np.zeros((HEIGHT, WIDTH, 3)) + INK

    def paint(distance, paint_colour, opacity=1.0, softness=1.0):
        cover = np.clip(0.5 - distance / softness, 0, 1) * np.clip(0.5 - body, 0, 1) * opacity
        colour[:] += (np.array(paint_colour) - colour) * cover[..., None]

    paint(body, SKIN)
    paint(400 - Y, SHADE, 0.55, 420)
    paint(-shifted(body, -7, -9), SHADE, 0.8, 3)
    paint(mirrored(discs(place for curve in ARMS for place in suckers(curve))), CREAM)
    paint(discs([(52, 66, 15), (86, 98, 9), (20, 48, 7), (58, 104, 6)]), SHADE, 0.55)
    paint(discs([(-62, 76, 19), (-88, 112, 8)]), (255, 255, 255), 0.5)
    paint(mirrored(ellipse(82, 236, 20, 11)), (255, 70, 110), 0.6, 6)
    paint(mirrored(ellipse(52, 190, 32, 36)), INK)
    paint(mirrored(ellipse(52, 190, 28, 32)), (255, 255, 255))
    paint(mirrored(ellipse(48, 194, 18, 21)), INK)
    paint(discs([(41, 185, 7), (-55, 185, 7), (55, 203, 3), (-41, 203, 3)]), (255, 255, 255))
    mouth = np.maximum(ellipse(0, 238, 24, 24), 240 - Y)
    paint(mouth, INK)
    paint(np.maximum(mouth + 3, ellipse(0, 262, 15, 11)), (255, 110, 140))
    alpha = np.clip(5.5 - body, 0, 1) * 255
    return np.dstack([colour, alpha]).round().astype(np.uint8)


def png(pixels):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    # Filter 2 stores each row as its difference from the row above.
    rows = b"".join(b"\2" + row.tobytes() for row in np.diff(pixels, axis=0, prepend=np.uint8(0)))
    header = struct.pack(">IIBBBBB", WIDTH, HEIGHT, 8, 6, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(rows, 9)) + chunk(b"IEND", b"")


if __name__ == "__main__":
    (Path(__file__).parent.parent / "sprite.png").write_bytes(png(draw()))
