//! Files that are posed, turned or damaged.

mod bind_pose;
mod damage;
mod turned;

use bevy::gltf::GltfPlugin;
use bevy::gltf::convert_coordinates::GltfConvertCoordinates;
use bevy::math::DVec3;
use bevy::prelude::*;
use bevy_harmonic_cage::formats::{Design, GltfMeshes, NamedPose};
use bevy_harmonic_cage::prelude::*;
use serde_json::{Value, json};

use crate::CLOSE;
use crate::common::*;
use crate::project::*;

/// A .glb file with its JSON changed.
fn edited(glb: &[u8], edit: impl FnOnce(&mut Value)) -> Vec<u8> {
    let length = u32::from_le_bytes(glb[12..16].try_into().unwrap());
    let (text, binary) = glb[20..].split_at(length as usize);
    let mut json = serde_json::from_slice(text).unwrap();
    edit(&mut json);
    let mut text = json.to_string().into_bytes();
    text.resize(text.len().next_multiple_of(4), b' ');
    let [all, own] = [20 + text.len() + binary.len(), text.len()].map(|n| (n as u32).to_le_bytes());
    [&glb[..8], &all, &own, b"JSON", &text, binary].concat()
}

fn push(list: &mut Value, item: Value) -> usize {
    let list = list.as_array_mut().unwrap();
    list.push(item);
    list.len() - 1
}

fn meshes_of(glb: &[u8]) -> GltfMeshes {
    GltfMeshes::parse(glb, |_| unreachable!()).unwrap()
}

/// A cage as the editor saves it, with a pose that moves its first vertex.
fn design(cage: CageMesh) -> Design {
    let count = cage.positions().len();
    let mut offsets = vec![DVec3::ZERO; count];
    offsets[0] = DVec3::new(-0.5, -0.2, 0.0);
    offsets[0].z = 0.3 * cage.positions()[0].z;
    Design {
        cage,
        poses: vec![NamedPose {
            name: "bulge".into(),
            offsets,
        }],
        stiffness: vec![0.0; count],
        binding: Some("pet.cagebind".into()),
        ..default()
    }
}

fn shipped(project: &Project) -> App {
    turning(project, plugin().without_baking(), [false; 2])
}

fn turning(project: &Project, cages: HarmonicCagePlugin, [scenes, meshes]: [bool; 2]) -> App {
    let gltf = GltfPlugin {
        convert_coordinates: GltfConvertCoordinates {
            rotate_scene_entity: scenes,
            rotate_meshes: meshes,
        },
        ..default()
    };
    finished(unfinished(project.assets(), cages, gltf))
}
