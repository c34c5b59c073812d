use std::collections::BTreeMap;

use glam::DVec3;

use super::bvh::{Bvh, Hit};
use super::controls::Controls;
use super::lists::{pick, sides, undirected};
use super::parts::{Face, Parts};
use super::polygon::{self, Patch};
use super::{Stencils, stencils, triangle};
use crate::slices;

/// A line along which weights kink, or in 2D a point (`a == b`).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Crease {
    pub(crate) a: DVec3,
    pub(crate) b: DVec3,
    /// The inverse of the distance over which weights change beside it.
    pub(crate) sharpness: f64,
}

/// Every place where harmonic weights are prescribed; they are linear on each triangle.
///
/// The outer surface comes first, wound outward; then interior faces; then the balls and tubes round
/// lone points and edges. In 2D each segment is extruded along z, so that one solver serves both.
#[derive(Clone, Debug, Default)]
pub(crate) struct Walls {
    pub(crate) points: Vec<DVec3>,
    pub(crate) stencils: Stencils,
    pub(crate) triangles: Vec<[u32; 3]>,
    pub(crate) creases: Vec<Crease>,
    pub(crate) bvh: Bvh,
    /// The outer surface alone, if there is anything else.
    outer: Option<Bvh>,
    /// Where the triangles of each face end.
    pub(super) face_ends: Vec<u32>,
    pub(super) controls: Controls,
}

impl Walls {
    /// `radius` is that of lone points and edges.
    pub(super) async fn new(parts: &Parts, diagonal: f64, radius: f64, is_draft: bool) -> Self {
        let mut walls = Self {
            creases: creases(parts),
            ..Self::default()
        };
        let cells = polygon::cells_per_quad(parts.faces.iter().chain(&parts.inner_faces), is_draft);
        // In 2D a lone edge is an ordinary wall.
        let lone_walls = parts.is_flat().then_some(&parts.inner_edges[..]);
        for (faces, edges) in [
            (&parts.faces, &parts.outline[..]),
            (&parts.inner_faces, lone_walls.unwrap_or_default()),
        ] {
            let patch = |face: &Vec<u32>| Patch::harmonic(Face::new(face, &parts.positions), cells);
            for patch in slices::map(faces, patch).await {
                walls.add_patch(&patch, &parts.positions);
                walls.face_ends.push(walls.triangles.len() as u32);
                slices::pause().await;
            }
            for &[a, b] in edges {
                walls.add_upright([&[(a, 1.0)], &[(b, 1.0)]], &parts.positions, diagonal);
            }
            if !faces.is_empty() || !edges.is_empty() {
                walls.rebuild_bvh().await;
            }
        }
        let controls = Controls::add_to(&mut walls, parts, diagonal, radius);
        if !controls.ends.is_empty() {
            walls.rebuild_bvh().await;
        }
        Self { controls, ..walls }
    }

    async fn rebuild_bvh(&mut self) {
        let corners = |&corners: &_| pick(&self.points, corners);
        let bvh = Bvh::in_slices(self.triangles.iter().map(corners)).await;
        let before = std::mem::replace(&mut self.bvh, bvh);
        if self.outer.is_none() && !before.is_empty() {
            self.outer = Some(before);
        }
    }

    pub(super) fn add_patch(&mut self, patch: &Patch, positions: &[DVec3]) {
        let first = self.points.len() as u32;
        for row in &patch.rows {
            self.points.push(stencils::position(row, positions));
            self.stencils.push(row);
        }
        for corners in &patch.triangles {
            let corners = corners.map(|corner| first + corner);
            if triangle::has_area(&pick(&self.points, corners)) {
                self.triangles.push(corners);
            }
        }
    }

    /// Adds the segment between two mixes of handles, from z = `-height` to `height`.
    pub(super) fn add_upright(
        &mut self,
        ends: [&[(u32, f64)]; 2],
        positions: &[DVec3],
        height: f64,
    ) {
        let [[a, b], [c, d]] = ends.map(|row| {
            [-height, height].map(|z| {
                self.points
                    .push(stencils::position(row, positions).with_z(z));
                self.stencils.push(row)
            })
        });
        self.triangles.extend([[a, c, d], [a, d, b]]);
    }

    /// The triangles between inside and outside, numbered as in `triangles`.
    pub(crate) fn outer(&self) -> &Bvh {
        self.outer.as_ref().unwrap_or(&self.bvh)
    }

    /// The nearest point to a finite `point`.
    pub(crate) fn closest(&self, point: DVec3) -> Hit {
        self.bvh.closest(point).unwrap_or(Hit {
            triangle: 0,
            barycentric: [1.0, 0.0, 0.0],
            point: self.points[self.triangles[0][0] as usize],
            distance: f64::INFINITY,
        })
    }

    /// The first point on the way from `from` to `to`, both included.
    pub(crate) fn first_hit(&self, from: DVec3, to: DVec3) -> Option<Hit> {
        self.bvh.first_hit(from, to)
    }

    /// The weights prescribed at a hit, with each handle once.
    pub(crate) fn weights_at(&self, hit: &Hit) -> Vec<(u32, f64)> {
        let corners = self.triangles[hit.triangle as usize];
        self.stencils.mix(corners.into_iter().zip(hit.barycentric))
    }
}

fn creases(parts: &Parts) -> Vec<Crease> {
    let at = |vertex: u32| parts.positions[vertex as usize];
    let mut widths = BTreeMap::new();
    let mut narrow = |ends: [u32; 2], width: f64| {
        let least = widths.entry(undirected(ends)).or_insert(width);
        *least = width.min(*least);
    };
    for corners in parts.faces.iter().chain(&parts.inner_faces) {
        let width = Face::new(corners, &parts.positions).width();
        sides(corners).for_each(|[a, b]| narrow([a, b], width.min(at(a).distance(at(b)))));
    }
    if parts.is_flat() {
        for &[a, b] in parts.outline.iter().chain(&parts.inner_edges) {
            narrow([a, a], at(a).distance(at(b)));
            narrow([b, b], at(a).distance(at(b)));
        }
    }
    widths.retain(|_, width| *width > 0.0);
    let crease = |([a, b], width): ([u32; 2], f64)| Crease {
        a: at(a),
        b: at(b),
        sharpness: width.recip(),
    };
    widths.into_iter().map(crease).collect()
}
