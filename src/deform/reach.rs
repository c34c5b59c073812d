//! A box round the deformed mesh, from the pose alone.
//!
//! A vertex is a weighted sum of controls, so it lies within their box, scaled about its centre by
//! the sum of the weights' magnitudes. That holds for the controls' positions, which suits large
//! motions, and for their displacements, which suits small ones. The answer is where both agree.

use glam::{DAffine3, DVec3, Vec3, Vec3A};

use super::Bounds;
use crate::binding::packed::{Block, Packed};
use crate::simd::{LANES, ShortLanes};

/// A vertex whose weights sum to 1 within this counts as wholly held by the cage. Raising it pads
/// the box of every mesh; lowering it treats rounding as a loose vertex.
const WHOLE: f64 = 1e-3;

/// Covers the kernel's `f32` rounding, as a share of the numbers that it adds. More is safer and
/// looser.
const ROUNDING: f64 = 4e-6;

/// A box, which is empty by default.
#[derive(Clone, Copy, Debug)]
struct Span {
    min: DVec3,
    max: DVec3,
}

impl Default for Span {
    fn default() -> Self {
        Self {
            min: DVec3::INFINITY,
            max: DVec3::NEG_INFINITY,
        }
    }
}

impl Span {
    fn include(&mut self, point: DVec3) {
        self.min = self.min.min(point);
        self.max = self.max.max(point);
    }

    fn centre(self) -> DVec3 {
        (self.min + self.max) / 2.0
    }

    /// How far it extends from `point`, on each axis.
    fn extent_from(self, point: DVec3) -> DVec3 {
        (self.min - point).abs().max((self.max - point).abs())
    }

    fn moved(self, offset: DVec3, margin: DVec3) -> Self {
        Self {
            min: self.min + offset - margin,
            max: self.max + offset + margin,
        }
    }
}

/// The extremes of a mesh's weights.
#[derive(Clone, Debug, Default)]
pub(super) struct Reach {
    /// The cage vertices that move the mesh, each at rest in the mesh's space.
    vertices: Vec<(usize, Vec3A)>,
    /// Likewise the face terms.
    terms: Vec<(usize, DVec3)>,
    rest: Span,
    /// The vertices that the cage holds only in part. Their own rest position takes up the slack.
    loose: Option<Span>,
    /// What the weights fail to reproduce at rest.
    residual: Span,
    /// The largest sum of magnitudes of a vertex's weights on cage vertices, slack included.
    gain: f64,
    /// The largest on face terms.
    term_gain: f64,
    /// The most slack at a vertex that is wholly held.
    slack: f64,
}

impl Reach {
    /// `controls` are at rest in the cage's space; the first `cage_size` are cage vertices.
    pub(super) fn new(
        packed: &Packed,
        controls: &[DVec3],
        cage_size: usize,
        to_model: DAffine3,
    ) -> Self {
        let (vertices, terms) = controls.split_at(cage_size);
        let controls: Vec<DVec3> = (vertices.iter().map(|&at| to_model.transform_point3(at)))
            .chain(terms.iter().map(|&term| to_model.transform_vector3(term)))
            .collect();
        let mut reach = Self::default();
        let mut used = vec![false; controls.len()];
        for chunk in &packed.chunks {
            for block in &chunk.blocks {
                let mut sums = BlockSums::default();
                for entry in block.entries.clone().map(|entry| entry as usize) {
                    let control = usize::from(chunk.controls[entry]);
                    used[control] = true;
                    let is_vertex = control < cage_size;
                    sums.add(&chunk.weights[entry], controls[control], is_vertex);
                }
                (0..LANES).for_each(|lane| reach.include(block, &sums, lane));
            }
        }
        let used = controls.iter().copied().enumerate().filter(|c| used[c.0]);
        let (vertices, terms): (Vec<_>, _) = used.partition(|&(control, _)| control < cage_size);
        reach.vertices = vertices
            .iter()
            .map(|&(control, at)| (control, at.as_vec3a()))
            .collect();
        reach.terms = terms;
        reach
    }

