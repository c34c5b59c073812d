//! Springs that make a cage lag, overshoot and settle.

use std::f64::consts::TAU;
use std::fmt;
use std::sync::Arc;

use bevy::ecs::query::QueryData;
use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;

use super::hierarchy::Hierarchy;
use super::rig::CageRig;
use super::spring::Spring;
use super::{BoundEntities, CagePose, RestCage};

/// A swing below this share of the cage's diagonal has settled.
const SETTLED: f64 = 2e-5;

/// Makes a cage lag, overshoot and settle behind whatever moves it in the world: its handles, its
/// rig or its transform. Motion at a steady speed causes no lag, and a settled cage no work.
///
/// Put it on the cage, or on an entity that is [`CageBound`](super::CageBound) to it, such as the
/// root of a glTF scene, which then overrules the cage. It writes [`CagePose::offsets`].
///
/// ```
/// # use bevy_harmonic_cage::prelude::*;
/// // Planted feet, and a loose head at y = 2.
/// let jelly = SecondaryMotion::default()
///     .with_frequency(2.5)
///     .with_stiffness_from(|rest| 1.0 - rest.y / 2.0);
/// ```
#[derive(Component, Reflect, Clone, Debug)]
#[reflect(Component, Default, Debug, Clone)]
#[non_exhaustive]
pub struct SecondaryMotion {
    /// How many times a second the loosest vertices swing. The default is 3.
    pub frequency: f32,
    /// How soon a swing dies: never at 0, and with no overshoot from 1. The default is 0.25.
    pub damping: f32,
    /// The longest lag, as a share of the cage's diagonal. The default is 0.1.
    pub limit: f32,
    #[reflect(ignore)]
    stiffness: Stiffness,
    resets: u32,
}

#[derive(Clone, Default)]
struct Stiffness(Option<Arc<dyn Fn(usize, Vec3) -> f32 + Send + Sync>>);

impl fmt::Debug for Stiffness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.as_ref().map_or("Default", |_| "PerVertex"))
    }
}

impl Default for SecondaryMotion {
    fn default() -> Self {
        Self {
            frequency: 3.0,
            damping: 0.25,
            limit: 0.1,
            stiffness: Stiffness::default(),
            resets: 0,
        }
    }
}

impl SecondaryMotion {
    /// Sets [`frequency`](Self::frequency).
    #[must_use]
    pub fn with_frequency(self, frequency: f32) -> Self {
        Self { frequency, ..self }
    }

    /// Sets [`damping`](Self::damping).
    #[must_use]
    pub fn with_damping(self, damping: f32) -> Self {
        Self { damping, ..self }
    }

    /// Sets [`limit`](Self::limit).
    #[must_use]
    pub fn with_limit(self, limit: f32) -> Self {
        Self { limit, ..self }
    }

    /// Gives each cage vertex a stiffness, in file order: loosest at 0, rigid at 1, and lagging half
    /// as far at 0.5. Vertices past the end of the list are rigid.
    ///
    /// Without it, a glTF cage uses the red of its vertex colours, and any other is 0 throughout.
    #[must_use]
    pub fn with_stiffness(mut self, values: impl IntoIterator<Item = f32>) -> Self {
        let values: Vec<f32> = values.into_iter().collect();
        let of = move |vertex: usize, _: Vec3| values.get(vertex).copied().unwrap_or(1.0);
        self.stiffness = Stiffness(Some(Arc::new(of)));
        self
    }

    /// As [`with_stiffness`](Self::with_stiffness), from each vertex's rest position in the cage.
    #[must_use]
    pub fn with_stiffness_from(mut self, of: impl Fn(Vec3) -> f32 + Send + Sync + 'static) -> Self {
        self.stiffness = Stiffness(Some(Arc::new(move |_: usize, rest: Vec3| of(rest))));
        self
    }

    /// Stops the swing and ignores this frame's motion. Call it in the frame of a teleport.
    pub fn reset(&mut self) {
        self.resets = self.resets.wrapping_add(1);
    }
}

/// The stiffness that an artist painted on each cage vertex.
#[derive(Component, Clone, Debug)]
pub(super) struct PaintedStiffness(pub(super) Arc<[f32]>);

/// A cage's springs, in the world's space.
#[derive(Component, Default)]
pub(super) struct Swing {
    vertices: Vec<Vertex>,
    resets: u32,
    /// Frames since the start or a reset, up to the two that a change of velocity takes to measure.
    history: u8,
}

