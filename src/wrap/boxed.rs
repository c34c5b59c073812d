//! A box round the model, divided as evenly as the budget allows.

use std::collections::BTreeMap;

use glam::{DVec3, UVec3};

use super::unit_model::UnitModel;
use crate::cage::CageMesh;

/// A quad is at most this many times as long as it is wide; a thinner box is thickened. Raising it
/// fits flat models more closely, with thinner faces.
const ASPECT: f64 = 4.0;

pub(super) fn boxed(model: &UnitModel, budget: usize, clearance: f64) -> CageMesh {
    let (min, max) = model.bounds();
    let mut extent = max - min + 2.0 * clearance;
    let flat = model.flat;
    if flat {
        extent.z = 0.0;
    }
    let divisions = divisions(extent, budget, flat);
    if !flat {
        let longest = (extent / divisions.as_dvec3()).max_element();
        extent = extent.max(DVec3::splat(longest / ASPECT));
    }
    let mut positions = Vec::new();
    let mut numbers = BTreeMap::new();
    let mut vertex = |place: UVec3| {
        *numbers.entry(place.to_array()).or_insert_with(|| {
            let share = (place.as_dvec3() - 0.5 * divisions.as_dvec3()) / divisions.as_dvec3();
            positions.push(model.to_source(min.midpoint(max) + share * extent));
            positions.len() as u32 - 1
        })
    };
    if flat {
        let [width, height, _] = divisions.to_array();
        let outline: Vec<u32> = (0..width)
            .map(|x| (x, 0))
            .chain((0..height).map(|y| (width, y)))
            .chain((0..width).map(|x| (width - x, height)))
            .chain((0..=height).map(|y| (0, height - y)))
            .map(|(x, y)| vertex(UVec3::new(x, y, 0)))
            .collect();
        return CageMesh::new(positions).with_lines([outline]);
    }
    let mut faces = Vec::new();
    for axis in 0..3 {
        let u = (axis + 1) % 3;
        let v = (axis + 2) % 3;
        for (level, u, v) in [(0, v, u), (divisions[axis], u, v)] {
            let [across, along, up] = [axis, u, v].map(|axis| UVec3::AXES[axis]);
            for i in 0..divisions[u] {
                for j in 0..divisions[v] {
                    let corner = across * level + along * i + up * j;
                    let quad = [UVec3::ZERO, along, along + up, up];
                    faces.push(quad.map(|step| vertex(corner + step)));
                }
            }
        }
    }
    CageMesh::new(positions).with_faces(faces)
}

/// Divides the longest cells again for as long as the budget lasts.
fn divisions(extent: DVec3, budget: usize, flat: bool) -> UVec3 {
    let vertex_count = |UVec3 { x, y, z }| {
        let in_space = 2 * (x * y + y * z + z * x) + 2;
        if flat { 2 * (x + y) } else { in_space }
    };
    let mut divisions = UVec3::ONE;
    loop {
        let finer = divisions + UVec3::AXES[(extent / divisions.as_dvec3()).max_position()];
        if vertex_count(finer) as usize > budget {
            return divisions;
        }
        divisions = finer;
    }
}
