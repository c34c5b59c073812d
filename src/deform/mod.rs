//! From a binding and a pose to positions, normals and tangents.

mod displacements;
mod error;
#[cfg(feature = "plugin")]
mod grip;
mod kernel;
#[cfg(test)]
mod method_tests;
#[cfg(feature = "plugin")]
mod morphs;
mod output;
mod pins;
mod pose;
mod reach;
#[cfg(feature = "plugin")]
mod rebase;
#[cfg(test)]
mod shape_tests;
mod sharing;
#[cfg(test)]
mod tests;
#[cfg(feature = "plugin")]
mod winding;

use glam::{DAffine3, DMat3, DVec3};

pub use self::displacements::Displacements;
pub use self::error::DeformError;
pub use self::output::{Bounds, Output};
pub use self::pins::{PinError, PinSolver};
pub use self::pose::Pose;
use self::reach::Reach;
#[cfg(feature = "plugin")]
pub(crate) use self::{grip::Grip, morphs::Morphs, pins::PinMemory, sharing::is_worth_threads};
pub use crate::binding::packed::Model;
use crate::binding::packed::{Chunk, Packed};
use crate::binding::{Binding, BindingError, Rig};
use crate::coordinates::Shell;
pub use crate::coordinates::{BoundaryDerivatives, EdgeDerivative};
use crate::simd::Simd;
use crate::slices;

/// A binding made ready for one mesh. Instances of the mesh can share it.
///
/// A frame has two steps: [`displace`](Self::displace) works on the cage and is cheap, and
/// [`deform`](Self::deform) works on the mesh. Once their buffers are warm they allocate
/// nothing, but for one small job when a thread outside rayon's pool asks that pool for help.
#[derive(Clone)]
pub struct Deformer {
    rig: Rig,
    shells: Vec<Shell>,
    /// The cage's vertices, then its face terms, in the cage's space.
    rest_controls: Vec<DVec3>,
    rest_cage_to_model: DAffine3,
    /// Multiplies every displacement, in a mesh that has been stretched since it was bound.
    gain: DMat3,
    pub(crate) packed: Packed,
    reach: Reach,
}

impl Deformer {
    /// Packs the binding for `model`, which takes milliseconds.
    ///
    /// Fails if the model has a vertex that the binding was not baked for.
    pub fn new(binding: &Binding, model: &Model) -> Result<Self, BindingError> {
        slices::finish(Self::in_slices(binding, model))
    }

    pub(crate) async fn in_slices(
        binding: &Binding,
        model: &Model<'_>,
    ) -> Result<Self, BindingError> {
        let packed = Packed::new(binding, model, true).await?;
        Ok(Self::of_packed(packed, binding, model))
    }

    /// For a model that takes no weights from the binding, and so stays at rest.
    pub(crate) async fn still(binding: &Binding, model: &Model<'_>) -> Result<Self, BindingError> {
        let packed = Packed::new(binding, model, false).await?;
        Ok(Self::of_packed(packed, binding, model))
    }

    fn of_packed(packed: Packed, binding: &Binding, model: &Model) -> Self {
        let rig = binding.rig().clone();
        let rest_controls = rig.rest_controls();
        let rest_cage_to_model = model.model_to_cage.inverse();
        Self {
            reach: Reach::new(&packed, &rest_controls, rig.cage.len(), rest_cage_to_model),
            packed,
            shells: rig.shells(),
            rig,
            rest_controls,
            rest_cage_to_model,
            gain: DMat3::IDENTITY,
        }
    }

    /// How many vertices the mesh has.
    pub fn vertex_count(&self) -> usize {
        self.packed.vertex_count
    }

    #[cfg(feature = "plugin")]
    pub(crate) fn control_count(&self) -> usize {
        self.rest_controls.len()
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

    /// A box that holds all that [`deform`](Self::deform) would write, at a cost that does not
    /// depend on the mesh. `None` if the mesh is empty or the displacements are not for this cage.
    pub fn bounds(&self, displacements: &Displacements) -> Option<Bounds> {
        self.boxes(displacements).map(|[bounds, _]| bounds)
    }

    /// That box, and one that holds how far each vertex moves.
    pub(crate) fn boxes(&self, displacements: &Displacements) -> Option<[Bounds; 2]> {
        let offsets = displacements.values();
        (offsets.len() == self.rest_controls.len() && self.vertex_count() > 0)
            .then(|| self.reach.bounds(offsets))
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
        let normals = output.normals.as_deref().map(<[_]>::len);
        let tangents = output.tangents.as_deref().map(<[_]>::len);
        for (what, is_carried, found) in [
            ("positions", true, Some(output.positions.len())),
            ("normals", packed.has_normals, normals),
            ("tangents", packed.has_tangents, tangents),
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
        Ok(sharing::deform(simd, packed, displacements, output))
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
