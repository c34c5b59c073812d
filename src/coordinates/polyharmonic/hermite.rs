//! Smooth values inside a 2D cage, from values and normal derivatives on it.

use glam::{DVec2, DVec3};

use super::{Layers, Panel};
use crate::cage::Cage;
use crate::coordinates::dense::Matrix;
use crate::coordinates::green::Green;
use crate::coordinates::segment::Segment;
use crate::coordinates::unit_cage::Graded;
use crate::coordinates::{BakeError, Method, Progress, Quality, check_fit};
use crate::slices;

/// How many straight pieces follow the given values along a panel. It is odd, so that no joint is
/// at the panel's middle. More follow curved values better, and slow each evaluation.
const PIECES: u32 = 5;

/// A place on the outline of a 2D cage.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct EdgePoint {
    /// The handles at the ends of its edge.
    pub edge: [u32; 2],
    /// How far it is from the first of them to the second, from 0 to 1.
    pub share: f64,
    /// In the cage's space.
    pub position: DVec2,
    /// The edge's outward unit normal.
    pub normal: DVec2,
}

/// A smooth function inside a 2D cage, with given values and outward derivatives on its outline.
///
/// It suits a height field, or a gradient that must meet its surroundings. At standard quality, it
/// reproduces polynomials to a few parts in a thousand or better.
///
/// ```
/// use bevy_harmonic_cage::binding::Hermite;
/// use bevy_harmonic_cage::glam::DVec2;
/// use bevy_harmonic_cage::prelude::*;
/// # use bevy_harmonic_cage::glam::DVec3;
/// # let corners = vec![DVec3::ZERO, DVec3::X, DVec3::X + DVec3::Y, DVec3::Y];
/// # let square = Cage::new(CageMesh::new(corners).with_faces([[0, 1, 2, 3]]))?;
///
/// // A cushion: level with the ground at its rim, and rising inward at 45 degrees.
/// let height = Hermite::biharmonic(&square, Quality::Standard, |_| [0.0, -1.0])?;
/// assert!(height.value(DVec2::splat(0.5)) > 0.2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Hermite {
    centre: DVec2,
    diagonal: f64,
    pieces: Vec<Piece>,
    layers: Layers,
    densities: Matrix,
}

/// What is given on a stretch of a panel, at unit size.
struct Piece {
    segment: Segment,
    /// At its ends.
    values: [f64; 2],
    slope: f64,
    laplacian: f64,
}

impl Hermite {
    /// `given` returns the value and its derivative along the outward normal. The values must be
    /// continuous round the outline. It reproduces polynomials up to the third degree.
    pub fn biharmonic(
        cage: &Cage,
        quality: Quality,
        given: impl Fn(&EdgePoint) -> [f64; 2],
    ) -> Result<Self, BakeError> {
        Self::solve(cage, quality, given)
    }

    /// As [`biharmonic`](Self::biharmonic), but `given` also returns the second derivative along the
    /// normal. It reproduces polynomials up to the fifth degree.
    pub fn triharmonic(
        cage: &Cage,
        quality: Quality,
        given: impl Fn(&EdgePoint) -> [f64; 3],
    ) -> Result<Self, BakeError> {
        Self::solve(cage, quality, given)
    }

    /// The value at a point inside the cage, in the cage's space.
    pub fn value(&self, point: DVec2) -> f64 {
        self.at(point).value
    }

    /// The gradient at a point inside the cage.
    pub fn gradient(&self, point: DVec2) -> DVec2 {
        self.at(point).gradient.truncate() / self.diagonal
    }

    fn at(&self, point: DVec2) -> Graded {
        let point = ((point - self.centre) / self.diagonal).extend(0.0);
        let (mut sum, _) = given_layers(&self.pieces, point);
        for (row, layer) in self.layers.at(point).enumerate() {
            sum.add_scaled(layer, self.densities[row][0]);
        }
        sum
    }

