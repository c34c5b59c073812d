"""Harmonic weights by boundary elements, which share no code or method with the crate's solver.

A weight is linear on each small triangle of the cage's surface, and its normal derivative, which is
solved for, is constant there. Green's identity then gives the weight inside.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]


def tessellate(count: int, faces: list[list[int]], cuts: int) -> Array:
    """For each small triangle, its three corners as mixes of the cage's `count` vertices."""
    unit, triangles = np.eye(count), []
    for face in faces:
        for row, column in np.ndindex(cuts, cuts):
            upright = [(row, column), (row + 1, column), (row, column + 1)]
            inverted = [(row + 1, column), (row + 1, column + 1), (row, column + 1)]
            for steps in upright, inverted:
                shares = np.array([(cuts - u - v, u, v) for u, v in steps], float)
                if shares.min() >= 0:
                    # Closer together at the edges, where derivatives change most.
                    shares **= 1.5
                    triangles.append(shares / shares.sum(axis=1, keepdims=True) @ unit[face])
    return np.array(triangles)


def layers(corners: Array, point: Array) -> tuple[Array, Array]:
    """At a point: each triangle's single layer, and the double layer of each corner's hat."""

    def dot(a: Array, b: Array) -> Array:
        return np.asarray(np.einsum("...k,...k", a, b))

    def opposite(values: Array) -> tuple[Array, Array]:
        return values[:, [1, 2, 0]], values[:, [2, 0, 1]]

    rays = corners - point
    distances = np.sqrt(dot(rays, rays))
    (start, end), (near, far) = opposite(rays), opposite(distances)
    sides = end - start
    lengths = np.sqrt(dot(sides, sides))
    normals = np.cross(sides[:, 0], sides[:, 1])
    twice_area = np.sqrt(dot(normals, normals))
    normals /= twice_area[:, None]
    height = dot(rays[:, 0], normals)
    below = distances.prod(axis=1) + (distances * dot(start, end)).sum(axis=1)
    angle = 2 * np.arctan2(height * twice_area, below)
    logs = np.log((near + far + lengths) / (near + far - lengths)) / lengths
    outward = np.cross(sides, normals[:, None])
    areas = dot(start, outward)
    single = (areas * logs).sum(axis=1) - height * angle
    flux = (outward * logs[..., None]).sum(axis=1)
    double = areas * angle[:, None] + height[:, None] * dot(outward, flux[:, None])
    return single / (4 * np.pi), double / (4 * np.pi * twice_area[:, None])


def harmonic_weights(cage: Array, faces: list[list[int]], points: Array, cuts: int) -> Array:
    """A row for each point, which must be inside the cage. Its faces must be triangles."""
    mixes = tessellate(len(cage), faces, cuts)
    if np.linalg.det(mixes @ cage).sum() < 0:
        mixes = mixes[:, ::-1]
    corners, hats = mixes @ cage, mixes.reshape(-1, len(cage))

    def seen_from(places: Array) -> tuple[Array, Array]:
        singles, doubles = np.empty((len(places), len(corners))), np.empty((len(places), len(cage)))
        for row, place in enumerate(places):
            singles[row], double = layers(corners, place)
            doubles[row] = double.ravel() @ hats
        return singles, doubles

    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    inward = -1e-9 * np.ptp(cage) * normals / np.linalg.norm(normals, axis=1, keepdims=True)
    singles, doubles = seen_from(corners.mean(axis=1) + inward)
    derivatives = np.linalg.solve(singles, mixes.mean(axis=1) - doubles)
    singles, doubles = seen_from(points)
    return np.asarray(doubles + singles @ derivatives)