#[derive(Clone, Copy, Default)]
struct Vertex {
    /// The square root of how far it lags, against the loosest.
    give: f64,
    target: DVec3,
    target_velocity: DVec3,
    spring: Spring,
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Swinging {
    entity: Entity,
    cage: Ref<'static, RestCage>,
    pose: &'static mut CagePose,
    swing: Option<&'static mut Swing>,
    bound: Option<&'static BoundEntities>,
    rig: Option<&'static CageRig>,
    paint: Option<&'static PaintedStiffness>,
}

pub(super) fn swing_cages(
    mut cages: Query<Swinging>,
    motions: Query<Ref<SecondaryMotion>>,
    hierarchy: Hierarchy,
    time: Option<Res<Time>>,
    mut commands: Commands,
) {
    let seconds = time.map_or(0.0, |time| time.delta_secs_f64());
    for mut item in &mut cages {
        let roots = item.bound.into_iter().flat_map(|bound| bound.iter());
        let mut owners = roots.chain([item.entity]);
        let Some(motion) = owners.find_map(|owner| motions.get(owner).ok()) else {
            if item.swing.is_some() {
                item.pose.offsets_mut().fill(Vec3::ZERO);
                commands.entity(item.entity).try_remove::<Swing>();
            }
            continue;
        };
        let mut first = None;
        let swing = match item.swing.as_deref_mut() {
            Some(swing) => swing,
            None => first.insert(Swing::default()),
        };
        let resized = swing.vertices.len() != item.pose.rest().len();
        if resized || item.cage.is_changed() || swing.resets != motion.resets {
            (swing.history, swing.resets) = (0, motion.resets);
        }
        if swing.history == 0 || motion.is_changed() {
            swing.set_stiffness(&motion, item.pose.rest(), item.paint);
        }
        let frame = Frame {
            // No entity shares an ancestor with the placeholder, which stands for the world.
            to_world: hierarchy.relative(item.entity, Entity::PLACEHOLDER),
            later_skin: item.rig.map_or(&[], |rig| &rig.later_skin),
            diagonal: item.cage.diagonal(),
            seconds,
        };
        swing.advance(&motion, &frame, &mut item.pose);
        if let Some(first) = first {
            commands.entity(item.entity).try_insert(first);
        }
    }
}

struct Frame<'a> {
    to_world: DAffine3,
    later_skin: &'a [DAffine3],
    diagonal: f64,
    seconds: f64,
}

impl Swing {
    fn set_stiffness(
        &mut self,
        motion: &SecondaryMotion,
        rest: &[Vec3],
        paint: Option<&PaintedStiffness>,
    ) {
        self.vertices.resize(rest.len(), Vertex::default());
        for (index, (vertex, &rest)) in self.vertices.iter_mut().zip(rest).enumerate() {
            let stiffness = match &motion.stiffness.0 {
                Some(of) => of(index, rest),
                None => paint.and_then(|p| p.0.get(index).copied()).unwrap_or(0.0),
            };
            vertex.give = f64::from(1.0 - stiffness.clamp(0.0, 1.0)).sqrt();
        }
    }

    fn advance(&mut self, motion: &SecondaryMotion, frame: &Frame, pose: &mut Mut<CagePose>) {
        let scale = (frame.to_world.matrix3.to_cols_array().iter())
            .map(|entry| entry * entry / 3.0)
            .sum::<f64>();
        let diagonal = frame.diagonal * scale.sqrt();
        let limit = f64::from(motion.limit) * diagonal;
        for (index, vertex) in self.vertices.iter_mut().enumerate() {
            let to_world = match frame.later_skin.get(index) {
                Some(&skin) => frame.to_world * skin,
                None => frame.to_world,
            };
            let target = to_world.transform_point3(pose.positions()[index].into());
            if self.history == 0 {
                vertex.spring = Spring::default();
            } else if frame.seconds > 0.0 {
                // The target moves in a straight line within a frame, so all that the spring feels
                // is the change of velocity between frames.
                let velocity = (target - vertex.target) / frame.seconds;
                if self.history > 1 {
                    vertex.spring.kick(vertex.target_velocity - velocity);
                }
                vertex.target_velocity = velocity;
                let rate = TAU * f64::from(motion.frequency) / vertex.give;
                (vertex.spring).advance(rate, motion.damping.into(), frame.seconds);
                vertex.spring.settle(rate, SETTLED * diagonal);
            }
            vertex.target = target;

            let offset = match vertex.spring.offset() {
                DVec3::ZERO => Vec3::ZERO,
                lag => {
                    let eased = lag / (1.0 + lag.length_squared() / (limit * limit)).sqrt();
                    (to_world.matrix3.inverse() * eased).as_vec3()
                }
            };
            if offset.is_finite() && pose.offsets()[index] != offset {
                pose.offsets_mut()[index] = offset;
            }
        }
        if self.history == 0 || frame.seconds > 0.0 {
            self.history = (self.history + 1).min(2);
        }
    }
}
