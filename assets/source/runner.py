#!/usr/bin/env python3
"""Makes assets/runner.glb: a plump, long-eared biped on y = 0 that faces +z. Needs only numpy."""

from collections.abc import Callable
from pathlib import Path

import creature_shapes as clay
import numpy as np
import runner_mesh
from numpy.typing import ArrayLike
from runner_clips import ARM, BONES, CLIPS, EAR, INDEX, LEG, SPINE, TAIL, baked, swing
from runner_mesh import Array, Field, Indices, frame, length, normal, smoothed, unit

ellipsoid: Callable[[Array, ArrayLike, ArrayLike], Array] = clay.ellipsoid
blend: Callable[[Array, Array, float], Array] = clay.blend
smoothstep: Callable[[float, float, Array], Array] = clay.smoothstep
cast: Callable[[Field, ArrayLike, ArrayLike], Array] = clay.cast
lofted: Callable[[Array, Array], clay.Mesh] = clay.lofted
cord: Callable[[Array, Array, Array], clay.Mesh] = clay.cord

PALETTE = bytes.fromhex("f7943e d9602e fff1d8 ff9d9a 63301f 7d2233 2aa5a0 21141a ffffff")
FUR, RUST, CREAM, PINK, COCOA, BERRY, TEAL, INK, WHITE = np.reshape(list(PALETTE), (-1, 3)) / 255
ON_HEAD = np.eye(len(BONES))[INDEX["Head"]]
EAR_AXES = frame(EAR[3, :3] - EAR[0, :3], (0.3, 0, 1))  # across, out of the hollow, along


def left(p: Array) -> Array:
    return np.column_stack([np.abs(p[:, 0]), p[:, 1:]])


def limb(p: Array, joints: Array, rounding: int = 2) -> Array:
    """Exact cones between spheres, since `clay.limb` ripples where it tapers fast."""
    for _ in range(rounding):
        cuts = np.linspace(joints[:-1], joints[1:], 5, axis=1)[:, [1, 3]]
        joints = np.vstack([joints[0], np.concatenate(cuts)[1:-1], joints[-1]])
    span = length(np.diff(joints[:, :3], axis=0))
    way, starts = np.diff(joints, axis=0) / span[:, None], joints[:-1, :3]
    ahead, flare = p @ way[:, :3].T - (starts * way[:, :3]).sum(1), way[:, 3]
    squares = (p * p).sum(1)[:, None] - 2 * p @ starts.T + length(starts) ** 2
    aside = np.sqrt(abs(squares - ahead**2))
    t = np.clip(ahead + aside * flare / np.sqrt(1 - flare**2), 0, span)
    return np.asarray((np.sqrt(aside**2 + (ahead - t) ** 2) - joints[:-1, 3] - t * flare).min(1))


def trunk(p: Array) -> Array:
    belly = ellipsoid(p, (0, 0.64, 0.115), (0.325, 0.26, 0.325))
    chest = ellipsoid(p, (0, 0.83, 0.01), (0.225, 0.22, 0.205))
    rump = ellipsoid(p, (0, 0.585, -0.12), (0.3, 0.21, 0.24))
    return blend(blend(belly, rump, 0.07), chest, 0.1)


def head(p: Array) -> Array:
    skull = ellipsoid(p, (0, 1.225, 0.04), (0.275, 0.25, 0.255))
    cheeks = ellipsoid(left(p), (0.175, 1.11, 0.115), (0.15, 0.13, 0.15))
    muzzle = ellipsoid(p, (0, 1.115, 0.21), (0.15, 0.125, 0.135))
    return blend(blend(skull, cheeks, 0.045), muzzle, 0.045)


def ear_space(p: Array) -> Array:
    local = (left(p) - EAR[0, :3]) @ EAR_AXES.T
    local[:, 0] *= 1 + 0.25 * smoothstep(0.25, 0.6, local[:, 2])
    return np.asarray(local)


def ear(p: Array) -> Array:
    local = ear_space(p)
    hollow = ellipsoid(local, (0, 0.075, 0.27), (0.075, 0.066, 0.19))
    return -blend(-ellipsoid(local, (0, 0, 0.25), (0.122, 0.068, 0.28)), hollow, 0.05)


def arm(p: Array) -> Array:
    paw = ellipsoid(left(p), (0.525, 0.768, 0.022), (0.078, 0.068, 0.076))
    return blend(limb(left(p), ARM, 1), paw, 0.02)


def leg(p: Array) -> Array:
    q = left(p)
    foot = ellipsoid(q, (0.19, 0.045, 0.035), (0.1, 0.08, 0.175))
    for x, z in (0.135, 0.17), (0.205, 0.19), (0.27, 0.155):
        foot = blend(foot, ellipsoid(q, (x, 0.042, z), (0.047, 0.058, 0.075)), 0.02)
    return -blend(-blend(limb(q, LEG[:3]), foot, 0.04), q[:, 1], 0.025)


def skin(p: Array) -> Array:
    distance = blend(blend(trunk(p), head(p), 0.07), ear(p), 0.04)
    return blend(blend(blend(distance, leg(p), 0.06), arm(p), 0.04), limb(p, TAIL), 0.06)


