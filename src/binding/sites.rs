use glam::DVec3;
use rayon::prelude::*;

use super::{BakeError, Outside};
use crate::cage::{Envelope, Side};
use crate::spatial_order::z_order;

/// The places to sample: the model's vertices, with neighbours together and repeats merged.
pub(super) struct Sites {
    pub(super) points: Vec<DVec3>,
    pub(super) sides: Vec<Side>,
    pub(super) of_vertex: Vec<u32>,
}

impl Sites {
    /// At the most, while they are sorted.
    pub(super) const BYTES_PER_VERTEX: usize = 48;

    pub(super) fn new(envelope: &Envelope, vertices: &[DVec3]) -> Self {
        let cage = envelope.cage();
        let project = |point: DVec3| cage.flatten(point);
        let (corner, scale) = (cage.bounds().0, f64::from(1 << 20) / cage.diagonal());
        let key = |point: DVec3| z_order(((project(point) - corner) * scale).as_uvec3());
        let mut order: Vec<(u64, u32)> =
            vertices.iter().map(|&point| key(point)).zip(0..).collect();
        order.par_sort_unstable();
        let mut sites = Self {
            points: Vec::with_capacity(vertices.len()),
            sides: Vec::new(),
            of_vertex: vec![0; vertices.len()],
        };
        for (_, vertex) in order {
            let point = project(vertices[vertex as usize]);
            if sites.points.last() != Some(&point) {
                sites.points.push(point);
            }
            sites.of_vertex[vertex as usize] = sites.points.len() as u32 - 1;
        }
        sites.sides = (sites.points.par_chunks(512))
            .flat_map_iter(|points| envelope.sides(points))
            .collect();
        sites
    }

    pub(super) fn outside_vertices(&self, rule: Outside) -> Result<Vec<u32>, BakeError> {
        let is_outside =
            |vertex: &u32| self.sides[self.of_vertex[*vertex as usize] as usize] == Side::Outside;
        let vertices: Vec<u32> = (0..self.of_vertex.len() as u32)
            .filter(is_outside)
            .collect();
        match vertices.first() {
            Some(_) if vertices.len() == self.of_vertex.len() => Err(BakeError::ModelOutside),
            Some(&first) if rule == Outside::Refuse => Err(BakeError::VerticesOutside {
                count: vertices.len(),
                first: first as usize,
            }),
            _ => Ok(vertices),
        }
    }
}
