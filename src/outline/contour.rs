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
    let size = mask.size();
    for start in (0..size.y).flat_map(|y| (0..size.x).map(move |x| IVec2::new(x, y))) {
        let (mut corners, mut here, mut last) = (Vec::new(), start, IVec2::ZERO);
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
    let mut is_kept: Vec<bool> = corners
        .iter()
        .map(|corner| corner.min_element() == 0 || corner.cmpeq(size).any())
        .collect();
    is_kept[0] = true;
    let fixed: Vec<usize> = (0..corners.len())
        .filter(|&index| is_kept[index])
        .chain([corners.len()])
        .collect();
    let mut spans: Vec<_> = fixed.windows(2).map(|ends| (ends[0], ends[1])).collect();
    while let Some((first, last)) = spans.pop() {
        let error = |index: usize| {
            let [from, to, point] = [first, last, index].map(|index| at(index).extend(0.0));
            from.lerp(to, along_segment(from, to, point))
                .distance(point)
        };
        if let Some(worst) = (first + 1..last).max_by(|&a, &b| error(a).total_cmp(&error(b)))
            && error(worst) >= tolerance
        {
            is_kept[worst] = true;
            spans.extend([(first, worst), (worst, last)]);
        }
    }
    (0..corners.len())
        .filter(|&index| is_kept[index])
        .map(at)
        .collect()
}
