use glam::DVec3;

use super::{BakeError, Outside};
use crate::cage::{Envelope, Location, Side};
use crate::coordinates::outside::{Fade, Gaps, Limbs, Tether};
use crate::slices;
use crate::spatial_order::z_order;

/// In diagonals: how far out a point that is told to stay still follows a little. Further is
/// smoother, and moves more of what should stay.
const FADE: f64 = 0.15;

/// The places to sample: the model's vertices, with neighbours together and repeats merged.
pub(super) struct Sites<'a> {
    pub(super) points: Vec<DVec3>,
    pub(super) of_vertex: Vec<u32>,
    /// The surface inside which the method is defined, and where each point is by it.
    envelope: &'a Envelope<'a>,
    locations: Vec<Location>,
    /// The same for the cage's own walls, if they are not that surface.
    curved: Option<(Envelope<'a>, Vec<Location>)>,
    limbs: Limbs,
}

impl<'a> Sites<'a> {
    /// At the most, while they are sorted.
    pub(super) const BYTES_PER_VERTEX: usize = 60;

    pub(super) async fn new(
        gaps: &'a Gaps<'_>,
        vertices: &[DVec3],
        triangles: &[[u32; 3]],
    ) -> Result<Self, BakeError> {
        let envelope = gaps.envelope;
        let cage = envelope.cage;
        let corner = cage.bounds().0;
        let scale = f64::from(1 << 20) / cage.diagonal();
        let key = |point: DVec3| z_order(((cage.flatten(point) - corner) * scale).as_uvec3());
        let mut order: Vec<(u64, u32)> =
            vertices.iter().map(|&point| key(point)).zip(0..).collect();
        slices::sort(&mut order).await;
        let mut points = Vec::with_capacity(vertices.len());
        let mut of_vertex = vec![0; vertices.len()];
        for (_, vertex) in order {
            let point = cage.flatten(vertices[vertex as usize]);
            if points.last() != Some(&point) {
                points.push(point);
            }
            of_vertex[vertex as usize] = points.len() as u32 - 1;
        }
        let locate = async |envelope: &Envelope<'_>| {
            let runs = Vec::from_iter(points.chunks(512));
            let locations = slices::map(runs, |run| Vec::from_iter(envelope.locate(run)));
            locations.await.concat()
        };
        let locations = locate(envelope).await;
        let mut curved = None;
        if let Some(walls) = envelope.curved_walls() {
            let locations = locate(&walls).await;
            curved = Some((walls, locations));
        }
        BakeError::check_memory(size_of_val(triangles))?;
        let of_sites = |corners: &[u32; 3]| corners.map(|vertex| of_vertex[vertex as usize]);
        let triangles = Vec::from_iter(triangles.iter().map(of_sites));
        Ok(Self {
            limbs: Limbs::new(gaps, (&points, &locations), &triangles).await?,
            points,
            of_vertex,
            envelope,
            locations,
            curved,
        })
    }

    /// The cage's own walls, if a site is outside them.
    fn walls_left(&self, site: usize) -> Option<&Envelope<'a>> {
        let (walls, locations) = match &self.curved {
            Some((walls, locations)) => (walls, locations),
            None => (self.envelope, &self.locations),
        };
        (locations[site].side == Side::Outside).then_some(walls)
    }

    pub(super) fn outside_vertices(&self, rule: Outside) -> Result<Vec<u32>, BakeError> {
        let site_of = |vertex: u32| self.of_vertex[vertex as usize] as usize;
        let is_outside = |&vertex: &u32| self.walls_left(site_of(vertex)).is_some();
        let vertices = Vec::from_iter((0..self.of_vertex.len() as u32).filter(is_outside));
        if vertices.len() == self.of_vertex.len() && !self.envelope.cage.is_near(&self.points) {
            return Err(BakeError::ModelOutside);
        }
        match vertices.first() {
            Some(&first) if rule == Outside::Refuse => Err(BakeError::VerticesOutside {
                count: vertices.len(),
                first: first as usize,
            }),
            _ => Ok(vertices),
        }
    }

    /// Whether the field itself gives a site's weights.
    pub(super) fn is_in_field(&self, site: usize) -> bool {
        self.locations[site].side == Side::Inside && self.limbs.bulge(site).is_none()
    }

    /// What ties any other site to the cage.
    pub(super) fn tether(&self, site: usize) -> Option<Tether> {
        self.limbs.bulge(site).or_else(|| {
            let nearest = self.envelope.bvh.closest(self.points[site])?;
            Some(self.limbs.tether(site, nearest))
        })
    }

    /// How much of its row a site keeps: all of it, unless those outside are told to stay.
    pub(super) fn fade(&self, site: usize, rule: Outside) -> Fade {
        if rule != Outside::Stay {
            return Fade::NONE;
        }
        let point = self.points[site];
        let reach = FADE * self.envelope.cage.diagonal();
        let home = self.limbs.bulge(site).map(|tether| tether.home);
        home.or_else(|| self.walls_left(site)?.bvh.closest(point))
            .map_or(Fade::NONE, |home| Fade::new(point, &home, reach))
    }
}
