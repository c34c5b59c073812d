/// Rises from 0 at `t` = 0 to 1 at `t` = 1, and is level before and after.
pub(super) fn smoothstep(t: f64) -> f64 {
    let t = t.clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}
