//! From a binding and a pose to positions, normals and tangents.

mod kernel;
#[cfg(test)]
mod method_tests;
mod pins;
mod pose;
mod reach;
#[cfg(test)]
mod tests;

use glam::{DAffine3, DVec3, Vec3};

pub use self::pins::{PinError, PinSolver};
pub use self::pose::{Displacements, Pose};
use self::reach::Reach;
pub use crate::binding::packed::Model;
use crate::binding::packed::{Chunk, Packed};
use crate::binding::{Binding, BindingError, Rig};
pub use crate::coordinates::{BoundaryDerivatives, EdgeDerivative};
use crate::simd::Simd;

/// A binding made ready for one mesh. Instances of the mesh can share it.
///
/// A frame has two steps: [`displace`](Self::displace) works on the cage and is cheap, and
/// [`deform`](Self::deform) works on the mesh. Neither allocates once its buffers are warm.
#[derive(Clone)]
pub struct Deformer {
    rig: Rig,
    /// The cage's vertices, then its face terms, in the cage's space.
    rest_controls: Vec<DVec3>,
    rest_cage_to_model: DAffine3,
    pub(crate) packed: Packed,
    reach: Reach,
}

impl Deformer {
    /// Packs the binding for `model`, which takes milliseconds.
    ///
    /// Fails if the model has a vertex that the binding was not baked for.
    pub fn new(binding: &Binding, model: &Model) -> Result<Self, BindingError> {
        let (packed, rig) = (Packed::new(binding, model)?, binding.rig().clone());
        let (rest_controls, rest_cage_to_model) =
            (rig.rest_controls(), model.model_to_cage.inverse());
        Ok(Self {
            reach: Reach::new(&packed, &rest_controls, rig.cage.len(), rest_cage_to_model),
            packed,
            rig,
            rest_controls,
            rest_cage_to_model,
        })
    }

    /// How many vertices the mesh has.
    pub fn vertex_count(&self) -> usize {
        self.packed.vertex_count
    }

    /// The bytes that it holds for the mesh, all of which a frame reads.
    pub fn memory_size(&self) -> usize {
        self.packed.chunks.iter().map(Chunk::size).sum()
    }

    /// Writes the deformed mesh, in its own space, and returns its bounds.
    ///
    /// A large mesh is spread over the current rayon pool.
    pub fn deform(
        &self,
        displacements: &Displacements,
        output: Output,
    ) -> Result<Bounds, DeformError> {
        self.deform_with(Simd::chosen(), displacements, output)
    }

    fn deform_with(
        &self,
        simd: Simd,
        displacements: &Displacements,
        output: Output,
    ) -> Result<Bounds, DeformError> {
        if displacements.values().len() != self.rest_controls.len() {
            return Err(DeformError::ForeignDisplacements);
        }
        let packed = &self.packed;
        for (what, is_carried, found) in [
            ("positions", true, Some(output.positions.len())),
            (
                "normals",
                packed.has_normals,
                output.normals.as_deref().map(<[_]>::len),
            ),
            (
                "tangents",
                packed.has_tangents,
                output.tangents.as_deref().map(<[_]>::len),
            ),
        ] {
            match found {
                Some(_) if !is_carried => return Err(DeformError::NotCarried { what }),
                Some(found) if found != packed.vertex_count => {
                    return Err(DeformError::WrongOutputLength {
                        what,
                        expected: packed.vertex_count,
                        found,
                    });
                }
                _ => {}
            }
        }
        Ok(kernel::deform(simd, packed, displacements, output))
    }
}

impl std::fmt::Debug for Deformer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Deformer")
            .field("vertices", &self.vertex_count())
            .field("controls", &self.rest_controls.len())
            .finish_non_exhaustive()
    }
}

/// Where a deformed mesh is written: one item for each vertex.
#[derive(Debug)]
pub struct Output<'a> {
    positions: &'a mut [[f32; 3]],
    normals: Option<&'a mut [[f32; 3]]>,
    tangents: Option<&'a mut [[f32; 4]]>,
}

impl<'a> Output<'a> {
    /// Writes positions alone.
    pub fn new(positions: &'a mut [[f32; 3]]) -> Self {
        Self {
            positions,
            normals: None,
            tangents: None,
        }
    }

    /// Writes normals too.
    #[must_use]
    pub fn with_normals(mut self, normals: &'a mut [[f32; 3]]) -> Self {
        self.normals = Some(normals);
        self
    }

    /// Writes tangents too.
    #[must_use]
    pub fn with_tangents(mut self, tangents: &'a mut [[f32; 4]]) -> Self {
        self.tangents = Some(tangents);
        self
    }
}

/// A box round a deformed mesh. That of an empty mesh is the origin.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bounds {
    /// The lowest corner.
    pub min: Vec3,
    /// The highest corner.
    pub max: Vec3,
}

/// Why a mesh could not be deformed. Messages count vertices from 1, as OBJ files do.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum DeformError {
    /// The pose does not have one position for each cage vertex.
    #[error(
        "the pose has {found} vertices but the cage was baked with {expected}; \
         move the cage's vertices without adding or removing any"
    )]
    WrongPoseLength {
        /// The cage's vertex count.
        expected: usize,
        /// The pose's.
        found: usize,
    },
    /// A posed cage vertex is NaN, infinite or too large for `f32`.
    #[error("posed cage vertex {} is not a finite number", vertex + 1)]
    NonFinitePose {
        /// Its index, from 0.
        vertex: usize,
    },
    /// The pose's transform or strength is NaN or infinite.
    #[error("the pose's transform or strength is not finite; does the mesh have a scale of zero?")]
    NonFinitePlacement,
    /// An [`EdgeDerivative`] is not finite, or not for an edge of the cage's outline.
    #[error(
        "the derivative given between cage vertices {} and {} is unusable; \
         it must be finite, and they must be the ends of one edge of the outline",
        u64::from(edge[0]) + 1,
        u64::from(edge[1]) + 1
    )]
    BadDerivative {
        /// The vertices that it names, from 0.
        edge: [u32; 2],
    },
    /// The displacements are empty, or from a deformer with another cage.
    #[error("the displacements are not for this cage; call `displace` on this deformer first")]
    ForeignDisplacements,
    /// The output asks for something that the [`Model`] lacked.
    #[error("the output asks for {what}, which the model did not have")]
    NotCarried {
        /// Normals or tangents.
        what: &'static str,
    },
    /// Part of the output does not have one item for each vertex.
    #[error("the output has room for {found} {what}, but the mesh has {expected}")]
    WrongOutputLength {
        /// Positions, normals or tangents.
        what: &'static str,
        /// The mesh's vertex count.
        expected: usize,
        /// The output's length.
        found: usize,
    },
}
