use std::io;

use base64::Engine;
use glam::{DVec3, Mat4, Vec3};
use serde_json::{Value, json};

use super::geometry::Geometry;
use super::naming::{cage_property, is_cage_name};
use super::*;

const SQUARE: [[f32; 3]; 4] = [[0., 0., 0.], [1., 0., 0.], [0., 1., 0.], [1., 1., 0.]];

/// Interleaved positions and normals, an inverse bind matrix, and indices.
fn buffer() -> Vec<u8> {
    let vertices = SQUARE
        .iter()
        .flat_map(|position| [*position, [0.6, 0.0, 0.8]]);
    let inverse_bind = Mat4::from_translation(Vec3::NEG_Y).to_cols_array();
    let floats = vertices.flatten().chain(inverse_bind);
    let indices = [0_u16, 1, 2, 2, 1, 3].map(u16::to_le_bytes).concat();
    floats.flat_map(f32::to_le_bytes).chain(indices).collect()
}

/// A square that is scaled and then turned by its parent, and the same square as a cage.
fn document() -> Value {
    let half = 0.5_f32.sqrt();
    json!({
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0, 2]}],
        "nodes": [
            {"children": [1], "rotation": [0, 0, half, half], "translation": [0, 0, 5]},
            {"mesh": 0, "scale": [2, 1, 1]},
            {"mesh": 0, "name": "Body_Cage.001", "translation": [0, 0, 1]},
        ],
        "skins": [{"joints": [2], "inverseBindMatrices": 3}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0, "NORMAL": 1}, "indices": 2}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"},
            {"bufferView": 0, "byteOffset": 12, "componentType": 5126, "count": 4, "type": "VEC3"},
            {"bufferView": 2, "componentType": 5123, "count": 6, "type": "SCALAR"},
            {"bufferView": 1, "componentType": 5126, "count": 1, "type": "MAT4"},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": 96, "byteStride": 24},
            {"buffer": 0, "byteOffset": 96, "byteLength": 64},
            {"buffer": 0, "byteOffset": 160, "byteLength": 12},
        ],
        "buffers": [{"byteLength": 172}],
    })
}

fn glb(document: &Value) -> Vec<u8> {
    let (json, binary) = (document.to_string().into_bytes(), buffer());
    let word = |value: usize| (value as u32).to_le_bytes().to_vec();
    let header = [
        b"glTF".into(),
        word(2),
        word(28 + json.len() + binary.len()),
    ];
    let chunks = [
        word(json.len()),
        b"JSON".into(),
        json,
        word(binary.len()),
        b"BIN\0".into(),
        binary,
    ];
    [header.concat(), chunks.concat()].concat()
}

fn parse(bytes: &[u8]) -> Result<GltfMeshes, GltfError> {
    GltfMeshes::parse(bytes, |path| match path {
        "my data.bin" => Ok(buffer()),
        _ => Err(io::ErrorKind::NotFound.into()),
    })
}

/// Reads the document with a value set at each JSON pointer.
fn changed<const N: usize>(changes: [(&str, Value); N]) -> Result<GltfMeshes, GltfError> {
    let mut document = document();
    for (pointer, value) in changes {
        let (parent, key) = pointer.rsplit_once('/').unwrap();
        document.pointer_mut(parent).unwrap()[key] = value;
    }
    parse(&glb(&document))
}

fn assert_placed(positions: &[DVec3], place: impl Fn(Vec3) -> Vec3) {
    assert_eq!(positions.len(), SQUARE.len());
    for (position, local) in positions.iter().zip(SQUARE) {
        let error = position.as_vec3().distance(place(local.into()));
        assert!(error < 1e-6, "{position}");
    }
}

#[test]
fn nodes_place_the_model_and_the_cage_in_every_container() {
    let base64 = base64::engine::general_purpose::STANDARD.encode(buffer());
    let with_uri = |uri: &str| {
        let mut document = document();
        document["buffers"][0]["uri"] = uri.into();
        document.to_string().into_bytes()
    };
    let external = with_uri("my%20data.bin");
    let embedded = with_uri(&format!("data:application/octet-stream;base64,{base64}"));
    assert_eq!(
        GltfMeshes::buffer_paths(&external).unwrap(),
        ["my data.bin"]
    );
    assert!(GltfMeshes::buffer_paths(&embedded).unwrap().is_empty());
    for bytes in [glb(&document()), external, embedded] {
        let meshes = parse(&bytes).unwrap();
        let model = meshes.model().unwrap();
        assert_placed(model.positions(), |p| Vec3::new(-p.y, 2.0 * p.x, 5.0));
        let normal = Vec3::new(0.0, 0.3, 0.8).normalize();
        assert!(normal.distance(model.normals()[0].into()) < 1e-6);
        assert_placed(meshes.cage_mesh().positions(), |p| p + Vec3::Z);
        assert_eq!(meshes.cage_mesh().faces(), [[0, 1, 2], [2, 1, 3]]);
    }
}

#[test]
fn a_skinned_mesh_follows_its_bind_pose_and_not_its_node() {
    let meshes = changed([("/nodes/1/skin", json!(0))]).unwrap();
    assert_placed(meshes.model().unwrap().positions(), |p| {
        p - Vec3::Y + Vec3::Z
    });
}

