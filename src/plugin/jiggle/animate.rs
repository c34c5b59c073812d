//! A frame of each [`Jiggle`]: feels the bones, rings the flesh, and shows the result.

use std::sync::Arc;

use bevy::ecs::change_detection::Tick;
use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::prelude::*;

use super::detail::Viewers;
use super::joints::{Joints, LooseJoint};
use super::posed::PosedCage;
use super::rig::Rig;
use super::settings::{Anatomy, Jiggle, JiggleFrame};
use super::squash::BodySquash;
use super::weather::Weather;
use crate::jiggle::air::Draught;
use crate::jiggle::{MODES, Tuning, Wobble, bend};
use crate::plugin::bind::{ExtraWeights, Imprint};
use crate::plugin::deform::MeshInstance;
use crate::plugin::motion::Instance;
use crate::plugin::motion::{
    Bone, BoneFolds, BoneSampler, FixedMovers, FrameClock, Motions, SamplerScratch,
};
use crate::plugin::space::AnyQuery;
use crate::plugin::tasks::for_each_creature;
use crate::plugin::{CagePose, OriginShifted};

/// A changed setting gets about two thirds of the way to its new value in this many seconds.
const EASING: f32 = 0.06;
/// A setting that is this near to its new value takes it.
const EASED: f32 = 0.004;
/// How many modes may be faded in or out in a second, as when the camera cuts.
const MODES_PER_SECOND: f32 = 60.0;

/// Flesh with more reach than this is dented no deeper.
const MOST_TOUCH_REACH: f32 = 1.4;

/// The least and the most that a body shape scales a mode by. More would fold the skin over.
const GAINS: [f32; 2] = [0.5, 1.6];

/// One instance's motion. It is neither cloned nor saved: a copy starts at rest.
#[derive(Component)]
#[component(storage = "SparseSet")]
pub(super) struct JiggleMotion {
    pub(super) rig: Arc<Rig>,
    pub(super) anatomy: Anatomy,
    pub(super) cage: Option<Entity>,
    /// Whether its meshes are ready to show it.
    pub(super) is_shown: bool,
    /// Whether it is fading out, to make way for other targets.
    pub(super) is_retiring: bool,
    pub(super) meshes: Vec<Entity>,
    pub(super) joints: Vec<LooseJoint>,
    pub(super) sampler: BoneSampler,
    /// From the cage's space to the flesh's.
    pub(super) from_cage: DAffine3,
    /// Whether it was advanced in this frame: it is seen, and has some strength.
    is_live: bool,
    draught: Draught,
    squash: BodySquash,
    posed: PosedCage,
    wobble: Wobble,
    /// The strength, frequency, damping and reach, on their way to those of the settings.
    numbers: Vec4,
    /// How many modes are shown.
    detail: f32,
    pub(super) weights: [f32; MODES],
    /// Whether the meshes have yet to be given those.
    has_new_weights: bool,
    /// What a body shape multiplies each weight by, and when that shape was made.
    gains: Option<Box<([f32; MODES], Tick)>>,
}

impl JiggleMotion {
    pub(super) fn new(
        (holder, holder_to_cage): (Entity, DAffine3),
        instance: &Instance,
        rig: Arc<Rig>,
        anatomy: Anatomy,
    ) -> Self {
        let to_model = rig.placed.from_model.inverse();
        let in_flesh = |&bone: &usize| Bone {
            from_cage: instance.bones[bone].from_cage * to_model,
            ..instance.bones[bone]
        };
        let bones = Vec::from_iter(rig.sampled_bones.iter().map(in_flesh));
        let joints = rig
            .swings
            .iter()
            .zip(rig.swing_bones())
            .map(|(swing, bone)| LooseJoint::new(&bones[bone], swing));
        let from_cage = rig.placed.from_model * instance.cage_to_model;
        Self {
            joints: joints.collect(),
            sampler: BoneSampler::new(holder, bones),
            posed: PosedCage::new(from_cage),
            squash: BodySquash::new(holder, from_cage * holder_to_cage),
            from_cage,
            is_live: false,
            draught: default(),
            meshes: instance.meshes.clone(),
            cage: None,
            is_shown: !instance.model.is_flat,
            is_retiring: false,
            wobble: default(),
            numbers: Vec4::ZERO,
            detail: 0.0,
            weights: default(),
            has_new_weights: true,
            gains: None,
            anatomy,
            rig,
        }
    }

    pub(super) fn is_moving(&self) -> bool {
        self.wobble.is_awake()
    }

    /// Its middle in the world and its diagonal there, unless it has no size.
    pub(super) fn extent(&self) -> Option<(Vec3, f32)> {
        self.sampler.extent().filter(|extent| extent.1.is_normal())
    }

    /// How a touch acts in this frame, unless nothing would show.
    pub(super) fn touch_tuning(&self) -> Option<Tuning> {
        let [strength, frequency, damping, reach] = self.numbers.to_array();
        self.is_live.then_some(Tuning {
            frequency,
            damping,
            slack: strength * reach.min(MOST_TOUCH_REACH),
        })
    }

