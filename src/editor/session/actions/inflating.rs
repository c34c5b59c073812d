//! Moves a cage's vertices along its normals.

use glam::DVec3;

use crate::cage::{Cage, pick, triangle};
use crate::editor::error::{EditorError, Result};
use crate::editor::session::Session;

impl Session {
    /// Moves the selected vertices, or else all of them, outward by some `diagonals`. That poses the
    /// cage or changes it at rest, as a drag would.
    pub(crate) fn inflate(&mut self, diagonals: f64, mirror: Option<usize>, radius: f64) -> Result {
        let cage = self.cage().ok_or(EditorError::NoCage)?.clone();
        let layer = self.tool.layer();
        let mut leaders = Vec::from_iter(self.selection.iter().copied());
        if leaders.is_empty() {
            leaders.extend(self.pickable().into_iter().map(|(index, _)| index));
        } else if let Some(mirror) = mirror.map(|axis| self.mirror(axis)) {
            leaders.extend(
                self.selection
                    .iter()
                    .filter_map(|&index| mirror.twins[index]),
            );
        }
        let shares = self.soft_shares(&leaders, radius);
        let points = self.document.points(layer);
        let normals = normals(&cage, &points);
        self.begin_edit();
        for (vertex, point) in points.iter().enumerate() {
            let leader = self.leader(vertex);
            let shift = normals[leader] * shares[leader] * diagonals * cage.diagonal();
            if shift != DVec3::ZERO {
                self.document.set_point(layer, vertex, point + shift);
            }
        }
        self.end_drag();
        Ok(())
    }
}

/// A handle inside the cage has none.
fn normals(cage: &Cage, vertices: &[DVec3]) -> Vec<DVec3> {
    let boundary = cage.boundary();
    let mut points = Vec::new();
    boundary.pose_into(vertices, &mut points);
    let mut sums = vec![DVec3::ZERO; vertices.len()];
    let mut add = |point: u32, normal: DVec3| {
        if let [(vertex, _)] = boundary.stencils.row(point as usize) {
            sums[*vertex as usize] += normal;
        }
    };
    for &[a, b, c] in &boundary.triangles {
        // By angle, so that the way in which a quad is split does not matter.
        for corners in [[a, b, c], [b, c, a], [c, a, b]] {
            let places @ [own, next, last] = pick(&points, corners);
            let normal = triangle::normal(&places).normalize_or_zero();
            add(corners[0], normal * (next - own).angle_between(last - own));
        }
    }
    for &ends in &boundary.edges {
        let [from, to] = pick(&points, ends);
        let normal = (to - from).cross(DVec3::Z).normalize_or_zero();
        ends.into_iter().for_each(|end| add(end, normal));
    }
    sums.into_iter().map(DVec3::normalize_or_zero).collect()
}
