//! How rigid bodies that are held by joints answer a push.
//!
//! A light plank that is bolted to a wall is as good as the wall. To know that, the solver needs the
//! inverse mass matrix of the whole *mechanism* with its joints projected out:
//!
//! ```text
//! W = M⁻¹ - M⁻¹ Jᵀ (J M⁻¹ Jᵀ)⁻¹ J M⁻¹
//! ```
//!
//! where each row of J is a relative velocity that a joint forbids. The solver takes each body's own
//! block of W. Its impulses are then applied through all of W, so they leave Avian's joints nothing to
//! undo.

use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::prelude::*;
use nalgebra::{DMatrix, DVector};

use super::super::avian::dynamics::solver::joint_graph::{JointGraph, JointGraphEdge};
use super::super::avian::math::Vector;
use super::super::avian::prelude::*;
use super::super::{BallJoint, hinge_axis, widen, widen_turn};
use crate::soft::{Mobility, Rigid};

/// A mechanism ends after this many bodies, as if the rest were fixed. Time grows with the cube.
const MOST_BODIES: usize = 16;
/// Added to the diagonal as a share of it, since joints may forbid the same motion twice.
const REGULARISATION: f64 = 1e-6;
/// A joint is at a limit if it is within this many radians of it, or this share of its length.
const AT_LIMIT: f32 = 0.01;

/// A body's place in the world, and what the solver is told of it.
pub(super) struct Link {
    pub(super) place: (Vec3, Quat),
    pub(super) rigid: Rigid,
    pub(super) is_dynamic: bool,
}

/// A relative velocity that a joint forbids, of the second body against the first.
#[derive(Clone, Copy)]
enum Forbidden {
    /// Along a direction, at a point of the world.
    Slide(Vec3, Vec3),
    Turn(Vec3),
}

#[derive(SystemParam)]
pub(super) struct Joints<'w, 's> {
    graph: Res<'w, JointGraph>,
    fixed: Query<'w, 's, &'static FixedJoint>,
    hinges: Query<'w, 's, &'static RevoluteJoint>,
    balls: Query<'w, 's, &'static BallJoint>,
    sliders: Query<'w, 's, &'static PrismaticJoint>,
    ropes: Query<'w, 's, &'static DistanceJoint>,
}

/// What one joint forbids: both ways, and at a limit only where the velocity is positive.
#[derive(Default)]
struct Rows {
    always: Vec<Forbidden>,
    one_way: Vec<Forbidden>,
    compliance: f32,
}

impl Rows {
    fn pin(&mut self, point: Vec3) {
        self.always
            .extend(Vec3::AXES.map(|axis| Forbidden::Slide(axis, point)));
    }

    /// `row` makes the row for a sign. A motor counts as a lock.
    fn limit(
        &mut self,
        value: f32,
        limits: Option<[f32; 2]>,
        slack: f32,
        row: impl Fn(f32) -> Forbidden,
    ) {
        let [min, max] = limits.unwrap_or([f32::MIN, f32::MAX]);
        match [value < min + slack, value > max - slack] {
            [true, true] => self.always.push(row(1.0)),
            [true, false] => self.one_way.push(row(-1.0)),
            [false, true] => self.one_way.push(row(1.0)),
            [false, false] => {}
        }
    }
}

impl Joints<'_, '_> {
    pub(super) fn names(&self, body: Entity) -> bool {
        self.graph.joints_of(body).next().is_some()
    }

