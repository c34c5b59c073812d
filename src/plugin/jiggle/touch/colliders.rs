//! [`JiggleCollider`]: where each one is, and which spots it presses.

use bevy::ecs::entity::EntityHashMap;
use bevy::math::{Affine3A, Vec3A};
use bevy::prelude::*;

use super::contact::{ARMS_LENGTH, Body, Contact, Effect};
use super::surface::Surface;
use crate::plugin::jiggle::Jiggle;
use crate::plugin::jiggle::animate::Clocks;
use crate::plugin::space::Hierarchy;
use crate::plugin::warnings::Warnings;
use crate::touch::{Solid, Spot, Sweep};

/// A collider that comes this many of a character's diagonals in a frame has been teleported.
const TELEPORT: f32 = 4.0;
/// In diagonals, how near a spot must be to count while its joint is pushed. Else its spring would
/// take it in again in every other frame.
const HOVER: f32 = 0.02;

/// A shape that the flesh of every [`Jiggle`] keeps out of, as far as it can give way.
///
/// Its lengths are in its entity's space, so the entity's scale applies. It is swept from where it
/// was in the last frame. On a bone, it does not press the flesh that it is inside at rest. On the
/// entity of a `Jiggle`, it presses only other characters.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn furnish(mut commands: Commands) {
///     commands.spawn(JiggleCollider::plane());
///     commands.spawn((JiggleCollider::sphere(0.2), Transform::from_xyz(0.0, 1.0, 0.0)));
/// }
/// ```
///
/// # What it presses
///
/// Loose parts turn out of the way, and other flesh is dented by up to about 5% of the character's
/// diagonal. Beyond that the collider goes in. Soles ignore it, and it acts only once the character
/// is bound. A sphere or a capsule that has come more than four diagonals in one frame is not
/// swept.
///
/// On a joint or below one, it spares that joint's flesh, and a loose part may stay as deep in it
/// as it is at rest. On a part of a model that has no skin, it presses only that model's loose
/// parts.
#[derive(Component, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[require(Transform)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct JiggleCollider {
    radius: f32,
    length: f32,
    is_plane: bool,
}

impl JiggleCollider {
    /// Round the entity's origin.
    pub const fn sphere(radius: f32) -> Self {
        Self::capsule(radius, 0.0)
    }

    /// Along the entity's Y. As in `Capsule3d`, `length` leaves out the rounded ends.
    pub const fn capsule(radius: f32, length: f32) -> Self {
        Self {
            radius,
            length,
            is_plane: false,
        }
    }

    /// Through the entity's origin, and facing its +Y. It has no end, and all behind it is solid.
    pub const fn plane() -> Self {
        Self {
            radius: 0.0,
            length: 0.0,
            is_plane: true,
        }
    }

    /// `Err` if a number is not usable. One that is scaled to nothing is `None`.
    fn solid(&self, place: Affine3A) -> Result<Option<Solid>, ()> {
        let is_usable = |length: f32| (0.0..f32::INFINITY).contains(&length);
        let Affine3A {
            matrix3: axes,
            translation: point,
        } = place;
        let radius = self.radius * axes.x_axis.length().max(axes.z_axis.length());
        let half = axes.y_axis * (self.length / 2.0);
        if !(is_usable(self.radius)
            && is_usable(self.length)
            && is_usable(radius + half.length())
            && place.is_finite())
        {
            return Err(());
        }
        Ok(if self.is_plane {
            let normal = axes.z_axis.cross(axes.x_axis) * axes.determinant().signum();
            normal
                .try_normalize()
                .map(|normal| Solid::Plane { point, normal })
        } else {
            (radius > 0.0).then_some(Solid::Round {
                ends: [point - half, point + half],
                radius,
            })
        })
    }
}

struct Placed {
    entity: Entity,
    /// The nearest [`Jiggle`] at or above it.
    holder: Option<Entity>,
    before: Solid,
    now: Solid,
    /// Along x, of both.
    span: [f32; 2],
}

#[derive(Resource, Default)]
pub(super) struct Colliders {
    /// In the order of the starts of their spans, so that a crowd with many does not try every pair.
    rounds: Vec<Placed>,
    widest: f32,
    planes: Vec<Placed>,
}

pub(super) fn place_colliders(
    entities: Query<(Entity, &JiggleCollider, &GlobalTransform)>,
    (holders, hierarchy): (Query<(), With<Jiggle>>, Hierarchy),
    (mut clocks, warnings): (Clocks, Res<Warnings>),
    mut colliders: ResMut<Colliders>,
    mut last: Local<EntityHashMap<Solid>>,
) {
    let Colliders {
        rounds,
        widest,
        planes,
    } = &mut *colliders;
    let origin_shift = clocks.read().origin_shift.as_vec3a();
    last.clear();
    last.extend(
        rounds
            .drain(..)
            .map(|old| (old.entity, old.now.shifted(origin_shift))),
    );
    planes.clear();
    for (entity, collider, place) in &entities {
        let Ok(solid) = collider.solid(place.affine()) else {
            warnings.once(entity, "a `JiggleCollider` has a size or a place that is negative or not finite, and is ignored; correct it");
            continue;
        };
        let Some(now) = solid else { continue };
        let before = last.get(&entity).copied().unwrap_or(now);
        let spans = now.span().map(|now| (now, before.span().unwrap_or(now)));
        let list = if spans.is_some() {
            &mut *rounds
        } else {
            &mut *planes
        };
        list.push(Placed {
            holder: hierarchy
                .lineage(entity)
                .find(|&above| holders.contains(above)),
            span: spans.map_or([0.0; 2], |(a, b)| [a[0].min(b[0]), a[1].max(b[1])]),
            entity,
            before,
            now,
        });
    }
    rounds.sort_by(|a, b| a.span[0].total_cmp(&b.span[0]));
    *widest = rounds
        .iter()
        .map(|own| own.span[1] - own.span[0])
        .fold(0.0, f32::max);
}

