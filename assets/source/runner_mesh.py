"""Turns a signed distance into even triangles, and skinned triangles into a .glb."""

import json
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import creature_shapes as clay
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Field: TypeAlias = Callable[[Array], Array]
Tracks: TypeAlias = dict[tuple[int, str], Array]  # by bone and property, evenly spaced in time

# The shared helpers are untyped.
length: Callable[[Array], Array] = clay.length
unit: Callable[[ArrayLike], Array] = clay.unit
frame: Callable[[ArrayLike, ArrayLike], Array] = clay.frame
normal: Callable[[Field, Array], Array] = clay.normal
project: Callable[[Field, Array, int], Array] = clay.project


def triangulated(faces: list[list[int]]) -> Indices:
    return np.array([(f[0], f[i - 1], f[i]) for f in faces for i in range(2, len(f))])


def edges(triangles: Indices) -> Indices:
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def collapsed(p: Array, triangles: Indices, spacing: Array) -> tuple[Array, Indices]:
    """Merges the ends of short edges, no two of which touch, where that leaves a manifold."""
    pairs, target, free = edges(triangles), np.arange(len(p)), np.ones(len(p), bool)
    around: list[set[int]] = [set() for _ in p]
    for a, b in pairs.tolist():
        around[a].add(b)
    span = length(p[pairs[:, 0]] - p[pairs[:, 1]]) / spacing[pairs].mean(1)
    for a, b in pairs[np.argsort(span, kind="stable")[: (span < 0.72).sum()]].tolist():
        if free[a] and free[b] and len(around[a] & around[b]) == 2:
            target[b], free[list(around[a] | around[b])] = a, False
    triangles = target[triangles]
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(1)]
    kept, renumbered = np.unique(triangles, return_inverse=True)
    return averaged(p, target)[kept], renumbered.reshape(-1, 3)


