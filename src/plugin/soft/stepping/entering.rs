//! Brings a body up to date with its entity, before a step.

use std::sync::Arc;

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::query::QueryData;
use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::prelude::*;

use crate::plugin::bind::CageFinder;
use crate::plugin::motion::{BoneFolds, CageSkin, FrameMotion, PoseTrail, StepClock};
use crate::plugin::soft::cage_frame::CageFrame;
use crate::plugin::soft::creature::MotionHistory;
use crate::plugin::soft::holds::SoftBodyHold;
use crate::plugin::soft::motor::SoftBodyMotor;
use crate::plugin::soft::settings::SoftBody;
use crate::plugin::soft::simulation::Simulation;
use crate::plugin::soft::state::{DrawnShape, SoftBodyState};
use crate::plugin::space::{AnyQuery, Hierarchy};
use crate::plugin::warnings::Warnings;
use crate::plugin::{BindStatus, CagePose};
use crate::soft::{Body, Flesh, Hold, Material};

/// Takes a body out of the game's world, and gives it a level floor and gravity of its own.
#[derive(Component, Clone, Copy)]
pub(crate) struct TrialFloor {
    pub(crate) height: f64,
    pub(crate) gravity: f32,
}

/// What a physics engine has to say about a body's own entity.
#[derive(Default)]
pub(crate) struct Admission {
    /// Each of these overrules the `SoftBody`'s.
    pub(crate) mass: Option<f32>,
    pub(crate) friction: Option<f32>,
    /// It multiplies the `SoftBody`'s.
    pub(crate) density: Option<f32>,
    /// The nearest entity above it that the engine moves.
    pub(crate) carrier: Option<Entity>,
}

#[derive(Clone, Copy)]
pub(crate) struct Held {
    pub(crate) holder: Entity,
    pub(crate) pulls: bool,
    /// Where the holder is as the step starts.
    pub(crate) start: DVec3,
    pub(crate) hold: Hold,
}

/// A body that is about to be stepped.
pub(crate) struct SolverBody {
    pub(crate) owner: Entity,
    /// Holds it throughout the step.
    pub(crate) bounds: (DVec3, DVec3),
    pub(crate) material: Material,
    pub(crate) holds: Vec<Held>,
    pub(super) cage: Entity,
    pub(super) flesh: Arc<Flesh>,
    pub(super) stiffness: Arc<[f32]>,
    pub(super) floor: Option<TrialFloor>,
    cage_frame: CageFrame,
    /// The cage's vertices as its drivers and its model's skin put them.
    target: Vec<Vec3>,
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Owner {
    pub(super) entity: Entity,
    settings: &'static SoftBody,
    pub(super) state: &'static mut SoftBodyState,
    pub(super) own: &'static mut Simulation,
    pub(super) motor: Option<&'static SoftBodyMotor>,
    floor: Option<&'static TrialFloor>,
}

#[derive(QueryData)]
struct Cage {
    pose: Ref<'static, CagePose>,
    skin: Option<&'static CageSkin>,
    motion: Option<&'static FrameMotion>,
    history: Option<&'static MotionHistory>,
    is_reshaped: Has<BoneFolds>,
}

#[derive(SystemParam)]
pub(crate) struct Entrance<'w, 's> {
    cages: AnyQuery<'w, 's, Cage>,
    holds: Query<'w, 's, (Entity, &'static SoftBodyHold, &'static FrameMotion)>,
    statuses: AnyQuery<'w, 's, &'static BindStatus>,
    finder: CageFinder<'w, 's>,
    hierarchy: Hierarchy<'w, 's>,
    pub(super) clock: StepClock<'w>,
    warnings: Res<'w, Warnings>,
}

impl Entrance<'_, '_> {
    /// The holds on each cage.
    pub(super) fn holds(&self) -> EntityHashMap<Vec<Held>> {
        let mut all = EntityHashMap::<Vec<Held>>::new();
        for (holder, hold, motion) in self.holds.iter().filter(|it| it.1.is_usable()) {
            let Some(cage) = self.finder.of(hold.body) else {
                continue;
            };
            let now = self.hierarchy.in_world_apart_from(holder, cage);
            // One that rides on the body would chase itself.
            let rides = now != self.hierarchy.in_world(holder);
            let end = if rides {
                now
            } else {
                motion.ahead(now, &self.clock)
            };
            all.entry(cage).or_default().push(Held {
                holder,
                pulls: hold.pulls,
                start: now.translation,
                hold: hold.at(end.translation),
            });
        }
        all
    }

