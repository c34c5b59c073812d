use bevy_harmonic_cage::cage::CageMesh;
use bevy_harmonic_cage::formats::Design;
use glam::DVec3;
use serde_json::json;

use crate::workshop::*;

/// The model, and the box as loose triangles, each under a node with its own scale.
fn write_scene(workshop: &Workshop, name: &str, cage_name: &str, stretch: f64) {
    let words = BOX_FACES.split_whitespace();
    let indices: Vec<usize> = words.filter_map(|word| word.parse().ok()).collect();
    let corners = indices
        .as_chunks()
        .0
        .iter()
        .flat_map(|&[a, b, c, d]| [a, b, c, a, c, d]);
    let cage = corners.map(|corner| box_corners()[corner - 1] * 4.0);
    let points = points_inside().into_iter().map(|p| p / 100.0).chain(cage);
    let bytes: Vec<u8> = points
        .flat_map(|p| p.as_vec3().to_array())
        .flat_map(f32::to_le_bytes)
        .collect();
    let accessor = |first: usize, count: usize| json!({"bufferView": 0, "byteOffset": first * 12, "count": count, "componentType": 5126, "type": "VEC3"});
    let mesh = |accessor: usize| json!({"primitives": [{"attributes": {"POSITION": accessor}}]});
    let scene = json!({
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [
            {"children": [1, 2], "translation": [0, 3, 0]},
            {"mesh": 0, "scale": [100, 100, 100]},
            {"mesh": 1, "scale": [0.25 * stretch, 0.25, 0.25], "name": cage_name},
        ],
        "meshes": [mesh(0), mesh(1)],
        "accessors": [accessor(0, 60), accessor(60, 36)],
        "bufferViews": [{"buffer": 0, "byteLength": bytes.len()}],
        "buffers": [{"uri": "scene.bin", "byteLength": bytes.len()}],
    });
    workshop.write(name, scene.to_string());
    workshop.write("scene.bin", bytes);
}

#[test]
fn one_file_serves_as_model_and_cage() {
    let workshop = Workshop::new();
    write_scene(&workshop, "fox.GLTF", "fox.cage", 1.0);
    write_scene(&workshop, "posed.gltf", "fox.cage", 2.0);
    workshop.run("check fox.GLTF --model fox.GLTF");
    workshop.run("bake fox.GLTF --cage fox.GLTF -o out.cagebind");
    workshop.run("pose fox.GLTF --binding out.cagebind --cage posed.gltf -o out.obj");
    let expected = mapped(&points_inside(), |p| DVec3::new(2.0 * p.x, p.y + 3.0, p.z));
    assert_near(&workshop.vectors("out.obj", "v"), &expected, 1e-4);
}

#[test]
fn mistakes_with_gltf_are_named() {
    let workshop = Workshop::new();
    write_scene(&workshop, "fox.gltf", "box", 1.0);
    workshop.refuses("check fox.gltf --model fox.gltf", 1, "no mesh is marked");
    workshop.refuses(
        "bake fox.gltf --cage cage.obj -o scene.bin",
        2,
        "overwrite an input",
    );
    std::fs::remove_file(workshop.0.path().join("scene.bin")).unwrap();
    workshop.refuses("check fox.gltf", 1, "buffer `scene.bin`");
}

#[test]
fn meshes_that_the_editor_left_out_are_not_baked() {
    let workshop = Workshop::new();
    write_scene(&workshop, "mage.gltf", "Staff", 1.0);
    let mut design = Design {
        cage: CageMesh::lattice([2; 3], DVec3::splat(20.0)).unwrap(),
        stiffness: vec![0.0; 8],
        ..Design::default()
    };
    for (left_out, vertices) in [(vec![], 96), (vec!["Staff".into()], 60)] {
        design.extras.character.left_out = left_out;
        workshop.write("mage.cage.glb", design.to_glb());
        workshop.run("bake mage.gltf --cage mage.cage.glb --method mean-value -o out.cagebind");
        let weights = workshop.run("weights out.cagebind").stdout;
        assert_eq!(weights.lines().count(), vertices);
    }
}
