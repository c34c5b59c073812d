//! The mass and stiffness matrices of the frames, by linear elasticity.
//!
//! Each frame has six coordinates: a shift along each axis, and a small turn about each.

use std::f32::consts::SQRT_2;

use glam::{Vec3A, Vec4};
use nalgebra::DMatrix;

use super::cells::Cell;
use super::frames::{Frames, Influence};
use super::hinges::Hinges;
use crate::character::Character;
use crate::character::anatomy::Role;
use crate::simd::{Floats, Isa, LANES, Lanes, Simd, SimdTask};
use crate::slices;

/// Lamé's first parameter over the shear modulus, in each cell and for the body as a whole. A high
/// one in every cell would lock so coarse a subspace.
const CELL_BULK: f32 = 8.0;
const BODY_BULK: f32 = 300.0;
/// The stiffness of the skin, over that of the flesh.
const SKIN_STIFFNESS: f32 = 1.5;
/// How many times a joint's strain counts, since it would limit the whole mode.
const HINGE_WEIGHT: f32 = 9.0;

/// How many of the surface's edges are springs.
const SKIN_EDGES: usize = 1_500;
/// In diagonals. The strain of a shorter edge cannot be seen.
pub(super) const SHORTEST_EDGE: f64 = 0.004;

/// What one coordinate does at one point.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub(super) coordinate: usize,
    pub(super) displacement: Vec3A,
    /// The strain tensor's diagonal, and twice its entries yz, zx and xy.
    stretch: Vec3A,
    shear: Vec3A,
}

/// A flat model has only the coordinates that keep it in its plane.
pub(super) fn terms(influences: &[Influence], is_flat: bool) -> Vec<Term> {
    let mut terms = Vec::with_capacity(6 * influences.len());
    for &Influence {
        frame,
        weight,
        gradient,
        arm,
    } in influences
    {
        let motions = Vec3A::AXES
            .into_iter()
            .chain(Vec3A::AXES.map(|axis| axis.cross(arm)));
        for (slot, motion) in motions
            .enumerate()
            .filter(|(slot, _)| !is_flat || matches!(slot, 0 | 1 | 5))
        {
            // A frame's own motion is rigid, so only the change of its weight strains the flesh.
            let [x, y, z] = (Vec3A::AXES).map(|axis| motion * gradient.dot(axis));
            terms.push(Term {
                coordinate: 6 * frame + slot,
                displacement: motion * weight,
                stretch: motion * gradient,
                shear: Vec3A::new(y.z + z.y, z.x + x.z, x.y + y.x),
            });
        }
    }
    terms
}

/// A symmetric matrix that is summed from squares. Only its upper triangle is kept.
struct Quadratic(DMatrix<f64>);

impl Quadratic {
    fn new(frames: &Frames) -> Self {
        let size = 6 * frames.centres.len();
        Self(DMatrix::zeros(size, size))
    }

    /// Adds the squared length of a vector that is linear in some coordinates, in rising order.
    fn add<const N: usize>(&mut self, parts: &[(usize, [f32; N])]) {
        Simd::chosen().run(AddSquare(&mut self.0, parts));
    }

    /// A frame that moves nothing would leave it singular, and so might rounding.
    fn finish(mut self) -> DMatrix<f64> {
        let least = 1e-8 * self.0.diagonal().mean() + 1e-30;
        for at in 0..self.0.nrows() {
            self.0[(at, at)] = self.0[(at, at)] * (1.0 + 1e-5) + least;
        }
        self.0.fill_lower_triangle_with_upper_triangle();
        self.0
    }
}

/// A call of [`Quadratic::add`].
struct AddSquare<'a, const N: usize>(&'a mut DMatrix<f64>, &'a [(usize, [f32; N])]);

impl<const N: usize> SimdTask for AddSquare<'_, N> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        let Self(matrix, parts) = self;
        let size = matrix.nrows();
        for (rows, first) in parts.chunks(LANES).zip((0..).step_by(LANES)) {
            let mut sides = [Lanes::default(); N];
            for (lane, (_, numbers)) in rows.iter().enumerate() {
                for part in 0..N {
                    sides[part].0[lane] = numbers[part];
                }
            }
            for (at, (column, numbers)) in parts[first..].iter().enumerate() {
                let mut products = isa.splat(0.0);
                for part in 0..N {
                    // Not fused, so that every processor finds the same modes.
                    products = products + isa.load(&sides[part]) * isa.splat(numbers[part]);
                }
                let column = &mut matrix.as_mut_slice()[column * size..][..size];
                for ((row, _), product) in rows.iter().zip(products.lanes().0).take(at + 1) {
                    column[*row] += f64::from(product);
                }
            }
        }
    }
}

