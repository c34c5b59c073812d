//! Gives contacts and holds their impulses, one after another until they agree.

use glam::{Mat3A, Vec3A};

use super::contacts::{Contact, Other, TOUCH};
use super::memory::{Memory, Remembered};
use super::modes::Scalars;
use super::mover::Mover;
use super::world::{Hold, Rigid};

/// How fast a body that starts inside something is pushed out, in sizes a second. Faster flings it.
const ESCAPE: f32 = 1.5;
/// How fast a held point is drawn to its place, likewise. Faster tears it from the rest of the body.
const HAUL: f32 = 25.0;
/// A contact is solved once it would end the step this deep, in sizes. Less solves more of them.
const SLACK: f32 = 3e-4;
/// Steps for which a contact is still solved after it last pushed. With fewer, a stiff body rattles
/// from one to another.
const WARMTH: u8 = 12;
/// How nearly a brace must oppose a push for a rigid body not to yield.
const BRACED: f32 = 0.7;

/// A point of a soft body that is pushed.
struct End {
    body: usize,
    modes: Scalars,
    /// The modes, each times how it yields.
    yielding: Scalars,
    arm: Vec3A,
    inverse_mass: f32,
}

impl End {
    fn new(body: usize, point: usize, movers: &[Mover]) -> Self {
        let mover = &movers[body];
        let modes = mover.flesh.skin.points[point].mix.modes(&mover.flesh.basis);
        Self {
            body,
            yielding: modes.times(&mover.give),
            arm: mover.body.shape.at(&modes),
            modes,
            inverse_mass: mover.material.mass.recip(),
        }
    }

    #[inline]
    fn velocity(&self, movers: &[Mover]) -> Vec3A {
        let mover = &movers[self.body];
        mover.body.velocity.at(&self.modes) + mover.spin.cross(self.arm)
    }

    /// From an impulse to the change in its velocity.
    fn give(&self, movers: &[Mover]) -> Mat3A {
        let by_turning = turning_give(movers[self.body].turning_give, self.arm);
        (Mat3A::IDENTITY * self.modes.dot(&self.yielding) + by_turning) * self.inverse_mass
    }

    #[inline]
    fn push(&self, movers: &mut [Mover], impulse: Vec3A) {
        let (mover, kick) = (&mut movers[self.body], impulse * self.inverse_mass);
        mover.body.velocity.add_at(&self.yielding, kick);
        mover.spin += mover.turning_give * self.arm.cross(kick);
    }
}

fn turning_give(inverse_inertia: Mat3A, arm: Vec3A) -> Mat3A {
    let [x, y, z] = Vec3A::AXES.map(|axis| (inverse_inertia * arm.cross(axis)).cross(arm));
    Mat3A::from_cols(x, y, z)
}

enum FarEnd {
    Still,
    /// With the arm from its centre, and whether it yields.
    Rigid(usize, Vec3A, bool),
    Soft(Box<End>),
}

/// A contact or a hold that is being solved.
struct Push {
    near: End,
    far: FarEnd,
    /// Its place among its body's contacts. `None` for a hold.
    contact: Option<usize>,
    normal: Vec3A,
    friction: f32,
    /// For a contact, the least velocity. For a hold, the one velocity.
    wanted: Vec3A,
    /// From an impulse along the normal, and one across it, to the change in velocity.
    give: [f32; 2],
    impulse: Vec3A,
    /// How much of that is in the movers' `pushed`.
    booked: Vec3A,
}

/// All that touches or holds the bodies of an island, in one step.
pub(super) struct Pushes {
    /// For each body.
    contacts: Vec<Vec<Contact>>,
    is_solved: Vec<Vec<bool>>,
    active: Vec<Push>,
    seconds: f32,
    /// For each body, where its handles will be.
    foreseen: Vec<Vec<Vec3A>>,
}

impl Pushes {
    /// Starts each contact with the impulse that it had in the last step.
    pub(super) fn new(
        contacts: Vec<Vec<Contact>>,
        movers: &mut [Mover],
        rigids: &mut [Rigid],
        seconds: f32,
    ) -> Self {
        let mut pushes = Self {
            is_solved: contacts
                .iter()
                .map(|each| vec![false; each.len()])
                .collect(),
            foreseen: vec![Vec::new(); movers.len()],
            contacts,
            active: Vec::new(),
            seconds,
        };
        for body in 0..movers.len() {
            for at in 0..pushes.contacts[body].len() {
                if pushes.contacts[body][at].warmth > 0 {
                    pushes.activate(body, at, movers, rigids);
                }
            }
        }
        // The last velocities have these in them already, as far as the bodies are at rest.
        for push in &pushes.active {
            push.move_rigid(rigids, push.impulse);
        }
        pushes.book(movers);
        pushes
    }

