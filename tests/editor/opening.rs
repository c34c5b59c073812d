use std::fs;
use std::path::Path;

use bevy::math::DVec3;
use bevy::prelude::*;
use bevy_harmonic_cage::cage::Dimension;
use bevy_harmonic_cage::formats::cage_to_obj;
use bevy_harmonic_cage::prelude::*;

use crate::common::{TestApp, assert_close, cube_mesh};
use crate::desk::Desk;

#[test]
fn a_dropped_picture_is_cut_out_and_gets_a_flat_cage() {
    let mut desk = Desk::ball();
    desk.push("Solver settings");
    desk.push("Draft");
    desk.drop_file(Path::new(env!("CARGO_MANIFEST_DIR")).join("assets/sprite.png"));
    desk.assert_shows("There is no cage");
    let model = desk.model();
    let material = desk.app.get::<MeshMaterial3d<StandardMaterial>>(model).id();
    let materials = desk.app.assets::<StandardMaterial>();
    assert!(
        materials
            .get(material)
            .unwrap()
            .base_color_texture
            .is_some()
    );

    desk.push("Generate cage");
    assert_eq!(desk.binding().dimension(), Dimension::Two);
    assert!(desk.binding().outside_vertices().is_empty());
}

#[test]
fn a_typed_gltf_path_opens_the_model_and_its_marked_cage() {
    let mut desk = Desk::blank();
    let cube = cube_mesh();
    let positions = cube.positions().iter().map(|at| at.as_vec3());
    let mut bytes = bytemuck::cast_slice::<Vec3, u8>(&positions.collect::<Vec<_>>()).to_vec();
    bytes.extend(bytemuck::cast_slice(&cube.faces().concat()));
    fs::write(desk.path("cube.bin"), bytes).unwrap();
    let gltf = r#"{
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0, 1]}],
        "nodes": [{"mesh": 0}, {"mesh": 0, "name": "cube.cage", "scale": [2, 2, 2]}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 8, "type": "VEC3",
             "min": [-1, -1, -1], "max": [1, 1, 1]},
            {"bufferView": 0, "byteOffset": 96, "componentType": 5125, "count": 36, "type": "SCALAR"}
        ],
        "bufferViews": [{"buffer": 0, "byteLength": 240}],
        "buffers": [{"uri": "cube.bin", "byteLength": 240}]
    }"#;
    fs::write(desk.path("cube.gltf"), gltf).unwrap();
    desk.push_with_path("Open model", "cube.gltf");
    let doubled: Vec<Vec3> = desk.vertices().iter().map(|&at| 2.0 * at).collect();
    assert_close(&desk.handles(), &doubled, 1e-6);
}

#[test]
fn a_file_that_does_not_open_is_named_and_costs_no_work() {
    let mut desk = Desk::ball();
    desk.drag_handle(7, Vec2::splat(50.0));
    let posed = desk.vertices();
    for name in ["bad.obj", "bad.png", "bad.glb", "bad.cage.obj"] {
        fs::write(desk.path(name), "nothing of use").unwrap();
    }
    for name in [
        "bad.obj",
        "bad.png",
        "bad.glb",
        "bad.cage.obj",
        "missing.obj",
        "",
    ] {
        let path = desk.path(name);
        desk.drop_file(path.clone());
        desk.assert_shows(&format!("Cannot open {}", path.display()));
        assert_eq!(desk.vertices(), posed);
    }
}

#[test]
fn repairs_and_faults_of_a_dropped_cage_are_shown() {
    let mut desk = Desk::ball();
    let cube = cube_mesh();
    let holed = CageMesh::new(cube.positions().to_vec()).with_faces(cube.faces()[1..].to_vec());
    let line = (0..8).map(|i| DVec3::ONE * f64::from(i)).collect();
    let collapsed = CageMesh::new(line).with_faces(cube.faces().to_vec());
    for (cage, words, binds) in [
        (holed, "capped a hole", true),
        (collapsed, "The cage ", false),
    ] {
        fs::write(desk.path("other.cage.obj"), cage_to_obj(&cage)).unwrap();
        desk.drop_file(desk.path("other.cage.obj"));
        desk.assert_shows(words);
        let model = desk.model();
        assert_eq!(desk.app.entity(model).contains::<DeformedMesh>(), binds);
    }
}
