use super::draft::Draft;
use super::region::Region;
use super::{touching, validate};
use crate::cage::parts::Parts;
use crate::cage::{CageError, Repair, Side, distinct, undirected};

/// A cage whose outer surface or outline is settled.
#[derive(Default)]
pub(super) struct Sorted {
    pub(super) parts: Parts,
    pub(super) region: Region,
    pub(super) repairs: Vec<Repair>,
    pub(super) loose_edges: Vec<[u32; 2]>,
    /// The vertices of parts that are not inside.
    pub(super) ignored: Vec<u32>,
}

impl Sorted {
    pub(super) fn part_touching_walls(&mut self, draft: &mut Draft) {
        self.parts.positions.clone_from(&draft.positions);
        touching::part(&mut self.parts, draft.size);
        if self.parts.largest_shift > 0.0 {
            draft.positions.clone_from(&self.parts.positions);
            self.region = if draft.is_flat {
                Region::new(draft, [&self.parts.outline[..]])
            } else {
                Region::new(draft, [&self.parts.faces[..]])
            };
            self.region.signs[0] = 1;
        }
    }

    /// Keeps the lone edges and points that are inside.
    pub(super) fn add_loose_controls(&mut self, draft: &Draft) -> Result<(), CageError> {
        let limit =
            |count| validate::limit("lone points and edges", count, validate::MOST_CONTROLS);
        let walls = self.parts.edges();
        let mut edges = distinct(self.loose_edges.iter().copied().map(undirected));
        edges.retain(|edge| walls.binary_search(edge).is_err());
        limit(edges.len())?;
        for edge in edges {
            if self.region.holds(draft, &[edge])? && self.region.crossing(draft, [edge]).is_none() {
                self.parts.inner_edges.push(edge);
            } else {
                self.ignored.extend(edge);
            }
        }
        let handles = self.parts.handles();
        let mut points = distinct(draft.points.iter().copied());
        points.retain(|point| handles.binary_search(point).is_err());
        limit(self.parts.inner_edges.len() + points.len())?;
        for point in points {
            if self.region.side(draft.at(point))? == Side::Inside {
                self.parts.inner_points.push(point);
            } else {
                self.ignored.push(point);
            }
        }
        Ok(())
    }
}
