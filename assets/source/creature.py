#!/usr/bin/env python3
"""Makes assets/creature.obj and assets/creature.cage.obj. Needs only numpy.

The creature stands on y = 0, faces +z, is 2 units tall and is symmetric in x.
Other scripts can import `model()` and `cage()`.
"""

from pathlib import Path

import numpy as np
from creature_shapes import (
    Mesh, bead, bezier, blend, cast, cord, ellipsoid, frame, joined, length, limb, normal, smoothstep,
    surface_net, unit,
)  # fmt: skip

TEAL, DEEP_TEAL, CREAM, CORAL, PINK, AMBER, BROWN, INK, WHITE = (
    np.array(list(bytes.fromhex(code))) / 255
    for code in "45c4b8 1f8a9e fff0cf ff7a52 ff9c9c e89a2e 6b3418 17121f ffffff".split()
)

TAIL = [(0, 0.64, -0.12, 0.2), (0, 0.5, -0.55, 0.13), (0, 0.46, -0.93, 0.085), (0, 0.86, -1.0, 0.04)]
EAR_CENTRE, EAR_AXES = np.array([0.375, 1.735, -0.02]), frame((0.2, -0.1, 1), (0.5, 0.87, 0))
CLEARANCE = 0.025


def right_half(p):
    return np.column_stack([np.abs(p[:, 0]), p[:, 1:]])


def ear_space(p):
    return (right_half(p) - EAR_CENTRE) @ EAR_AXES.T


def ear(p):
    local = ear_space(p)
    local[:, 0] *= 1 + 0.45 * smoothstep(-0.05, 0.35, local[:, 1])
    hollow = ellipsoid(local, (0, 0.015, 0.075), (0.095, 0.22, 0.075))
    return -blend(-ellipsoid(local, (0, 0, 0), (0.145, 0.3, 0.075)), hollow, 0.04)


def skin(p):
    """Signed distance to the body, without its eyes, spines and claws."""
    q = right_half(p)
    body = blend(ellipsoid(p, (0, 0.69, 0.02), (0.32, 0.29, 0.29)), ellipsoid(p, (0, 0.92, 0), (0.21, 0.22, 0.2)), 0.1)
    head = ellipsoid(p, (0, 1.33, 0.02), (0.38, 0.32, 0.33))
    head = blend(head, ellipsoid(p, (0, 1.235, 0.07), (0.41, 0.18, 0.29)), 0.07)
    head = blend(head, ellipsoid(p, (0, 1.215, 0.29), (0.19, 0.12, 0.16)), 0.07)
    foot = -blend(-ellipsoid(q, (0.185, 0.055, 0.06), (0.125, 0.1, 0.185)), q[:, 1], 0.03)
    leg = blend(limb(q, [(0.185, 0.52, 0, 0.135), (0.175, 0.3, 0.01, 0.105), (0.175, 0.13, -0.01, 0.09)]), foot, 0.07)
    arm = limb(q, [(0.19, 0.9, 0.01, 0.085), (0.4, 0.85, 0.03, 0.066), (0.54, 0.82, 0.06, 0.062)])
    arm = blend(arm, ellipsoid(q, (0.575, 0.815, 0.07), (0.085, 0.068, 0.08)), 0.03)
    distance = blend(body, blend(head, ear(p), 0.05), 0.05)
    for part, fillet in (leg, 0.07), (arm, 0.05), (limb(p, bezier(TAIL, np.linspace(0, 1, 60))), 0.1):
        distance = blend(distance, part, fillet)
    return distance


def paint(p):
    q, facing = right_half(p), normal(skin, p)
    color = np.tile(TEAL, (len(p), 1))

    def coat(shade, amount):
        color[:] += (shade - color) * amount[:, None]

    def within(distance, softness=0.016):
        return smoothstep(softness, -softness, distance)

    in_ear = ear_space(p)
    coat(DEEP_TEAL, 0.75 * smoothstep(0.1, -1, facing[:, 2] - 0.6 * facing[:, 1]))
    coat(DEEP_TEAL, smoothstep(0.34, 0.08, p[:, 1]) + smoothstep(0.44, 0.6, q[:, 0]) * (p[:, 1] < 1))
    coat(DEEP_TEAL, smoothstep(0.05, 0.26, in_ear[:, 1]))
    coat(PINK, within(ellipsoid(in_ear, (0, 0.005, 0.075), (0.092, 0.215, 0.095)), 0.012))
    belly = within(ellipsoid(p, (0, 0.72, 0.27), (0.225, 0.3, 0.24)))
    coat(CREAM, belly)
    coat(AMBER, 0.22 * belly * smoothstep(0.2, 1, np.cos((p[:, 1] - 0.8 * p[:, 0] ** 2) * 58)))
    coat(CREAM, within(ellipsoid(p, (0, 1.15, 0.33), (0.27, 0.165, 0.26))))
    coat(PINK, 0.9 * within(length(q - (0.305, 1.235, 0.28)) - 0.062, 0.03))
    return color