    /// What the model's clip does to a cage. That is not what its joints show, once a body moves them.
    pub(super) fn skin<'a>(&'a self, cage: Entity, own: &'a Simulation) -> &'a CageSkin {
        let shown = self.cages.get(cage).ok().and_then(|cage| cage.skin);
        CageSkin::or_none(own.skeleton.skin.as_ref().or(shown))
    }

    /// Whether a cage has all that a body starts from, such as its skin and its body shape.
    fn is_settled(&self, cage: Entity) -> bool {
        let mut statuses = self.statuses.iter_many(self.finder.roots_of(cage));
        statuses.all(|status| matches!(status, BindStatus::Bound | BindStatus::Failed(_)))
    }

    pub(super) fn enter(
        &self,
        mut owner: OwnerItem,
        seconds: f32,
        holds: &EntityHashMap<Vec<Held>>,
        admit: impl Fn(Entity, [bool; 2]) -> Option<Admission>,
    ) -> Option<SolverBody> {
        let (cage, flesh) = owner.own.ready.clone()?;
        let admission = admit(owner.entity, [flesh.is_flat, owner.floor.is_some()])?;
        let (state, own) = (&mut *owner.state, &mut *owner.own);
        let is_starting = state.is_new && !state.latest.is_resuming;
        if state.body.is_none() || (is_starting && !self.is_settled(cage)) {
            return None;
        }
        let parts = self.cages.get(cage).ok()?;
        let is_free = owner.settings.following == 0.0;
        let mut cage_frame = CageFrame::of(cage, flesh.is_flat, &self.hierarchy)?;
        own.follow_game(state, &cage_frame, is_free, &self.hierarchy);
        own.set_carrier(admission.carrier, &self.hierarchy);
        if let Some(motion) = parts.motion.filter(|_| !is_free) {
            let ahead = motion.ahead(cage_frame.to_world, &self.clock);
            cage_frame = CageFrame::new(ahead, flesh.is_flat)?;
        }
        let mut target =
            Vec::from_iter(self.skin(cage, own).apply_to_all(parts.pose.unsimulated()));
        let mut inherited = None;
        if let Some(history) = parts.history.filter(|_| is_starting) {
            let size = state.body.as_ref()?.size() / cage_frame.scale;
            let limbs = history.limb_velocities(&target, self.skin(cage, own), size);
            let plays_on = !is_free || owner.settings.limpness == 0.0;
            own.trail =
                PoseTrail::moving(&target, if plays_on { &limbs } else { &[] }, &self.clock);
            // A clip that plays on has its limbs where they are to be at the step's end. Otherwise they,
            // like the body, are ahead of what is drawn.
            let lead = self.clock.lead();
            inherited = Some(Inheritance {
                velocity: history.velocity(),
                limbs,
                lead: if is_free { lead } else { -seconds },
                lead_of_limbs: if plays_on { -seconds } else { lead },
            });
        }
        (own.trail).hold_back(&mut target, parts.pose.last_changed(), &self.clock);

        let mut volume = cage_frame.volume(&flesh) * admission.density.unwrap_or(1.0);
        if parts.is_reshaped {
            volume *= *own.swelling.get_or_insert_with(|| flesh.swelling(&target));
        }
        let stiffness = own.stiffness.clone();
        let mut settings = *owner.settings;
        settings.mass = admission.mass.or(settings.mass);
        settings.friction = admission.friction.unwrap_or(settings.friction);
        settings.frequency *= stiffness.as_ref().map_or(1.0, |it| it.greatest.sqrt());
        let material = settings.material(volume);
        let material = material.inspect_err(|error| self.warnings.once(owner.entity, error));
        let mut entered = SolverBody {
            owner: owner.entity,
            bounds: default(),
            material: material.ok()?,
            holds: holds.get(&cage).cloned().unwrap_or_default(),
            cage,
            flesh,
            stiffness: stiffness.map(|it| it.cells).unwrap_or_default(),
            floor: owner.floor.copied(),
            cage_frame,
            target,
        };
        state.mass = entered.material.mass;
        let flesh = &entered.flesh;
        let body = state.body.as_mut().filter(|body| body.fits(flesh))?;
        let stretch = cage_frame.stretch_beyond(flesh).as_mat3();
        let stretched = Vec::from_iter(entered.target.iter().map(|&at| stretch * at));
        body.set_target(flesh, &stretched, (!is_free).then(|| cage_frame.frame()));
        if std::mem::take(&mut state.is_new) {
            entered.start(state, self.skin(cage, own), inherited.unwrap_or_default());
        }
        state.take_pushes(flesh, seconds);
        entered.bounds = state.body.as_ref()?.bounds(seconds);
        Some(entered)
    }
}

/// The motion that a body starts with.
#[derive(Default)]
struct Inheritance {
    velocity: Vec3,
    /// That of each vertex besides, in the cage's space.
    limbs: Vec<Vec3>,
    /// How many seconds of each it has made as its first step begins.
    lead: f32,
    lead_of_limbs: f32,
}

impl SolverBody {
    /// Puts a new body in the shape in which its model is drawn, moving as that was.
    fn start(&self, state: &mut SoftBodyState, skin: &CageSkin, inherited: Inheritance) {
        let SoftBodyState {
            body: Some(body),
            looks,
            latest,
            ..
        } = state
        else {
            return;
        };
        let is_free = self.material.following == 0.0;
        let (place, turn) = if is_free {
            looks[1].frame
        } else {
            self.cage_frame.frame()
        };
        let to_world = |at: DVec3| (turn.as_dquat() * (self.cage_frame.stretch * at)).as_vec3();
        let limb = |vertex: usize| {
            to_world(
                inherited
                    .limbs
                    .get(vertex)
                    .map_or(DVec3::ZERO, |it| it.as_dvec3()),
            )
        };
        let ahead = inherited.velocity * inherited.lead;
        let offset = |(vertex, &at): (usize, &Vec3)| {
            let shift = looks[1].shifts.get(vertex).copied().unwrap_or_default();
            let shift = skin.apply(vertex, shift.into()) - skin.apply(vertex, DVec3::ZERO);
            let origin = (place - body.centre()).as_vec3() + ahead;
            origin + to_world(at.as_dvec3() + shift) + limb(vertex) * inherited.lead_of_limbs
        };
        let offsets = Vec::from_iter(self.target.iter().enumerate().map(offset));
        let velocities = (0..offsets.len()).map(|vertex| inherited.velocity + limb(vertex));
        let (velocity, spin) = (body.velocity(), body.spin());
        body.set_vertices(&self.flesh, &offsets);
        body.set_velocities(&self.flesh, &Vec::from_iter(velocities));
        if latest.is_resuming || velocity != Vec3::ZERO {
            body.set_motion(&self.flesh, velocity, spin);
        } else if inherited.lead_of_limbs > 0.0 {
            looks.fill(self.drawn_shape(body, skin));
        } else {
            (looks.iter_mut()).for_each(|look| look.frame.0 += ahead.as_dvec3());
        }
    }

