//! Draws each soft body between its last two steps: its entity, then its joints, then its cage.

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::query::QueryData;
use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;

use super::cage_frame::{CageFrame, rotation_of};
use super::creature::SoftJoints;
use super::recovery::{Lying, SoftBodyRecovery, standing_place};
use super::settings::SoftBody;
use super::simulation::Simulation;
use super::state::SoftBodyState;
use crate::plugin::CagePose;
use crate::plugin::cage::Layer;
use crate::plugin::motion::{BoneFolds, CageSkin};
use crate::plugin::space::{AnyQuery, Hierarchy};

/// A body is where its entity is if they differ by less than this share of the body's place and scale.
const ROUNDING: f64 = 2e-7;

type Places<'w, 's> = (Hierarchy<'w, 's>, AnyQuery<'w, 's, &'static mut Transform>);
type Cage<'a> = (&'a CagePose, Option<&'a CageSkin>, Option<&'a BoneFolds>);

fn overstep(time: Option<Res<Time<Fixed>>>) -> f32 {
    time.map_or(1.0, |time| time.overstep_fraction())
}

/// The entity that travels with a body, and the transform that gives its cage a place and a turn.
fn travel(
    (owner, cage): (Entity, Entity),
    from: &CageFrame,
    (place, turn): (DVec3, Quat),
    hierarchy: &Hierarchy,
) -> Option<(Entity, Transform)> {
    let rounding = ROUNDING * (place.length() + f64::from(from.scale));
    let is_turned = !(turn.abs_diff_eq(from.turn, 1e-6) || turn.abs_diff_eq(-from.turn, 1e-6));
    if !is_turned && place.distance(from.to_world.translation) <= rounding {
        return None;
    }
    let is_owned = hierarchy.is_at_or_below(cage, owner);
    let traveller = if is_owned { owner } else { cage };
    let parent = hierarchy
        .parent(traveller)
        .map_or(DAffine3::IDENTITY, |parent| hierarchy.in_world(parent));
    let (own, carried) = hierarchy.transforms(traveller).next()?;
    let parent = carried.map_or(parent, |carried| parent * carried.offset);
    // The turn is seen from the parent with its stretch left out, but not its mirroring.
    let mut change = turn.as_dquat().normalize() * from.turn.as_dquat().normalize().inverse();
    let above = rotation_of(parent.matrix3);
    change = above.inverse() * change * above;
    if parent.matrix3.determinant() < 0.0 {
        [change.y, change.z] = [-change.y, -change.z];
    }
    let rotation = (change * own.rotation.as_dquat()).normalize();
    let origin = hierarchy.relative(cage, traveller).translation * own.scale.as_dvec3();
    let moved = Transform {
        translation: (parent.inverse().transform_point3(place) - rotation * origin).as_vec3(),
        rotation: rotation.as_quat(),
        scale: own.scale,
    };
    moved.is_finite().then_some((traveller, moved))
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Drawn {
    owner: Entity,
    settings: &'static SoftBody,
    state: &'static mut SoftBodyState,
    own: &'static mut Simulation,
    joints: Option<&'static mut SoftJoints>,
    recovery: Option<&'static mut SoftBodyRecovery>,
}

impl DrawnItem<'_, '_> {
    fn move_to(
        &self,
        cage: Entity,
        to: (DVec3, Quat),
        places: &mut ParamSet<Places>,
    ) -> Option<()> {
        let is_flat = self.own.ready.as_ref()?.1.is_flat;
        let from = CageFrame::of(cage, is_flat, &places.p0())?;
        let (traveller, moved) = travel((self.owner, cage), &from, to, &places.p0())?;
        *places.p1().get_mut(traveller).ok()? = moved;
        Some(())
    }

    fn draw(
        &mut self,
        share: f32,
        cages: &AnyQuery<Cage>,
        places: &mut ParamSet<Places>,
    ) -> Option<()> {
        let (cage, flesh) = self.own.ready.clone()?;
        let is_free = self.settings.following == 0.0;
        if is_free {
            let frame = CageFrame::of(cage, flesh.is_flat, &places.p0())?;
            (self.own).follow_game(&mut self.state, &frame, true, &places.p0());
            if self
                .move_to(cage, self.state.drawn_frame(share), places)
                .is_some()
            {
                self.state.left_at.0 = places.p0().in_world(cage);
            }
            self.own.note_place_on_carrier(&places.p0());
        }
        let is_getting_up = self.recovery.as_ref().is_some_and(|it| it.lying.is_none());
        let is_limp = is_free && self.settings.limpness > 0.0;
        if self.state.is_new {
            // It will start from the pose that is drawn now, and if it is limp will keep to that.
            let joints = self
                .joints
                .as_mut()
                .filter(|_| !self.state.latest.is_resuming)?;
            let poses = joints.clip(&places.p1());
            joints.hold(if is_limp { &poses } else { &[] });
            return None;
        }
        if self.own.skeleton.is_empty() && !is_getting_up {
            return None;
        }
        let [before, after] = &self.state.looks;
        let is_inert = is_limp && !is_getting_up && self.state.is_asleep() && before == after;
        if std::mem::replace(&mut self.own.is_fitted_asleep, is_inert)
            && let Some(joints) = self.joints.as_mut().filter(|_| is_inert)
            && let Some(poses) = joints.shown()
        {
            joints.write(&poses, &mut places.p1());
            return Some(());
        }
        let (pose, drawn_skin, folds) = cages.get(cage).ok()?;

        // The pose that the body tends to is the clip's, or the one in which it went limp.
        let mut no_joints = SoftJoints::default();
        let joints = self.joints.as_deref_mut().unwrap_or(&mut no_joints);
        let mut poses = joints.clip(&places.p1());
        for (joint, pose) in joints.joints.iter_mut().zip(&mut poses) {
            joint.held = is_limp.then(|| joint.held.unwrap_or(*pose));
            *pose = joint.held.unwrap_or(*pose);
        }
        let skeleton = &mut self.own.skeleton;
        let in_cage = skeleton.places((joints, &poses), cage, &places.p0());
        let skin = CageSkin::or_none(drawn_skin).reposed(folds, |bone| {
            let joint = joints.joints.iter().position(|joint| joint.is(bone));
            let posed = joint.and_then(|joint| Some(in_cage.get(joint)?[1]));
            posed.or_else(|| places.p0().find(bone, cage))
        });
        let shifts = self.state.drawn_shifts(share);
        let vertices = (pose.unsimulated().zip(shifts).enumerate())
            .map(|(vertex, (at, shift))| [at, at + shift].map(|at| skin.apply(vertex, at.into())));
        let vertices = Vec::from_iter(vertices);
        let mut motions = skeleton.fit(&skin, &vertices);
        skeleton.skin = Some(skin).filter(|_| !skeleton.is_empty());

        let mut offset = DAffine3::IDENTITY;
        if is_getting_up && is_free {
            let frame = CageFrame::of(cage, flesh.is_flat, &places.p0())?;
            let rest = pose.rest().iter().map(|&at| at.into()).collect();
            let lying = vertices.iter().map(|pair| pair[1].as_vec3a()).collect();
            self.move_to(cage, standing_place(&frame, &flesh, [rest, lying]), places);
            offset = places.p0().in_world(cage).inverse() * frame.to_world;
        }
        (motions.iter_mut().flatten()).for_each(|motion| *motion = offset * *motion);
        self.own.skeleton.apply(&motions, &in_cage, &mut poses);
        self.own.offset = offset;
        let joints = self.joints.as_deref_mut().unwrap_or(&mut no_joints);
        let Some(recovery) = self.recovery.as_mut().filter(|_| is_getting_up) else {
            joints.write(&poses, &mut places.p1());
            return Some(());
        };
        joints.hold(&poses);
        let has_joints = motions.iter().any(Option::is_some);
        recovery.lying = Some(Lying::new(if has_joints { default() } else { offset }));
        Some(())
    }
}

pub(super) fn move_entities(
    mut bodies: Query<Drawn>,
    cages: AnyQuery<Cage>,
    mut places: ParamSet<Places>,
    time: Option<Res<Time<Fixed>>>,
) {
    let share = overstep(time);
    for mut body in &mut bodies {
        body.draw(share, &cages, &mut places);
    }
}

type Posing<'a> = (
    &'a Simulation,
    Option<&'a SoftBodyState>,
    Option<&'a mut SoftBodyRecovery>,
);