def on_face(x, y):
    return cast(skin, np.column_stack([x, y, np.ones_like(x)]), (0, 0, -1))


def eye() -> list[Mesh]:
    point = on_face([0.185], [1.385])
    axes, radii = frame(normal(skin, point)[0] + (-0.03, -0.06, 0.15), (0, 1, 0)), np.array([0.092, 0.108, 0.05])
    centre = point[0] - 0.012 * axes[2]
    rim = bead(centre - 0.004 * axes[2], radii * (1.13, 1.11, 0.7), axes, WHITE, sides=28)
    ball = bead(centre, radii, axes, [INK, INK, INK, BROWN, BROWN, INK, INK, INK], (140, 90, 66, 60, 43, 39, 24, 10), 28)
    height = ((ball.positions - centre) @ axes[1] / radii[1])[:, None]
    is_iris = (ball.colors == BROWN).all(axis=1, keepdims=True)
    ball.colors = np.where(is_iris, BROWN + (AMBER - BROWN) * smoothstep(0.3, -0.7, height), ball.colors)

    def glint(x, y, size):
        on_ball = np.array([x, y, np.sqrt(1 - x * x - y * y)])
        tilt = frame(on_ball / radii @ axes, (0, 1, 0))
        return bead(centre + on_ball * radii @ axes, (size, size, 0.005), tilt, WHITE)

    return [rim, ball, glint(-0.28, 0.38, 0.026), glint(0.34, -0.3, 0.011)]


def trimmings() -> Mesh:
    """Everything that needs a sharper edge than painted vertices give."""
    across = np.linspace(-1, 1, 25)
    smile = on_face(across * 0.105, 1.205 - 0.036 * np.sin(np.abs(across) * 2.75) ** 0.9)
    middle = [cord(smile, 0.0075 - 0.003 * across**4, BROWN * 0.6)]
    nose = on_face([0.0], [1.258])[0]
    middle.append(bead(nose, (0.044, 0.028, 0.024), frame((0, 0.35, 1), (0, 1, 0)), CORAL * (0.9, 0.75, 0.9), sides=16))

    spines = [((0, 2, 0.14), (0, -1, 0), 0.05), ((0, 2, 0), (0, -1, 0), 0.07), ((0, 1.9, -0.38), (0, -1, 0.65), 0.07)]
    spines += [((0, 1.62, -0.7), (0, -0.4, 1), 0.065), ((0, 1.28, -0.7), (0, 0, 1), 0.055)]
    spines += [((0, 0.92, -0.6), (0, 0, 1), 0.06)]
    for t, size in (0.2, 0.08), (0.36, 0.075), (0.52, 0.062), (0.66, 0.048):
        here, ahead = bezier(TAIL, [t, t + 0.01])[:, :3]
        down = frame(np.cross(ahead - here, (1, 0, 0)), (1, 0, 0))[2]
        spines.append((here - 0.25 * down, down, size))
    shading = [CORAL + (AMBER - CORAL) * t for t in (0, 0, 0, 0.1, 0.3, 0.55, 0.8)]
    latitudes = (160, 125, 95, 70, 48, 28, 12)
    for origin, direction, size in spines:
        root = cast(skin, origin, direction)
        axes = frame(normal(skin, root)[0], (1, 0, 0))
        middle.append(bead(root[0], np.array([0.85, 0.45, 1.2]) * size, axes, shading, latitudes, taper=0.3))
    tuft = bezier(TAIL, 1.0)[:3] + (0, 0.06, -0.005)
    middle.append(bead(tuft, (0.095, 0.06, 0.135), frame((0, 1, -0.1), (1, 0, 0)), shading, latitudes, 16, 0.35))

    side = eye()
    for spread in -0.5, 0, 0.5:
        toward = np.array([np.sin(spread), 0, np.cos(spread)])
        toe = cast(skin, (0.185, 0.042, 0.1) + 0.4 * toward, -toward)[0]
        side.append(bead(toe - 0.006 * toward, (0.028, 0.028, 0.036), frame(toward, (0, 1, 0)), CREAM, taper=0.2))
        toward = np.array([np.cos(1.3 * spread + 0.25), -0.1, np.sin(1.3 * spread + 0.25)])
        finger = cast(skin, (0.575, 0.815, 0.07) + 0.2 * toward, -toward)[0]
        side.append(bead(finger, (0.018, 0.018, 0.024), frame(toward, (0, 1, 0)), CREAM, sides=8, taper=0.2))
    return joined(middle + side + [part.mirrored() for part in side])


