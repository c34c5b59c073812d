use std::io;

use super::contents::{Contents, Reading};
use super::creatures::Creature;
use super::design::Notes;
use super::document::Document;
use super::error::GltfError;
use super::geometry::{Geometry, Influence};
use super::skin::skeleton::Skeleton;
use crate::cage::CageMesh;
use crate::character::Character;
use crate::formats::Surface;

/// The default scene of a .glb or .gltf file, at rest.
///
/// Vertices are in the scene's space: placed by their nodes or, if skinned, by the bind pose.
/// What hangs from a joint goes with it to the bind pose.
/// They keep their order within a primitive, and nodes come depth first.
///
/// A mesh is a cage if its name or its node's is `cage` or ends in `.cage`, `_cage`, `-cage` or
/// ` cage` (in any case, ignoring Blender's `.001`), or if either has the custom property
/// `harmonic_cage`. Set to false, that property overrules the names. A mesh such as `rib_cage`,
/// which is marked only by a name other than `.cage` and encloses nothing, is part of the model.
///
/// A file that holds only the cage needs no such mark.
///
/// Morph targets do not apply. `EXT_mesh_gpu_instancing` gives every copy, and
/// `KHR_texture_transform` is applied to the UVs. Other extensions that do not change the meshes
/// are skipped. Draco and meshopt compression are refused, as is a scene of more than 10 million
/// vertices or triangles.
#[derive(Clone, Debug, Default)]
pub struct GltfMeshes {
    pub(super) model: Geometry,
    skeleton: Skeleton,
    /// The marked meshes or, if all of those are props, a copy of them.
    pub(super) cage: Geometry,
    /// The cage with its quads, in a file that the editor saved.
    polygons: Option<CageMesh>,
    has_marked_cage: bool,
    pub(crate) misnamed_props: Vec<String>,
    pub(crate) creatures: Vec<String>,
    /// The name of each node that holds a mesh of the model.
    #[cfg(feature = "editor")]
    pub(crate) mesh_nodes: Vec<String>,
    /// The nodes that a cage which the editor saved leaves out of its model.
    pub(crate) left_out: Vec<String>,
}

impl GltfMeshes {
    /// Reads the contents of a file. `read_buffer` is called with the path of each separate
    /// buffer, from the file's folder.
    pub fn parse(
        bytes: &[u8],
        read_buffer: impl FnMut(&str) -> io::Result<Vec<u8>>,
    ) -> Result<Self, GltfError> {
        Self::parse_as(bytes, read_buffer, &Reading::default())
    }

    pub(crate) fn parse_as(
        bytes: &[u8],
        read_buffer: impl FnMut(&str) -> io::Result<Vec<u8>>,
        reading: &Reading,
    ) -> Result<Self, GltfError> {
        let document = Document::load(bytes, read_buffer)?;
        let mut contents = Contents::new(&document, None, reading)?;
        contents.read_all()?;
        let mut creatures = contents.creatures();
        let names = creature_names(&contents, &creatures);
        let mut chosen = Creature::whole(&contents.roles);
        if let Some(name) = reading.creature.clone().filter(|_| creatures.len() > 1) {
            let Some(index) = names.iter().position(|known| *known == name) else {
                return Err(GltfError::NoSuchCreature { name, known: names });
            };
            chosen = creatures.swap_remove(index);
        }

        (chosen.model).retain(|&at| !reading.left_out.contains(&contents.entity_name(at)));
        #[cfg(feature = "editor")]
        let mesh_nodes = Vec::from_iter(chosen.model.iter().map(|&at| contents.entity_name(at)));

        let mut cage = Geometry::joined(&contents.meshes, &chosen.cage);
        let has_marked_cage = !cage.positions().is_empty();
        if !has_marked_cage {
            cage = Geometry::joined(&contents.meshes, &contents.misnamed);
        }
        let misnamed = (contents.misnamed.iter()).filter(|at| chosen.model.contains(at));
        let misnamed_props =
            Vec::from_iter(misnamed.filter_map(|&at| Some(contents.name(at)?.into())));
        let skeleton = Skeleton::read(&contents, &chosen.model);
        let model = join_model(contents, &chosen.model);
        if model.positions().is_empty() && !has_marked_cage {
            return Err(GltfError::NoMeshes);
        }
        let mut polygons = None;
        let mut left_out = Vec::new();
        // A cage that the editor saved gets its quads back.
        if model.positions().is_empty()
            && let Some(notes) = Notes::of_file(&document.root)?
        {
            polygons = notes.polygons(&cage.cage_mesh());
            left_out = notes.extras.character.left_out;
        }
        Ok(Self {
            polygons,
            model,
            skeleton,
            cage,
            has_marked_cage,
            misnamed_props,
            creatures: names,
            #[cfg(feature = "editor")]
            mesh_nodes,
            left_out,
        })
    }

