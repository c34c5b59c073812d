//! A binding for the same cage and model, once both have made half a turn about Y.

use glam::{DVec3, Vec3};

use super::Binding;
use super::entries::Entry;
use crate::cage::Cage;

/// Multiplying by it makes the turn that takes glTF's forward to Bevy's, with no rounding.
pub(crate) const HALF_TURN: DVec3 = DVec3::new(-1.0, 1.0, -1.0);

impl Binding {
    /// Whether the vertices of `cage` are those that it was baked for, turned.
    pub(crate) fn fits_when_turned(&self, cage: &Cage) -> bool {
        let mut pairs = self.cage_positions().iter().zip(cage.positions());
        pairs.all(|(baked, now)| now.distance(baked * HALF_TURN) <= 1e-5 * cage.diagonal())
    }

    /// The weights stay as they are, while places and gradients turn.
    pub(crate) fn turned(&self) -> Self {
        let mut new = self.0.clone();
        // They must not pass for those of the cage and the model before the turn.
        new.cage_fingerprint = !new.cage_fingerprint;
        new.model_fingerprint = !new.model_fingerprint;
        let places = new.rig.cage.iter_mut().chain(&mut new.rig.boundary.points);
        (places.chain([&mut new.origin])).for_each(|at| *at *= HALF_TURN);
        for point in &mut new.points {
            *point = (Vec3::from(*point) * HALF_TURN.as_vec3()).into();
        }
        // A 2D outline is now seen from behind, and its inside must stay on the left.
        (new.rig.boundary.edges.iter_mut()).for_each(|edge| edge.reverse());

        let turn = |entry: Entry| {
            let [x, y, z] = entry.gradient;
            let gradient = [x.saturating_neg(), y, z.saturating_neg()];
            Entry { gradient, ..entry }
        };
        let old = std::mem::take(&mut new.weights.rows);
        for row in (0..old.len()).map(|index| old.row(index)) {
            let entries = Vec::from_iter(row.entries().map(turn));
            new.weights.rows.push(&entries, row.steps, true);
        }
        Self(new)
    }
}
