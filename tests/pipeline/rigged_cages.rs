//! The truth for the creature is computed here, from the file as the `gltf` crate reads it.

use bevy::math::{Affine3A, DVec3};
use bevy::prelude::*;
use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;
use crate::project::*;
use crate::rigged_models::{skin_of, skinned};
use crate::scene_file::*;

pub const CREATURE: &[u8] = include_bytes!("../../assets/creature.glb");

struct CreatureCage {
    rest: Vec<Vec3>,
    triangles: Vec<u32>,
    puff: Vec<Vec3>,
    influences: Vec<([u16; 4], [f32; 4])>,
    joints: Vec<(String, Mat4)>,
}

impl CreatureCage {
    fn read() -> Self {
        let file = gltf::Gltf::from_slice(CREATURE).unwrap();
        let node = file.nodes().find(|node| node.skin().is_some()).unwrap();
        let primitive = node.mesh().unwrap().primitives().next().unwrap();
        let (mesh, skin) = (
            primitive.reader(|_| file.blob.as_deref()),
            node.skin().unwrap(),
        );
        let bind_poses = skin
            .reader(|_| file.blob.as_deref())
            .read_inverse_bind_matrices();
        let puff = mesh.read_morph_targets().next().unwrap().0.unwrap();
        let weights = mesh.read_weights(0).unwrap().into_f32();
        Self {
            rest: mesh.read_positions().unwrap().map(Vec3::from).collect(),
            triangles: mesh.read_indices().unwrap().into_u32().collect(),
            puff: puff.map(Vec3::from).collect(),
            influences: mesh
                .read_joints(0)
                .unwrap()
                .into_u16()
                .zip(weights)
                .collect(),
            joints: (skin.joints().zip(bind_poses.unwrap()))
                .map(|(joint, pose)| {
                    (
                        joint.name().unwrap().into(),
                        Mat4::from_cols_array_2d(&pose),
                    )
                })
                .collect(),
        }
    }

    /// In the world, as Bevy's vertex shader would draw it in this frame.
    fn posed(&self, app: &mut App) -> Vec<Vec3> {
        let node = app.named("creature.cage");
        let puff = app.get::<MorphWeights>(node).weights()[0];
        let joints: Vec<Mat4> = (self.joints.iter())
            .map(|(name, bind_pose)| {
                let joint = app.named(name);
                app.get::<GlobalTransform>(joint).to_matrix() * *bind_pose
            })
            .collect();
        (self.influences.iter().enumerate())
            .map(|(vertex, (indices, weights))| {
                let at = self.rest[vertex] + puff * self.puff[vertex];
                let by = |i: usize| weights[i] * joints[indices[i] as usize].transform_point3(at);
                (0..4).map(by).sum()
            })
            .collect()
    }

    /// Mean value coordinates, by Floater, Kós and Reimers's formula.
    fn mean_value(&self, point: Vec3) -> Vec<(u32, f32)> {
        let mut weights = vec![0.0; self.rest.len()];
        let spoke = |vertex: u32| self.rest[vertex as usize].as_dvec3() - point.as_dvec3();
        for triangle in self.triangles.chunks(3) {
            let ray = |i: usize| spoke(triangle[i % 3]).normalize();
            let normal = |i: usize| ray(i + 1).cross(ray(i + 2)).normalize();
            let mean: DVec3 = (0..3)
                .map(|i| ray(i + 1).angle_between(ray(i + 2)) * normal(i))
                .sum();
            for (i, &vertex) in triangle.iter().enumerate() {
                weights[vertex as usize] += mean.dot(normal(i)) / spoke(vertex).dot(normal(i));
            }
        }
        let sum: f64 = weights.iter().sum();
        (0..)
            .zip(weights.iter().map(|w| (w / sum) as f32))
            .collect()
    }
}

