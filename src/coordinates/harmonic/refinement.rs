//! How fine the grid must be, from place to place.
//!
//! At distance `d` from a cage edge whose faces are `width` wide, weights curve by about
//! `1 / (d * max(d, width))`, and the error goes as that times the cell size squared. Cells are
//! split until this product is small. Reflex edges, such as armpits, are singular and get more.

use std::f64::consts::{PI, TAU};

use glam::DVec3;

use super::lattice::{Lattice, at_corners, corners_where};
use crate::cage::{Cage, Crease, Dimension};
use crate::coordinates::Quality;
use crate::slices;

/// A sliver counts as no thinner than this share of its length, or it alone would fill the grid.
/// Lowering it serves slivers better, with more nodes.
const THINNEST: f64 = 0.17;

/// Cells beside an edge cause most of the error, so they get this share of the limit. Lowering it
/// moves nodes from open space to the edges.
const BESIDE: f64 = 0.82;

/// An edge's error reaches a point in proportion to the weights of its ends, so it is left coarse
/// if they are below this. Lowering it makes a rebake truer and slower.
const IN_FOCUS: f32 = 0.2;

/// [`Fineness::reflex`] at any quality, where the inside goes all the way round an edge or a lone
/// control. Weights are most singular there.
const SINGULAR: f64 = 4.0;

/// Where a quality spends its nodes.
#[derive(Clone, Copy)]
struct Fineness {
    /// What the limit on cell size squared times curvature is multiplied by.
    coarseness: f64,
    cell_limit: usize,
    /// The power of a simple cage's number of edges by which that limit falls.
    simplicity: f64,
    /// How much less it is beside a reflex edge, and how much more beside a convex one.
    reflex: f64,
    convex: f64,
    /// An edge's finest cells reach about this many cells from it, and the others this share of that.
    reach: f64,
    least_reach: f64,
}

impl Fineness {
    fn of(quality: Quality, dimension: Dimension, edges: usize) -> Self {
        let high = Self {
            coarseness: 0.5,
            cell_limit: 4_000_000,
            simplicity: 0.4,
            reflex: SINGULAR,
            convex: 0.5,
            reach: 2.0,
            least_reach: 0.6,
        };
        let standard = Self {
            coarseness: 1.0,
            cell_limit: 1_400_000,
            ..high
        };
        let draft = Self {
            coarseness: 3.0,
            cell_limit: 400_000,
            ..high
        };
        let simple_draft = Self {
            coarseness: 2.0,
            ..draft
        };
        match (quality, dimension) {
            (Quality::High, _) => high,
            (Quality::Standard, Dimension::Two) => standard,
            (Quality::Standard, Dimension::Three) => Self {
                reflex: 2.0,
                convex: 0.2,
                reach: 2.15,
                least_reach: 0.56,
                ..standard
            },
            // A simple cage is quick at any quality, and its few cells must not be too coarse.
            (Quality::Draft, Dimension::Two) if edges < 100 => simple_draft,
            (Quality::Draft, Dimension::Three) if edges < 60 => simple_draft,
            (Quality::Draft, Dimension::Two) => draft,
            (Quality::Draft, Dimension::Three) => Self {
                coarseness: 2.6,
                simplicity: 0.18,
                reflex: 1.0,
                convex: 0.2,
                reach: 1.6,
                least_reach: 0.46,
                ..draft
            },
        }
    }
}

pub(super) struct Feature {
    start: DVec3,
    along: DVec3,
    width: f64,
    /// The most that cell size squared times curvature may be, right beside it.
    near_limit: f64,
}

pub(super) struct Refinement {
    pub(super) features: Vec<Feature>,
    /// The same limit, for cells that are not beside an edge.
    pub(super) coarseness: f64,
    /// Past this many cells the grid grows no further.
    pub(super) cell_limit: usize,
    fineness: Fineness,
}

