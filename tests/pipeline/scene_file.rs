//! Writes small glTF files.

use bevy::prelude::*;
use serde_json::{Value, json};

use crate::common::*;
use crate::project::Project;

#[derive(Default)]
pub struct SceneFile {
    pub nodes: Vec<Value>,
    meshes: Vec<Value>,
    accessors: Vec<Value>,
    views: Vec<Value>,
    buffer: Vec<u8>,
}

pub fn cube_triangles() -> (Vec<Vec3>, Vec<u32>) {
    let cube = cube_mesh();
    let positions = cube.positions().iter().map(|at| at.as_vec3());
    (positions.collect(), cube.faces().concat())
}

impl SceneFile {
    /// Two balls, `body` and `head`, in a turned and stretched box called `pet.cage`.
    pub fn pet() -> Self {
        let mut file = Self::default();
        let ball = ball();
        let indices = ball.indices().unwrap().iter().map(|index| index as u32);
        let ball = [(positions_of(&ball), indices.collect())];
        let head = Transform::from_xyz(0.5, 0.8, 0.1).with_scale(Vec3::new(0.3, 0.5, 0.4));
        let cage = Transform::from_xyz(0.1, 0.2, 0.0)
            .with_rotation(Quat::from_rotation_z(0.3))
            .with_scale(Vec3::new(1.5, 1.3, 0.9));
        file.add("body", Transform::IDENTITY, &ball);
        file.add("head", head, &ball);
        file.add("pet.cage", cage, &[cube_triangles()]);
        file
    }

    /// Adds a node of primitives with no normals, which Bevy therefore re-indexes.
    pub fn add(&mut self, name: &str, place: Transform, primitives: &[(Vec<Vec3>, Vec<u32>)]) {
        let primitives: Vec<Value> = (primitives.iter())
            .map(|(positions, indices)| {
                let indices = json!({"type": "SCALAR", "componentType": 5125, "count": indices.len(),
                    "bufferView": self.view(bytemuck::cast_slice(indices))});
                self.accessors.push(indices);
                json!({"indices": self.accessors.len() - 1,
                    "attributes": {"POSITION": self.vectors(positions)}})
            })
            .collect();
        self.nodes
            .push(json!({"name": name, "mesh": self.meshes.len(),
            "translation": place.translation, "rotation": place.rotation, "scale": place.scale}));
        self.meshes.push(json!({ "primitives": primitives }));
    }

    /// Adds a node whose children are these nodes.
    pub fn group(&mut self, name: &str, at: Vec3, children: &[usize]) {
        (self.nodes).push(json!({"name": name, "translation": at, "children": children}));
    }

    /// Gives the last mesh a morph target.
    pub fn add_morph(&mut self, deltas: &[Vec3]) {
        let targets = json!([{"POSITION": self.vectors(deltas)}]);
        self.meshes.last_mut().unwrap()["primitives"][0]["targets"] = targets;
    }

    fn vectors(&mut self, vectors: &[Vec3]) -> usize {
        let extreme = |pick: fn(Vec3, Vec3) -> Vec3| vectors.iter().copied().reduce(pick);
        let accessor = json!({"type": "VEC3", "componentType": 5126, "count": vectors.len(),
            "min": extreme(Vec3::min), "max": extreme(Vec3::max),
            "bufferView": self.view(bytemuck::cast_slice(vectors))});
        self.accessors.push(accessor);
        self.accessors.len() - 1
    }

    fn view(&mut self, bytes: &[u8]) -> usize {
        let view = json!({"buffer": 0, "byteOffset": self.buffer.len(), "byteLength": bytes.len()});
        self.views.push(view);
        self.buffer.extend(bytes);
        self.views.len() - 1
    }

    /// The .gltf, and the buffer that it calls `pet data.bin`.
    pub fn contents(&self) -> (String, &[u8]) {
        let children = self
            .nodes
            .iter()
            .flat_map(|node| node["children"].as_array());
        let children: Vec<&Value> = children.flatten().collect();
        let tops = (0..self.nodes.len()).filter(|&node| !children.contains(&&node.into()));
        let json = json!({
            "asset": {"version": "2.0"},
            "scenes": [{"nodes": tops.collect::<Vec<_>>()}],
            "nodes": self.nodes, "meshes": self.meshes,
            "accessors": self.accessors, "bufferViews": self.views,
            "buffers": [{"uri": "pet%20data.bin", "byteLength": self.buffer.len()}],
        });
        (json.to_string(), &self.buffer)
    }

    /// A project that holds this as `pet.gltf`.
    pub fn project(&self) -> Project {
        let project = Project::new();
        self.save(&project);
        project
    }

    pub fn save(&self, project: &Project) {
        let (json, buffer) = self.contents();
        project.write("pet data.bin", buffer);
        project.write("pet.gltf", json);
    }
}
