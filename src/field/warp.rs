//! Moves vertices by a posed field, or by any other map of space.

#[cfg(feature = "plugin")]
use std::sync::Arc;

use glam::{Affine3A, Mat3A, Vec3A};
use rayon::prelude::*;

use super::PosedField;
#[cfg(feature = "plugin")]
use super::ShapeMap;
#[cfg(feature = "plugin")]
use crate::deform::Bounds;
use crate::deform::Output;
#[cfg(feature = "plugin")]
use crate::simd::Portable;
use crate::simd::{Isa, Simd, SimdTask};

/// The vertices that one thread takes at a time. Fewer spread a small mesh over more threads, which
/// then take longer to wake than to work.
const CHUNK: usize = 2048;

/// How one vertex stands in the grid, and how much of the movement it takes.
#[derive(Clone, Copy)]
struct Placement {
    to_grid: Affine3A,
    from_grid: Mat3A,
    strength: f32,
}

impl Placement {
    fn new(to_grid: Affine3A, strength: f32) -> Self {
        let from_grid = to_grid.matrix3.inverse();
        Self {
            to_grid,
            from_grid,
            strength,
        }
    }
}

impl PosedField {
    /// Moves vertices from where they are, in the cage's space, and turns their directions.
    ///
    /// A large mesh is spread over the current rayon pool.
    pub fn deform(&self, vertices: Output) {
        let to_grid = self.field.grid().cage_to_grid();
        let placement = Placement::new(to_grid.as_affine3a(), 1.0);
        move_vertices(self, vertices, |_| placement);
    }
}

trait Movement: Sync {
    /// How far a point of the grid's space moves, and the slopes of that.
    fn at<I: Isa>(&self, isa: I, point: Vec3A) -> Option<(Vec3A, Mat3A)>;
}

impl Movement for PosedField {
    #[inline(always)]
    fn at<I: Isa>(&self, isa: I, point: Vec3A) -> Option<(Vec3A, Mat3A)> {
        self.sample(isa, point, self.margin)
    }
}

fn move_vertices(
    by: &impl Movement,
    vertices: Output,
    placement: impl Fn(usize) -> Placement + Sync,
) {
    let chunks = vertices.chunks(CHUNK).enumerate();
    let run = |(number, chunk): (usize, Output)| {
        let placement = |vertex| placement(number * CHUNK + vertex);
        Simd::chosen().run(Moving(by, chunk, placement));
    };
    match chunks.len() {
        0 | 1 => chunks.for_each(run),
        _ => chunks.collect::<Vec<_>>().into_par_iter().for_each(run),
    }
}

struct Moving<'a, M, F>(&'a M, Output<'a>, F);

impl<M: Movement, F: Fn(usize) -> Placement> SimdTask for Moving<'_, M, F> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        let Self(field, vertices, placement) = self;
        let normals = vertices.normals.unwrap_or_default();
        let tangents = vertices.tangents.unwrap_or_default();
        for (vertex, position) in vertices.positions.iter_mut().enumerate() {
            let placement = placement(vertex);
            let to_grid = placement.to_grid;
            let from_grid = placement.from_grid;
            let before = Vec3A::from(*position);
            let Some((moved, slopes)) = field.at(isa, to_grid.transform_point3a(before)) else {
                continue;
            };
            let after = before + from_grid * (moved * placement.strength);
            if !after.is_finite() {
                continue;
            }
            *position = after.into();
            let map = Mat3A::IDENTITY + slopes * placement.strength;
            if let Some(normal) = normals.get_mut(vertex) {
                let before = Vec3A::from(*normal);
                let [x, y, z] = [map.x_axis, map.y_axis, map.z_axis];
                // Normals turn by the inverse transpose, which this is but for its scale.
                let cofactors = Mat3A::from_cols(y.cross(z), z.cross(x), x.cross(y));
                let in_grid = cofactors * (from_grid.transpose() * before);
                *normal = as_long_as(to_grid.matrix3.transpose() * in_grid, before).into();
            }
            if let Some(tangent) = tangents.get_mut(vertex) {
                let before = Vec3A::from_slice(tangent);
                let after = from_grid * (map * (to_grid.matrix3 * before));
                as_long_as(after, before).write_to_slice(tangent);
            }
        }
    }
}

#[inline(always)]
fn as_long_as(direction: Vec3A, before: Vec3A) -> Vec3A {
    let scale = (before.length_squared() / direction.length_squared()).sqrt();
    if scale.is_finite() {
        direction * scale
    } else {
        before
    }
}