    /// `None` for a joint of another kind, or one that Avian has not yet placed.
    fn rows(&self, joint: Entity, [first, second]: [&Link; 2]) -> Option<Rows> {
        let on = |link: &Link, anchor: Vector| link.place.0 + link.place.1 * widen(anchor);
        let turn = first.place.1;
        let mut rows = Rows::default();
        if let Ok(joint) = self.fixed.get(joint) {
            rows.pin(on(first, joint.local_anchor1()?));
            rows.always.extend(Vec3::AXES.map(Forbidden::Turn));
            rows.compliance = joint.point_compliance;
        } else if let Ok(joint) = self.hinges.get(joint) {
            rows.pin(on(first, joint.local_anchor1()?));
            let axis = (turn * hinge_axis(joint)?).try_normalize()?;
            rows.always
                .extend(<[Vec3; 2]>::from(axis.any_orthonormal_pair()).map(Forbidden::Turn));
            let bent = second.place.1
                * widen_turn(joint.local_basis2()?)
                * (turn * widen_turn(joint.local_basis1()?)).inverse();
            let angle = 2.0 * (bent.xyz().dot(axis) / bent.w).atan();
            let limits = joint.angle_limit.map(|limit| [limit.min, limit.max]);
            let limits = if joint.motor.enabled {
                Some([angle; 2])
            } else {
                limits
            };
            rows.limit(angle, limits, AT_LIMIT, |sign| Forbidden::Turn(axis * sign));
            rows.compliance = joint.point_compliance;
        } else if let Ok(joint) = self.balls.get(joint) {
            rows.pin(on(first, joint.local_anchor1()?));
            rows.compliance = joint.point_compliance;
        } else if let Ok(joint) = self.sliders.get(joint) {
            let point = on(second, joint.local_anchor2()?);
            let axis = (turn * widen(joint.local_slider_axis1()?)).try_normalize()?;
            let across = <[Vec3; 2]>::from(axis.any_orthonormal_pair());
            rows.always
                .extend(across.map(|axis| Forbidden::Slide(axis, point)));
            rows.always.extend(Vec3::AXES.map(Forbidden::Turn));
            let travel = axis.dot(point - on(first, joint.local_anchor1()?));
            let limits = joint.limits.map(|limit| [limit.min, limit.max]);
            let slack = AT_LIMIT * limits.map_or(0.0, |[min, max]| max - min).max(0.1);
            let limits = if joint.motor.enabled {
                Some([travel; 2])
            } else {
                limits
            };
            rows.limit(travel, limits, slack, |sign| {
                Forbidden::Slide(axis * sign, point)
            });
            rows.compliance = joint.align_compliance;
        } else {
            let joint = self.ropes.get(joint).ok()?;
            let point = on(second, joint.local_anchor2()?);
            let way = point - on(first, joint.local_anchor1()?);
            let limits @ [_, max] = [joint.limits.min, joint.limits.max];
            match way.try_normalize().filter(|_| max > 0.0) {
                Some(axis) => rows.limit(
                    way.length(),
                    Some(limits),
                    AT_LIMIT * way.length(),
                    |sign| Forbidden::Slide(axis * sign, point),
                ),
                None => rows.pin(point),
            }
            rows.compliance = joint.compliance;
        }
        Some(rows)
    }

    /// The mechanism that a dynamic body is part of. `last_push` is the impulse and the angular impulse
    /// that soft bodies last gave a body: a limit holds only against a push that goes into it.
    pub(super) fn mechanism(
        &self,
        start: Entity,
        link: impl Fn(Entity) -> Option<Link>,
        last_push: impl Fn(Entity) -> [Vec3; 2],
        seconds: f32,
    ) -> Option<Mechanism> {
        let mut bodies = vec![start];
        let mut links = vec![link(start)?];
        let mut edges: Vec<&JointGraphEdge> = Vec::new();
        let mut next = 0;
        while let Some(&body) = bodies.get(next) {
            next += 1;
            for edge in self.graph.joints_of(body) {
                let other = if edge.body1 == body {
                    edge.body2
                } else {
                    edge.body1
                };
                if !bodies.contains(&other)
                    && bodies.len() < MOST_BODIES
                    && let Some(found) = link(other).filter(|found| found.is_dynamic)
                {
                    bodies.push(other);
                    links.push(found);
                }
                if edges.iter().all(|known| known.entity != edge.entity) {
                    edges.push(edge);
                }
            }
        }
        let size = 6 * bodies.len();
        let mut inverse_mass = DMatrix::zeros(size, size);
        for (index, Link { rigid, .. }) in links.iter().enumerate() {
            let blocks = [
                Mat3A::from_diagonal(rigid.inverse_mass),
                rigid.inverse_inertia,
            ];
            for (first, block) in (6 * index..).step_by(3).zip(blocks) {
                let entries = block.to_cols_array().map(f64::from);
                (inverse_mass.view_mut((first, first), (3, 3))).copy_from_slice(&entries);
            }
        }
        let (mut always, mut one_way) = (Vec::new(), Vec::new());
        for edge in edges {
            let Some((first, second)) = link(edge.body1).zip(link(edge.body2)) else {
                continue;
            };
            // A spring is left to Avian, which would otherwise act a second time.
            let lightest = (first.rigid.inverse_mass + second.rigid.inverse_mass).max_element();
            let rows = self.rows(edge.entity, [&first, &second]);
            let rows = rows.filter(|rows| rows.compliance < lightest * seconds * seconds);
            let rows = rows.unwrap_or_default();
            let row = |forbidden: &Forbidden| {
                let part = |(body, link): (&Entity, &Link)| {
                    let sign = f32::from(*body == edge.body2) - f32::from(*body == edge.body1);
                    forbidden
                        .jacobian(link.rigid.centre)
                        .map(|part| part * sign)
                };
                column(bodies.iter().zip(&links).map(part))
            };
            always.extend(rows.always.iter().map(row));
            one_way.extend(rows.one_way.iter().map(row));
        }
        let mut response = project(inverse_mass, &always)?;
        let moved = &response * column(bodies.iter().map(|&body| last_push(body)));
        one_way.retain(|row| row.dot(&moved) > 0.0);
        response = project(response, &one_way)?;
        Some(Mechanism { bodies, response })
    }
}

