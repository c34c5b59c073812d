//! Finite differences on arms of any length.

use glam::{Mat3, Vec2, Vec3};

use super::grid::{Arm, Arms, Definition};

/// Shortley and Weller's second difference: the factors of two unequal arms, or zeros if one is
/// missing.
fn second_difference([back, forth]: [Arm; 2]) -> [f32; 2] {
    if back.end().is_none() || forth.end().is_none() {
        return [0.0; 2];
    }
    let scale = 2.0 / (back.length * forth.length * (back.length + forth.length));
    [forth.length * scale, back.length * scale]
}

/// Each arm's share of its node's value.
pub(super) fn shares(arms: &Arms, axes: Vec3) -> [[f32; 2]; 3] {
    let along = |axis: usize| Vec2::from(second_difference(arms[axis])) * axes[axis];
    let x = along(0);
    let y = along(1);
    let z = along(2);
    let scale = (x + y + z).element_sum().recip();
    [(x * scale).into(), (y * scale).into(), (z * scale).into()]
}

/// `biases` ends with a zero, for arms that reach no node.
fn bias_at(arm: Arm, biases: &[Vec3]) -> Vec3 {
    biases[arm.node_or(biases.len() as u32 - 1) as usize]
}

/// How far a hanging node's interpolated value is off, as factors of the second derivatives.
pub(super) fn interpolation_bias(node: &Definition, biases: &[Vec3]) -> Vec3 {
    let shares = shares(&node.arms, node.between_axes());
    let mut bias = Vec3::ZERO;
    for (axis, direction) in Vec3::AXES.into_iter().enumerate() {
        for (arm, share) in node.arms[axis].into_iter().zip(shares[axis]) {
            bias += (direction * (arm.length * arm.length / 2.0) + bias_at(arm, biases)) * share;
        }
    }
    bias
}

/// The mix of second differences that gives the Laplacian in spite of biased neighbours.
/// Without this, the steps between cell sizes cause most of the error.
pub(super) fn unbiased_axes(arms: &Arms, biases: &[Vec3]) -> Vec3 {
    let measure = |axis: usize| {
        let [back, forth] = second_difference(arms[axis]);
        Vec3::AXES[axis]
            + bias_at(arms[axis][0], biases) * back
            + bias_at(arms[axis][1], biases) * forth
    };
    let measured = [measure(0), measure(1), measure(2)];
    if measured == Vec3::AXES {
        return Vec3::ONE;
    }
    let axes = Mat3::from_cols(measured[0], measured[1], measured[2]).inverse() * Vec3::ONE;
    // Only positive shares keep the weights positive and the relaxation convergent.
    if axes.is_finite() {
        axes.max(Vec3::splat(0.1))
    } else {
        Vec3::ONE
    }
}