pub(super) fn pose_cages(
    mut owners: AnyQuery<Posing>,
    mut poses: Query<(Entity, &mut CagePose, Option<&CageSkin>)>,
    time: Option<Res<Time<Fixed>>>,
) {
    let share = overstep(time);
    let mut layers = EntityHashMap::new();
    for (own, state, recovery) in &mut owners {
        let Some((cage, pose, skin)) = own.cage.and_then(|cage| poses.get(cage).ok()) else {
            continue;
        };
        let simulated = state.map(|state| {
            let shifts = pose.unsimulated().zip(state.drawn_shifts(share));
            let Some((target, skin)) = own.skeleton.skin.as_ref().zip(skin) else {
                let is_stepped = !state.looks[1].shifts.is_empty();
                return Vec::from_iter(shifts.map(|(_, shift)| shift).filter(|_| is_stepped));
            };
            // The joints have been moved, and have done most of it.
            let left = |(vertex, (at, shift)): (usize, (Vec3, Vec3))| {
                let wanted = own
                    .offset
                    .transform_point3(target.apply(vertex, (at + shift).into()));
                (skin.undo(vertex, wanted - skin.apply(vertex, at.into()))).as_vec3()
            };
            shifts.enumerate().map(left).collect()
        });
        let fading = recovery.and_then(|mut recovery| {
            let shifts = &mut recovery.lying.as_mut()?.shifts;
            shifts.get_or_insert_with(|| simulated.clone().unwrap_or_default());
            recovery.shifts(pose.unsimulated())
        });
        layers.extend(fading.or(simulated).map(|shifts| (cage, shifts)));
    }
    for (cage, mut pose, _) in &mut poses {
        let shifts = layers.get(&cage).map_or(&[][..], Vec::as_slice);
        CagePose::set_layer(&mut pose, Layer::Simulated, shifts);
    }
}
