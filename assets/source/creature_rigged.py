#!/usr/bin/env python3
"""Makes assets/creature.glb. Needs Blender's Python: `pip install bpy`, or `blender -b -P`.

The creature has no rig of its own. Its cage has a skin, a shape key, painted stiffness and a walk.
"""

import sys
from pathlib import Path

import bpy
import numpy as np
from mathutils import Euler, Vector

sys.path.insert(0, str(Path(__file__).resolve().parent))
import creature
from creature_shapes import smoothstep

FRAMES = 24
# Name: parent and pivot, with y up. Each `.L` bone is mirrored.
BONES = {
    "hips": (None, (0, 0.55, 0)),
    "chest": ("hips", (0, 0.8, 0)),
    "head": ("chest", (0, 1.08, 0)),
    "tail": ("hips", (0, 0.6, -0.3)),
    "tail_tip": ("tail", (0, 0.58, -0.8)),
    "leg.L": ("hips", (0.18, 0.46, 0)),
    "arm.L": ("chest", (0.3, 0.88, 0.02)),
    "ear.L": ("head", (0.32, 1.62, 0)),
}
BONES |= {n[:-1] + "R": (parent, (-x, y, z)) for n, (parent, (x, y, z)) in BONES.items() if n.endswith(".L")}


def z_up(points):
    return np.asarray(points, float)[..., [0, 2, 1]] * (1, -1, 1)


def add_object(name, data):
    added = bpy.data.objects.new(name, data)
    bpy.context.collection.objects.link(added)
    return added


def add_mesh(name, shape, linear_colors):
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(z_up(shape.positions).tolist(), [], shape.faces)
    mesh.shade_smooth()
    paint = mesh.color_attributes.new("Color", "BYTE_COLOR", "POINT")
    paint.data.foreach_set("color", np.column_stack([linear_colors, np.ones(len(linear_colors))]).ravel())
    mesh.color_attributes.active_color = paint
    mesh.color_attributes.render_color_index = 0
    return add_object(name, mesh)


def add_body(model):
    body = add_mesh("creature", model, ((model.colors + 0.055) / 1.055) ** 2.4)
    material = bpy.data.materials.new("skin")
    shader, paint = material.node_tree.nodes["Principled BSDF"], material.node_tree.nodes.new("ShaderNodeVertexColor")
    material.node_tree.links.new(paint.outputs["Color"], shader.inputs["Base Color"])
    shader.inputs["Roughness"].default_value = 0.6
    material.use_backface_culling = True
    body.data.materials.append(material)


def add_armature():
    armature = add_object("rig", bpy.data.armatures.new("rig"))
    bpy.context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    bones = armature.data.edit_bones
    for name, (parent, pivot) in BONES.items():
        bone = bones.new(name)
        # Upright bones have the creature's own axes, which keeps the walk readable.
        bone.head, bone.tail = Vector(z_up(pivot)), Vector(z_up(pivot)) + Vector((0, 0, 0.2))
        bone.parent = bones[parent] if parent else None
    bpy.ops.object.mode_set(mode="OBJECT")
    return armature


def skin_weights(part, position):
    _, y, z = position
    if part == "body":
        chest = smoothstep(0.45, 1.0, y)
        return {"hips": 1 - chest, "chest": chest}
    if part == "tail":
        tip = smoothstep(-0.55, -1.0, z)
        return {"tail": 1 - tip, "tail_tip": tip}
    if part == "head" and y < 1.25:
        return {"head": 0.8, "chest": 0.2}
    return {part: 1.0}


def add_cage(shape, parts, armature):
    _, y, z = shape.positions.T
    belly = np.exp(-(((y - 0.68) / 0.25) ** 2)) * (np.array(parts) == "body") * smoothstep(-0.3, 0.3, z)
    stiffness = 1 - np.maximum.reduce([0.6 * belly, smoothstep(1.5, 2.05, y), smoothstep(-0.45, -1.05, z)])
    cage = add_mesh("creature.cage", shape, np.column_stack([stiffness] * 3))
    cage.display_type = "WIRE"
    cage.parent = armature
    cage.modifiers.new("skin", "ARMATURE").object = armature
    groups = {name: cage.vertex_groups.new(name=name) for name in BONES}
    for vertex, (part, position) in enumerate(zip(parts, shape.positions)):
        for bone, weight in skin_weights(part, position).items():
            groups[bone].add([vertex], float(weight), "REPLACE")
    cage.shape_key_add(name="Basis")
    puffed = shape.positions * (1 + belly[:, None] * (0.35, 0, 0.5))
    puff = cage.shape_key_add(name="puff")
    puff.data.foreach_set("co", z_up(puffed).ravel())
    return puff


def key_walk(armature, puff):
    for frame in range(FRAMES + 1):
        beat = 2 * np.pi * frame / FRAMES
        swing, lag = np.sin(beat), np.sin(beat - 1)
        turns = {
            "hips": (0.05, 0.14 * swing, 0.07 * np.cos(beat)),
            "chest": (0, -0.26 * swing, -0.05 * np.cos(beat)),
            "head": (0.06 * np.sin(2 * beat - 1) - 0.05, 0.16 * lag, -0.08 * lag),
            "tail": (0, 0.35 * lag, 0),
            "tail_tip": (0, 0.3 * np.sin(beat - 2), 0.3 * np.sin(beat - 2)),
        }
        for side, sign in ("L", 1), ("R", -1):
            turns[f"leg.{side}"] = (0.6 * sign * swing, 0, 0)
            turns[f"arm.{side}"] = (0, -0.45 * swing, -0.35 * sign)
            turns[f"ear.{side}"] = (0.15 * np.sin(2 * beat - 2), 0, -0.1 * sign * np.sin(2 * beat - 2))
        for name, turn in turns.items():
            bone = armature.pose.bones[name]
            bone.rotation_quaternion = Euler(turn).to_quaternion()
            bone.keyframe_insert("rotation_quaternion", frame=frame)
        hips = armature.pose.bones["hips"]
        hips.location = (0, 0.025 + 0.025 * np.cos(2 * beat), 0)
        hips.keyframe_insert("location", frame=frame)
        puff.value = 0.5 - 0.5 * np.cos(beat)
        puff.keyframe_insert("value", frame=frame)


if __name__ == "__main__":
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene, model = bpy.context.scene, creature.model()
    scene.frame_start, scene.frame_end, scene.frame_current = 0, FRAMES, 0
    add_body(model)
    armature = add_armature()
    key_walk(armature, add_cage(*creature.cage(model), armature))
    bpy.ops.export_scene.gltf(
        filepath=str(Path(__file__).resolve().parent.parent / "creature.glb"),
        export_extras=True,
        export_vertex_color="ACTIVE",
        export_animation_mode="ACTIVE_ACTIONS",
        export_nla_strips_merged_animation_name="walk",
        export_morph_normal=False,
    )
