#!/usr/bin/env python3
"""Makes assets/creature_skinned.glb. Needs Blender's Python: `pip install bpy`, or `blender -b -P`.

The creature as a game would download it: fewer triangles, a skin of its own, a walk, and no cage.
"""

import sys
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).resolve().parent))
import creature
import creature_rigged as rigged


def apply(body, kind, **settings):
    modifier = body.modifiers.new(kind, kind)
    for name, value in settings.items():
        setattr(modifier, name, value)
    bpy.ops.object.modifier_apply(modifier=modifier.name)


if __name__ == "__main__":
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene, model = bpy.context.scene, creature.model()
    scene.frame_start, scene.frame_end, scene.frame_current = 0, rigged.FRAMES, 0
    rigged.add_body(model)
    armature = rigged.add_armature()
    puff = rigged.add_cage(*creature.cage(model), armature)
    body, cage = bpy.data.objects["creature"], bpy.data.objects["creature.cage"]

    bpy.context.view_layer.objects.active = body
    apply(body, "DECIMATE", ratio=0.4)
    for bone in rigged.BONES:
        body.vertex_groups.new(name=bone)
    weights = {"use_vert_data": True, "data_types_verts": {"VGROUP_WEIGHTS"}, "vert_mapping": "POLYINTERP_NEAREST"}
    apply(body, "DATA_TRANSFER", object=cage, **weights)
    body.parent = armature
    body.modifiers.new("skin", "ARMATURE").object = armature

    rigged.key_walk(armature, puff)
    bpy.data.objects.remove(cage)
    bpy.ops.export_scene.gltf(
        filepath=str(Path(__file__).resolve().parent.parent / "creature_skinned.glb"),
        export_vertex_color="ACTIVE",
        export_animation_mode="ACTIVE_ACTIONS",
        export_nla_strips_merged_animation_name="walk",
    )
