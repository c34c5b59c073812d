//! How the weights leave the surface near each handle, measured just inside it.

use std::sync::OnceLock;

use glam::DVec3;

use super::sum::Sum;
use crate::cage::Envelope;
use crate::coordinates::{Field, Influence};

/// The deepest that a probe goes, in diagonals. Deeper probes give smoother slopes, which match the
/// field at the wall less well.
const DEPTH: f64 = 0.02;
/// Gradients below this share of the steepest are dropped; pruning makes the row exact again.
/// Raising it shortens rows, and leaves more for pruning to bend.
const NEGLIGIBLE: f64 = 3e-4;

/// Rows whose gradients are the field's, and whose weights are the field's less the surface's.
/// Each is worked out when first needed.
pub(super) struct Slopes<'a> {
    envelope: &'a Envelope<'a>,
    field: &'a dyn Field,
    interpolates: bool,
    plates_at: OnceLock<Vec<Vec<usize>>>,
    of_plates: Vec<OnceLock<Option<Vec<Influence>>>>,
    of_handles: Vec<OnceLock<Vec<Influence>>>,
}

impl<'a> Slopes<'a> {
    pub(super) fn new(envelope: &'a Envelope, field: &'a dyn Field, interpolates: bool) -> Self {
        Self {
            envelope,
            field,
            interpolates,
            plates_at: OnceLock::new(),
            of_plates: vec![OnceLock::new(); envelope.plate_count()],
            of_handles: vec![OnceLock::new(); envelope.cage().positions().len()],
        }
    }

    /// The mean over the plates of surface that the handle moves.
    pub(super) fn at(&self, handle: u32) -> &[Influence] {
        self.of_handles[handle as usize].get_or_init(|| {
            let probe = |plate: usize| {
                self.of_plates[plate]
                    .get_or_init(|| self.probe(plate))
                    .as_ref()
            };
            let plates = &self.plates_at.get_or_init(|| self.plates_by_handle())[handle as usize];
            let mut rows: Vec<_> = plates.iter().filter_map(|&plate| probe(plate)).collect();
            if rows.is_empty() {
                // Any probe is exact under affine poses.
                rows.extend((0..self.of_plates.len()).find_map(probe));
            }
            // Gentle slopes count for more: a sliver's, carried far outside, would be a spike.
            let gentleness = |row: &[Influence]| {
                let steepness: f64 = row
                    .iter()
                    .map(|influence| influence.gradient.length_squared())
                    .sum();
                steepness.recip()
            };
            let total: f64 = rows.iter().map(|row| gentleness(row)).sum();
            let mut sum = Sum::default();
            for row in rows {
                let share = gentleness(row) / total;
                for influence in row {
                    sum.add(
                        influence.control,
                        influence.weight * share,
                        influence.gradient * share,
                    );
                }
            }
            sum.row().to_vec()
        })
    }

    fn plates_by_handle(&self) -> Vec<Vec<usize>> {
        let mut plates_at = vec![Vec::new(); self.of_handles.len()];
        for plate in 0..self.of_plates.len() {
            for (handle, _) in self
                .envelope
                .plate(plate)
                .iter()
                .flat_map(|&id| self.envelope.weights(id, [1.0; 3]))
            {
                let plates = &mut plates_at[handle as usize];
                if plates.last() != Some(&plate) {
                    plates.push(plate);
                }
            }
        }
        plates_at
    }

    /// `None` if there is no room behind the middle of the plate.
    fn probe(&self, plate: usize) -> Option<Vec<Influence>> {
        let envelope = self.envelope;
        let (middle, normal) = (envelope.middle(plate).hit, envelope.middle(plate).normal);
        let inward = -normal.try_normalize()? * DEPTH * envelope.cage().diagonal();
        // Where a cage crosses itself, the inside may be in front of a face.
        let probe = [inward, -inward].into_iter().find_map(|step| {
            let across = envelope.first_hit(middle.point + step * 1e-5, middle.point + step * 3.0);
            let probe = middle.point + across.map_or(step, |hit| (hit.point - middle.point) / 3.0);
            Some(envelope.cage().flatten(probe)).filter(|&probe| envelope.contains(probe))
        })?;

        let mut sum = Sum::default();
        self.field.sample(&[probe], &mut |row| {
            for influence in row {
                let on_surface = influence.weight + influence.gradient.dot(middle.point - probe);
                sum.add(
                    influence.control,
                    if self.interpolates { 0.0 } else { on_surface },
                    influence.gradient,
                );
            }
        });
        if !self.interpolates {
            envelope
                .weights(middle.triangle, middle.barycentric)
                .for_each(|(handle, weight)| sum.add(handle, -weight, DVec3::ZERO));
        }
        let steepest = sum
            .row()
            .iter()
            .map(|influence| influence.gradient.length())
            .fold(0.0, f64::max);
        // No true gradient is this gentle; the probe fell where the method sees nothing.
        if steepest * envelope.cage().diagonal() < 1e-3 {
            return None;
        }
        let matters = |influence: &&Influence| {
            influence.gradient.length() > NEGLIGIBLE * steepest
                || influence.weight.abs() > NEGLIGIBLE
        };
        Some(sum.row().iter().filter(matters).copied().collect())
    }
}