    pub(super) fn top(&self) -> Vec3 {
        self.cage_frame.top()
    }

    /// The corners of some convex parts that are much like a body, from its centre.
    pub(crate) fn corners(&self, state: &SoftBodyState) -> Vec<Vec3A> {
        let vertices = state
            .body
            .iter()
            .flat_map(|body| body.vertices(&self.flesh));
        let hulls = self
            .flesh
            .posed_hulls(&Vec::from_iter(vertices.map(Vec3A::from)));
        hulls.concat()
    }

    /// How a body is turned.
    pub(crate) fn rotation(&self) -> Quat {
        self.cage_frame.turn
    }

    pub(super) fn drawn_shape(&self, body: &Body, skin: &CageSkin) -> DrawnShape {
        let is_free = self.material.following == 0.0;
        let frame @ (place, turn) = if is_free {
            body.posed_frame(&self.flesh)
        } else {
            self.cage_frame.frame()
        };
        let centre = (body.centre() - place).as_vec3();
        let to_cage = self.cage_frame.stretch.inverse().as_mat3() * Mat3::from_quat(turn.inverse());
        let vertices = body.vertices(&self.flesh).zip(&self.target).enumerate();
        let shifts = vertices.map(|(vertex, (at, &target))| {
            let shift = to_cage * (centre + at) - target;
            let shift = if self.flesh.is_flat {
                shift.with_z(0.0)
            } else {
                shift
            };
            // The model's own skin will act on the pose.
            skin.undo(vertex, shift.into()).as_vec3()
        });
        DrawnShape {
            frame,
            shifts: shifts.collect(),
        }
    }
}