def model() -> Mesh:
    body = surface_net(skin, (-0.72, -0.06, -1.12), (0.72, 2.08, 0.52), 0.022)
    body.colors = paint(body.positions)
    return joined([body, trimmings()])


# The trunk is a stack of octagons. A row gives the right half of one, from front to back.
TRUNK = [
    [(0.14, 0.46, 0.29), (0.36, 0.42, 0.16), (0.36, 0.42, -0.15), (0.16, 0.38, -0.29)],
    [(0.16, 0.76, 0.38), (0.37, 0.72, 0.17), (0.37, 0.72, -0.13), (0.16, 0.82, -0.35)],
    [(0.12, 1.02, 0.25), (0.27, 1.01, 0.13), (0.27, 1.01, -0.11), (0.11, 1.03, -0.28)],
    [(0.17, 1.12, 0.5), (0.46, 1.13, 0.23), (0.46, 1.13, -0.13), (0.15, 1.17, -0.39)],
    [(0.17, 1.42, 0.47), (0.44, 1.47, 0.17), (0.44, 1.47, -0.15), (0.15, 1.5, -0.4)],
]
CROTCH = [(0.02, 0.35, 0.17), (0.02, 0.35, -0.16)]
# A limb grows from four (row, column) corners of the trunk, through rings in the same order. Row -1 is the crotch.
LIMBS = {
    "leg": ([(-1, 0), (0, 1), (0, 2), (-1, 1)], [
        [(0.03, 0.2, 0.19), (0.32, 0.2, 0.19), (0.32, 0.2, -0.15), (0.03, 0.2, -0.15)],
        [(0.03, -0.03, 0.33), (0.35, -0.03, 0.33), (0.35, -0.03, -0.16), (0.03, -0.03, -0.16)],
    ]),
    "arm": ([(1, 1), (2, 1), (2, 2), (1, 2)], [
        [(0.47, 0.73, 0.15), (0.48, 0.93, 0.15), (0.48, 0.93, -0.06), (0.47, 0.73, -0.06)],
        [(0.69, 0.72, 0.19), (0.71, 0.9, 0.19), (0.71, 0.9, -0.03), (0.69, 0.72, -0.03)],
    ]),
    "ear": ([(4, 3), (4, 2), (4, 1), (4, 0)], [
        [(0.1, 1.73, -0.2), (0.48, 1.56, -0.14), (0.48, 1.56, 0.07), (0.1, 1.72, 0.2)],
        [(0.27, 1.89, -0.09), (0.59, 1.73, -0.14), (0.6, 1.73, 0.06), (0.28, 1.89, 0.1)],
        [(0.45, 2.06, -0.07), (0.62, 1.98, -0.1), (0.63, 1.98, 0.04), (0.46, 2.06, 0.06)],
    ]),
}  # fmt: skip
# The right half of each ring of the tail: lower corner, upper corner.
TAIL_RINGS = [
    [(0.17, 0.34, -0.6), (0.14, 0.77, -0.56)],
    [(0.12, 0.47, -1.05), (0.11, 0.73, -0.8)],
    [(0.09, 1.08, -1.15), (0.09, 1.08, -0.88)],
]