def along(p: Array, chain: Array) -> Array:
    """How far along a chain of joints the nearest place to each point is."""
    line = np.concatenate(np.linspace(chain[:-1, :3], chain[1:, :3], 12, axis=1))
    nearness = length(p[:, None] - line)
    nearness = np.exp((nearness.min(1, keepdims=True) - nearness) / 0.01)
    travelled = np.cumsum(length(np.diff(line, axis=0, prepend=line[:1])))
    return np.asarray(nearness @ travelled / nearness.sum(1))


def bib(p: Array) -> Array:
    cheeks = ellipsoid(left(p), (0.19, 1.07, 0.21), (0.17, 0.115, 0.2))
    muzzle = ellipsoid(p, (0, 1.03, 0.26), (0.15, 0.175, 0.24))
    belly = ellipsoid(p, (0, 0.66, 0.35), (0.275, 0.27, 0.28))
    throat = ellipsoid(p, (0, 0.9, 0.22), (0.12, 0.2, 0.15))
    return blend(blend(cheeks, muzzle, 0.02), blend(belly, throat, 0.08), 0.02)


def tail_tip(p: Array) -> Array:
    x, y, z = frame(TAIL[5, :3] - TAIL[4, :3], (1, 0, 0)) @ (p - TAIL[4, :3]).T
    return np.asarray(np.maximum(0.03 + 0.018 * np.cos(5 * np.arctan2(x, y)) - z, p[:, 2] + 0.5))


# Each is negative where its colour goes.
MARKINGS: list[tuple[Array, Field]] = [
    (CREAM, bib),
    (CREAM, tail_tip),
    (CREAM, lambda p: ellipsoid(left(p), (0.19, 0, 0.2), (0.25, 0.2, 0.135))),
    (CREAM, lambda p: length(left(p) - (0.6, 0.74, 0.04)) - 0.155),
    (PINK, lambda p: ellipsoid(ear_space(p), (0, 0.06, 0.275), (0.068, 0.08, 0.175))),
]


def marked(p: Array) -> Array:
    return np.asarray(np.min([marking(p) for _, marking in MARKINGS], axis=0))


def paint(p: Array) -> Array:
    back = smoothstep(0.2, -1, normal(skin, p) @ (0, -0.5, 0.85))
    shade = np.maximum(0.55 * back, smoothstep(1.55, 1.8, p[:, 1]))
    colors = FUR + (RUST - FUR) * shade[:, None]
    for color, marking in MARKINGS:
        colors[marking(p) < 0] = color
    blush = smoothstep(0.08, 0.02, length(left(p) - (0.225, 1.125, 0.25)))
    return np.asarray(colors + (PINK - colors) * 0.8 * blush[:, None])


def on_face(xy: Array, lift: Array | float) -> Array:
    p = cast(head, np.column_stack([xy, np.full(len(xy), 0.36)]), (0, 0, -1))
    p[:, 2] += lift
    return p


def oval(x: float, y: float, width: float, height: float) -> Array:
    angles = np.radians(np.arange(0, 360, 15))
    return np.column_stack([x + width * np.cos(angles), y + height * np.sin(angles)])


def decal(outlines: list[Array], colors: list[Array], lift: Field | float) -> clay.Mesh:
    """A thin closed shell on the face, through nested outlines from the outside in."""
    *layers, centre = (
        on_face(xy, lift(xy) if callable(lift) else lift)
        for xy in [*outlines, outlines[-1].mean(0, keepdims=True)]
    )
    shell = lofted(np.array([on_face(outlines[0], -0.006), *layers]), np.array(colors[:1] + colors))
    shell.positions[-1] = centre
    return shell


def face() -> list[clay.Mesh]:
    def eyeball(xy: Array) -> Array:
        return 0.017 - 0.014 * length((abs(xy) - (0.118, 1.264)) / (0.066, 0.082)) ** 2

    def button(xy: Array) -> Array:
        return 0.024 - 0.016 * length((xy - (0, 1.168)) / (0.038, 0.025)) ** 2

    lash, white = oval(0.119, 1.265, 0.063, 0.079), oval(0.117, 1.259, 0.059, 0.072)
    iris, pupil = oval(0.109, 1.259, 0.048, 0.061), oval(0.107, 1.266, 0.036, 0.046)
    rings = [lash, white, *np.linspace(white, iris, 11)[[1, 9, 10]], pupil * 0.9 + iris / 10, pupil]
    side = [decal(rings, [INK, INK, WHITE, WHITE, TEAL * 0.45, TEAL, INK], eyeball)]
    t = np.linspace(0, 1, 11)
    brow = np.column_stack([0.075 + 0.085 * t, 1.378 + 0.012 * np.sin(3 * t) - 0.018 * t**2])
    lip = np.column_stack([0.105 * t, 1.136 - 0.021 * np.sin(3.4 * t**0.9) + 0.002 * t])
    for line, radius in (brow, 0.009), (lip, 0.005):
        side.append(cord(on_face(line, 0.002), radius * (1 - 0.5 * (2 * t - 1) ** 4), COCOA))
    parts = side + [part.mirrored() for part in side]
    for x in -0.107, 0.107:
        for glint in oval(x - 0.015, 1.288, 0.016, 0.018), oval(x + 0.016, 1.242, 0.007, 0.007):
            parts.append(decal([glint[::2]], [WHITE], lambda xy: eyeball(xy) + 0.002))
    circle, mouth = oval(0, 0, 1, 1), oval(0, 1.122, 0.066, 0.07)
    teeth = np.sign(circle) * abs(circle) ** 0.45 * (0.026, 0.02) + (0, 1.119)
    for outline in mouth, teeth:
        outline[:, 1] = np.minimum(outline[:, 1], np.interp(abs(outline[:, 0]), *lip.T))
    parts.append(decal([mouth, (mouth + (0, 1.1)) / 2], [BERRY] * 2, 0.002))
    parts += [decal([oval(0, 1.072, 0.033, 0.016)], [PINK], 0.004), decal([teeth], [WHITE], 0.004)]
    nose = circle * (0.036, 0.025) * (1 + circle[:, 1:] * (0.35, 0))
    return [*parts, decal([nose * k + (0, 1.168) for k in (1, 0.8, 0.45)], [COCOA] * 3, button)]