impl Forbidden {
    /// What a body's velocity and its spin are multiplied by, to give this velocity.
    fn jacobian(self, centre: DVec3) -> [Vec3; 2] {
        match self {
            Self::Slide(axis, point) => [axis, (point - centre.as_vec3()).cross(axis)],
            Self::Turn(axis) => [Vec3::ZERO, axis],
        }
    }
}

fn column(pairs: impl Iterator<Item = [Vec3; 2]>) -> DVector<f64> {
    let entries = pairs.flatten().flat_map(|part| part.as_dvec3().to_array());
    DVector::from_vec(entries.collect())
}

/// Takes the motion that some rows forbid out of an inverse mass matrix.
fn project(inverse_mass: DMatrix<f64>, rows: &[DVector<f64>]) -> Option<DMatrix<f64>> {
    if rows.is_empty() {
        return Some(inverse_mass);
    }
    let jacobian = DMatrix::from_columns(rows);
    let moved = &inverse_mass * &jacobian;
    let mut compliance = jacobian.tr_mul(&moved);
    let least = 1e-12 * compliance.diagonal().max() + f64::MIN_POSITIVE;
    compliance.set_diagonal(
        &compliance
            .diagonal()
            .map(|it| it * (1.0 + REGULARISATION) + least),
    );
    Some(inverse_mass - &moved * compliance.cholesky()?.solve(&moved.transpose()))
}

/// Dynamic bodies that joints hold together.
pub(super) struct Mechanism {
    pub(super) bodies: Vec<Entity>,
    /// W, with a velocity and a spin for each body.
    response: DMatrix<f64>,
}

impl Mechanism {
    pub(super) fn mobility(&self, body: Entity) -> Option<Mobility> {
        let first = 6 * self.bodies.iter().position(|&own| own == body)?;
        let block = |row: usize, column: usize| {
            let entry =
                |at: usize| self.response[(first + row + at % 3, first + column + at / 3)] as f32;
            Mat3A::from_cols_array(&std::array::from_fn(entry))
        };
        Some(Mobility {
            linear: block(0, 0),
            coupling: block(0, 3),
            angular: block(3, 3),
        })
    }

    /// The velocity and the spin that each body gains, from an impulse and an angular impulse on each.
    pub(super) fn answer(&self, push: impl Fn(Entity) -> [Vec3; 2]) -> Vec<[Vec3; 2]> {
        let change = &self.response * column(self.bodies.iter().map(|&body| push(body)));
        let parts = change.as_slice().chunks(6);
        Vec::from_iter(parts.map(|six| [0, 3].map(|at| DVec3::from_slice(&six[at..]).as_vec3())))
    }
}
