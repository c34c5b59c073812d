//! A character as one is downloaded: with no cage, things in its hands, and many clips.

use std::fs;

use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;
use serde_json::{Value, json};

use crate::common::{TestApp, cube_mesh};
use crate::desk::Desk;

fn push(root: &mut Value, list: &str, entry: Value) -> usize {
    let list = root[list].as_array_mut().unwrap();
    list.push(entry);
    list.len() - 1
}

/// The runner, with a `Staff` in its right hand, a `Book` in its left, and 76 clips.
fn mage_glb() -> Vec<u8> {
    let file = include_bytes!("../../assets/runner.glb");
    let length = u32::from_le_bytes(file[12..16].try_into().unwrap()) as usize;
    let mut root: Value = serde_json::from_slice(&file[20..][..length]).unwrap();
    let mut data = file[28 + length..].to_vec();

    let cube = cube_mesh();
    let corners = Vec::from_iter(cube.positions().iter().map(|at| at.as_vec3()));
    let mut accessor = |bytes: &[u8], mut accessor: Value| {
        let view = json!({"buffer": 0, "byteOffset": data.len(), "byteLength": bytes.len()});
        data.extend(bytes);
        accessor["bufferView"] = push(&mut root, "bufferViews", view).into();
        push(&mut root, "accessors", accessor)
    };
    let places = json!({"componentType": 5126, "count": 8, "type": "VEC3", "min": [-1, -1, -1], "max": [1, 1, 1]});
    let places = accessor(bytemuck::cast_slice(&corners), places);
    let indices = json!({"componentType": 5125, "count": 36, "type": "SCALAR"});
    let indices = accessor(bytemuck::cast_slice(&cube.faces().concat()), indices);
    root["buffers"][0]["byteLength"] = data.len().into();

    for (name, hand, size) in [
        ("Staff", "Hand.R", [0.02, 0.02, 0.9]),
        ("Book", "Hand.L", [0.03, 0.1, 0.08]),
    ] {
        let primitive = json!({"attributes": {"POSITION": places}, "indices": indices});
        let mesh = push(&mut root, "meshes", json!({"primitives": [primitive]}));
        let node = push(
            &mut root,
            "nodes",
            json!({"name": name, "mesh": mesh, "scale": size}),
        );
        let mut nodes = root["nodes"].as_array_mut().unwrap().iter_mut();
        nodes.find(|node| node["name"] == hand).unwrap()["children"] = json!([node]);
    }
    for number in root["animations"].as_array().unwrap().len() + 1..=76 {
        let mut clip = root["animations"][1].clone();
        clip["name"] = format!("Spellcast_{number}").into();
        push(&mut root, "animations", clip);
    }

    let mut text = root.to_string().into_bytes();
    text.resize(text.len().next_multiple_of(4), b' ');
    let word = |number: usize| (number as u32).to_le_bytes();
    let header = [
        *b"glTF",
        word(2),
        word(28 + text.len() + data.len()),
        word(text.len()),
        *b"JSON",
    ];
    [
        header.as_flattened(),
        &text,
        &word(data.len()),
        b"BIN\0",
        &data,
    ]
    .concat()
}

impl Desk {
    /// With `mage.glb` just opened, and a method that bakes quickly.
    pub fn mage() -> Self {
        let mut desk = Self::in_a_game();
        fs::write(desk.path("mage.glb"), mage_glb()).unwrap();
        desk.toggle();
        for name in ["Solver settings", "Mean value", "Solver settings"] {
            desk.push(name);
        }
        desk.push_with_path("Open model", "mage.glb");
        desk.scene();
        desk
    }

    /// The root of the shown scene, once that is bound.
    pub fn scene(&mut self) -> Entity {
        self.app.run_until(|app| {
            let world = app.world_mut();
            let mut roots = world.query::<(&Name, &BindStatus)>();
            (roots.iter(world)).any(|(name, _)| name.as_str() == "cage editor scene")
        });
        self.settle();
        let scene = self.named("cage editor scene").unwrap();
        self.app.wait_until_bound(scene);
        scene
    }

    /// Where a node of the scene is on the screen.
    pub fn node_on_screen(&mut self, name: &str) -> Vec2 {
        let node = self.named(name).unwrap();
        let place = self.app.get::<GlobalTransform>(node).translation();
        self.world_on_screen(place)
    }
}
