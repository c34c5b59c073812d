//! Fills outlines in the plane with Delaunay triangles.

use glam::DVec2;
use spade::handles::{FaceHandle, FixedFaceHandle, FixedVertexHandle, InnerTag};
use spade::{CdtEdge, ConstrainedDelaunayTriangulation, Point2, Triangulation, mitigate_underflow};

/// A triangle, from which its sides and its neighbours can be reached.
pub(crate) type Face<'a> = FaceHandle<'a, InnerTag, Point2<f64>, (), CdtEdge<()>, ()>;

/// The triangles inside some outlines.
#[derive(Default)]
pub(crate) struct Fill {
    mesh: ConstrainedDelaunayTriangulation<Point2<f64>>,
    inside: Vec<FixedFaceHandle<InnerTag>>,
}

impl Fill {
    /// Fills what lies to the left of `sides`, using only `points`, which keep their numbers.
    ///
    /// `None` if there are no sides, a point repeats, or the outlines cross, touch or are open.
    pub(crate) fn new(points: &[DVec2], sides: &[[u32; 2]]) -> Option<Self> {
        let mut fill = Self::default();
        let corners: Vec<_> =
            (points.iter().map(|&point| fill.add_point(point))).collect::<Option<_>>()?;
        let ends = |side: &[u32; 2]| side.map(|end| corners[end as usize]);
        let sides = sides.iter().map(ends);
        let mesh = &mut fill.mesh;
        if mesh.num_vertices() != points.len()
            || (sides.clone()).any(|[from, to]| mesh.try_add_constraint(from, to).len() != 1)
        {
            return None;
        }
        let mut pending: Vec<_> = sides
            .map(|[from, to]| mesh.get_edge_from_neighbors(from, to))
            .collect::<Option<_>>()?;
        let mut is_filled = vec![false; mesh.num_all_faces()];
        while let Some(entrance) = pending.pop() {
            let face = entrance.face().as_inner()?;
            if !std::mem::replace(&mut is_filled[face.index()], true) {
                fill.inside.push(face.fix());
                let exits = [entrance.next(), entrance.prev()].into_iter();
                let open = exits.filter(|side| !side.is_constraint_edge());
                pending.extend(open.map(|side| side.rev()));
            }
        }
        (!fill.inside.is_empty()).then_some(fill)
    }

    /// Fills outlines that run either way, adding points until about `count` triangles would cover
    /// `area`. An outline inside another is a hole.
    ///
    /// `None` if the outlines cross, or enclose nothing.
    #[cfg(any(test, feature = "editor"))]
    pub(crate) fn refined(
        sides: impl IntoIterator<Item = [DVec2; 2]>,
        area: f64,
        count: usize,
    ) -> Option<Self> {
        /// Triangles under this share of the usual area are left alone. Raising it saves points at
        /// sharp corners, and leaves thinner triangles there.
        const SMALLEST: f64 = 0.05;
        let mut fill = Self::default();
        for [from, to] in sides {
            let from = fill.add_point(from)?;
            let to = fill.add_point(to)?;
            if from != to && fill.mesh.try_add_constraint(from, to).is_empty() {
                return None;
            }
        }
        if fill.mesh.all_vertices_on_line() {
            return None;
        }
        let each = area / count as f64;
        let fineness = spade::RefinementParameters::new()
            .exclude_outer_faces(true)
            .with_max_allowed_area(each)
            .with_min_required_area(SMALLEST * each)
            .with_max_additional_vertices(2 * count);
        let outside =
            std::collections::HashSet::<_>::from_iter(fill.mesh.refine(fineness).excluded_faces);
        let faces = fill.mesh.fixed_inner_faces();
        fill.inside = faces.filter(|face| !outside.contains(face)).collect();
        (!fill.inside.is_empty()).then_some(fill)
    }

    fn add_point(&mut self, point: DVec2) -> Option<FixedVertexHandle> {
        let point = mitigate_underflow(Point2::new(point.x, point.y));
        self.mesh.insert(point).ok()
    }

    pub(crate) fn points(&self) -> impl Iterator<Item = DVec2> {
        (self.mesh.vertices()).map(|vertex| DVec2::from_array(vertex.position().into()))
    }

    /// The corners of each triangle, anticlockwise.
    pub(crate) fn triangles(&self) -> impl Iterator<Item = [u32; 3]> {
        self.faces()
            .map(|face| face.vertices().map(|corner| corner.index() as u32))
    }

    pub(crate) fn faces(&self) -> impl ExactSizeIterator<Item = Face<'_>> {
        self.inside.iter().map(|&face| self.mesh.face(face))
    }

    /// More than the index of any face, inside or out.
    pub(crate) fn face_limit(&self) -> usize {
        self.mesh.num_all_faces()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A square of side 4 with a hole of side 2.
    fn frame() -> (Vec<DVec2>, [[u32; 2]; 8]) {
        let square = [DVec2::X, DVec2::Y, DVec2::NEG_X, DVec2::NEG_Y].map(|p| p + p.perp());
        let sides = [
            [0, 1],
            [1, 2],
            [2, 3],
            [3, 0],
            [5, 4],
            [6, 5],
            [7, 6],
            [4, 7],
        ];
        ([square.map(|corner| 2.0 * corner), square].concat(), sides)
    }

    fn area(fill: &Fill) -> f64 {
        let points: Vec<_> = fill.points().collect();
        let corners = fill.triangles().map(|t| t.map(|v| points[v as usize]));
        corners.map(|[a, b, c]| (b - a).perp_dot(c - a) / 2.0).sum()
    }

    #[test]
    fn a_hole_is_left_empty() {
        let (points, sides) = frame();
        let plain = Fill::new(&points, &sides).unwrap();
        assert_eq!((plain.faces().len(), area(&plain)), (8, 12.0));
        let ends = sides.map(|side| side.map(|end| points[end as usize]));
        let fine = Fill::refined(ends, 12.0, 100).unwrap();
        assert!(fine.faces().len() >= 100 && (area(&fine) - 12.0).abs() < 1e-12);
    }

    #[test]
    fn open_crossing_and_inside_out_outlines_are_refused() {
        let (points, sides) = frame();
        let crossing = [[0, 1], [1, 3], [3, 2], [2, 0]];
        for sides in [&sides[1..], &crossing, &sides[4..], &[]] {
            assert!(Fill::new(&points, sides).is_none());
        }
    }
}
