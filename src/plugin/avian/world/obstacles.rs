//! Stands a few convex kinematic bodies in for each `CageCollider`.

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::prelude::*;

use super::super::avian::prelude::*;
use super::super::{IS_FLAT, narrow, widen};
use super::hulls::{Extent, hull, is_same_hull};
use crate::plugin::motion::{
    CageSkin, FrameMotion, MotionSample, PoseTrail, StepClock, TELEPORT, VelocityTracker,
    mean_scale,
};
use crate::plugin::soft::Simulation;
use crate::plugin::space::{AnyQuery, Hierarchy};
use crate::plugin::warnings::Warnings;
use crate::plugin::{CageCollider, CageColliderPart, CagePose, RestCage};

/// A part that would move more than this many times its size in a step is put there at once, as
/// all are when the creature has jumped.
const JUMP: f32 = 8.0;

pub(super) struct Part {
    entity: Entity,
    /// From its middle, when its hull was last made.
    corners: Vec<Vec3A>,
}

#[derive(Default)]
pub(super) struct Obstacle {
    parts: Vec<Option<Part>>,
    tracker: VelocityTracker,
    trail: PoseTrail,
    /// The rigid body that it is a part of.
    carrier: Option<Entity>,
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

type PosedCage<'a> = (
    &'a RestCage,
    Ref<'a, CagePose>,
    Option<&'a CageSkin>,
    &'a FrameMotion,
);

#[derive(SystemParam)]
pub(super) struct Obstacles<'w, 's> {
    owners: Query<'w, 's, Owner<'static>, (With<CageCollider>, Without<CageColliderPart>)>,
    cages: AnyQuery<'w, 's, PosedCage<'static>>,
    hierarchy: Hierarchy<'w, 's>,
    bodies: Query<'w, 's, (), With<RigidBody>>,
    clock: StepClock<'w>,
    extent: Extent<'w>,
    warnings: Res<'w, Warnings>,
}

impl Obstacles<'_, '_> {
    /// In the world.
    fn hulls(
        &self,
        (owner, own): (Entity, &Simulation),
        Obstacle { tracker, trail, .. }: &mut Obstacle,
        seconds: f64,
    ) -> Option<Vec<Vec<Vec3A>>> {
        let ready = own.ready.as_ref();
        let (cage, flesh) = ready.filter(|(_, flesh)| flesh.is_flat == IS_FLAT)?;
        let (shape, pose, skin, motion) = self.cages.get(*cage).ok()?;
        let to_world = motion.ahead(self.hierarchy.in_world(*cage), &self.clock);
        let sample = MotionSample {
            to_world,
            skin: CageSkin::or_none(skin),
            diagonal: shape.diagonal() * mean_scale(&to_world),
            seconds,
            origin_shift: DVec3::ZERO,
            teleport: TELEPORT,
        };
        let mut vertices: Vec<DVec3> = pose.vertices().map(Into::into).collect();
        // Only to learn of jumps.
        tracker.advance(&sample, &mut vertices);
        let mut vertices = Vec::from_iter(sample.skin.apply_to_all(pose.vertices()));
        trail.hold_back(&mut vertices, pose.last_changed(), &self.clock);
        let in_world = |&at: &Vec3| to_world.transform_point3(at.into()).as_vec3a();
        let vertices = Vec::from_iter(vertices.iter().map(in_world));
        let fits = self.extent.holds(&vertices, owner, &self.warnings);
        fits.then(|| flesh.posed_hulls(&vertices))
    }
}

/// Keeps the parts of an obstacle from meeting the rigid body that it is a part of. Avian offers no
/// filter that a plugin can add, so their pairs are taken out as soon as they are found.
pub(super) fn forget_own_pairs(
    known: Res<KnownObstacles>,
    colliders: Query<&RigidBodyColliders>,
    mut contacts: ResMut<ContactGraph>,
) {
    for obstacle in known.0.values() {
        for collider in colliders.iter_many(obstacle.carrier).flatten() {
            for part in obstacle.parts.iter().flatten() {
                let pair = contacts.get(part.entity, collider);
                if pair.is_some_and(|(edge, _)| !edge.is_touching()) {
                    contacts.remove_edge(part.entity, collider);
                }
            }
        }
    }
}

#[derive(Resource, Default)]
pub(super) struct KnownObstacles(EntityHashMap<Obstacle>);

pub(super) fn move_obstacles(
    obstacles: Obstacles,
    mut moved: Query<Moved, With<CageColliderPart>>,
    usual_friction: Res<DefaultFriction>,
    time: Res<Time>,
    mut known: ResMut<KnownObstacles>,
    mut commands: Commands,
) {
    let mut before = std::mem::take(&mut known.0);
    for (owner, own, layers, friction) in &obstacles.owners {
        let old = before.entry(owner).or_default();
        let Some(hulls) = obstacles.hulls((owner, own), old, time.delta_secs_f64()) else {
            continue;
        };
        let carrier =
            (obstacles.hierarchy.lineage(owner)).find(|&it| obstacles.bodies.contains(it));
        let Obstacle {
            parts: old_parts,
            tracker,
            trail,
            carrier: old_carrier,
        } = old;
        // Parts that touch a new carrier are made anew.
        let is_kept = |part: &mut Part| *old_carrier == carrier && moved.contains(part.entity);
        let kept = old_parts.iter_mut().map(|part| part.take_if(is_kept));
        let mut kept = Vec::from_iter(kept).into_iter();
        let layers = layers.copied().unwrap_or_default();
        let friction = *friction.unwrap_or(&usual_friction.0);
        let parts = hulls.into_iter().map(|mut corners| {
            let middle = corners.iter().sum::<Vec3A>() / corners.len() as f32;
            corners.iter_mut().for_each(|at| *at -= middle);
            let size = corners.iter().map(|at| at.length()).fold(0.0, f32::max);
            let middle = Vec3::from(middle);
            let old = kept.next().flatten();
            let body = old.as_ref().and_then(|old| moved.get_mut(old.entity).ok());
            let Some((mut part, body)) = old.zip(body) else {
                let body = (
                    RigidBody::Kinematic,
                    Position(narrow(middle)),
                    Transform::from_translation(middle),
                );
                let shape = (hull(&corners)?, layers, friction);
                let entity = commands
                    .spawn((CageColliderPart { creature: owner }, body, shape))
                    .id();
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
            if !is_same_hull(&corners, &part.corners)
                && let Some(shape) = hull(&corners)
            {
                *collider = shape;
                part.corners = corners;
            }
            Some(part)
        });
        let obstacle = Obstacle {
            parts: parts.collect(),
            tracker: std::mem::take(tracker),
            trail: std::mem::take(trail),
            carrier,
        };
        known.0.insert(owner, obstacle);
    }
    for part in before.values().flat_map(|old| &old.parts).flatten() {
        commands.entity(part.entity).try_despawn();
    }
}
