//! Moves, rotates and scales the selection as the pointer is dragged.

use std::cmp::Ordering;

use glam::{DQuat, DVec2, DVec3};

use super::mirror::Mirror;
use crate::coordinates::outside::paths::shortest_paths;
use crate::editor::session::Session;
use crate::editor::view::View;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Motion {
    Move,
    Rotate,
    Scale,
}

/// A drag of the selection.
pub(crate) struct Grab {
    motion: Motion,
    /// The axis that the motion is held to.
    pub axis: Option<usize>,
    /// Where the pointer went down, and the point under it.
    from: DVec2,
    grabbed: DVec3,
    /// The centre of rotation and scaling.
    pub pivot: DVec3,
    start: Vec<DVec3>,
    /// How much each point follows the pointer: wholly if it is selected.
    shares: Vec<f64>,
    mirror: Option<Mirror>,
}

impl Session {
    /// Starts a drag by the selected point `grabbed`.
    pub(crate) fn grab(
        &self,
        grabbed: usize,
        from: DVec2,
        motion: Motion,
        mirror: Option<usize>,
        radius: f64,
    ) -> Grab {
        let start = self.document.points(self.tool.layer());
        let mirror = mirror.map(|axis| self.mirror(axis));
        let mut leaders: Vec<usize> = self.selection.iter().copied().collect();
        if let Some(mirror) = &mirror {
            // Of two selected twins, the one on the side of `grabbed` leads.
            let rest = self.document.rest_points(self.tool.layer());
            // Adding zero turns -0 into 0.
            let side = (mirror.height(rest[grabbed]) + 0.0).signum();
            leaders.retain(|&index| {
                let is_selected = |twin| twin != index && self.selection.contains(&twin);
                !mirror.twins[index].is_some_and(is_selected)
                    || side * mirror.height(rest[index]) >= 0.0
            });
        }
        let sum: DVec3 = leaders.iter().map(|&index| start[index]).sum();
        // One point has nothing to turn about.
        let can_turn = leaders.len() > 1;
        Grab {
            motion: if can_turn { motion } else { Motion::Move },
            axis: None,
            from,
            grabbed: start[grabbed],
            pivot: sum / leaders.len() as f64,
            start,
            shares: self.soft_shares(&leaders, radius),
            mirror,
        }
    }

    /// How much each point follows some others. It fades out `radius` diagonals from them, along the
    /// cage's edges, so that a limb is not moved by the one beside it.
    pub(crate) fn soft_shares(&self, leaders: &[usize], radius: f64) -> Vec<f64> {
        let layer = self.tool.layer();
        let mut shares = vec![0.0; self.document.rest_points(layer).len()];
        if let Some(cage) = self.cage().filter(|_| radius > 0.0 && layer.is_of_cage()) {
            let mut neighbours = vec![Vec::new(); shares.len()];
            for &[a, b] in cage.edges() {
                neighbours[a as usize].push(b);
                neighbours[b as usize].push(a);
            }
            let starts = leaders.iter().map(|&index| index as u32);
            let next = |at: u32| neighbours[at as usize].iter().copied();
            let ways = shortest_paths(cage.positions(), starts, next).into_iter();
            let nearness = ways.map(|way| (1.0 - way / (radius * cage.diagonal())).max(0.0));
            shares = nearness
                .map(|near| near * near * (3.0 - 2.0 * near))
                .collect();
        }
        leaders.iter().for_each(|&index| shares[index] = 1.0);
        shares
    }

    /// Puts the grabbed points where the pointer has taken them.
    pub(crate) fn drag(&mut self, grab: &Grab, view: &View, pointer: DVec2) {
        let layer = self.tool.layer();
        let transform = grab.transform(view, pointer);
        let pull = |at: usize| (transform(grab.start[at]) - grab.start[at]) * grab.shares[at];
        let shift_of = |index: usize| {
            let share = grab.shares[index];
            // A point on the mirror is its own twin, and so stays there.
            if let Some(mirror) = &grab.mirror
                && let Some(twin) = mirror.twins[index]
            {
                let shift = match share.total_cmp(&grab.shares[twin]) {
                    Ordering::Greater => pull(index),
                    Ordering::Equal => pull(index).midpoint(mirror.reflect(pull(twin))),
                    Ordering::Less => mirror.reflect(pull(twin)),
                };
                return (share.max(grab.shares[twin]) > 0.0).then_some(shift);
            }
            (share > 0.0).then(|| pull(index))
        };
        for (index, &start) in grab.start.iter().enumerate() {
            let leader = self.leader_in_layer(index);
            if let Some(shift) = shift_of(leader).filter(|shift| shift.is_finite()) {
                self.document.set_point(layer, index, start + shift);
            }
        }
    }
}

impl Grab {
    fn transform(&self, view: &View, pointer: DVec2) -> impl Fn(DVec3) -> DVec3 + use<> {
        let toward_eye = view.rotation() * DVec3::Z;
        // A 2D document stays in its plane.
        let is_usable =
            |&axis: &usize| !view.is_flat || (axis < 2 && self.motion != Motion::Rotate);
        let axis = self.axis.filter(is_usable).map(|axis| DVec3::AXES[axis]);
        let arm = |screen| view.on_plane(screen, self.pivot) - self.pivot;
        let before = arm(self.from);
        let after = arm(pointer);

        let mut shift = DVec3::ZERO;
        let mut turn = DQuat::IDENTITY;
        let mut scale = DVec3::ONE;
        match self.motion {
            Motion::Move => {
                let under = |screen| view.on_plane(screen, self.grabbed);
                shift = under(pointer) - under(self.from);
                if let Some(axis) = axis {
                    // Foreshortening is made up for, short of an axis that is seen end on.
                    let seen = axis.reject_from_normalized(toward_eye);
                    shift = axis * shift.dot(seen) / seen.length_squared().max(0.05);
                }
            }
            Motion::Rotate => {
                let angle = before.cross(after).dot(toward_eye).atan2(before.dot(after));
                let about = axis.map_or(toward_eye, |axis| axis * axis.dot(toward_eye).signum());
                turn = DQuat::from_axis_angle(about, angle);
            }
            Motion::Scale => {
                scale += axis.unwrap_or(DVec3::ONE) * (after.length() / before.length() - 1.0);
            }
        }
        let pivot = self.pivot;
        move |point| pivot + shift + turn * ((point - pivot) * scale)
    }
}
