//! Stands a few convex kinematic bodies in for each `CageCollider`.

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::prelude::*;

use super::super::avian::prelude::*;
use super::super::{IS_FLAT, narrow, widen};
use crate::plugin::motion::{CageSkin, MotionSample, TELEPORT, VelocityTracker, mean_scale};
use crate::plugin::soft::Simulation;
use crate::plugin::space::{AnyQuery, Hierarchy};
use crate::plugin::{CageCollider, CagePose, RestCage};

/// A part that would move more than this many times its size in a step is put there at once, as
/// all are when the creature has jumped.
const JUMP: f32 = 8.0;
/// A hull is made again once a corner has moved this share of its size. Less is truer, and slower.
const RESHAPE: f32 = 0.01;

/// One of the parts of the entity that it names. They are nobody's children, so that no copy takes them.
#[derive(Component)]
pub(super) struct ObstaclePart(pub(super) Entity);

pub(super) struct Part {
    entity: Entity,
    /// From its middle, when its hull was last made.
    corners: Vec<Vec3A>,
}

#[derive(Default)]
pub(super) struct Obstacle {
    parts: Vec<Option<Part>>,
    tracker: VelocityTracker,
}

type Owner<'a> = (
    Entity,
    &'a Simulation,
    Option<&'a CollisionLayers>,
    Option<&'a Friction>,
);
type Moved<'a> = (
    &'a mut Position,
    &'a mut LinearVelocity,
    &'a mut Collider,
    &'a CollisionLayers,
    &'a mut Friction,
);

type PosedCage<'a> = (&'a RestCage, &'a CagePose, Option<&'a CageSkin>);

#[derive(SystemParam)]
pub(super) struct Obstacles<'w, 's> {
    owners: Query<'w, 's, Owner<'static>, (With<CageCollider>, Without<ObstaclePart>)>,
    cages: AnyQuery<'w, 's, PosedCage<'static>>,
    hierarchy: Hierarchy<'w, 's>,
}

impl Obstacles<'_, '_> {
    /// In the world.
    fn hulls(
        &self,
        own: &Simulation,
        tracker: &mut VelocityTracker,
        seconds: f64,
    ) -> Option<Vec<Vec<Vec3A>>> {
        let ready = own.ready.as_ref();
        let (cage, flesh) = ready.filter(|(_, flesh)| flesh.is_flat == IS_FLAT)?;
        let (shape, pose, skin) = self.cages.get(*cage).ok()?;
        let to_world = self.hierarchy.in_world(*cage);
        let sample = MotionSample {
            to_world,
            skin: CageSkin::or_none(skin),
            diagonal: shape.diagonal() * mean_scale(&to_world),
            seconds,
            origin_shift: DVec3::ZERO,
            teleport: TELEPORT,
        };
        let mut vertices: Vec<DVec3> = pose.vertices().map(Into::into).collect();
        tracker.advance(&sample, &mut vertices);
        let vertices: Vec<Vec3A> = vertices.iter().map(|at| at.as_vec3a()).collect();
        let is_finite = vertices.iter().all(|at| at.is_finite());
        is_finite.then(|| flesh.posed_hulls(&vertices))
    }
}

/// `None` if the corners enclose nothing.
fn hull(corners: &[Vec3A], size: f32) -> Option<Collider> {
    let arms = corners.iter().map(|&at| Vec3::from(at) / size);
    let mut spread: Mat3 = arms
        .map(|at| Mat3::from_cols(at * at.x, at * at.y, at * at.z))
        .sum();
    if IS_FLAT {
        spread = Mat3::from_mat2(Mat2::from_mat3(spread));
    }
    let points = corners.iter().map(|&at| narrow(at.into()));
    (spread.determinant() > 1e-6).then(|| Collider::convex_hull(points.collect()))?
}

pub(super) fn move_obstacles(
    obstacles: Obstacles,
    mut moved: Query<Moved, With<ObstaclePart>>,
    usual_friction: Res<DefaultFriction>,
    time: Res<Time>,
    mut known: Local<EntityHashMap<Obstacle>>,
    mut commands: Commands,
) {
    let mut before = std::mem::take(&mut *known);
    for (owner, own, layers, friction) in &obstacles.owners {
        let Obstacle {
            parts: old_parts,
            tracker,
        } = before.entry(owner).or_default();
        let Some(hulls) = obstacles.hulls(own, tracker, time.delta_secs_f64()) else {
            continue;
        };
        let layers = layers.copied().unwrap_or_default();
        let friction = *friction.unwrap_or(&usual_friction.0);
        let parts = hulls.into_iter().enumerate().map(|(number, mut corners)| {
            let middle = corners.iter().sum::<Vec3A>() / corners.len() as f32;
            corners.iter_mut().for_each(|at| *at -= middle);
            let size = corners.iter().map(|at| at.length()).fold(0.0, f32::max);
            let middle = Vec3::from(middle);
            let old = old_parts
                .get_mut(number)
                .and_then(|old| old.take_if(|old| moved.contains(old.entity)));
            let body = old.as_ref().and_then(|old| moved.get_mut(old.entity).ok());
            let Some((mut part, body)) = old.zip(body) else {
                let body = (
                    RigidBody::Kinematic,
                    Position(narrow(middle)),
                    Transform::from_translation(middle),
                );
                let shape = (hull(&corners, size)?, layers, friction);
                let entity = commands.spawn((ObstaclePart(owner), body, shape)).id();
                return Some(Part { entity, corners });
            };
            let (mut position, mut velocity, mut collider, its_layers, mut its_friction) = body;
            let way = widen(narrow(middle) - position.0);
            let is_jump = tracker.has_jumped || way.length() > JUMP * size;
            if is_jump {
                position.0 = narrow(middle);
            }
            let is_there = is_jump || way.length() < 1e-4 * size;
            velocity.set_if_neq(LinearVelocity(narrow(
                way * f32::from(!is_there) / time.delta_secs(),
            )));
            its_friction.set_if_neq(friction);
            if *its_layers != layers {
                commands.entity(part.entity).insert(layers);
            }
            let is_same = |(a, b): (&Vec3A, &Vec3A)| a.distance(*b) < RESHAPE * size;
            if !(corners.len() == part.corners.len()
                && corners.iter().zip(&part.corners).all(is_same))
                && let Some(shape) = hull(&corners, size)
            {
                *collider = shape;
                part.corners = corners;
            }
            Some(part)
        });
        let parts = parts.collect();
        let tracker = std::mem::take(tracker);
        known.insert(owner, Obstacle { parts, tracker });
    }
    for part in before.values().flat_map(|old| &old.parts).flatten() {
        commands.entity(part.entity).try_despawn();
    }
}