/// What moves space. For a [`ShapeMap`], the cage's space stands for the grid's.
#[cfg(feature = "plugin")]
#[derive(Clone)]
pub(crate) enum Flow {
    /// With the margin over which it fades.
    Field(Arc<PosedField>, f32),
    Shapes(Box<ShapeMap>),
}

#[cfg(feature = "plugin")]
impl Flow {
    pub(crate) fn field(&self) -> Option<&Arc<PosedField>> {
        match self {
            Self::Field(field, _) => Some(field),
            Self::Shapes(_) => None,
        }
    }
}

#[cfg(feature = "plugin")]
impl PartialEq for Flow {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Field(own, margin), Self::Field(other, its)) => {
                Arc::ptr_eq(own, other) && margin == its
            }
            (Self::Shapes(own), Self::Shapes(other)) => own == other,
            _ => false,
        }
    }
}

#[cfg(feature = "plugin")]
impl Movement for Flow {
    #[inline(always)]
    fn at<I: Isa>(&self, isa: I, point: Vec3A) -> Option<(Vec3A, Mat3A)> {
        match self {
            Self::Field(field, margin) => field.sample(isa, point, *margin),
            Self::Shapes(shapes) => Some(shapes.movement(point)),
        }
    }
}

/// A flow, as it stands towards one mesh.
#[cfg(feature = "plugin")]
#[derive(Clone, PartialEq)]
pub(crate) struct Warp {
    pub(crate) flow: Flow,
    pub(crate) to_grid: Affine3A,
    pub(crate) strength: f32,
}

#[cfg(feature = "plugin")]
impl Warp {
    /// Where a point goes, and the linear map of what is near it.
    pub(crate) fn at(&self, point: Vec3A) -> Option<(Vec3A, Mat3A)> {
        let in_grid = self.to_grid.transform_point3a(point);
        let (moved, slopes) = self.flow.at(Portable, in_grid)?;
        let back = self.to_grid.matrix3.inverse() * self.strength;
        let map = Mat3A::IDENTITY + back * slopes * self.to_grid.matrix3;
        map.is_finite().then(|| (point + back * moved, map))
    }

    /// A box round the movement of all that is within `bounds`.
    pub(crate) fn travel(&self, bounds: Bounds) -> Bounds {
        let in_grid = match &self.flow {
            Flow::Field(field, _) => {
                let [min, max] = field.travel.map(Into::into);
                Bounds { min, max }
            }
            Flow::Shapes(shapes) => shapes.travel(bounds.mapped(self.to_grid)),
        };
        let back = self.to_grid.matrix3.inverse() * self.strength;
        in_grid.mapped(Affine3A::from_mat3(back.into()))
    }
}

/// All that acts on a mesh where it is now.
#[cfg(feature = "plugin")]
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Warps {
    /// In the order in which they act.
    pub(crate) layers: Vec<Warp>,
    /// Where each joint puts the mesh, in the mesh's space. Empty if it has no skin.
    pub(crate) joints: Vec<Affine3A>,
}

#[cfg(feature = "plugin")]
impl Warps {
    /// Leaves each vertex where its skin will take it to the warped place, so that the skin can
    /// still be applied last. `skin` gives a vertex's joints and their weights.
    pub(crate) fn apply(
        &self,
        mut vertices: Output,
        skin: Option<impl Fn(usize) -> ([u16; 4], [f32; 4]) + Sync>,
        mask: &[f32],
    ) {
        for warp in &self.layers {
            let unskinned = Placement::new(warp.to_grid, warp.strength);
            let joints: Vec<Affine3A> = self.joints.iter().map(|&at| warp.to_grid * at).collect();
            let skin = skin.as_ref().filter(|_| !joints.is_empty());
            move_vertices(&warp.flow, vertices.reborrow(), |vertex| {
                let strength = warp.strength * mask.get(vertex).unwrap_or(&1.0);
                let Some((indices, weights)) = skin.map(|of| of(vertex)) else {
                    return Placement {
                        strength,
                        ..unskinned
                    };
                };
                let mut blend = Affine3A::ZERO;
                for (index, weight) in indices.into_iter().zip(weights) {
                    let joint = joints.get(usize::from(index)).unwrap_or(&Affine3A::ZERO);
                    blend.matrix3 += joint.matrix3 * weight;
                    blend.translation += joint.translation * weight;
                }
                Placement::new(blend, strength)
            });
        }
    }
}
