use bevy::camera::primitives::Aabb;
use bevy::camera::visibility::DynamicSkinnedMeshBounds;
use bevy::math::Affine3A;
use bevy::mesh::VertexAttributeValues;
use bevy::mesh::morph::{MeshMorphWeights, MorphAttributes};
use bevy::mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes};
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;
use crate::project::Game;

/// Joint 1's share of a vertex: none at y = -1, and all at y = 1.
fn upper_share(at: Vec3) -> f32 {
    (at.y + 1.0) / 2.0
}

pub fn skinned(mesh: Mesh) -> Mesh {
    let shares = positions_of(&mesh).into_iter().map(upper_share);
    let weights: Vec<[f32; 4]> = shares.map(|upper| [1.0 - upper, upper, 0.0, 0.0]).collect();
    let joints = VertexAttributeValues::Uint16x4(vec![[0, 1, 0, 0]; weights.len()]);
    mesh.with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_INDEX, joints)
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, weights)
}

pub fn skin_of(app: &mut App, joints: [Entity; 2]) -> SkinnedMesh {
    SkinnedMesh {
        inverse_bindposes: app.add::<SkinnedMeshInverseBindposes>(vec![Mat4::IDENTITY; 2]),
        joints: joints.into(),
    }
}

fn crest(at: Vec3) -> Vec3 {
    3.0 * Vec3::Y * at.y.max(0.0)
}

fn crested_ball() -> Mesh {
    let delta = |at| MorphAttributes::new(crest(at), Vec3::ZERO, Vec3::ZERO);
    ball().with_morph_targets(positions_of(&ball()).into_iter().map(delta).collect())
}

#[track_caller]
fn assert_bounds_fit(app: &mut App, mesh: Entity, drawn: &[Vec3]) {
    let local = mapped(drawn, app.get::<GlobalTransform>(mesh).affine().inverse());
    let (tight, found) = (Aabb::enclosing(local).unwrap(), *app.get::<Aabb>(mesh));
    let holds = found.min().cmple(tight.min() + 1e-4) & found.max().cmpge(tight.max() - 1e-4);
    assert!(holds.all(), "{found:?} does not hold {tight:?}");
    assert!(found.half_extents.length() < 3.0 * tight.half_extents.length());
}

#[test]
fn the_cage_applies_before_the_meshs_morph_and_skin_and_the_bounds_hold_all_three() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let joints = [(); 2].map(|()| app.spawn(Transform::IDENTITY));
    let model = skinned(crested_ball()).with_generated_skinned_mesh_bounds();
    let bundle = (
        Mesh3d(app.add(model.unwrap())),
        skin_of(&mut app, joints),
        MeshMorphWeights::Value { weights: vec![0.7] },
        DynamicSkinnedMeshBounds,
        // A skin ignores this, and so must the cage.
        Transform::from_xyz(5.0, 0.0, 0.0).with_scale(Vec3::splat(0.5)),
    );
    let mesh = app.spawn(bundle);
    app.update();
    // The cage comes in mid-stride.
    let stride = [
        Transform::from_xyz(0.0, 0.0, 6.0),
        Transform::from_xyz(1.0, 0.5, 6.0).with_rotation(Quat::from_rotation_z(0.9)),
    ];
    for (joint, place) in joints.into_iter().zip(stride) {
        app.entity(joint).insert(place);
    }
    app.entity(mesh).insert(CageBound(cage));
    app.wait_until_bound(mesh);

    let fat = skew() * Affine3A::from_scale(Vec3::new(3.0, 1.0, 3.0));
    app.pose(cage, fat);
    let (rest, caged) = (positions_of(&ball()), app.positions(mesh));
    assert_close(&caged, &mapped(&rest, fat), 3.0 * CLOSE);
    let drawn: Vec<Vec3> = (rest.into_iter().zip(caged))
        .map(|(rest, caged)| {
            let morphed = caged + fat.transform_vector3(0.7 * crest(rest));
            (stride[0] * morphed).lerp(stride[1] * morphed, upper_share(rest))
        })
        .collect();
    assert_bounds_fit(&mut app, mesh, &drawn);
    app.update();
    assert_bounds_fit(&mut app, mesh, &drawn);
}

#[test]
fn bounds_hold_a_morph_with_no_skin() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(crested_ball(), cage);
    app.entity(mesh).insert(MeshMorphWeights::Value {
        weights: vec![-2.0],
    });
    app.wait_until_bound(mesh);
    app.pose(cage, skew());
    let rest = positions_of(&ball()).into_iter();
    let drawn: Vec<Vec3> = (rest.map(|at| skew().transform_point3(at - 2.0 * crest(at)))).collect();
    assert_bounds_fit(&mut app, mesh, &drawn);
}

#[test]
fn a_skeleton_that_cage_and_model_share_moves_the_model_once_and_makes_it_jiggle() {
    let mut app = app();
    let turned = Transform::from_rotation(Quat::from_rotation_y(1.0));
    let joints = [(); 2].map(|()| app.spawn(Transform::IDENTITY));
    let skin = skin_of(&mut app, joints);
    let shape = HarmonicCage::from_mesh(app.add(skinned(Cuboid::from_length(2.0).into())));
    let cage = app.spawn((shape, skin.clone()));
    let mesh = app.spawn_mesh(skinned(ball()), cage);
    app.entity(mesh).insert(skin);
    app.wait_until_bound(mesh);
    let move_skeleton = |app: &mut App, to: Vec3| {
        for joint in joints {
            app.entity(joint).insert(turned.with_translation(to));
        }
        app.update();
    };
    move_skeleton(&mut app, Vec3::ZERO);
    let rest = positions_of(&ball());
    assert_close(&app.positions(mesh), &rest, 1e-6);

    app.entity(cage).insert(SecondaryMotion::default());
    app.set_frame_time(0.01);
    (0..3).for_each(|_| app.update());
    move_skeleton(&mut app, 0.1 * Vec3::X);
    // Once skinned, the lag is opposite to the motion.
    let lag = turned.rotation * (app.positions(mesh)[0] - rest[0]);
    assert!(lag.x < -0.07 && lag.yz().length() < 1e-3, "{lag}");
}
