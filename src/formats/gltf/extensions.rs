//! The two extensions that change what is read: instancing and texture transforms.

use glam::{DAffine2, DVec2};
use gltf::json::{Accessor, Index};
use serde::Deserialize;
use serde_json::Value;

/// What the `gltf` crate's schema leaves out.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Extensions {
    nodes: Vec<Value>,
    materials: Vec<Value>,
}

/// Where a node puts each copy of its mesh.
#[derive(Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(super) struct Copies {
    pub translation: Option<Index<Accessor>>,
    pub rotation: Option<Index<Accessor>>,
    pub scale: Option<Index<Accessor>>,
}

impl Extensions {
    pub(super) fn parse(json: &str) -> serde_json::Result<Self> {
        // Not every exporter lists what it uses in `extensionsUsed`.
        if json.contains("EXT_mesh_gpu_instancing") || json.contains("KHR_texture_transform") {
            return serde_json::from_str(json);
        }
        Ok(Self::default())
    }

    pub(super) fn copies(&self, node: usize) -> serde_json::Result<Option<Copies>> {
        let node = self.nodes.get(node).unwrap_or(&Value::Null);
        let instancing = node.pointer("/extensions/EXT_mesh_gpu_instancing");
        (instancing.map(|found| Copies::deserialize(&found["attributes"]))).transpose()
    }

    /// The set of UVs that a material's main texture reads, and how it transforms them.
    pub(super) fn texture_transform(&self, material: usize) -> Option<(u32, DAffine2)> {
        const TEXTURES: [&str; 5] = [
            "/pbrMetallicRoughness/baseColorTexture",
            "/emissiveTexture",
            "/normalTexture",
            "/pbrMetallicRoughness/metallicRoughnessTexture",
            "/occlusionTexture",
        ];
        let material = self.materials.get(material)?;
        let texture = TEXTURES.iter().find_map(|path| material.pointer(path))?;
        let transform = texture.pointer("/extensions/KHR_texture_transform")?;
        let pair = |name: &str| {
            let [u, v] = [0, 1].map(|axis| transform[name][axis].as_f64());
            Some(DVec2::new(u?, v?))
        };
        let set = (transform["texCoord"].as_u64()).or(texture["texCoord"].as_u64());
        let transform = DAffine2::from_scale_angle_translation(
            pair("scale").unwrap_or(DVec2::ONE),
            // The angle is anticlockwise in the image, where v points down.
            -transform["rotation"].as_f64().unwrap_or_default(),
            pair("offset").unwrap_or_default(),
        );
        Some((set.unwrap_or_default() as u32, transform))
    }
}