    fn include(&mut self, block: &Block, sums: &BlockSums, lane: usize) {
        let rest = Vec3::from(block.rest.each_ref().map(|axis| axis.0[lane])).as_dvec3();
        let step = f64::from(block.weight_step.0[lane]);
        let point = DVec3::from(sums.point.each_ref().map(|axis| axis[lane])) * step;
        let weight = sums.weight[lane] * step;
        let slack = 1.0 - weight;
        if slack.abs() > WHOLE {
            self.loose.get_or_insert_default().include(rest);
        } else {
            self.slack = self.slack.max(slack.abs());
        }
        self.rest.include(rest);
        self.residual.include(weight * rest - point);
        let magnitude = sums.magnitude[lane] * step.abs();
        self.gain = self.gain.max(magnitude + slack.abs());
        self.term_gain = self.term_gain.max(sums.term_magnitude[lane] * step.abs());
    }

    /// A box round the vertices, and one round their displacements.
    pub(super) fn bounds(&self, offsets: &[[f32; 4]]) -> [Bounds; 2] {
        let offset = |control: usize| Vec3::from_slice(&offsets[control]).as_dvec3();
        let mut places = self.loose.unwrap_or_default();
        let mut moves = Span::default();
        if self.loose.is_some() {
            moves.include(DVec3::ZERO);
        }
        let mut lowest = [Vec3A::INFINITY; 2];
        let mut highest = [Vec3A::NEG_INFINITY; 2];
        for &(control, rest) in &self.vertices {
            let moved = Vec3A::from_vec4(offsets[control].into());
            lowest = [lowest[0].min(rest + moved), lowest[1].min(moved)];
            highest = [highest[0].max(rest + moved), highest[1].max(moved)];
        }
        for [place, moved] in [lowest, highest]
            .into_iter()
            .filter(|_| !self.vertices.is_empty())
        {
            places.include(place.as_dvec3());
            moves.include(moved.as_dvec3());
        }
        let mut longest_term = DVec3::ZERO;
        let mut most_term_change = DVec3::ZERO;
        for &(control, rest) in &self.terms {
            longest_term = longest_term.max((rest + offset(control)).abs());
            most_term_change = most_term_change.max(offset(control).abs());
        }

        let centre = places.centre();
        let margin = self.gain * places.extent_from(centre)
            + self.slack * self.rest.extent_from(centre)
            + self.term_gain * longest_term;
        let by_places = self.residual.moved(centre, margin);
        let shift = moves.centre();
        let margin = self.gain * moves.extent_from(shift)
            + self.slack * shift.abs()
            + self.term_gain * most_term_change;
        let by_moves = self.rest.moved(shift, margin);
        let rounding = ROUNDING * by_moves.extent_from(DVec3::ZERO).max(shift.abs());
        let padded = |min: DVec3, max: DVec3| Bounds {
            min: (min - rounding).as_vec3(),
            max: (max + rounding).as_vec3(),
        };
        let min = by_places.min.max(by_moves.min);
        let max = by_places.max.min(by_moves.max);
        [padded(min, max), padded(shift - margin, shift + margin)]
    }
}

/// Over the weights of each vertex of a block, in weight steps.
#[derive(Default)]
struct BlockSums {
    point: [[f64; LANES]; 3],
    weight: [f64; LANES],
    magnitude: [f64; LANES],
    term_magnitude: [f64; LANES],
}

impl BlockSums {
    fn add(&mut self, weights: &ShortLanes, control: DVec3, is_vertex: bool) {
        let weights = weights.0.map(f64::from);
        let add = |sums: &mut [f64; LANES], terms: [f64; LANES]| {
            *sums = std::array::from_fn(|lane| sums[lane] + terms[lane]);
        };
        for (sums, part) in self.point.iter_mut().zip(control.to_array()) {
            add(sums, weights.map(|weight| weight * part));
        }
        if is_vertex {
            add(&mut self.weight, weights);
            add(&mut self.magnitude, weights.map(f64::abs));
        } else {
            add(&mut self.term_magnitude, weights.map(f64::abs));
        }
    }
}
