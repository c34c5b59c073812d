//! The forces within a body.

use glam::{Mat3A, Quat, Vec3A};

use super::body::{Body, nearer_turn};
use super::flesh::Flesh;
use super::material::Constants;
use super::modes::Vectors;

/// The most that a dent may strain a cell. More lets a body be crushed flatter, and fold.
const DEEPEST_DENT: f32 = 0.9;

/// The shape at which a body feels no force, in the flesh's space.
pub(super) struct Ease {
    /// With no constant mode.
    pub(super) shape: Vectors,
    pub(super) centre: Vec3A,
    /// For each handle, what the modes cannot show. Empty at rest.
    pub(super) detail: Vec<Vec3A>,
    /// For each cell, its strain and the inverse of that. Empty with no target and no dent.
    strains: Vec<[Mat3A; 2]>,
}

impl Ease {
    pub(super) fn of(body: &Body, flesh: &Flesh) -> Self {
        let (basis, target) = (&flesh.basis, &body.target.handles);
        let mut shape = if target.is_empty() {
            basis.rest
        } else {
            basis.project(target)
        };
        let detail =
            (target.iter().zip(&basis.at_handles)).map(|(&at, modes)| at - shape.at(modes));
        let (detail, centre) = (detail.collect(), shape.first());
        shape.set_first(Vec3A::ZERO);
        let cells = basis.cells.iter().enumerate();
        let strains = cells
            .take_while(|_| !target.is_empty() || !body.dents.is_empty())
            .map(|(at, cell)| {
                let posed = thickened(shape.outer(&cell.slopes), flesh);
                // A cell that its target crushes has no shape to return to but its own.
                let posed = if posed.determinant().abs() > 1e-3 {
                    posed
                } else {
                    Mat3A::IDENTITY
                };
                let strain = body.dents.get(at).map_or(posed, |&dent| dent * posed);
                [strain, strain.inverse()]
            });
        Self {
            strains: strains.collect(),
            shape,
            centre,
            detail,
        }
    }

    /// A cell's rotation from the rest shape, given that from its ease.
    pub(super) fn turn(&self, cell: usize, from_ease: Quat) -> Quat {
        let of_strain = |[strain, _]: &[Mat3A; 2]| {
            (0..2).fold(Quat::IDENTITY, |turn, _| nearer_turn(turn, *strain))
        };
        self.strains
            .get(cell)
            .map_or(from_ease, |strain| from_ease * of_strain(strain))
    }

    /// How far a cell of this shape is from its ease.
    #[inline]
    fn stretch(&self, cell: usize, shape: &Vectors, size: f32, flesh: &Flesh) -> Mat3A {
        let whole = thickened(
            shape.outer(&flesh.basis.cells[cell].slopes) * size.recip(),
            flesh,
        );
        self.strains
            .get(cell)
            .map_or(whole, |[_, inverse]| whole * *inverse)
    }

    /// The acceleration that a shape gives each mode, reversed.
    pub(super) fn resistance(
        &self,
        shape: &Vectors,
        body: &mut Body,
        flesh: &Flesh,
        by: &Constants,
    ) -> Vectors {
        let (mut total, axes) = (Vectors::default(), if flesh.is_flat { 2.0 } else { 3.0 });
        for (at, (cell, turn)) in flesh
            .basis
            .cells
            .iter()
            .zip(&mut body.cell_turns)
            .enumerate()
        {
            let stretch = self.stretch(at, shape, body.size, flesh);
            *turn = nearer_turn(*turn, stretch);
            let (x, y, z) = (stretch.x_axis, stretch.y_axis, stretch.z_axis);
            let mut growth = Mat3A::from_cols(y.cross(z), z.cross(x), x.cross(y));
            let excess = x.dot(growth.x_axis) - 1.0;
            growth.z_axis *= f32::from(!flesh.is_flat);
            let steepness = growth.x_axis.length_squared()
                + growth.y_axis.length_squared()
                + growth.z_axis.length_squared();
            // Towards the nearest rotation, and towards the nearest shape with the right volume.
            let stress = (stretch - Mat3A::from_quat(*turn)) * by.shear
                + growth * (by.swelling * excess / steepness.max(axes));
            let mut stress = self
                .strains
                .get(at)
                .map_or(stress, |[strain, _]| stress * *strain);
            stress.z_axis *= f32::from(!flesh.is_flat);
            total.add_mapped(&cell.slopes, stress * (cell.stiffness * body.size));
        }
        let bend = shape.plus(&self.shape.mapped(Mat3A::from_quat(body.turn)), -body.size);
        let mut uneven = Vectors::default();
        for (mode, row) in flesh.basis.unevenness.iter().enumerate() {
            uneven.add_at(
                row,
                Vec3A::new(
                    bend.0[0].get(mode),
                    bend.0[1].get(mode),
                    bend.0[2].get(mode),
                ),
            );
        }
        total.add(&uneven, by.young);
        total.set_first(Vec3A::ZERO);
        total
    }

    /// Makes the part of each cell's strain that is past `limit` stay.
    pub(super) fn dent(&self, body: &mut Body, flesh: &Flesh, limit: f32) {
        let length = |map: Mat3A| {
            map.to_cols_array()
                .iter()
                .map(|part| part * part)
                .sum::<f32>()
                .sqrt()
        };
        for at in 0..flesh.basis.cells.len() {
            let stretch = self.stretch(at, &body.shape, body.size, flesh);
            let unturned = Mat3A::from_quat(body.cell_turns[at].inverse()) * stretch;
            let strain = (unturned + unturned.transpose()) * 0.5 - Mat3A::IDENTITY;
            if length(strain) > limit {
                body.dents.resize(flesh.basis.cells.len(), Mat3A::IDENTITY);
                let dent =
                    (Mat3A::IDENTITY + strain * (1.0 - limit / length(strain))) * body.dents[at];
                if length(dent - Mat3A::IDENTITY) < DEEPEST_DENT {
                    body.dents[at] = dent;
                }
            }
        }
    }
}

/// A flat body's map, with its z as it was.
#[inline]
fn thickened(mut map: Mat3A, flesh: &Flesh) -> Mat3A {
    if flesh.is_flat {
        map.z_axis = Vec3A::Z;
    }
    map
}