def skin_weights(p: Array, triangles: Indices) -> Array:
    def chain(name: str, places: Array, joints: Array, blur: Array | float) -> Array:
        """Shares each point among the bones from `name` on, on the point's own side."""
        shares = -np.diff(smoothstep(-1, 1, (places[:, None] - joints) / blur), prepend=1, append=0)
        first = np.where(p[:, 0] > 0, INDEX[name], INDEX[name.replace(".L", ".R")])
        result = np.zeros((len(p), len(BONES)))
        np.put_along_axis(result, first[:, None] + np.arange(shares.shape[1]), shares, 1)
        return result

    def swept(name: str, joints: Array, blur: float) -> Array:
        bends = np.cumsum(length(np.diff(joints[:-1, :3], axis=0)))
        return chain(name, along(left(p), joints), bends, blur)

    weights = chain("Hips", p[:, 1], SPINE[1:5, 1], np.array([0.16, 0.1, 0.07, 0.05]))
    body, leg_bends = np.minimum(trunk(p), head(p)), -np.array([LEG[1, 1], 0.135])
    # Thighs let go of the belly, of each other and of the paws.
    thigh = smoothstep(0.2, 0.06, p[:, 2] * (p[:, 1] > 0.2)) * smoothstep(0.01, 0.1, abs(p[:, 0]))
    thigh *= smoothstep(-0.09, 0.13, body - leg(p)) * smoothstep(0, 0.1, arm(p) - leg(p))
    for own, share in (
        (ON_HEAD, smoothstep(-0.06, 0.06, trunk(p) - head(p))),
        (swept("Tail1", TAIL, 0.13), smoothstep(-0.06, 0.12, body - limb(p, TAIL))),
        (swept("Ear1.L", EAR, 0.13), smoothstep(-0.02, 0.1, body - ear(p))),
        (swept("UpperArm.L", ARM, 0.07), smoothstep(-0.05, 0.1, body - arm(p))),
        (chain("UpperLeg.L", -p[:, 1], leg_bends, np.array([0.1, 0.055])), thigh),
    ):
        weights += (own - weights) * share[:, None]
    return smoothed(smoothed(weights, triangles), triangles)


def runner() -> bytes:
    p, triangles = runner_mesh.remeshed(skin, (-0.62, -0.03, -1.02), (0.62, 1.9, 0.46))
    p, triangles = runner_mesh.outlined(skin, p, triangles, marked)
    mesh = clay.joined([clay.Mesh(p, triangles.tolist(), paint(p)), *face()])
    assert mesh.colors is not None
    trimmings = mesh.positions[len(p) :]
    weights = np.vstack([skin_weights(p, triangles), np.tile(ON_HEAD, (len(trimmings), 1))])
    # A wide stencil softens creases. The flat features are lit like the face under them.
    slopes = np.column_stack([skin(p + step) - skin(p - step) for step in 0.016 * np.eye(3)])
    normals = np.vstack([unit(slopes), normal(head, trimmings)])
    linear = ((mesh.colors + 0.055) / 1.055) ** 2.4
    attributes = {
        "POSITION": mesh.positions,
        "NORMAL": normals,
        "COLOR_0": np.round(255 * np.column_stack([linear, np.ones(len(linear))])),
        **runner_mesh.strongest_four(weights),
    }
    sole = p[(p[:, 0] > 0) & (p[:, 1] < 0.08)]
    clips = [*(baked(clip, sole) for clip in CLIPS), swing()]
    fur = {"metallicFactor": 0, "roughnessFactor": 0.8}
    body = runner_mesh.Primitive(
        attributes,
        runner_mesh.triangulated(mesh.faces),
        {"name": "Fur", "pbrMetallicRoughness": fur},
    )
    return runner_mesh.glb("assets/source/runner.py", {"Runner": [body]}, BONES, clips)


if __name__ == "__main__":
    (Path(__file__).resolve().parent.parent / "runner.glb").write_bytes(runner())