/// The mass matrix, and the part of the stiffness that is the same however firmly flesh is tied.
pub(super) struct Matrices {
    pub(super) mass: DMatrix<f64>,
    untied: DMatrix<f64>,
}

/// The cells, and the terms of each.
type Terms<'a> = (&'a [Cell], &'a [Vec<Term>]);

/// The sum of each cell's squared displacement, times what `density` gives it.
async fn add_displacements(
    sum: &mut Quadratic,
    (cells, rows): Terms<'_>,
    density: impl Fn(&Cell) -> f32,
) {
    let mut parts = Vec::new();
    for (cell, row) in cells.iter().zip(rows) {
        slices::pause().await;
        let factor = (cell.mass * density(cell)).sqrt();
        parts.clear();
        parts.extend(
            row.iter()
                .map(|term| (term.coordinate, (term.displacement * factor).to_array())),
        );
        sum.add(&parts);
    }
}

async fn add_strains(sum: &mut Quadratic, (cells, rows): Terms<'_>) {
    let mut swelling = vec![0.0; sum.0.nrows()];
    let mut parts = Vec::new();
    let lame = CELL_BULK.sqrt();
    for (cell, row) in cells.iter().zip(rows) {
        slices::pause().await;
        let elastic = (cell.mass * cell.stiffness).sqrt();
        parts.clear();
        for term in row {
            let [x, y, z] = (term.stretch * SQRT_2).to_array();
            let [yz, zx, xy] = term.shear.to_array();
            let growth = term.stretch.element_sum();
            let strain = [x, y, z, lame * growth, yz, zx, xy];
            parts.push((term.coordinate, strain.map(|part| part * elastic)));
            swelling[term.coordinate] += cell.mass * growth;
        }
        sum.add(&parts);
    }
    let bulk = BODY_BULK.sqrt();
    sum.add(&Vec::from_iter(
        swelling.iter().map(|by| [by * bulk]).enumerate(),
    ));
}

impl Matrices {
    pub(super) async fn assemble(
        character: &Character,
        joints: (&[Role], &Hinges),
        frames: &Frames,
        terms: Terms<'_>,
    ) -> Self {
        let mass = async || {
            let mut mass = Quadratic::new(frames);
            add_displacements(&mut mass, terms, |_| 1.0).await;
            mass.finish()
        };
        let flesh = async || {
            let mut flesh = Quadratic::new(frames);
            add_strains(&mut flesh, terms).await;
            flesh.0
        };
        let skin = async || {
            let mut skin = Quadratic::new(frames);
            add_skin(&mut skin, character, joints, frames).await;
            skin.0
        };
        let stiffnesses = async || slices::join(flesh, skin).await;
        let (mass, (flesh, skin)) = slices::join(mass, stiffnesses).await;
        Self {
            mass,
            untied: flesh + skin,
        }
    }

    /// With the ties of one of the firmnesses.
    pub(super) async fn stiffness(&self, terms: Terms<'_>, firmness: usize) -> DMatrix<f64> {
        let mut stiffness = Quadratic(self.untied.clone());
        add_displacements(&mut stiffness, terms, |cell| cell.ties[firmness]).await;
        stiffness.finish()
    }
}

/// Makes edges of the surface springs, which also hold the flesh still at joints.
async fn add_skin(
    stiffness: &mut Quadratic,
    character: &Character,
    (roles, hinges): (&[Role], &Hinges),
    frames: &Frames,
) {
    let surface = &character.surface;
    let edges = surface.some_edges(SKIN_EDGES, SHORTEST_EDGE);
    let share = (SKIN_STIFFNESS / edges.len() as f32).sqrt();

    for ends in edges {
        slices::pause().await;
        let edge = surface.point(ends[1]) - surface.point(ends[0]);
        let (hinge, crossing) = hinges.crossed(ends.map(|end| &surface.skins[end]));
        let hinge = HINGE_WEIGHT * hinge.usual_bend * crossing;
        let mut parts: Vec<(usize, Vec4)> = Vec::new();
        for (end, sign) in ends.into_iter().zip([-1.0, 1.0]) {
            let influences = frames.influences(surface.point(end), &surface.skins[end], roles);
            for Term {
                coordinate,
                displacement,
                ..
            } in terms(&influences, character.is_flat)
            {
                let strain =
                    (displacement * hinge / 2.0).extend(sign * displacement.dot(edge.normalize()));
                parts.push((coordinate, strain * share / edge.length()));
            }
        }
        parts.sort_by_key(|part| part.0);
        parts.dedup_by(|later, kept| {
            let is_same = later.0 == kept.0;
            kept.1 += later.1 * f32::from(is_same);
            is_same
        });
        stiffness.add(&Vec::from_iter(
            parts.iter().map(|&(at, strain)| (at, strain.to_array())),
        ));
    }
}
