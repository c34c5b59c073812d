//! A field beside an ordinary binding: `cargo bench --bench dynamic [-- MODEL.obj CAGE.obj]`.
//!
//! Each frame has a new pose. The error is the largest distance between the two results, when the
//! cage's longest axis is bent through a quarter circle.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;
use std::time::Instant;

use bevy_harmonic_cage::binding::{Binding, Progress};
use bevy_harmonic_cage::deform::{Deformer, Displacements, Model, Output, Pose};
use bevy_harmonic_cage::field::{CageField, PosedField};
use bevy_harmonic_cage::formats::Obj;
use bevy_harmonic_cage::glam::{DVec3, Vec3};
use bevy_harmonic_cage::prelude::*;

fn main() {
    let mut paths = std::env::args().skip(1).filter(|arg| !arg.starts_with('-'));
    let [model, cage] = ["assets/creature.obj", "assets/creature.cage.obj"].map(|usual| {
        Obj::parse(&std::fs::read(paths.next().unwrap_or(usual.into())).unwrap()).unwrap()
    });
    let (cage, settings) = (
        Cage::new(cage.cage_mesh()).unwrap(),
        BakeSettings::default(),
    );
    let rest: Vec<[f32; 3]> = model
        .positions()
        .iter()
        .map(|at| at.as_vec3().into())
        .collect();
    let up: Vec<[f32; 3]> = rest
        .iter()
        .map(|&at| Vec3::from(at).normalize_or(Vec3::Y).into())
        .collect();
    let binding = Binding::bake(&cage, model.positions(), &settings).unwrap();
    let deformer = Deformer::new(&binding, &Model::new(&rest).with_normals(&up)).unwrap();
    let start = Instant::now();
    let field = Arc::new(CageField::bake(&cage, &settings, &Progress::default()).unwrap());
    println!(
        "{} vertices, {} handles; the field took {:.2} s, and holds {:.1} MB in cells of {:.1}%",
        rest.len(),
        cage.handles().len(),
        start.elapsed().as_secs_f64(),
        field.memory_size() as f64 / 1e6,
        100.0 * field.cell_size() / cage.diagonal(),
    );

    let bent = quarter_bend(&cage);
    let (pose, mut displacements) = (Pose::new(&bent), Displacements::default());
    let mut posed = PosedField::new(field, 0.2 * cage.diagonal() as f32);
    println!(
        "posing the field: {:.3} ms",
        median_ms(|| posed.set_pose(&pose).unwrap())
    );
    let (mut bound, mut warped, mut normals) = (rest.clone(), rest.clone(), up.clone());
    for (name, has_normals) in [("positions", false), ("with normals", true)] {
        let ordinary = median_ms(|| {
            deformer.displace(&pose, &mut displacements).unwrap();
            let output = output(&mut bound, has_normals.then_some(&mut normals));
            deformer.deform(&displacements, output).unwrap();
        });
        let dynamic = median_ms(|| {
            posed.set_pose(&pose).unwrap();
            warped.copy_from_slice(&rest);
            normals.copy_from_slice(&up);
            posed.deform(output(&mut warped, has_normals.then_some(&mut normals)));
        });
        let ratio = dynamic / ordinary;
        println!("{name}: {dynamic:.3} ms, {ratio:.1} times the ordinary {ordinary:.3} ms");
    }

    let inside = (0..rest.len()).filter(|&at| cage.contains(model.positions()[at]));
    let errors = inside.map(|at| Vec3::from(bound[at]).distance(warped[at].into()));
    let error = f64::from(errors.fold(0.0, f32::max)) / cage.diagonal();
    println!("error: {:.3}% of the diagonal", 100.0 * error);
}

fn output<'a>(positions: &'a mut [[f32; 3]], normals: Option<&'a mut Vec<[f32; 3]>>) -> Output<'a> {
    match normals {
        Some(normals) => Output::new(positions).with_normals(normals),
        None => Output::new(positions),
    }
}

fn quarter_bend(cage: &Cage) -> Vec<DVec3> {
    let (min, max) = cage.bounds();
    let (size, mut axes) = (max - min, [0, 1, 2]);
    axes.sort_by(|&a, &b| size[a].total_cmp(&size[b]));
    let [_, across, along] = axes;
    let bend = |&at: &DVec3| {
        let mut at = at - min.midpoint(max);
        let (sine, cosine) = (at[along] / size[along] * FRAC_PI_2).sin_cos();
        let radius = size[along] / FRAC_PI_2 + at[across] / 2.0;
        (at[along], at[across]) = (radius * sine, radius * cosine);
        at
    };
    cage.positions().iter().map(bend).collect()
}

fn median_ms(mut frame: impl FnMut()) -> f64 {
    let time = |_| {
        let start = Instant::now();
        frame();
        start.elapsed().as_secs_f64() * 1e3
    };
    let mut times: Vec<f64> = (0..300).map(time).collect();
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}