    /// Gives all of the flesh a velocity of the world, and the loose parts `looseness` times that.
    pub(super) fn shove(&mut self, velocity: Vec3, looseness: f32) {
        let Some((_, size)) = self.extent() else {
            return;
        };
        let change = |bone| self.sampler.heading(bone, velocity) * (-velocity.length() / size);
        self.wobble.kick_modes(&self.rig.whole_coupling, change(0));
        self.wobble.kick_swings(
            &self.rig.swings,
            self.rig.swing_bones().map(|bone| change(bone) * looseness),
        );
        self.wobble.wake();
    }

    /// Whether the same amounts would move the flesh and the joints alike in both.
    pub(super) fn has_same_shapes(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.rig.placed.flesh, &other.rig.placed.flesh)
            && self.anatomy == other.anatomy
            && (self.rig.modes, self.joints.len()) == (other.rig.modes, other.joints.len())
    }

    pub(super) fn replace(&mut self, new: Self, carries_on: bool) {
        let old = std::mem::replace(self, new);
        if carries_on {
            self.is_shown = old.is_shown;
            self.wobble = old.wobble;
            self.numbers = old.numbers;
            self.detail = old.detail;
            self.posed = old.posed;
            self.draught = old.draught;
            self.squash = old.squash;
            self.sampler.resume(old.sampler);
        }
    }

    fn ease(&mut self, jiggle: &Jiggle, seconds: f32) {
        let mut wanted = jiggle.numbers();
        wanted.x *= f32::from(!self.is_retiring);
        let eased = wanted.lerp(self.numbers, (-seconds / EASING).exp());
        // While nothing moves, no change can be seen.
        let is_there =
            eased.abs_diff_eq(wanted, EASED) || !(self.is_moving() || self.squash.is_moving());
        self.numbers = if is_there { wanted } else { eased };
    }

    /// A shape keeps the model's modes. Each swings further as the flesh that drives it is plumper.
    fn follow_shape(&mut self, folds: Option<Ref<BoneFolds>>) {
        if folds.as_ref().map(Ref::last_changed) == self.gains.as_ref().map(|gains| gains.1) {
            return;
        }
        self.gains = folds.map(|folds| {
            let probes = self.rig.placed.flesh.probes.iter().zip(&self.rig.points);
            let probes = Vec::from_iter(probes.map(|(probe, &(bone, _))| {
                (&probe.coupling, folds.plumpness(self.sampler.entity(bone)))
            }));
            let gain = |mode: usize| {
                let drives = probes.iter().map(|(coupling, plumpness)| {
                    Vec2::new(*plumpness, 1.0)
                        * coupling.iter().map(|axis| axis[mode].powi(2)).sum::<f32>()
                });
                let [plump, all] = drives.sum::<Vec2>().to_array();
                if (plump / all).is_finite() {
                    (plump / all).clamp(GAINS[0], GAINS[1])
                } else {
                    1.0
                }
            };
            Box::new((std::array::from_fn(gain), folds.last_changed()))
        });
    }

    fn stop(&mut self) {
        self.wobble.stop();
        self.posed.restart();
        self.squash.stop();
        self.joints
            .iter_mut()
            .for_each(|joint| joint.swing(Vec3::ZERO));
        self.has_new_weights |= self.weights != [0.0; MODES];
        self.weights = default();
    }

    fn advance(
        &mut self,
        jiggle: &Jiggle,
        scene: &Scene,
        clock: FrameClock,
        scratch: &mut SamplerScratch,
    ) {
        self.ease(jiggle, clock.seconds as f32);
        let [strength, frequency, damping, slack] = self.numbers.to_array();
        let is_seen = |&mesh: &Entity| scene.instances.get(mesh).ok().is_none_or(|own| own.is_seen);
        self.is_live = strength > 0.0 && self.is_shown && self.meshes.iter().any(is_seen);
        if !self.is_live {
            return self.stop();
        }

        self.follow_shape(self.cage.and_then(|cage| scene.folds.get(cage).ok()));
        let rig = &*self.rig;
        let flesh = &*rig.placed.flesh;
        let hidden = |entity| {
            scene.frames.get(entity).map_or(0.0, |frame| {
                if frame.hidden > 0.0 {
                    frame.hidden.min(1.0).into()
                } else {
                    0.0
                }
            })
        };
        let has_moved = self
            .sampler
            .advance((&scene.motions, clock), &rig.points, hidden, scratch);
        let pose = self.cage.and_then(|cage| scene.poses.get(cage).ok());
        let is_posing =
            pose.is_some_and(|pose| self.posed.advance(&pose, flesh, clock, &mut self.wobble));
        let tuning = Tuning {
            frequency,
            damping,
            slack,
        };
        let down = scene.weather.down();
        self.squash.advance(
            (&scene.motions, clock),
            (jiggle.usable_squash(), tuning),
            (rig, down),
            hidden,
        );
        self.squash.show(strength, rig, &self.from_cage);
        let is_loaded = scene.weather.load(
            (&mut self.wobble, &mut self.draught),
            (rig, &self.sampler),
            clock,
        );
        if !(has_moved || is_posing || is_loaded || self.is_moving()) {
            return;
        }
        let plane = flesh.plane();
        let mut changes = scratch.changes.iter().map(|&change| change * plane);
        for (probe, change) in flesh.probes.iter().zip(&mut changes) {
            self.wobble
                .kick_modes(&probe.coupling, self.posed.unturn(change));
        }
        self.wobble.kick_swings(&rig.swings, changes);

        let wanted = scene
            .viewers
            .modes_for(self.sampler.extent())
            .min(rig.modes as f32);
        let most = if self.wobble.is_awake() {
            MODES_PER_SECOND * clock.seconds as f32
        } else {
            f32::MAX
        };
        self.detail += (wanted - self.detail).clamp(-most, most);
        if clock.seconds > 0.0 {
            self.wobble
                .advance(flesh, &rig.swings, tuning, clock.seconds);
        }
        let bends = rig
            .hinges
            .iter()
            .map(|bones| bend(bones.map(|bone| self.sampler.axes(bone))));
        let mut weights = self
            .wobble
            .weights(flesh, tuning, self.detail, bends)
            .map(|weight| weight * strength);
        let gains = self.gains.iter().flat_map(|gains| gains.0);
        weights
            .iter_mut()
            .zip(gains)
            .for_each(|(weight, gain)| *weight *= gain);
        self.has_new_weights |= std::mem::replace(&mut self.weights, weights) != weights;
        for (joint, turn) in self
            .joints
            .iter_mut()
            .zip(self.wobble.turns(&rig.swings, tuning))
        {
            joint.swing(turn * strength);
        }
    }
}

