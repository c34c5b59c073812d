//! Holds: points of a body that are pinned or roped to a place, or to a rigid body.

use glam::{DVec3, Vec3A};

use super::impulses::{Anchor, Constraint, Law, Partner};
use crate::clusters::nearest;
use crate::soft::modes::Scalars;
use crate::soft::solver_body::SolverBody;
use crate::soft::world::{Hold, Rigid};

/// How fast a held point is drawn to its place, in sizes a second. Faster tears it from the rest of
/// the body.
const MAX_HOLD_SPEED: f32 = 25.0;
/// The share of its error that a hold on a rigid body removes in a step. The engine moves that body
/// a little differently from its copy, and removing it all would make the two chatter.
const SHARED_CORRECTION: f32 = 0.3;

/// The modes' values at any point of the flesh's space, and where that is from the body's centre.
fn locate(body: &SolverBody, rest: Vec3A) -> (Scalars, Vec3A) {
    let surface = &body.flesh.surface;
    let cells = &body.flesh.basis.cells;
    let index = surface.nearest(rest);
    let point = &surface.points[index];
    let cell = &cells[nearest(cells.iter().map(|cell| cell.rest_centre), rest)];
    // Go on from the nearest place at which the modes are known, along their gradients.
    let is_deep = cell.rest_centre.distance(rest) < point.rest.distance(rest);
    let (mut modes, from, position) = if is_deep {
        let position = body.state.shape.at(&cell.modes);
        (cell.modes, cell.rest_centre, position)
    } else {
        (point.modes, point.rest, body.position(index))
    };
    let step = cell.gradients.along(rest - from);
    modes.add(&step, 1.0);
    (modes, position + body.state.shape.at(&step))
}

/// The constraint for one of a body's holds. `share` is how much of the step's way it should go in
/// this substep, and `displacements` how far each rigid body has come.
pub(super) fn constrain(
    body: usize,
    hold: &Hold,
    share: f32,
    (bodies, rigids): (&[SolverBody], &[Rigid]),
    displacements: &[DVec3],
) -> Option<Constraint> {
    let held = &bodies[body];
    let (modes, position) = locate(held, held.flesh.normalised(hold.point.into()));
    let place = hold.place + hold.rigid.map_or(DVec3::ZERO, |index| displacements[index]);
    let error = (held.flesh).planar((place - held.state.to_world(position)).as_vec3a());
    if !error.is_finite() {
        return None;
    }
    let partner = hold.rigid.map_or(Partner::Static, |index| Partner::Rigid {
        index,
        arm: held.flesh.planar((place - rigids[index].centre).as_vec3a()),
        yields: true,
        is_pushed: true,
    });
    let share = share * hold.rigid.map_or(1.0, |_| SHARED_CORRECTION);
    let fastest = MAX_HOLD_SPEED * held.state.size;
    let (law, bias) = if hold.length > 0.0 {
        // A slack rope may tighten within the substep, as a speculative contact may close.
        let normal = error.try_normalize()?;
        let excess = error.length() - hold.length;
        let speed = excess.min(excess * share) / held.dt;
        let friction = 0.0;
        (Law::Push { normal, friction }, normal * speed.min(fastest))
    } else {
        let velocity = error * share / held.dt;
        (Law::Pin, velocity.clamp_length_max(fastest))
    };
    let ends = (Anchor::new(body, &modes, bodies), partner);
    let mut constraint = Constraint::new(ends, law, bias, (bodies, rigids));
    constraint.max_impulse = hold.strength * held.dt;
    Some(constraint)
}