def flipped(p: Array, triangles: Indices, side: Array) -> Indices:
    """One pass towards a Delaunay triangulation. New edges stay on one side of a border."""
    pairs, apex = edges(triangles), triangles[:, [2, 0, 1]].ravel()
    index = {(a, b): i for i, (a, b) in enumerate(pairs.tolist())}
    if len(index) < len(pairs):
        raise ValueError("the surface has a gap or a sheet that is thinner than the grid")
    twin = np.array([index[b, a] for a, b in index])
    cosine = unit(p[pairs] - p[apex, None]).prod(1).sum(1)
    result, touched = triangles.copy(), np.zeros(len(p), bool)
    for i in np.flatnonzero((cosine + cosine[twin] < -1e-3) & (side[apex] == side[apex[twin]])):
        (a, b), c, d = pairs[i], apex[i], apex[twin[i]]
        if not touched[[a, b, c, d]].any() and (c, d) not in index:
            result[[i // 3, twin[i] // 3]], touched[[a, b, c, d]] = [(a, d, c), (b, c, d)], True
    return result


def averaged(values: Array, groups: Indices) -> Array:
    sums = np.column_stack([np.bincount(groups, column) for column in values.T])
    return np.asarray(sums / np.maximum(np.bincount(groups), 1)[:, None])


def smoothed(values: Array, triangles: Indices) -> Array:
    return averaged(np.repeat(values[triangles].mean(1), 3, axis=0), triangles.ravel())


def remeshed(field: Field, low: ArrayLike, high: ArrayLike) -> tuple[Array, Indices]:
    net = clay.surface_net(field, low, high, 0.025)
    p, triangles = net.positions, triangulated(net.faces)
    for _ in range(14):
        bending = 1 - length(smoothed(normal(field, p), triangles))
        p, triangles = collapsed(p, triangles, 0.039 - 0.021 * np.minimum(bending / 0.06, 1))
        triangles = flipped(p, triangles, np.ones(len(p)))
        p = project(field, smoothed(p, triangles), 1)
    return p, triangles


def outlined(field: Field, p: Array, triangles: Indices, marking: Field) -> tuple[Array, Indices]:
    """Draws the ends of each edge across the marking's border near to it, to make it crisp."""
    p, side, pairs = p.copy(), np.sign(marking(p)), edges(triangles)
    border = np.unique(pairs[side[pairs].prod(1) < 0])
    for _ in range(3):
        q, outward = p[border], normal(field, p[border])
        across = unit(np.cross(outward, np.cross(normal(marking, q), outward)))
        slope = (marking(q + 1e-3 * across) - marking(q)) / 1e-3
        offset = (marking(q) / slope - 0.004 * side[border]).clip(-0.012, 0.012)
        p[border] = project(field, q - offset[:, None] * across, 1)
        triangles = flipped(p, triangles, side)
    return p, triangles


class Primitive(NamedTuple):
    attributes: dict[str, Array]
    triangles: Indices
    material: dict[str, object]


def strongest_four(weights: Array) -> dict[str, Array]:
    """The attributes for a weight per vertex and bone."""
    order = np.argsort(-weights, kind="stable")[:, :5]
    strongest = np.take_along_axis(weights, order, 1)
    # Less the fifth, so that no weight jumps where it is dropped.
    strongest = np.maximum(strongest[:, :4] - strongest[:, 4:] - 1e-3, 0)
    return {
        "JOINTS_0": order[:, :4] * (strongest > 0),
        "WEIGHTS_0": strongest / strongest.sum(1, keepdims=True),
    }


def glb(
    generator: str,
    meshes: dict[str, list[Primitive]],
    bones: Sequence[tuple[str, int, Array]],
    clips: Sequence[tuple[str, float, Tracks]],
) -> bytes:
    """A bone is a name, a parent (-1 for the first) and a place; a clip has a name and a length."""
    data, views = bytearray(), list[dict[str, int]]()
    accessors: list[dict[str, object]] = []

    def store(values: ArrayLike, kind: str = "<f4", target: int = 0) -> int:
        rows = np.asarray(values).astype(kind)
        view = {"buffer": 0, "byteOffset": len(data), "byteLength": rows.nbytes}
        views.append(view | ({"target": target} if target else {}))
        data.extend(rows.tobytes() + bytes(-rows.nbytes % 4))
        shape = {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}[rows.shape[1]]
        accessors.append({"bufferView": len(views) - 1, "count": len(rows), "type": shape})
        accessors[-1]["componentType"] = {"u1": 5121, "<u2": 5123, "<f4": 5126}[kind]
        if kind == "<f4" and shape in ("SCALAR", "VEC3"):
            accessors[-1] |= {"min": rows.min(0).tolist(), "max": rows.max(0).tolist()}
        return len(accessors) - 1

    kinds = {"COLOR_0": "u1", "JOINTS_0": "u1"}
    materials: list[dict[str, object]] = []

    def primitive(part: Primitive) -> dict[str, object]:
        columns = part.attributes.items()
        stored = {key: store(rows, kinds.get(key, "<f4"), 34962) for key, rows in columns}
        if "COLOR_0" in stored:
            accessors[stored["COLOR_0"]]["normalized"] = True
        indices = store(part.triangles.reshape(-1, 1), "<u2", 34963)
        materials.append(part.material)
        return {"attributes": stored, "indices": indices, "material": len(materials) - 1}

    shapes = [{"name": name, "primitives": [*map(primitive, meshes[name])]} for name in meshes]
    nodes: list[dict[str, object]] = []
    for i, (name, parent, place) in enumerate(bones):
        offset = place - bones[parent][2] if i else place
        nodes.append({"name": name, "translation": offset.round(6).tolist()})
        if children := [child for child, bone in enumerate(bones) if bone[1] == i]:
            nodes[-1]["children"] = children
    skins = []
    if bones:
        binds = store([[*np.eye(4)[:3].ravel(), *-place, 1] for _, _, place in bones])
        skins.append({"joints": list(range(len(bones))), "inverseBindMatrices": binds})
    animations = []
    for name, seconds, tracks in clips:
        times = store(np.linspace([0], [seconds], len(next(iter(tracks.values())))))
        samplers = [{"input": times, "output": store(keys)} for keys in tracks.values()]
        targets = [{"node": bone, "path": path} for bone, path in tracks]
        channels = [{"sampler": i, "target": target} for i, target in enumerate(targets)]
        animations.append({"name": name, "samplers": samplers, "channels": channels})
    skin = {"skin": 0} if skins else {}
    nodes += [{"name": name, "mesh": i, **skin} for i, name in enumerate(meshes)]
    document = {
        "asset": {"version": "2.0", "generator": generator},
        "scene": 0,
        "scenes": [{"nodes": sorted({0, *range(len(bones), len(nodes))})}],
        "nodes": nodes,
        "meshes": shapes,
        "materials": materials,
        **({"skins": skins} if skins else {}),
        **({"animations": animations} if animations else {}),
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [{"byteLength": len(data)}],
    }
    text = json.dumps(document, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    header = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(data), len(text), b"JSON")
    return header + text + struct.pack("<I4s", len(data), b"BIN") + data