#[derive(SystemParam)]
pub(super) struct Scene<'w, 's> {
    motions: Motions<'w, 's>,
    frames: Query<'w, 's, &'static JiggleFrame>,
    instances: Query<'w, 's, &'static MeshInstance>,
    poses: AnyQuery<'w, 's, Ref<'static, CagePose>>,
    folds: AnyQuery<'w, 's, Ref<'static, BoneFolds>>,
    viewers: Viewers<'w, 's>,
    weather: Weather<'w>,
}

#[derive(SystemParam)]
pub(super) struct Clocks<'w, 's> {
    time: Option<Res<'w, Time>>,
    fixed: Option<Res<'w, Time<Fixed>>>,
    shifts: MessageReader<'w, 's, OriginShifted>,
}

impl Clocks<'_, '_> {
    pub(super) fn read(&mut self) -> FrameClock {
        let time = self.time.as_deref().copied().unwrap_or_default();
        FrameClock {
            times: [time.elapsed().saturating_sub(time.delta()), time.elapsed()],
            seconds: time.delta_secs_f64(),
            overstep: self
                .fixed
                .as_ref()
                .map_or(0.0, |fixed| fixed.overstep_fraction_f64()),
            origin_shift: self.shifts.read().map(|shift| shift.0.as_dvec3()).sum(),
        }
    }
}

pub(super) fn swing_flesh(
    mut holders: Query<(&Jiggle, &mut JiggleMotion)>,
    mut scene: Scene,
    mut clocks: Clocks,
    mut scratch: Local<SamplerScratch>,
) {
    let clock = clocks.read();
    scene.viewers.look();
    for_each_creature(
        holders.iter_mut(),
        &mut *scratch,
        |scratch, (jiggle, mut motion)| motion.advance(jiggle, &scene, clock, scratch),
    );
}

pub(super) fn notice_fixed_motion(holders: Query<&JiggleMotion>, mut movers: FixedMovers) {
    for node in holders.iter().flat_map(|motion| motion.sampler.nodes()) {
        movers.track(node);
    }
}

/// Gives the meshes their weights and their squash, and the loose joints their turns.
pub(super) fn show_flesh(
    mut holders: Query<&mut JiggleMotion>,
    mut meshes: Query<(&mut ExtraWeights, &mut Imprint)>,
    mut joints: Joints,
) {
    for mut motion in &mut holders {
        let motion = motion.bypass_change_detection();
        let has_new_squash = std::mem::take(&mut motion.squash.is_new);
        if std::mem::take(&mut motion.has_new_weights) || has_new_squash || motion.is_moving() {
            let mut meshes = meshes.iter_many_mut(&motion.meshes);
            while let Some((mut weights, mut imprint)) = meshes.fetch_next() {
                weights.0 = motion.weights;
                if has_new_squash {
                    imprint.squash = motion.squash.shown.map(Box::new);
                }
            }
        }
        if motion.is_moving() || motion.joints.iter().any(LooseJoint::is_pushed) {
            joints.turn(&motion.joints);
        }
    }
}
