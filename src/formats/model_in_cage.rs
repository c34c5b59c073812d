use glam::DVec3;

use crate::cage::bounds_of;

/// How many of the model's vertices are looked for. More are surer, and slower.
const SAMPLES: usize = 64;
/// How far two exports may differ, as a share of the cage's diagonal. More admits coarser
/// rounding, and may take a very tight cage for the model.
const ROUNDING: f64 = 1e-4;

/// Whether the model was exported along with its cage, where it would act as interior control.
pub fn holds_model(cage: &[DVec3], model: &[DVec3]) -> bool {
    let (min, max) = bounds_of(cage.iter().copied());
    let tolerance = ROUNDING * min.distance(max);
    let mut samples = model.iter().step_by(model.len().div_ceil(SAMPLES).max(1));
    let is_in_cage = |sample: &DVec3| cage.iter().any(|at| at.abs_diff_eq(*sample, tolerance));
    // A cage that is no larger than the model is a copy of it, and holds nothing else.
    let (low, high) = bounds_of(model.iter().copied());
    min.distance(max) > low.distance(high) + tolerance && samples.all(is_in_cage)
}