/// Plays the walk, and checks every 13th vertex against `weights` in three frames.
fn check_walk(
    settings: BakeSettings,
    weights: impl Fn(&CreatureCage, &Binding, usize, Vec3) -> Vec<(u32, f32)>,
) {
    let project = Project::new();
    project.write("creature.glb", CREATURE);
    let mut app = project.game();
    let place = Transform::from_xyz(3.0, 0.0, -2.0).with_rotation(Quat::from_rotation_y(0.7));
    let walk = app.load("creature.glb#Animation0");
    let root = app.spawn_scene("creature.glb", (place, CageBakeSettings(settings)));
    app.wait_until_bound(root);
    let (body, cage, truth) = (
        app.primitive("creature"),
        app.cage_of(root),
        CreatureCage::read(),
    );
    let diagonal = app.get::<RestCage>(cage).diagonal() as f32;
    let source = app.get::<DeformedMesh>(body).source().clone();
    let rest = positions_of(app.assets().get(&source).unwrap());
    assert_close(&app.positions(body), &rest, 1e-5);
    let binding = app.get::<DeformedMesh>(body).binding();
    let rows: Vec<_> = (rest.iter().enumerate().step_by(13))
        .map(|(vertex, &at)| (vertex, weights(&truth, binding, vertex, at)))
        .collect();

    let rig = app.named("rig");
    app.play(rig, walk);
    app.set_frame_time(0.21);
    let (mut worst, mut mean_travel) = (0.0_f32, 0.0);
    for _ in 0..3 {
        app.update();
        let (posed, found) = (truth.posed(&mut app), app.world_positions(body));
        for (vertex, row) in &rows {
            let expected: Vec3 = row
                .iter()
                .map(|&(i, w)| w * posed[i as usize])
                .sum::<Vec3>()
                + (1.0 - row.iter().map(|(_, w)| w).sum::<f32>()) * place.translation;
            worst = worst.max(found[*vertex].distance(expected) / diagonal);
            mean_travel += expected.distance(place * rest[*vertex]) / (3 * rows.len()) as f32;
        }
    }
    println!(
        "{}: worst error {worst:.1e} of the diagonal",
        settings.method()
    );
    assert!(worst < 1e-4, "{worst}");
    assert!(mean_travel > 0.03, "{mean_travel}");
    let node = app.named("creature.cage");
    assert!(app.get::<MorphWeights>(node).weights()[0] > 0.5);
}

#[test]
fn the_creature_follows_its_cages_skin_and_morph_in_the_same_frame() {
    check_walk(draft(), |_, binding, vertex, _| {
        binding.weights(vertex).collect()
    });
}

#[test]
fn the_creature_matches_coordinates_that_are_computed_from_scratch() {
    let settings = draft().with_method(Method::MeanValue).with_pruning(false);
    check_walk(settings, |cage, _, _, point| cage.mean_value(point));
}

#[test]
fn a_morph_moves_a_cage_that_bevy_re_indexes_and_handles_add_to_it() {
    let mut file = SceneFile::pet();
    file.add_morph(&cube_triangles().0);
    let project = file.project();
    let mut app = project.game();
    let root = app.spawn_scene("pet.gltf", ());
    app.wait_until_bound(root);
    let (node, body, cage) = (
        app.named("pet.cage"),
        app.primitive("body"),
        app.cage_of(root),
    );
    let (rest, centre) = (app.positions(body), app.get::<Transform>(node).translation);
    app.entity(node)
        .get_mut::<MorphWeights>()
        .unwrap()
        .weights_mut()[0] = 0.5;
    app.pose(cage, Affine3A::from_translation(Vec3::Z));
    let expected: Vec<Vec3> = (rest.iter().map(|at| at + 0.5 * (at - centre) + Vec3::Z)).collect();
    assert_close(&app.positions(body), &expected, 2.0 * CLOSE);
    app.update();
    assert_eq!(app.vertices_deformed(), 0);
}

#[test]
fn a_cage_made_from_a_mesh_follows_the_skin_on_its_entity() {
    let mut app = app();
    let joints = [(); 2].map(|()| app.spawn(Transform::IDENTITY));
    let shape = app.add(skinned(Cuboid::from_length(2.0).into()));
    let skin = skin_of(&mut app, joints);
    let cage = app.spawn((HarmonicCage::from_mesh(shape).without_handles(), skin));
    let mesh = app.spawn_mesh(ball(), cage);
    app.wait_until_bound(mesh);
    app.entity(joints[1])
        .insert(Transform::from_xyz(1.0, 0.0, 0.0));
    app.update();
    // Moving the top of a box sideways is a shear.
    let rest = positions_of(&ball()).into_iter();
    let expected: Vec<Vec3> = rest.map(|at| at + Vec3::X * (at.y + 1.0) / 2.0).collect();
    assert_close(&app.positions(mesh), &expected, CLOSE);
}
