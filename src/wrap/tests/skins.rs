//! Cages for models that have a skin.

use glam::{DQuat, DVec3, dvec3};

use super::assert_symmetric;
use super::checks::{checked_wrap, checked_wrap_skinned};
use super::models::{Soup, biped, flat_biped};
use crate::binding::{BakeSettings, Binding};
use crate::cage::{Bvh, Cage, CageMesh};
use crate::wrap::{MirrorAxis, WrapSettings};

type Skin = Vec<Vec<(u32, f32)>>;

/// The share of a point that the lower leg moves. The knee is at y = 2.
fn shin_share(point: DVec3) -> f64 {
    ((2.2 - point.y) / 0.4).clamp(0.0, 1.0)
}

fn skin_of(model: &Soup, [thigh, shin]: [u32; 2]) -> Skin {
    let shares = model.positions.iter().map(|&p| shin_share(p) as f32);
    (shares.map(|share| vec![(thigh, 1.0 - share), (shin, share)])).collect()
}

/// The mean distance from the skinned model to the one that only the cage moves.
fn error_with_bent_knee(model: &Soup, cage: &CageMesh) -> f64 {
    let knee = 2.0 * DVec3::Y;
    let shift = |p: DVec3| knee + DQuat::from_rotation_x(1.0) * (p - knee) - p;
    let surface = Bvh::new(&model.positions, &model.triangles);
    let borrowed = |&p: &DVec3| shift(p) * shin_share(surface.closest(p).unwrap().point);
    let shifts: Vec<_> = cage.positions().iter().map(borrowed).collect();
    let cage = Cage::new(cage.clone()).unwrap();
    let binding = Binding::bake(&cage, &model.positions, &BakeSettings::default()).unwrap();
    let errors = model.positions.iter().enumerate().map(|(vertex, &p)| {
        let moves = (binding.weights(vertex)).map(|(i, w)| shifts[i as usize] * f64::from(w));
        moves.sum::<DVec3>().distance(shift(p) * shin_share(p))
    });
    errors.sum::<f64>() / model.positions.len() as f64
}

#[test]
fn a_skin_moves_vertices_from_a_round_head_to_the_knee() {
    let model = Soup::default()
        .rod(DVec3::ZERO, 4.5 * DVec3::Y, 0.25)
        .ball(dvec3(0.0, 5.0, 0.0), 1.2);
    let settings = WrapSettings::new(40);
    let plain = error_with_bent_knee(&model, &checked_wrap(&model, &settings));
    let cage = checked_wrap_skinned(&model, &skin_of(&model, [0, 1]), &settings);
    let skinned = error_with_bent_knee(&model, &cage);
    assert!(skinned < 0.5 * plain, "{skinned} against {plain}");
}

#[test]
fn a_skinned_cage_depends_on_neither_threads_nor_the_names_of_bones() {
    let model = biped();
    let [one, three] = [(1, [0, 1]), (3, [u32::MAX, 7])].map(|(threads, bones)| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let skin = skin_of(&model, bones);
        (pool.unwrap()).install(|| checked_wrap_skinned(&model, &skin, &WrapSettings::new(24)))
    });
    assert_eq!(one, three);
}

#[test]
fn a_skin_works_with_a_mirror_and_in_the_plane() {
    let settings = WrapSettings::new(30).with_mirror(MirrorAxis::X);
    for model in [biped(), flat_biped()] {
        let cage = checked_wrap_skinned(&model, &skin_of(&model, [0, 1]), &settings);
        assert_symmetric(&cage, |p| p.with_x(-p.x));
    }
}

#[test]
fn one_bone_is_no_skin() {
    let (model, settings) = (flat_biped(), WrapSettings::new(12));
    let cage = checked_wrap_skinned(&model, &skin_of(&model, [5, 5]), &settings);
    assert_eq!(cage, checked_wrap(&model, &settings));
}

#[test]
fn a_damaged_skin_breaks_no_guarantee() {
    let mut random = fastrand::Rng::with_seed(1);
    let weights = [f32::NAN, f32::INFINITY, f32::MAX, -1.0, 0.0, 1e-40, 1.0];
    let model = biped();
    for count in [model.positions.len() / 2, 2 * model.positions.len()] {
        let mut influence = |_| (random.u32(..), weights[random.usize(..weights.len())]);
        let skin: Skin = (0..count)
            .map(|i| (0..i % 40).map(&mut influence).collect())
            .collect();
        checked_wrap_skinned(&model, &skin, &WrapSettings::new(20));
    }
}