    /// The separate files that a .gltf needs, relative to its folder, for loading them ahead.
    #[cfg(any(test, feature = "plugin"))]
    pub(crate) fn buffer_paths(bytes: &[u8]) -> Result<Vec<String>, GltfError> {
        let (root, ..) = super::document::parse(bytes)?;
        let uris = root.buffers.iter().flat_map(|buffer| buffer.uri.as_deref());
        Ok(uris.filter_map(super::document::external_path).collect())
    }

    /// The same, with its separate images.
    #[cfg(feature = "editor")]
    pub(crate) fn part_paths(bytes: &[u8]) -> Result<Vec<String>, GltfError> {
        let (root, ..) = super::document::parse(bytes)?;
        let images = root.images.iter().flat_map(|image| image.uri.as_deref());
        let images = images.filter_map(super::document::external_path);
        Ok(images.chain(Self::buffer_paths(bytes)?).collect())
    }

    /// All meshes but the cage, as one.
    pub fn model(&self) -> Result<&Surface, GltfError> {
        if self.model.positions().is_empty() {
            return Err(GltfError::OnlyCages);
        }
        Ok(&self.model.surface)
    }

    /// Whether any mesh is marked as a cage.
    pub fn has_marked_cage(&self) -> bool {
        self.has_marked_cage
    }

    /// The meshes marked as a cage or, if there are none, all of them.
    pub fn cage_mesh(&self) -> CageMesh {
        match (&self.polygons, self.cage.positions()) {
            (Some(polygons), _) => polygons.clone(),
            (_, []) => self.model.cage_mesh(),
            _ => self.cage.cage_mesh(),
        }
    }

    /// The model with its bones.
    pub(crate) fn character(&self) -> Result<Character, GltfError> {
        self.model()?;
        Ok(self.skeleton.character(&self.model))
    }

    /// The bones and weights of each vertex of the model. Empty if none of it is skinned.
    pub(crate) fn model_influences(&self) -> Vec<Vec<(u32, f32)>> {
        self.model.influences_by_vertex()
    }
}

/// Each creature goes by the name of its top node or, if that is missing or shared, by its number.
fn creature_names(contents: &Contents, creatures: &[Creature]) -> Vec<String> {
    let names = Vec::from_iter(creatures.iter().map(|of| contents.name(of.top?)));
    let is_clear = |name: &&str| {
        name.parse::<usize>().is_err()
            && names.iter().filter(|&&other| other == Some(name)).count() == 1
    };
    let name = |(name, number): (&Option<&str>, usize)| {
        name.filter(is_clear).map_or(number.to_string(), Into::into)
    };
    names.iter().zip(1..).map(name).collect()
}

/// In a model that has a skin, a rigid mesh counts as skinned to the joint that it hangs from.
fn join_model(mut contents: Contents, nodes: &[usize]) -> Geometry {
    let is_skinned = |&at: &usize| !contents.meshes[at].influences.is_empty();
    let has_skin = nodes.iter().any(is_skinned);
    let mut model = Geometry::default();
    let joints = contents.nearest_joints();
    for &at in nodes {
        let mut mesh = std::mem::take(&mut contents.meshes[at]);
        if has_skin && mesh.influences.is_empty() {
            let node = joints[at].unwrap_or(at) as u32;
            let rigid = |vertex| Influence {
                vertex,
                joint: 0,
                node,
                weight: 1.0,
            };
            mesh.influences = (0..mesh.positions().len() as u32).map(rigid).collect();
        }
        model.append(mesh);
    }
    model.settle_if_flat();
    model
}