impl Refinement {
    /// With a `focus`, only the edges of the handles that weigh much in it are refined.
    pub(super) async fn new(
        lattice: &Lattice<'_>,
        quality: Quality,
        focus: Option<&[f32]>,
    ) -> Self {
        let creases = &lattice.cage.walls().creases;
        let fineness = Fineness::of(quality, lattice.cage.dimension(), creases.len());
        // Work grows with the number of edges, so a simple cage can afford a finer grid, and a
        // vast one cannot afford the usual.
        let edges = creases.len() as f64;
        let limit = match lattice.cage.dimension() {
            Dimension::Two => 0.009 * (edges / 100.0).max(1.0).sqrt(),
            Dimension::Three => {
                0.15 * (edges / 400.0).min(1.0).powf(fineness.simplicity)
                    * (edges / 4000.0).max(1.0).sqrt()
            }
        };
        // Much coarser, and the root cell would not split.
        let limit = (limit * fineness.coarseness).min(1.0);
        let is_wanted =
            |crease: &&Crease| focus.is_none_or(|focus| matters(lattice.cage, crease, focus));
        let features = slices::map(Vec::from_iter(creases.iter().filter(is_wanted)), |crease| {
            let start = lattice.place(crease.a);
            let along = lattice.place(crease.b) - start;
            let excess = widest_wedge(lattice.cage, crease) / PI - 1.0;
            let ease = if excess > 0.0 {
                let reflex = fineness.reflex + (SINGULAR - fineness.reflex) * excess;
                1.0 / (1.0 + reflex * excess)
            } else {
                1.0 - fineness.convex * excess
            };
            Feature {
                start,
                along,
                width: (lattice.scale / crease.sharpness).max(along.length() * THINNEST),
                near_limit: limit * BESIDE * ease,
            }
        });
        Self {
            features: features.await,
            coarseness: limit,
            cell_limit: fineness.cell_limit,
            fineness,
        }
    }

    /// For each feature, where it needs cells of this size split, if anywhere.
    /// A cell that it does not need split holds none that it does.
    pub(super) fn zones(&self, size: u32) -> Vec<Option<Zone>> {
        let area = f64::from(size).powi(2);
        let reach = self.fineness.reach * f64::from(size);
        let zone = |feature: &Feature| {
            // Cells are split while `area > limit * max(distance, width)`, where the limit is
            // `beside` near the feature, and no less than `distance * coarseness` elsewhere.
            let beside = reach * feature.near_limit;
            let far = area / self.coarseness;
            let far = far
                .sqrt()
                .min(far / feature.width)
                .max(self.fineness.least_reach * reach);
            (area > beside * feature.width).then(|| Zone {
                start: feature.start,
                along: feature.along,
                radius: far.min(area / beside),
            })
        };
        self.features.iter().map(zone).collect()
    }
}

/// The points within some distance of a segment.
pub(super) struct Zone {
    start: DVec3,
    along: DVec3,
    radius: f64,
}

impl Zone {
    /// A bit for each of eight sibling cells whose centre it holds. The first has this centre.
    #[inline]
    pub(super) fn holds(&self, centre: DVec3, size: u32) -> u8 {
        let size = f64::from(size);
        let offset = centre - self.start;
        let length_squared = self.along.length_squared() + 1e-9;
        let scale = length_squared.recip();
        let first = offset.dot(self.along);
        let room = self.radius * self.radius - offset.length_squared();
        let projections = at_corners(self.along * size);
        let farther = at_corners((2.0 * offset + size) * size);
        corners_where(std::array::from_fn(|child| {
            let projection = first + projections[child];
            let share = (projection * scale).clamp(0.0, 1.0);
            farther[child] - share * (2.0 * projection - share * length_squared) < room
        }))
    }
}

fn matters(cage: &Cage, crease: &Crease, focus: &[f32]) -> bool {
    // Touching walls are parted a little, so a crease need not end exactly at a handle.
    let tolerance = 0.1 / crease.sharpness;
    let is_an_end = |at: DVec3| at.distance(crease.a).min(at.distance(crease.b)) < tolerance;
    let mut handles = cage.positions().iter().zip(focus);
    handles.any(|(&at, &weight)| weight > IN_FOCUS && is_an_end(cage.flatten(at)))
}

/// The largest angle between the walls that meet at a crease, measured inside the cage.
fn widest_wedge(cage: &Cage, crease: &Crease) -> f64 {
    let walls = cage.walls();
    // Off centre, since a polygon's tessellation has a point at the middle of each side.
    let place = crease.a.lerp(crease.b, 0.47);
    let axis = (crease.b - crease.a).normalize_or(DVec3::Z);
    let (x, y) = axis.any_orthonormal_pair();
    let mut angles = Vec::new();
    let touching = 1e-9 * cage.diagonal();
    walls.bvh.visit_within(place, touching, |hit| {
        let corners = walls.triangles[hit.triangle as usize];
        let offsets = corners.map(|corner| walls.points[corner as usize] - place);
        let away: DVec3 = offsets.iter().sum();
        angles.push(away.dot(y).atan2(away.dot(x)));
    });
    angles.sort_by(f64::total_cmp);
    let Some(&first) = angles.first() else {
        return TAU;
    };
    angles.push(first + TAU);
    let is_inside = |wedge: &&[f64]| {
        let (sin, cos) = wedge[0].midpoint(wedge[1]).sin_cos();
        cage.contains(place + (x * cos + y * sin) * (1e-4 / crease.sharpness))
    };
    let wedges = angles.windows(2).filter(is_inside);
    wedges.map(|wedge| wedge[1] - wedge[0]).fold(0.0, f64::max)
}
