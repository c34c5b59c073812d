"""Times Blender's Mesh Deform with Dynamic on, for the creature. Needs numpy and bpy."""

import statistics
import time

import bpy
import numpy as np
from blender import MeshDeform

from harness import CAGE, MODEL, load_obj

FRAMES = 100


def main() -> None:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    cage, model = MeshDeform.link(CAGE), MeshDeform.link(MODEL)
    modifier = model.modifiers.new("MeshDeform", "MESH_DEFORM")
    modifier.object, modifier.use_dynamic_bind = cage, True
    with bpy.context.temp_override(object=model):
        began = time.perf_counter()
        bpy.ops.object.meshdeform_bind(modifier=modifier.name)
        print(f"bind: {time.perf_counter() - began:.2f} s")

    rest, times = load_obj(CAGE)[0], []
    for frame in range(FRAMES):
        pose = rest * (1 + frame / FRAMES)
        cage.data.vertices.foreach_set("co", pose.astype(np.float32).ravel())
        cage.data.update()
        posed = model.evaluated_get(bpy.context.evaluated_depsgraph_get())
        times.append(posed.modifiers[0].execution_time * 1e3)
    print(f"positions: {statistics.median(times):.2f} ms")


if __name__ == "__main__":
    main()
