//! From a mesh as it was authored to a closed, oriented cage with its interior controls.

mod draft;
mod holes;
mod outline;
mod region;
mod report;
mod shells;
mod sorted;
#[cfg(test)]
mod tests;
mod touching;
mod validate;
mod weld;

use super::parts::Parts;
use super::{CageError, CageMesh, distinct};
use draft::Draft;
pub use report::Repair;
pub(super) use report::{Vertices, summary};
pub(super) use validate::{MOST_VERTICES, limit};

/// The parts, the handle that moves each vertex, and what was done.
type Repaired = (Parts, Vec<Option<u32>>, Vec<Repair>);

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
    sorted.part_touching_walls(&mut draft);
    let crossing = sorted.region.crossing(&draft, sorted.parts.edges());
    sorted.add_loose_controls(&draft)?;

    let handles = sorted.parts.handles();
    let all = 0..mesh.positions().len() as u32;
    let ignored = distinct(sorted.ignored);
    let mut welded = Vec::new();
    let mut stray = Vec::new();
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
    repairs.extend(sorted.repairs);
    repairs.extend((!ignored.is_empty()).then_some(Repair::IgnoredOutsideParts(ignored)));
    repairs.extend((!stray.is_empty()).then_some(Repair::IgnoredStrayVertices(stray)));
    repairs.extend(crossing.map(Repair::SelfIntersection));
    Ok((sorted.parts, handle_of, repairs))
}
