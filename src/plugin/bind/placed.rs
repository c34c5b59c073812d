//! Meshes at their places in a cage.

use std::ops::Range;
use std::sync::Arc;

use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use crate::cage::CageMesh;
use crate::deform::Bounds;
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::space::tolerance::agree;

/// A mesh at its place in a cage.
#[derive(Clone)]
pub(crate) struct PlacedMesh {
    pub(crate) snapshot: Arc<MeshSnapshot>,
    pub(crate) model_to_cage: DAffine3,
}

impl PlacedMesh {
    pub(crate) fn new(snapshot: Arc<MeshSnapshot>, model_to_cage: DAffine3) -> Self {
        Self {
            snapshot,
            model_to_cage,
        }
    }

    /// Of all in the mesh that a cage, its skin or its weights depend on.
    pub(crate) fn fingerprint(&self) -> u64 {
        self.snapshot.shape_fingerprint ^ self.snapshot.skin_fingerprint
    }

    /// In the cage's space.
    pub(crate) fn bounds(&self) -> Bounds {
        self.snapshot
            .bounds
            .mapped(self.model_to_cage.as_affine3a())
    }

    /// Whether `place` would move no vertex further than `distance`.
    pub(crate) fn stands_at(&self, place: &DAffine3, distance: f64) -> bool {
        let Bounds { min, max } = self.snapshot.bounds;
        agree(
            &self.model_to_cage,
            place,
            (min.into(), max.into()),
            distance,
        )
    }

    pub(super) fn key(&self) -> (u64, DAffine3) {
        (self.fingerprint(), self.model_to_cage)
    }
}

/// Which meshes something was made for, by their fingerprints and places. It holds no vertices.
#[derive(Serialize, Deserialize, Clone)]
#[serde(from = "Vec<(u64, DAffine3)>", into = "Vec<(u64, DAffine3)>")]
pub(crate) struct Placements(Vec<(u64, DAffine3)>);

/// A place's distance along a slanted line, on which the copies in a row or a grid all differ.
fn depth(place: &DAffine3) -> f64 {
    place.translation.dot(DVec3::new(0.531, 0.347, 0.773))
}

/// The order of [`Placements`], which does not depend on how the meshes were spawned.
pub(super) fn order(a: &(u64, DAffine3), b: &(u64, DAffine3)) -> std::cmp::Ordering {
    let bits = |place: &DAffine3| place.to_cols_array().map(f64::to_bits);
    (a.0.cmp(&b.0).then(depth(&a.1).total_cmp(&depth(&b.1))))
        .then_with(|| bits(&a.1).cmp(&bits(&b.1)))
}

impl Placements {
    pub(crate) fn of(meshes: &[PlacedMesh]) -> Self {
        Vec::from_iter(meshes.iter().map(PlacedMesh::key)).into()
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// Where this has `mesh`, if that is within `distance` of where it is. A binary search keeps a
    /// model of many copies of one mesh from costing the square of their number.
    pub(crate) fn find(&self, mesh: &PlacedMesh, distance: f64) -> Option<DAffine3> {
        let key = |margin: f64| (mesh.fingerprint(), depth(&mesh.model_to_cage) + margin);
        let first = self
            .0
            .partition_point(|(own, place)| (*own, depth(place)) < key(-distance));
        let near = (self.0[first..].iter())
            .take_while(|(own, place)| (*own, depth(place)) <= key(distance));
        near.map(|&(_, place)| place)
            .find(|place| mesh.stands_at(place, distance))
    }

    /// Whether these are `meshes`, in their order.
    pub(super) fn are(&self, meshes: &[PlacedMesh], distance: f64) -> bool {
        self.len() == meshes.len()
            && (self.0.iter().zip(meshes)).all(|((own, place), mesh)| {
                *own == mesh.fingerprint() && mesh.stands_at(place, distance)
            })
    }
}

impl From<Vec<(u64, DAffine3)>> for Placements {
    fn from(mut meshes: Vec<(u64, DAffine3)>) -> Self {
        meshes.sort_by(order);
        Self(meshes)
    }
}

impl From<Placements> for Vec<(u64, DAffine3)> {
    fn from(placements: Placements) -> Self {
        placements.0
    }
}

/// Several meshes as one set of triangles, in their cage's space.
#[derive(Default)]
pub(crate) struct Triangles {
    pub(crate) positions: Vec<DVec3>,
    /// Lines and points are triangles with no area.
    pub(crate) corners: Vec<[u32; 3]>,
    /// The vertices of each mesh.
    pub(crate) ranges: Vec<Range<u32>>,
}

impl Triangles {
    pub(crate) fn of<'a>(meshes: impl IntoIterator<Item = &'a PlacedMesh>) -> Self {
        let mut all = Self::default();
        for placed in meshes {
            let first = all.positions.len() as u32;
            let points = placed
                .snapshot
                .positions()
                .iter()
                .map(|&at| Vec3::from(at).into());
            all.positions
                .extend(points.map(|at| placed.model_to_cage.transform_point3(at)));
            let range = first..all.positions.len() as u32;
            let own: Vec<[u32; 3]> = match CageMesh::try_from(&placed.snapshot.mesh) {
                Ok(mesh) => {
                    let faces = mesh.faces().iter().map(|face| [face[0], face[1], face[2]]);
                    let segments = mesh.lines().iter().flat_map(|line| line.windows(2));
                    (faces.chain(segments.map(|ends| [ends[0], ends[1], ends[1]]))).collect()
                }
                Err(_) => (0..range.len() as u32).map(|point| [point; 3]).collect(),
            };
            // A triangle with a stray index cannot be drawn either.
            let shifted = own
                .into_iter()
                .map(|own| own.map(|v| v.saturating_add(first)));
            (all.corners)
                .extend(shifted.filter(|corners| corners.iter().all(|v| range.contains(v))));
            all.ranges.push(range);
        }
        all
    }
}
