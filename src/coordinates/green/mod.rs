//! Green coordinates (Lipman, Levin and Cohen-Or 2008), which in 2D are Cauchy coordinates.
//!
//! Green's third identity gives a harmonic function from its values on the boundary, which weigh
//! the vertices, and from its normal derivatives, which weigh one term a face.

#[cfg(test)]
mod tests;

use glam::DVec3;

use super::facets::Facets;
use super::segment::Segment;
use super::unit_cage::{Graded, UnitCage};
use super::{Emit, FaceTerms, Field};
use crate::cage::{Cage, triangle};

pub(super) struct Green<'a> {
    pub(super) unit: UnitCage<'a>,
    /// One a boundary edge, in 2D.
    pub(super) segments: Vec<Segment>,
    pub(super) facets: Facets,
}

impl<'a> Green<'a> {
    pub(super) fn new(cage: &'a Cage) -> Self {
        let unit = UnitCage::new(cage);
        let segment =
            |&[a, b]: &[u32; 2]| Segment::new(unit.points[a as usize], unit.points[b as usize]);
        Self {
            segments: unit.boundary.edges.iter().map(segment).collect(),
            facets: Facets::new(&unit),
            unit,
        }
    }

    /// One for each boundary point, then one for each edge or triangle.
    pub(super) fn weight_count(&self) -> usize {
        self.unit.points.len() + self.segments.len() + self.unit.boundary.triangles.len()
    }

    /// Replaces `weights` with those of a point at unit size.
    pub(super) fn weigh(&self, point: DVec3, weights: &mut [Graded]) {
        weights.fill(Graded::default());
        let (of_points, of_faces) = weights.split_at_mut(self.unit.points.len());
        if self.segments.is_empty() {
            self.add_triangles(point, of_points, of_faces);
        } else {
            self.add_segments(point, of_points, of_faces);
        }
        // The weights sum to the number of times that the cage winds round the point. That is more
        // than one where it overlaps itself, and less on its corners, which take what is missing.
        let winding: f64 = of_points.iter().map(|weight| weight.value).sum();
        let is_whole = (winding - winding.round()).abs() < 1e-6;
        let turns = winding.round().max(1.0);
        let whole = if is_whole { turns } else { 1.0 };
        if (whole - winding).abs() > 1e-9 {
            for (corner, share) in self.nearest(point) {
                of_points[corner as usize].value += (whole - winding) * share;
            }
        }
        if whole > 1.0 {
            (weights.iter_mut()).for_each(|weight| *weight = weight.scaled(whole.recip()));
        }
    }

    /// The nearest point of the boundary, as a mix of its points.
    fn nearest(&self, point: DVec3) -> impl Iterator<Item = (u32, f64)> {
        let segments = self.unit.boundary.edges.iter().map(|&[a, b]| [a, b, b]);
        let faces = segments.chain(self.unit.boundary.triangles.iter().copied());
        let hits = faces.map(|corners| {
            let face = corners.map(|corner| self.unit.points[corner as usize]);
            let shares = triangle::closest(&face, point);
            let distance = triangle::point_at(&face, shares).distance(point);
            (distance, corners.into_iter().zip(shares))
        });
        let nearest = hits.min_by(|a, b| a.0.total_cmp(&b.0));
        nearest.into_iter().flat_map(|(_, mix)| mix)
    }

    fn add_segments(&self, point: DVec3, of_points: &mut [Graded], of_edges: &mut [Graded]) {
        let edges = self.segments.iter().zip(&self.unit.boundary.edges);
        for ((segment, ends), weight) in edges.zip(of_edges) {
            let view = segment.seen_from(point);
            *weight = view.single_layer().scaled(segment.length.recip());
            for (&end, share) in ends.iter().zip(view.double_layer()) {
                of_points[end as usize].add(share.value, share.gradient);
            }
        }
    }

    fn add_triangles(&self, point: DVec3, of_points: &mut [Graded], of_faces: &mut [Graded]) {
        self.facets.look_from(&self.unit, point, |view| {
            let facet = view.facet;
            let single = view.single_layer();
            of_faces[facet.index] = single.scaled(facet.area.sqrt().recip());
            for corner in 0..3 {
                // The gradient leaves out terms that cancel between neighbouring triangles.
                let gradient = (facet.normal.cross(facet.slopes[corner])).cross(single.gradient);
                of_points[facet.corners[corner]].add(view.double_layer(corner), gradient);
            }
        });
    }

    /// As [`Field::sample`], but `adjust` first changes the weights of each numbered point.
    pub(super) fn sample_adjusted(
        &self,
        points: &[DVec3],
        adjust: impl Fn(usize, &mut [Graded]),
        emit: Emit,
    ) {
        let mut weights = vec![Graded::default(); self.weight_count()];
        let mut row = Vec::new();
        for (index, &point) in points.iter().enumerate() {
            self.weigh(self.unit.place(point), &mut weights);
            adjust(index, &mut weights);
            self.unit.influences(&weights, &mut row);
            emit(&row);
        }
    }
}

impl Field for Green<'_> {
    fn sample(&self, points: &[DVec3], emit: Emit) {
        self.sample_adjusted(points, |_, _| {}, emit);
    }

    fn face_terms(&self) -> FaceTerms {
        FaceTerms::Green
    }
}
