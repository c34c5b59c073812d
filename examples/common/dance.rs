//! A dance for the creature's cage, which repeats every two seconds.

use std::f32::consts::PI;

use bevy::prelude::*;

/// Where the cage vertex that rests at `rest` is after `seconds`.
pub fn pose(rest: Vec3, seconds: f32) -> Vec3 {
    // Parts further from the hips take up the sway later, which makes them look loose.
    let sway = |lag: f32| (seconds * PI - lag).sin();
    let bounce = |lag: f32| -(2.0 * (seconds * PI - lag)).cos();
    let side = rest.x.signum();
    let turn = |point: Vec3, pivot: Vec3, angles: Vec3| {
        let pivot = pivot.with_x(pivot.x * side);
        pivot + Quat::from_scaled_axis(angles) * (point - pivot)
    };

    let is_leg = rest.y < 0.28;
    let is_tail = rest.z < -0.5;
    let is_head = rest.y > 1.06 && !is_tail;
    let is_ear = rest.y > 1.7 && rest.x.abs() > 0.2;
    let is_arm = (0.6..1.0).contains(&rest.y) && rest.x.abs() > 0.44;

    let mut point = rest;
    if is_ear {
        let reach = rest.y - 1.45 + 0.5 * (rest.x.abs() - 0.3);
        let flop = 0.6 * sway(1.0 + reach) + side * (0.4 * bounce(0.7) - 0.15);
        let angles = Vec3::new(0.3 * bounce(0.9), 0.0, -flop) * reach;
        point = turn(point, Vec3::new(0.28, 1.6, 0.0), angles);
    }
    if is_head {
        let angles = Vec3::new(
            -0.06 * bounce(0.4),
            0.2 * sway(0.2) + 0.1,
            -0.15 * sway(0.6),
        );
        point = turn(point, Vec3::Y * 1.05, angles);
    }
    if is_arm {
        let wave = -0.2 - 0.55 * side * sway(2.0 * rest.x.abs() - 0.7);
        point = turn(
            point,
            Vec3::new(0.3, 0.87, 0.0),
            Vec3::new(0.0, -0.2, wave) * side,
        );
    }
    if is_tail {
        let reach = -rest.z - 0.3 + (rest.y - 0.8).max(0.0);
        let wag = Vec3::new(0.15 * bounce(reach), -0.75 * sway(1.5 * reach), 0.0) * reach;
        point = turn(point, Vec3::new(0.0, 0.6, -0.3), wag);
    }

    // The body leans over one foot, and squashes as it passes between the two.
    let stretch = 1.0 + 0.06 * bounce(0.0);
    let carry = |point: Vec3| {
        let point = point * Vec3::new(1.0 / stretch.sqrt(), stretch, 1.0 / stretch.sqrt());
        let angles = Vec3::new(0.0, 0.12, -0.1) * sway(0.0);
        turn(point, Vec3::Y * 0.4, angles) + Vec3::new(0.08 * sway(0.0), 0.0, 0.0)
    };
    if !is_leg {
        return carry(point);
    }
    let lift = (-side * sway(0.0)).max(0.0).powi(2);
    let kick = Vec3::new(-0.75, 0.0, 0.3 * side) * lift;
    let point = turn(point, Vec3::new(0.18, 0.45, 0.0), kick);
    let freedom = if rest.y > 0.1 { 0.5 + 0.5 * lift } else { lift };
    point.lerp(carry(point), freedom)
}
