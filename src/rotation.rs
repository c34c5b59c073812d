//! The rotation that best takes some vectors to others.

use std::f64::consts::PI;

use glam::{DMat3, DQuat, DVec3};

/// The sum of `to * fromᵀ`, which is all that the fit depends on.
#[inline]
pub(crate) fn covariance(pairs: impl Iterator<Item = (DVec3, DVec3)>) -> DMat3 {
    pairs.fold(DMat3::ZERO, |sum, (from, to)| {
        sum + DMat3::from_cols(to * from.x, to * from.y, to * from.z)
    })
}

/// Turns `rotation` about the axis of the remaining torque, as far as helps.
/// What the vectors leave open, such as a roll about their common line, stays as it was.
#[inline]
pub(crate) fn improve(rotation: DQuat, covariance: DMat3) -> DQuat {
    let left = covariance * DMat3::from_quat(rotation.conjugate());
    let x = left.x_axis;
    let y = left.y_axis;
    let z = left.z_axis;
    let torque = DVec3::new(y.z - z.y, z.x - x.z, x.y - y.x);
    let sine = torque.length();
    let trace = x.x + y.y + z.z;
    if sine <= 1e-10 * trace.abs() {
        return rotation;
    }
    let axis = torque / sine;
    let cosine = trace - axis.dot(left * axis);
    let half = torque.extend((sine * sine + cosine * cosine).sqrt() + cosine);
    (DQuat::from_vec4(half) * rotation).normalize()
}

/// The best rotation, and of equally good ones the smallest. A flat one turns about z.
pub(crate) fn between(pairs: impl Iterator<Item = (DVec3, DVec3)>, is_flat: bool) -> DQuat {
    let covariance = covariance(pairs);
    let refine = |start| (0..16).fold(start, |rotation, _| improve(rotation, covariance));
    let fit = |rotation: DQuat| {
        let left = covariance * DMat3::from_quat(rotation.conjugate());
        left.x_axis.x + left.y_axis.y + left.z_axis.z
    };
    // Exactly half a turn exerts no torque, so those starts are tried too.
    let axes = &DVec3::AXES[if is_flat { 2 } else { 0 }..];
    let half_turn = |&axis: &DVec3| refine(DQuat::from_axis_angle(axis, PI));
    let others = axes.iter().rev().map(half_turn);
    others.fold(refine(DQuat::IDENTITY), |best, other| {
        let is_better = fit(other) - fit(best) > 0.01 * fit(best).abs();
        if is_better { other } else { best }
    })
}

/// How far a map stretches space along each of its principal axes, least first.
pub(crate) fn principal_stretches(map: DMat3) -> [f64; 3] {
    // They are the roots of the eigenvalues of a symmetric matrix, which Cardano's formula gives.
    let squared = map.transpose() * map;
    let mean = squared.diagonal().element_sum() / 3.0;
    let deviation = squared - DMat3::IDENTITY * mean;
    let spread = ((deviation * deviation).diagonal().element_sum() / 6.0).sqrt();
    if spread <= 1e-12 * mean {
        return [mean.sqrt(); 3];
    }
    let angle = ((deviation / spread).determinant() / 2.0)
        .clamp(-1.0, 1.0)
        .acos()
        / 3.0;
    [1.0, 2.0, 0.0].map(|third| {
        (mean + 2.0 * spread * (angle + third * 2.0 * PI / 3.0).cos())
            .max(0.0)
            .sqrt()
    })
}
