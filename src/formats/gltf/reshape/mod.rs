//! Writes a body shape into a copy of a glTF file.
//!
//! The scene is read as a character (`rig`), which [`body`](crate::body) shapes. All of the shape
//! goes into the vertices (`meshes`), so joints are only moved (`joints`), and clips only get new
//! translations (`tracks`). The JSON is edited where it stands (`draft`), so what this module does
//! not know of survives.
//!
//! - Positions, normals, tangents and morph targets are stored as floats. A mesh that does not
//!   change keeps its data, and one that several nodes show is copied where they must differ. An
//!   instanced mesh is reshaped once, where its node is.
//! - Most translation channels keep their times and their interpolation. A bone that keeps the feet
//!   on the ground, or a foot on its shin, gets new linear keys.
//! - An empty node, a light or a camera on a bone keeps its offset from that bone.
//! - Separate buffers and images are embedded, but an image on the web keeps its address.
//! - Materials and extras stay, and so does the index of every node, mesh and accessor.
//! - Draco and meshopt compression are refused, even where the file also holds plain data.

mod caged;
mod clip;
mod curve;
mod draft;
mod error;
mod images;
mod joints;
mod meshes;
mod pack;
mod rig;
mod tracks;

use std::path::{Path, PathBuf};

use glam::DVec3;

use self::draft::Draft;
pub use self::error::ReshapeError;
use self::rig::Rig;
use super::contents::{Contents, Reading};
use super::creatures::Holds;
use super::document::Document;
use crate::binding::Binding;
use crate::body::{Fit, Physique, Retarget, Sliders, Vertices};
use crate::cage::Cage;
use crate::formats::mesh_file::{is_gltf, read_regular_file};
use crate::slices;

/// A model in a new shape.
pub struct Reshaped {
    /// The contents of its file.
    pub glb: Vec<u8>,
    /// The separate buffers and images that went into it.
    pub sources: Vec<PathBuf>,
    /// How many the model has.
    pub vertices: usize,
    /// Likewise.
    pub bones: usize,
    /// Likewise.
    pub clips: usize,
    /// Whether the file also holds a cage, which is not reshaped.
    pub has_cage: bool,
}

/// Reshapes the default scene in the `bytes` of the .glb or .gltf file at `path`.
///
/// A `cage` comes with its binding of the model, which is read without instances, and with its pose.
pub fn reshape(
    path: &Path,
    bytes: &[u8],
    sliders: &Sliders,
    cage: Option<(&Cage, &Binding, &[DVec3])>,
) -> Result<Reshaped, ReshapeError> {
    if !is_gltf(path, bytes) {
        return Err(ReshapeError::NotGltf);
    }
    let mut sources = Vec::new();
    let mut read = |relative: &str| {
        let source = path.with_file_name(relative);
        read_regular_file(&source).inspect(|_| sources.push(source))
    };
    let document = Document::load(bytes, &mut read)?;
    let mut draft = Draft::new(bytes)?;
    let images = images::read(&draft.json, &mut read)?;
    let reading = Reading {
        without_copies: true,
        ..Reading::default()
    };
    let mut contents = Contents::new(&document, None, &reading)?;
    contents.read_all()?;

    let (rig, character, parts) = Rig::read(&contents, sliders)?;
    let names = parts.iter().flat_map(|part| &part.names);
    sliders.check(&character, names.map(String::as_str))?;
    let physique = slices::finish(Physique::new(character, parts));
    let caged = cage.map(|(cage, binding, posed)| caged::pose(&physique, cage, binding, posed));
    let caged = caged.transpose()?;
    let is_fixed = |bone: usize| rig.frames[bone].is_none();
    let stretches = sliders.stretches(&physique);
    let fit = Fit::new(&physique, &stretches, caged.as_ref(), is_fixed);
    let vertices = Vertices::shaped(&physique, &fit, caged.as_ref());
    let retarget = Retarget::new(&physique, &fit, &rig.frames);

    meshes::write(&mut draft, &rig, &physique, &fit, &vertices)?;
    joints::write_skins(&mut draft, &rig, &fit)?;
    let unkeyed = joints::write_nodes(&mut draft, &rig, &retarget)?;
    let clips = tracks::write(&mut draft, &rig, &retarget, &unkeyed)?;
    Ok(Reshaped {
        glb: pack::to_glb(draft, &document, images)?,
        sources,
        vertices: vertices.positions.len(),
        bones: rig.nodes.len(),
        clips,
        has_cage: contents.roles.iter().any(|node| node.holds == Holds::Cage),
    })
}
