//! From a mesh as it was authored to a closed, oriented cage with its interior controls.

mod draft;
mod holes;
mod outline;
mod region;
mod report;
mod shells;
#[cfg(test)]
mod tests;
mod validate;
mod weld;

use super::parts::{Parts, distinct, undirected};
use super::{CageError, CageMesh, Side};
use draft::Draft;
use region::Region;
pub use report::Repair;
pub(super) use report::{Vertices, summary};

/// Loose faces outside the cage are ignored up to this share of its area; more is a broken shell.
const LARGEST_STRAY: f64 = 0.25;

pub(super) struct Repaired {
    pub(super) parts: Parts,
    pub(super) handle_of: Vec<Option<u32>>,
    pub(super) repairs: Vec<Repair>,
}

/// A cage whose outer surface or outline is settled.
struct Sorted {
    parts: Parts,
    region: Region,
    repairs: Vec<Repair>,
    loose_edges: Vec<[u32; 2]>,
    /// The vertices of parts that are not inside.
    ignored: Vec<u32>,
}

pub(super) fn repair(mesh: &CageMesh) -> Result<Repaired, CageError> {
    validate::validate(mesh)?;
    let mut draft = Draft::new(mesh)?;
    weld::weld(&mut draft);
    draft.remove_covered_faces();
    let mut sorted = if draft.is_flat {
        outline::sort(&mut draft)?
    } else {
        shells::sort(&mut draft)?
    };
    let crossing = sorted.region.crossing(&draft, sorted.parts.edges());
    sorted.add_loose_controls(&draft)?;
    let Sorted {
        parts,
        repairs: of_surface,
        ignored,
        ..
    } = sorted;

    let handles = parts.handles();
    let all = 0..mesh.positions().len() as u32;
    let ignored = distinct(ignored);
    let (mut welded, mut stray) = (Vec::new(), Vec::new());
    let handle_of = all.map(|vertex| {
        let handle = draft.welds.find(vertex);
        let steers = handles.binary_search(&handle).is_ok();
        if steers && handle != vertex {
            welded.push(vertex);
        } else if !steers && ignored.binary_search(&handle).is_err() {
            stray.push(vertex);
        }
        steers.then_some(handle)
    });
    let handle_of = handle_of.collect();

    let mut repairs = Vec::new();
    repairs.extend((!welded.is_empty()).then_some(Repair::WeldedVertices(welded)));
    repairs.extend((draft.doubled > 0).then_some(Repair::RemovedDoubles(draft.doubled)));
    repairs.extend((draft.collapsed > 0).then_some(Repair::RemovedCollapsed(draft.collapsed)));
    repairs.extend(of_surface);
    repairs.extend((!ignored.is_empty()).then_some(Repair::IgnoredOutsideParts(ignored)));
    repairs.extend((!stray.is_empty()).then_some(Repair::IgnoredStrayVertices(stray)));
    repairs.extend(crossing.map(Repair::SelfIntersection));
    Ok(Repaired {
        parts,
        handle_of,
        repairs,
    })
}

impl Sorted {
    fn new(draft: &Draft, region: Region, repairs: Vec<Repair>) -> Self {
        let parts = Parts {
            positions: draft.positions.clone(),
            ..Parts::default()
        };
        Self {
            parts,
            region,
            repairs,
            loose_edges: Vec::new(),
            ignored: Vec::new(),
        }
    }

    /// Keeps the lone edges and points that are inside.
    fn add_loose_controls(&mut self, draft: &Draft) -> Result<(), CageError> {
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
                &mut self.parts.inner_points
            } else {
                &mut self.ignored
            }
            .push(point);
        }
        Ok(())
    }
}
