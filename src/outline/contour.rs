//! The borders of a mask, as loops with few corners.

use std::collections::HashSet;

use glam::{DVec2, IVec2};

use super::mask::Mask;
use crate::cage::triangle::along_segment;

/// The corners of each border, with the mask on the side that `perp` turns to.
pub(super) fn trace(mask: &Mask) -> Vec<Vec<IVec2>> {
    let heading = |corner: IVec2| match mask.round(corner) {
        [_, false, true, _] => Some(IVec2::X),
        [_, _, false, true] => Some(IVec2::Y),
        [true, _, _, false] => Some(IVec2::NEG_X),
        [false, true, _, _] => Some(IVec2::NEG_Y),
        _ => None,
    };
    let mut walked = HashSet::new();
    let mut loops = Vec::new();
    for start in (0..mask.size.y).flat_map(|y| (0..mask.size.x).map(move |x| IVec2::new(x, y))) {
        let mut corners = Vec::new();
        let mut here = start;
        let mut last = IVec2::ZERO;
        while let Some(step) = heading(here)
            && walked.insert(here)
        {
            if step != last {
                corners.push(here);
            }
            (here, last) = (here + step, step);
        }
        if !corners.is_empty() {
            loops.push(corners);
        }
    }
    loops
}

/// Douglas and Peucker's method. Corners on the picture's edge stay, since there is no margin there.
pub(super) fn simplify(corners: &[IVec2], size: IVec2, tolerance: f64) -> Vec<DVec2> {
    let at = |index: usize| corners[index % corners.len()].as_dvec2();
    let is_on_edge = |at: IVec2| at.min_element() == 0 || at.cmpeq(size).any();
    let mut kept = Vec::from_iter((0..corners.len()).filter(|&i| i == 0 || is_on_edge(corners[i])));
    let ends = kept[1..].iter().copied().chain([corners.len()]);
    let mut spans: Vec<_> = kept.iter().copied().zip(ends).collect();
    while let Some((first, last)) = spans.pop() {
        let error = |index: usize| {
            let [from, to, point] = [first, last, index].map(|index| at(index).extend(0.0));
            from.lerp(to, along_segment(from, to, point))
                .distance(point)
        };
        if let Some(worst) = (first + 1..last).max_by(|&a, &b| error(a).total_cmp(&error(b)))
            && error(worst) >= tolerance
        {
            kept.push(worst);
            spans.extend([(first, worst), (worst, last)]);
        }
    }
    kept.sort_unstable();
    kept.into_iter().map(at).collect()
}
