//! The mesh that is being caged: from a file, a picture or a drawing.

use bevy::image::Image;
use glam::DVec3;

use super::outline;
use super::task::Shared;
use crate::cage::{CageMesh, bounds_of};
use crate::character::Character;
use crate::editor::error::{EditorError, Result};
use crate::fill::Fill;
use crate::formats::{GltfError, GltfMeshes, Obj, Reading, Surface, surface_to_obj};

/// About how many triangles would fill a square as wide as a drawing's diagonal. More bend more
/// smoothly, but each change to the drawing takes longer to fill and to bake.
const DRAWN_TRIANGLES: usize = 4000;

/// A glTF file whole, for Bevy to load.
pub(crate) struct SceneFiles {
    pub main: Vec<u8>,
    /// Its buffers and images, by their paths from it.
    pub parts: Vec<(String, Vec<u8>)>,
    pub has_cage: bool,
}

pub(crate) struct CagedModel {
    pub surface: Surface,
    /// The file, so that a posed copy keeps its groups, materials and comments.
    pub obj: Option<Obj>,
    pub picture: Option<Image>,
    pub scene: Option<Shared<SceneFiles>>,
    /// The names of the scene's nodes that hold its meshes, each once.
    pub meshes: Vec<String>,
    /// The same surface, with its bones.
    pub character: Character,
    /// The bones and weights of each vertex, if it has any.
    pub skin: Vec<Vec<(u32, f32)>>,
    pub is_flat: bool,
    pub bounds: (DVec3, DVec3),
    /// Exact in single precision.
    pub centre: DVec3,
    /// The positions less `centre`, so that rounding spares a model far from the origin.
    pub centred: Vec<[f32; 3]>,
}

impl CagedModel {
    pub(super) fn new(surface: Surface) -> Self {
        let (min, max) = bounds_of(surface.positions().iter().copied());
        let centre = min.midpoint(max).as_vec3().as_dvec3();
        let centred = surface.positions().iter();
        Self {
            character: Character::boneless(
                surface.positions().to_vec(),
                surface.triangles().to_vec(),
            ),
            meshes: Vec::new(),
            centred: centred.map(|at| (at - centre).as_vec3().into()).collect(),
            is_flat: min.z == 0.0 && max.z == 0.0,
            bounds: (min, max),
            centre,
            surface,
            obj: None,
            picture: None,
            scene: None,
            skin: Vec::new(),
        }
    }

    pub(super) fn of_gltf(
        file: &GltfMeshes,
        scene: Option<Shared<SceneFiles>>,
    ) -> Result<Self, GltfError> {
        let mut meshes = file.mesh_nodes.clone();
        meshes.sort();
        meshes.dedup();
        Ok(Self {
            skin: file.model_influences(),
            character: file.character()?,
            scene,
            meshes,
            ..Self::new(file.model()?.clone())
        })
    }

    /// The model without the meshes of some nodes. `None` if it has no such mesh, or no other.
    pub(super) fn without(&self, nodes: &[String]) -> Option<Self> {
        let has_any = self.meshes.iter().any(|name| nodes.contains(name));
        let scene = self.scene.as_ref().filter(|_| has_any)?;
        let read_part = |wanted: &str| {
            let part = scene.parts.iter().find(|(name, _)| name == wanted);
            Ok(part.ok_or(std::io::ErrorKind::NotFound)?.1.clone())
        };
        let reading = Reading {
            left_out: nodes.to_vec(),
            ..Reading::default()
        };
        let file = GltfMeshes::parse_as(&scene.main, read_part, &reading).ok()?;
        Self::of_gltf(&file, Some(scene.clone())).ok()
    }

    pub(crate) fn diagonal(&self) -> f64 {
        self.bounds.0.distance(self.bounds.1)
    }

    /// Fills outlines with triangles small enough to bend. An outline inside another is a hole.
    pub(super) fn filling(shape: &CageMesh) -> Result<Self> {
        let (min, max) = bounds_of(shape.positions().iter().copied());
        let sides = outline::edges(shape).into_iter();
        let sides = sides.map(|side| side.map(|end| shape.positions()[end].truncate()));
        let fill = Fill::refined(sides, min.distance_squared(max), DRAWN_TRIANGLES)
            .ok_or(EditorError::TangledShape)?;
        let positions = fill.points().map(|point| point.extend(0.0)).collect();
        let triangles = fill.triangles().collect();
        Ok(Self::new(Surface::flat(positions, None, triangles)))
    }

    /// The model as an OBJ file, given a pose of its surface.
    pub(super) fn to_obj(&self, positions: &[DVec3], normals: &[[f32; 3]]) -> Result<Vec<u8>> {
        Ok(match &self.obj {
            Some(obj) => obj.rewrite_surface(positions, normals)?,
            None => surface_to_obj(&self.surface, positions, normals)?.into(),
        })
    }
}