    /// `share` is how much of the way to its place it should go in this step.
    pub(super) fn hold(&mut self, body: usize, hold: &Hold, share: f32, movers: &[Mover]) {
        let (mover, seconds) = (&movers[body], self.seconds);
        let (flesh, size) = (mover.flesh, mover.body.size);
        let rest = flesh.normalised(hold.point.into());
        let point = flesh.skin.nearest(rest);
        let offset = mover.turn_at(point) * (rest - flesh.skin.points[point].rest) * size;
        let now = mover.in_world(flesh.skin.points[point].mix.of(&mover.body.handles) + offset);
        let way = flesh.planar((hold.place - now).as_vec3a());
        let near = End::new(body, point, movers);
        let give = near.give(movers);
        self.active.extend(way.is_finite().then(|| Push {
            near,
            far: FarEnd::Still,
            contact: None,
            normal: Vec3A::ZERO,
            friction: 0.0,
            wanted: (way * share / seconds).clamp_length_max(HAUL * size),
            give: [give.x_axis.x.max(give.y_axis.y).max(give.z_axis.z); 2],
            impulse: Vec3A::ZERO,
            booked: Vec3A::ZERO,
        }));
    }

    fn activate(&mut self, body: usize, at: usize, movers: &[Mover], rigids: &[Rigid]) {
        let (contact, mover) = (&self.contacts[body][at], &movers[body]);
        let (near, normal) = (End::new(body, contact.point, movers), contact.normal);
        let mut give = near.give(movers);
        let far = match contact.other {
            Other::Still => FarEnd::Still,
            Other::Rigid(number) => {
                let rigid = &rigids[number];
                let arm = mover
                    .flesh
                    .planar((mover.in_world(contact.arm) - rigid.centre).as_vec3a());
                let yields = rigid
                    .braces
                    .iter()
                    .all(|brace| brace.dot(normal.into()) < BRACED);
                if yields {
                    give += Mat3A::from_diagonal(rigid.inverse_mass)
                        + turning_give(rigid.inverse_inertia, arm);
                }
                FarEnd::Rigid(number, arm, yields)
            }
            Other::Soft(other, point) => {
                let end = End::new(other, point, movers);
                give += end.give(movers);
                FarEnd::Soft(Box::new(end))
            }
        };
        let along = |way: Vec3A| way.dot(give * way);
        let (first, second) = normal.any_orthonormal_pair();
        self.is_solved[body][at] = true;
        self.active.push(Push {
            near,
            far,
            contact: Some(at),
            normal,
            friction: contact.friction,
            wanted: normal * self.least_speed(contact, mover),
            give: [along(normal), along(first).max(along(second))],
            impulse: contact.impulse,
            booked: Vec3A::ZERO,
        });
    }

    fn least_speed(&self, contact: &Contact, mover: &Mover) -> f32 {
        (-contact.gap / self.seconds).min(ESCAPE * mover.body.size)
    }

    /// How far a contact will have opened by the step's end.
    fn opening(&self, body: usize, contact: &Contact, movers: &[Mover], rigids: &[Rigid]) -> f32 {
        let at = |body: usize, point: usize, handles| {
            movers[body].flesh.skin.points[point].mix.of(handles)
        };
        let other = match contact.other {
            Other::Still => Vec3A::ZERO,
            Other::Rigid(number) => {
                let arm = (movers[body].in_world(contact.arm) - rigids[number].centre).as_vec3a();
                rigid_velocity(&rigids[number], arm) * self.seconds
            }
            Other::Soft(other, point) => {
                at(other, point, &self.foreseen[other])
                    - at(other, point, &movers[other].body.handles)
            }
        };
        contact
            .normal
            .dot(at(body, contact.point, &self.foreseen[body]) - contact.arm - other)
    }

    fn foresee(&mut self, movers: &mut [Mover]) {
        if !self.contacts.iter().all(Vec::is_empty) {
            (movers.iter_mut().zip(&mut self.foreseen))
                .for_each(|(mover, handles)| mover.foresee(handles));
        }
    }

    /// Starts to solve the deepest contact of each patch that would sink in.
    pub(super) fn widen(&mut self, movers: &mut [Mover], rigids: &[Rigid]) {
        self.foresee(movers);
        for (body, mover) in movers.iter().enumerate() {
            let mut deepest: Vec<((u64, usize), f32, usize)> = Vec::new();
            for (at, contact) in self.contacts[body]
                .iter()
                .enumerate()
                .filter(|each| !self.is_solved[body][each.0])
            {
                let depth = self.least_speed(contact, mover) * self.seconds
                    - self.opening(body, contact, movers, rigids);
                let group = (contact.id, mover.flesh.skin.points[contact.point].patch);
                match deepest.last_mut().filter(|last| last.0 == group) {
                    _ if depth < SLACK * mover.body.size => {}
                    Some(last) if depth > last.1 => *last = (group, depth, at),
                    Some(_) => {}
                    None => deepest.push((group, depth, at)),
                }
            }
            (deepest.into_iter()).for_each(|(_, _, at)| self.activate(body, at, movers, rigids));
        }
    }

