"""Signed distance fields and meshes, in numpy: the clay that creature.py is made of."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Mesh:
    positions: np.ndarray
    faces: list[list[int]]
    colors: np.ndarray | None = None  # sRGB, 0 to 1

    def mirrored(self) -> "Mesh":
        return Mesh(self.positions * (-1, 1, 1), [face[::-1] for face in self.faces], self.colors)


def joined(meshes: list[Mesh]) -> Mesh:
    starts = np.cumsum([0] + [len(mesh.positions) for mesh in meshes]).tolist()
    faces = [[start + i for i in face] for mesh, start in zip(meshes, starts) for face in mesh.faces]
    return Mesh(np.vstack([m.positions for m in meshes]), faces, np.vstack([m.colors for m in meshes]))


def length(vectors):
    return np.linalg.norm(vectors, axis=-1)


def unit(vectors):
    return np.asarray(vectors) / np.maximum(length(vectors), 1e-12)[..., None]


def frame(forward, up):
    """Rows are the x, y and z axes; z is `forward`."""
    right = unit(np.cross(up, forward))
    return np.array([right, np.cross(unit(forward), right), unit(forward)])


def smoothstep(start, end, x):
    t = np.clip((x - start) / (end - start), 0, 1)
    return t * t * (3 - 2 * t)


def ellipsoid(p, centre, radii):
    scaled = (p - centre) / radii
    return (length(scaled) - 1) * np.maximum(length(scaled), 1e-9) / np.maximum(length(scaled / radii), 1e-9)


def limb(p, joints):
    """Spheres swept along a path of (x, y, z, radius)."""
    joints = np.asarray(joints, float)
    distance = np.inf
    for a, b in zip(joints, joints[1:]):
        axis = (b - a)[:3]
        t = np.clip((p - a[:3]) @ axis / (axis @ axis), 0, 1)
        distance = np.minimum(distance, length(p - a[:3] - t[:, None] * axis) - (a[3] + t * (b - a)[3]))
    return distance


def bezier(controls, t):
    points = [np.asarray(control, float) for control in controls]
    t = np.asarray(t)[..., None]
    while len(points) > 1:
        points = [a + t * (b - a) for a, b in zip(points, points[1:])]
    return points[0]


def blend(a, b, width):
    """A union with a fillet."""
    return np.minimum(a, b) - np.maximum(1 - np.abs(a - b) / width, 0) ** 2 * width / 4


def normal(field, p):
    return unit(np.stack([field(p + step) - field(p - step) for step in np.eye(3) * 1e-4], axis=-1))


def project(field, p, steps=2):
    for _ in range(steps):
        p = p - field(p)[:, None] * normal(field, p)
    return p


def cast(field, origins, direction):
    """Where rays from outside meet the surface."""
    p = np.array(origins, float, ndmin=2)
    for _ in range(40):
        p += field(p)[:, None] * unit(direction) * 0.8
    return p


def surface_net(field, low, high, step) -> Mesh:
    """Quads across every grid edge that the surface cuts, relaxed along the surface."""
    axes = [np.arange(np.floor(a / step), np.ceil(b / step) + 1) * step for a, b in zip(low, high)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    inside = (field(grid.reshape(-1, 3)) < 0).reshape(grid.shape[:3])
    cells = []
    for axis in range(3):
        u, v = np.eye(3, dtype=int)[[(axis + 1) % 3, (axis + 2) % 3]]
        cut = np.argwhere(np.diff(inside, axis=axis))
        around = np.stack([cut - u - v, cut - v, cut, cut - u], axis=1)
        cells.append(np.where(inside[tuple(cut.T)][:, None, None], around, around[:, ::-1]))
    cells, quads = np.unique(np.concatenate(cells).reshape(-1, 3), axis=0, return_inverse=True)
    quads = quads.reshape(-1, 4)
    p = project(field, grid[tuple(cells.T)] + step / 2)
    for _ in range(6):
        sums = np.zeros_like(p)
        np.add.at(sums, quads, p[quads].mean(axis=1, keepdims=True))
        p = project(field, sums / np.bincount(quads.ravel())[:, None])
    return Mesh(p, quads.tolist())


def lofted(rings, colors) -> Mesh:
    """A closed tube through equal rings, anticlockwise seen from the last; one colour, or one a ring."""
    count, sides, _ = rings.shape
    index = np.arange(count * sides).reshape(count, sides)
    turned = np.roll(index, -1, axis=1)
    faces = np.stack([index[:-1], turned[:-1], turned[1:], index[1:]], axis=-1).reshape(-1, 4).tolist()
    faces += [[index.size, b, a] for a, b in zip(index[0].tolist(), turned[0].tolist())]
    faces += [[index.size + 1, a, b] for a, b in zip(index[-1].tolist(), turned[-1].tolist())]
    colors = np.broadcast_to(colors, (count, 3))
    positions = np.vstack([rings.reshape(-1, 3), rings[[0, -1]].mean(axis=1)])
    return Mesh(positions, faces, np.vstack([np.repeat(colors, sides, axis=0), colors[[0, -1]]]))


def circle(sides):
    angles = np.arange(sides) / sides * 2 * np.pi
    return np.stack([np.cos(angles), np.sin(angles), np.zeros(sides)], axis=-1)


def bead(centre, radii, axes, colors, latitudes=(150, 115, 90, 65, 40, 18), sides=12, taper=0.0) -> Mesh:
    """An ellipsoid with rings at the given degrees from its z axis, narrowed towards +z by `taper`."""
    angles = np.radians(latitudes)[:, None, None]
    rings = circle(sides) * np.sin(angles) * (1 - taper * np.cos(angles)) + np.cos(angles) * (0, 0, 1)
    return lofted(rings * radii @ axes + centre, colors)


def cord(path, radii, color) -> Mesh:
    rings = [
        point + radius * circle(6) @ frame(tangent, (0, 0.1, 1))
        for point, radius, tangent in zip(path, radii, np.gradient(path, axis=0))
    ]
    return lofted(np.array(rings), color)