    fn solve<const ORDER: usize>(
        cage: &Cage,
        quality: Quality,
        given: impl Fn(&EdgePoint) -> [f64; ORDER],
    ) -> Result<Self, BakeError> {
        let method = Method::Biharmonic;
        if cage.boundary().edges.is_empty() {
            return Err(BakeError::NeedsFlatCage { method });
        }
        check_fit(cage, method)?;
        let green = Green::new(cage);
        let layers = Layers::new(&green, ORDER, quality);
        let mut pieces = Vec::new();
        for panel in &layers.panels {
            for piece in 0..PIECES {
                pieces.push(Piece::new(&green, panel, piece, &given)?);
            }
        }
        let lacking = |index: usize, rows: &mut [&mut [f64]]| {
            let piece = &pieces[index * PIECES as usize + PIECES as usize / 2];
            let (found, laplacian) = given_layers(&pieces, piece.segment.at(0.5));
            let lacks = [
                piece.values[0].midpoint(piece.values[1]) - found.value,
                piece.slope - found.gradient.dot(piece.segment.normal),
                piece.laplacian - laplacian,
            ];
            for (row, lack) in rows.iter_mut().zip(lacks) {
                row[0] = lack;
            }
        };
        Ok(Self {
            centre: cage.bounds().0.midpoint(cage.bounds().1).truncate(),
            diagonal: cage.diagonal(),
            densities: slices::finish(layers.solve(1, lacking, &Progress::default()))?,
            pieces,
            layers,
        })
    }
}

impl std::fmt::Debug for Hermite {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Hermite").finish_non_exhaustive()
    }
}

impl Piece {
    fn new<const ORDER: usize>(
        green: &Green,
        panel: &Panel,
        piece: u32,
        given: impl Fn(&EdgePoint) -> [f64; ORDER],
    ) -> Result<Self, BakeError> {
        let boundary = green.unit.boundary;
        let size = green.unit.cage.diagonal();
        let ends = boundary.edges[panel.edge].map(|end| end as usize);
        let edge = ends.map(|end| boundary.stencils.row(end).first().map_or(0, |term| term.0));
        let [from, to] = ends.map(|end| boundary.points[end].truncate());
        let whole = green.segments[panel.edge].length;
        let along = |part: f64| (f64::from(piece) + part) / f64::from(PIECES);
        let [start, middle, end] = [0.0, 0.5, 1.0].map(|part| {
            let share = panel.middle + (along(part) - 0.5) * panel.segment.length / whole;
            given(&EdgePoint {
                edge,
                share: share.clamp(0.0, 1.0),
                position: from.lerp(to, share),
                normal: panel.segment.normal.truncate(),
            })
        });
        if !(start.iter().chain(&middle).chain(&end)).all(|x| x.is_finite()) {
            return Err(BakeError::NonFiniteBoundaryValue { edge });
        }
        let segment = Segment::new(panel.segment.at(along(0.0)), panel.segment.at(along(1.0)));
        let bend = 4.0 * (start[0] - 2.0 * middle[0] + end[0]) / segment.length.powi(2);
        let laplacian = |second: &f64| second * size * size + bend;
        Ok(Self {
            segment,
            values: [start[0], end[0]],
            slope: middle[1] * size,
            laplacian: middle.get(2).map_or(0.0, laplacian),
        })
    }
}

/// The sum of the given layers at a point, and its Laplacian.
fn given_layers(pieces: &[Piece], point: DVec3) -> (Graded, f64) {
    let mut sum = Graded::default();
    let mut laplacian = 0.0;
    for piece in pieces {
        let view = piece.segment.seen_from(point);
        for (layer, value) in view.double_layer().into_iter().zip(piece.values) {
            sum.add_scaled(layer, value);
        }
        let layers = view.layers(2);
        sum.add_scaled(layers[1], piece.slope);
        sum.add_scaled(layers[2], piece.laplacian);
        laplacian += layers[0].value * piece.laplacian;
    }
    (sum, laplacian)
}
