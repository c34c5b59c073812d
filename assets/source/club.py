#!/usr/bin/env python3
"""Makes assets/club.glb, which lies along +y with its grip at the origin. Needs only numpy."""

from pathlib import Path

import numpy as np
import runner_mesh
from runner import lofted
from runner_mesh import Array, Indices, unit

WOOD, LEATHER, IRON = (0.42, 0.2, 0.07), (0.08, 0.03, 0.02), (0.35, 0.38, 0.42)
# The height, the radius and the linear colour of each ring.
PROFILE = [
    (-0.16, 0.03, WOOD), (-0.14, 0.052, WOOD), (-0.11, 0.05, WOOD), (-0.1, 0.036, LEATHER),
    (0.16, 0.036, LEATHER), (0.17, 0.036, WOOD), (0.35, 0.055, WOOD), (0.55, 0.1, WOOD),
    (0.62, 0.113, WOOD), (0.625, 0.126, IRON), (0.7, 0.134, IRON), (0.705, 0.124, WOOD),
    (0.8, 0.124, WOOD), (0.87, 0.095, WOOD), (0.905, 0.045, WOOD),
]  # fmt: skip
SIDES = 16


def vertex_normals(positions: Array, triangles: Indices) -> Array:
    a, b, c = positions[triangles.T]
    sums = np.zeros_like(positions)
    np.add.at(sums, triangles, np.cross(b - a, c - a)[:, None])
    return unit(sums)


def club() -> bytes:
    angles = np.arange(SIDES) / SIDES * 2 * np.pi
    circle = np.column_stack([np.sin(angles), np.zeros(SIDES), np.cos(angles)])
    rings = np.array([radius * circle + (0, height, 0) for height, radius, _ in PROFILE])
    mesh = lofted(rings, np.array([color for _, _, color in PROFILE]))
    assert mesh.colors is not None
    triangles = runner_mesh.triangulated(mesh.faces)
    attributes = {
        "POSITION": mesh.positions,
        "NORMAL": vertex_normals(mesh.positions, triangles),
        "COLOR_0": np.round(255 * np.column_stack([mesh.colors, np.ones(len(mesh.colors))])),
    }
    matt = {"metallicFactor": 0, "roughnessFactor": 0.6}
    wood = runner_mesh.Primitive(
        attributes, triangles, {"name": "Wood", "pbrMetallicRoughness": matt}
    )
    return runner_mesh.glb("assets/source/club.py", {"Club": [wood]}, [], [])


if __name__ == "__main__":
    (Path(__file__).resolve().parent.parent / "club.glb").write_bytes(club())