#[test]
fn a_mirrored_mesh_still_faces_outward() {
    let meshes = changed([("/nodes/1/scale", json!([-1, 1, 1]))]).unwrap();
    assert_eq!(meshes.model().unwrap().triangles()[0], [0, 2, 1]);
}

#[test]
fn primitives_without_indices_are_assembled_by_their_mode() {
    let cage = |mode: u32| {
        let primitives = json!([{"attributes": {"POSITION": 0}, "mode": mode}]);
        changed([("/meshes/0/primitives", primitives)])
            .unwrap()
            .cage_mesh()
    };
    assert_eq!(cage(0).points(), [0, 1, 2, 3]);
    assert_eq!(cage(1).lines(), [[0, 1], [2, 3]]);
    assert_eq!(cage(2).lines(), [[0, 1], [1, 2], [2, 3], [3, 0]]);
    assert_eq!(cage(3).lines(), [[0, 1], [1, 2], [2, 3]]);
    assert_eq!(cage(4).faces(), [[0, 1, 2]]);
    assert_eq!(cage(5).faces(), [[0, 1, 2], [1, 3, 2]]);
    assert_eq!(cage(6).faces(), [[0, 1, 2], [0, 2, 3]]);
}

#[test]
fn sparse_values_replace_dense_ones() {
    let sparse = json!({
        "count": 1,
        "indices": {"bufferView": 2, "byteOffset": 10, "componentType": 5123},
        "values": {"bufferView": 1},
    });
    let cage = changed([("/accessors/0/sparse", sparse)])
        .unwrap()
        .cage_mesh();
    assert_placed(cage.positions(), |p| Vec3::new(p.x, p.y - p.x * p.y, 1.0));
}

#[test]
fn cages_are_known_by_name_or_property() {
    for name in [
        "cage",
        "CAGE.002",
        "fox.cage",
        "Fox_Cage",
        "fox-cage.001",
        "fox cage",
    ] {
        assert!(is_cage_name(name), "{name}");
    }
    for name in ["", "ribcage", "cage_door", "cage.bars", "cages"] {
        assert!(!is_cage_name(name), "{name}");
    }
    assert_eq!(cage_property(r#"{"harmonic_cage": false}"#), Some(false));
    assert_eq!(cage_property(r#"{"harmonic_cage": 0}"#), Some(false));
    let marked = changed([("/nodes/1/extras", json!({"harmonic_cage": 1}))]).unwrap();
    assert!(matches!(marked.model(), Err(GltfError::OnlyCages)));
    let unmarked = changed([("/nodes/2/name", json!("hat"))]).unwrap();
    assert!(!unmarked.has_marked_cage());
    assert_eq!(unmarked.cage_mesh().positions().len(), 8);
}

#[test]
fn errors_name_the_element_and_the_cause() {
    let faults = [
        (
            "/extensionsRequired",
            json!(["KHR_draco_mesh_compression"]),
            "without compression",
        ),
        (
            "/extensionsRequired",
            json!(["EXT_meshopt_compression"]),
            "without compression",
        ),
        ("/buffers/0/uri", json!("gone.bin"), "buffer `gone.bin`"),
        ("/nodes/1/children", json!([0]), "node 0 has two parents"),
        (
            "/nodes/1/mesh",
            json!(7),
            "mesh 7 is used but does not exist",
        ),
        ("/accessors/0/count", json!(5), "accessor 0 runs past"),
        (
            "/accessors/0/count",
            json!(3),
            "mesh 0 has a vertex index out of range",
        ),
        ("/accessors/0/count", json!(u64::MAX), "more than"),
        (
            "/accessors/0/type",
            json!("VEC2"),
            "accessor 0 has the wrong type",
        ),
        (
            "/bufferViews/2/byteLength",
            json!(13),
            "buffer view 2 runs past",
        ),
        ("/scenes/0/nodes", json!([]), "no meshes"),
    ];
    for (pointer, value, cause) in faults {
        let message = changed([(pointer, value)]).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let whole = glb(&document());
    assert!((0..whole.len()).all(|length| parse(&whole[..length]).is_err()));
}

#[test]
fn a_damaged_file_is_refused_or_gives_a_sound_mesh() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut document = document();
    document["nodes"][1]["skin"] = json!(0);
    let whole = glb(&document);
    let digits: Vec<_> = (0..whole.len())
        .filter(|&i| whole[i].is_ascii_digit())
        .collect();
    let mut survivors = 0;
    for _ in 0..5000 {
        let mut bytes = whole.clone();
        for _ in 0..random.usize(1..4) {
            match random.u8(..4) {
                0 => bytes[random.usize(..whole.len())] = random.u8(..),
                _ => bytes[*random.choice(&digits).unwrap()] = random.u8(b'0'..=b'9'),
            }
        }
        let Ok(meshes) = parse(&bytes) else { continue };
        for Geometry { surface, .. } in [meshes.model, meshes.cage] {
            let vertices = surface.positions().len();
            assert!(surface.positions().iter().all(|p| p.is_finite()));
            assert!(
                surface
                    .triangles()
                    .iter()
                    .flatten()
                    .all(|&i| (i as usize) < vertices)
            );
            assert_eq!(surface.normals().len(), vertices);
        }
        survivors += 1;
    }
    assert!(survivors > 200);
}