/// A collider as one character meets it.
pub(super) struct Near {
    sweep: Sweep,
    /// Its entity, if it is in the character's own scene.
    own: Option<Entity>,
}

impl Colliders {
    pub(super) fn near(&self, body: &Body, found: &mut Vec<Near>) {
        let reach = ARMS_LENGTH * body.size;
        let start = self
            .rounds
            .partition_point(|own| own.span[0] < body.middle.x - reach - self.widest);
        let rounds = self.rounds[start..]
            .iter()
            .take_while(|own| own.span[0] < body.middle.x + reach);
        let seen = |solid: Solid| {
            if body.is_flat {
                solid.flattened()
            } else {
                Some(solid)
            }
        };
        let meet = |placed: &Placed| {
            // What counts is how it has moved against the character.
            let before = seen(placed.before.shifted(body.travel))?;
            let sweep = Sweep::new(before, seen(placed.now)?, TELEPORT * body.size);
            let own = (placed.holder == Some(body.holder)).then_some(placed.entity);
            (own != Some(body.holder) && sweep.is_near(body.middle, reach))
                .then_some(Near { sweep, own })
        };
        found.clear();
        found.extend(rounds.chain(&self.planes).filter_map(meet));
    }
}

/// What a collider rides on, as one mesh sees it.
#[derive(Clone, Copy)]
enum Seat {
    Elsewhere,
    /// A joint of the mesh's skin.
    Joint(usize),
    /// Another part of the character, whose place against this mesh at rest is not known.
    Part,
}

impl Near {
    fn seat(&self, body: &Body, joints: &[Entity], hierarchy: &Hierarchy) -> Seat {
        let Some(own) = self.own else {
            return Seat::Elsewhere;
        };
        let mut above = hierarchy.lineage_below(own, body.holder);
        match above.find_map(|entity| joints.iter().position(|&joint| joint == entity)) {
            Some(joint) => Seat::Joint(joint),
            None if hierarchy.parent(own) == Some(body.holder) => Seat::Elsewhere,
            None => Seat::Part,
        }
    }

    /// How far a spot at `at` must move, and which way.
    fn press(
        &self,
        seat: Seat,
        (surface, spot): (&Surface, &Spot),
        at: Vec3A,
    ) -> Option<(f32, Vec3A)> {
        match seat {
            Seat::Elsewhere => Some(self.sweep.press(at)),
            Seat::Part => spot.at.swing.map(|_| self.sweep.now.depth(at)),
            Seat::Joint(joint) => {
                // It would chase the flesh that carries it.
                (spot.at.skin.blend(|own| f32::from(own == joint)) < 0.25).then_some(())?;
                let at_rest = self.sweep.now.depth(surface.place_on(joint, spot)).0;
                let (depth, normal) = self.sweep.now.depth(at);
                Some((depth - at_rest.max(0.0), normal))
                    .filter(|_| at_rest <= 0.0 || spot.at.swing.is_some())
            }
        }
    }
}

/// Adds a contact for each spot of a mesh that a collider presses. `joints` are those of its skin.
pub(super) fn press(
    near: &[Near],
    body: &Body,
    (surface, joints): (&Surface, &[Entity]),
    hierarchy: &Hierarchy,
    contacts: &mut Vec<Contact>,
) {
    let seats = Vec::from_iter(near.iter().map(|each| each.seat(body, joints, hierarchy)));
    let hover = HOVER * body.size * f32::from(body.is_pushed);
    for patch in surface.spots.patches.iter().filter(|patch| patch.gives_way) {
        let (middle, radius) = surface.bound(patch);
        let acting = near
            .iter()
            .zip(&seats)
            .filter(|(each, _)| each.sweep.is_near(middle, radius + hover));
        for (each, &seat) in acting {
            for spot in &surface.spots.all[patch.spots.clone()] {
                let hover = if spot.at.swing.is_some() { hover } else { 0.0 };
                let margin = spot.at.sway * body.size + hover;
                // The mesh's own morph targets may take a spot further than its sway.
                if !(surface.drawn.is_morphed()
                    || each.sweep.is_near(surface.place_roughly(spot), margin))
                {
                    continue;
                }
                let at = surface.place(spot);
                if let Some((depth, normal)) = each
                    .press(seat, (surface, spot), at)
                    .filter(|press| press.0 > -hover)
                {
                    contacts.push(Contact::new(
                        Effect::Press,
                        (surface, spot),
                        at,
                        normal,
                        depth / body.size,
                    ));
                }
            }
        }
    }
}