def cage(around: Mesh) -> tuple[Mesh, list[str]]:
    """A closed cage, mostly of quads, and the name of the part that each of its vertices belongs to."""
    points, parts, halves, spans = [], [], [], []

    def ring(part, corners):
        points.extend(corners)
        parts.extend([part] * len(corners))
        return list(range(len(points) - len(corners), len(points)))

    def bridge(a, b, columns):
        return [[a[i], a[(i + 1) % len(a)], b[(i + 1) % len(a)], b[i]] for i in columns]

    trunk = [ring("body" if row < 3 else "head", corners) for row, corners in enumerate(TRUNK)]
    for row, (low, high) in enumerate(zip(trunk, trunk[1:])):
        halves += bridge(low, high, (0, 2) if row == 1 else (0, 1, 2))
        spans += [(low[0], high[0])] + [(high[3], low[3])] * (row > 0)
    hips, (front, back) = trunk[0], ring("body", CROTCH)
    trunk.append([front, back])
    halves += [[front, hips[1], hips[0]], [back, hips[3], hips[2]]]
    spans += [(hips[3], back), (back, front), (front, hips[0])]
    for name, (roots, rings) in LIMBS.items():
        rings = [[trunk[row][column] for row, column in roots]] + [ring(name, corners) for corners in rings]
        for level, (near, far) in enumerate(zip(rings, rings[1:])):
            is_crown = name == "ear" and level == 0
            halves += bridge(far, near, range(3 if is_crown else 4))
            if is_crown:
                spans += [(near[3], far[3]), (far[3], far[0]), (far[0], near[0])]
                parts[far[0] : far[3] + 1] = ["head"] * 4
        halves.append(rings[-1][::-1])
    tail = [[trunk[0][3], trunk[1][3]]] + [ring("tail", corners) for corners in TAIL_RINGS]
    for near, far in zip(tail, tail[1:]):
        halves += bridge(far, near, [0])
        spans += [(far[0], near[0]), (near[1], far[1])]
    spans.append(tuple(tail[-1][::-1]))

    count = len(points)
    faces = halves + [[i + count for i in face[::-1]] for face in halves]
    faces += [[a, b, b + count, a + count] for a, b in spans]
    positions = inflated(np.array(points), np.array([(face + face)[:4] for face in faces]), around.positions)
    side = lambda suffix: [part + suffix * (part in LIMBS) for part in parts]
    return Mesh(positions, faces), side(".L") + side(".R")


def inflated(half, quads, contents):
    """Both halves of the cage, pushed out until each face clears the model however it is split."""
    contents = contents[contents[:, 0] >= 0]
    a, b = (grid.ravel() for grid in np.meshgrid(*[np.linspace(0, 1, 9)] * 2))
    split = np.column_stack([1 - np.maximum(a, b), np.maximum(a - b, 0), np.minimum(a, b), np.maximum(b - a, 0)])
    mixes = np.vstack([split, np.roll(split, 1, axis=1)])
    quads = quads[(quads < len(half)).any(axis=1)]
    on_trimming = contents[skin(contents) > 0.01]

    def solid(p):
        q = right_half(p)
        squares = (q * q).sum(1)[:, None] - 2 * q @ on_trimming.T + (on_trimming**2).sum(1)
        return np.minimum(skin(p), np.sqrt(np.maximum(squares.min(1), 0)))

    for _ in range(60):
        positions = np.vstack([half, half * (-1, 1, 1)])
        corners = positions[quads]
        shortfall = np.maximum(CLEARANCE - solid((mixes @ corners).reshape(-1, 3)), 0).reshape(len(quads), -1)
        if shortfall.max() < 0.004:
            return positions
        outward = unit(np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]))
        pushes = np.zeros_like(positions)
        np.add.at(pushes, quads, (shortfall[..., None] * mixes).max(1)[..., None] * outward[:, None])
        half = half + 0.4 * pushes[: len(half)]
        half[:, 0] = np.maximum(half[:, 0], 0.02)
    raise ValueError(f"the cage does not clear the model near {corners[shortfall.max(1).argmax()].mean(0)}")


def write_obj(path: Path, mesh: Mesh, name: str) -> None:
    def spell(values, decimals):
        return " ".join(f"{round(value, decimals) + 0.0:g}" for value in values)

    lines = [f"# Made by source/creature.py\no {name}"]
    for i, position in enumerate(mesh.positions):
        lines.append("v " + spell(position, 4) + ("" if mesh.colors is None else " " + spell(mesh.colors[i], 2)))
    lines += ["f " + " ".join(str(i + 1) for i in face) for face in mesh.faces]
    path.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    assets, creature = Path(__file__).resolve().parent.parent, model()
    write_obj(assets / "creature.obj", creature, "creature")
    write_obj(assets / "creature.cage.obj", cage(creature)[0], "creature.cage")