    pub(super) fn solve(&mut self, sweeps: usize, movers: &mut [Mover], rigids: &mut [Rigid]) {
        for _ in 0..sweeps {
            self.active
                .iter_mut()
                .for_each(|push| push.solve(movers, rigids));
        }
        self.book(movers);
    }

    fn book(&mut self, movers: &mut [Mover]) {
        for push in &mut self.active {
            let change = push.impulse - std::mem::replace(&mut push.booked, push.impulse);
            movers[push.near.body]
                .pushed
                .add_at(&push.near.modes, change * push.near.inverse_mass);
            if let FarEnd::Soft(far) = &push.far {
                movers[far.body]
                    .pushed
                    .add_at(&far.modes, -change * far.inverse_mass);
            }
        }
    }

    /// Tells the rigid bodies what they were given, and each soft body what to remember. Returns each
    /// body that touched something, with what that was.
    pub(super) fn finish(
        mut self,
        movers: &mut [Mover],
        rigids: &mut [Rigid],
    ) -> Vec<(usize, Contact)> {
        for push in &self.active {
            if let Some(at) = push.contact {
                self.contacts[push.near.body][at].impulse = push.impulse;
            }
            if let FarEnd::Rigid(number, arm, _) = push.far {
                rigids[number].impulse -= glam::Vec3::from(push.impulse);
                rigids[number].angular_impulse -= glam::Vec3::from(arm.cross(push.impulse));
            }
        }
        let mut touches = Vec::new();
        self.foresee(movers);
        for (body, contacts) in self.contacts.iter().enumerate() {
            let remember = |contact: &Contact| {
                let gap = contact.gap + self.opening(body, contact, movers, rigids);
                (gap < TOUCH * movers[body].body.size || contact.impulse != Vec3A::ZERO).then(
                    || {
                        touches.push((body, *contact));
                        let (normal, force) = (contact.normal, contact.impulse / self.seconds);
                        let warmth = if force == Vec3A::ZERO {
                            contact.warmth.saturating_sub(1)
                        } else {
                            WARMTH
                        };
                        (
                            (contact.id, contact.point as u32),
                            Remembered {
                                normal,
                                gap,
                                force,
                                warmth,
                            },
                        )
                    },
                )
            };
            movers[body].body.memory = Memory(contacts.iter().filter_map(remember).collect());
        }
        touches
    }
}

fn rigid_velocity(rigid: &Rigid, arm: Vec3A) -> Vec3A {
    Vec3A::from(rigid.velocity) + Vec3A::from(rigid.spin).cross(arm)
}

impl Push {
    #[inline]
    fn solve(&mut self, movers: &mut [Mover], rigids: &mut [Rigid]) {
        let far = match &self.far {
            FarEnd::Still => Vec3A::ZERO,
            FarEnd::Rigid(number, arm, _) => rigid_velocity(&rigids[*number], *arm),
            FarEnd::Soft(end) => end.velocity(movers),
        };
        let lack = movers[self.near.body]
            .flesh
            .planar(self.wanted + far - self.near.velocity(movers));
        let mut impulse = self.impulse + lack / self.give[1];
        if self.contact.is_some() {
            let pressure =
                (self.normal.dot(self.impulse) + self.normal.dot(lack) / self.give[0]).max(0.0);
            let grip = impulse.reject_from_normalized(self.normal);
            impulse = self.normal * pressure + grip.clamp_length_max(self.friction * pressure);
        }
        let change = impulse - std::mem::replace(&mut self.impulse, impulse);
        if change != Vec3A::ZERO {
            self.near.push(movers, change);
            self.move_rigid(rigids, change);
            if let FarEnd::Soft(end) = &self.far {
                end.push(movers, -change);
            }
        }
    }

    fn move_rigid(&self, rigids: &mut [Rigid], impulse: Vec3A) {
        if let FarEnd::Rigid(number, arm, true) = self.far {
            let rigid = &mut rigids[number];
            rigid.velocity -= rigid.inverse_mass * glam::Vec3::from(impulse);
            rigid.spin -= glam::Vec3::from(rigid.inverse_inertia * arm.cross(impulse));
        }
    }
}
